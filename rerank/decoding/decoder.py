"""From a sentence or its candidate list to one tree."""

from dataclasses import dataclass
from typing import Any

from kbest.base.errors import InputError
from kbest.parsers.parser import MAX_LENGTH, Parser
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.dependencies import DependencyList
from kbest.trees.labels import ROOT, category
from kbest.trees.tree import Tree, flat_tree
from rerank.decoding.items import Item, Parse
from rerank.model.model import Model
from rerank.reranker.chain import Ranking, rank
from rerank.reranker.reranker import Reranker

_UNKNOWN_TAG = "X"
_NO_CANDIDATES = "its list has no candidates"


@dataclass(frozen=True)
class Decoder:
    """A model with the options of one run. Threads may share it."""

    model: Model | None
    rerank: bool = True
    k: int | None = None
    pruning: float = 1.0
    decoder: str | None = None
    functions: bool = True

    def decode(self, item: Item) -> Parse:
        """A sentence's whole way: its list, the rerankers' scores, the choice and the finish."""
        is_reranked = any(item.translation or not link.projector for link in self._chain)
        ranking = self.ranked(item, None if is_reranked else 1)
        candidates = ranking.candidates
        if not candidates.parsed:
            return self._unparsed(item, candidates)
        tree, place, confidence = (
            ranking.reranker.decode(candidates, self.decoder, scores=ranking.scores)
            if ranking.reranker
            else (candidates.tree(0), 0, None)
        )
        tree = self.finished(tree)
        return Parse(item.sentence, candidates, tree, place, None, confidence, item.translation)

    def ranked(self, item: Item, k: int | None = None) -> Ranking:
        """The item's list, or the first stage's ``k`` best, as the chain of rerankers scores it."""
        last = self._chain[-1] if self._chain and item.translation else None
        if last and last.k and item.candidates is None and not (k or self.k):
            ranking = self.ranked(item, last.k)
            # If it stands aside, the others choose from a list of their own length.
            if ranking.reranker is last:
                return ranking
        if item.candidates is None:
            candidates: Any = self.candidates(item.sentence, k)
        else:
            first = self.model and self.model.reranker
            candidates = item.candidates.head(self.k or (first.k if first else None))
        if self._labels_candidates and self.model and self.model.labeller and candidates.parsed:
            candidates = self.model.labeller.label(candidates)
        return rank(self._chain, candidates, item.translation)

    def candidates(self, sentence: Sentence, k: int | None = None) -> CandidateList:
        """The first stage's list."""
        parser, k = self.parser(), k or self.k or (self.model.k if self.model else 1)
        return parser.parse(sentence.words, k, tags=sentence.tags, pruning=self.pruning)

    def finished(self, tree: Any) -> Any:
        """A tree of a ranked list, with the functions and the root that the output should have."""
        if not isinstance(tree, Tree):
            return tree
        if not self.functions:
            tree = tree.relabel(category)
        elif self.model and self.model.labeller and not self._labels_candidates:
            tree = self.model.labeller.label_tree(tree)
        return tree.replace(self._root)

    def parser(self) -> Parser:
        if self.model is not None and self.model.for_dependencies:
            raise InputError("the model reranks dependency lists: use rerank decode --kbest LISTS")
        if self.model is None or self.model.parser is None:
            raise InputError("the model has no grammar; give another parser's lists with --kbest")
        return self.model.parser

    def why_unparsed(self, sentence: Sentence) -> str:
        if len(sentence.words) > MAX_LENGTH:
            return f"it has {len(sentence.words)} words, and the limit is {MAX_LENGTH}"
        if unknown := self.parser().unknown_tags(sentence.tags or ()):
            return f"the model does not know the tag {unknown[0]!r}"
        given = " with the given tags" if any(sentence.tags or ()) else ""
        return f"the grammar has no parse for it{given}"

    @property
    def _chain(self) -> tuple[Reranker, ...]:
        return self.model.rerankers if self.model and self.rerank else ()

    @property
    def _labels_candidates(self) -> bool:
        model = self.model
        return bool(self.rerank and model and model.labels_candidates and model.reranker)

    @property
    def _root(self) -> str:
        return self.model.root_label if self.model else ROOT

    def _unparsed(self, item: Item, candidates: Any) -> Parse:
        sentence = item.sentence
        if isinstance(candidates, DependencyList):
            return Parse(sentence, candidates, candidates.first, None, _NO_CANDIDATES)
        problem = self.why_unparsed(sentence) if item.candidates is None else _NO_CANDIDATES
        if not sentence.words:
            # An empty line is no failure, but a list file cannot say whether it had one.
            return Parse(sentence, candidates, None, None, None if sentence.line else problem)
        tree = flat_tree(sentence.words, self._likeliest_tags(sentence)).replace(self._root)
        return Parse(sentence, candidates, tree, None, problem)

    def _likeliest_tags(self, sentence: Sentence) -> list[str]:
        tags = [_UNKNOWN_TAG] * len(sentence.words)
        if self.model and self.model.parser:
            tags = self.model.parser.likeliest_tags(sentence.words)
        return [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]
