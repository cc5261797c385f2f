"""From a sentence or its candidate list to one tree."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kbest.base.errors import InputError
from kbest.base.work.chunks import Chunkwise, Work
from kbest.parsers.parser import MAX_LENGTH, Parser
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.marks import has_marks, read_mark, restored
from kbest.trees.dependencies import DependencyList
from kbest.trees.labels import ROOT, category
from kbest.trees.pairing import may_have_pairs, with_pairs_joined
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree, flat_tree
from rerank.decoding.items import Candidate, Item, Parse
from rerank.decoding.plausibility import plausibility
from rerank.model.model import Model
from rerank.reranker.chain import Ranking, rank
from rerank.reranker.decoders.heads import shares
from rerank.reranker.reranker import Reranker

_ENCODED_TOGETHER = 64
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
        (item,) = self.encoded([item])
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
        if confidence is not None:
            confidence *= plausibility(self.model, candidates)
        tree = self.finished(tree, candidates.vectors)
        if not any(link.reads_vectors for link in self._chain):
            candidates = _with_vectors(candidates, None)  # They would be most of a parse's size.
        outcome = item.sentence, candidates, tree, place, None, confidence, item.translation
        scores = ranking.scores if ranking.reranker else None
        return Parse(*outcome, scores=scores, profile=self.model.profile if self.model else None)

    def alternatives(self, item: Item, k: int) -> list[Candidate]:
        """Up to ``k`` finished trees, the most probable first."""
        # The reranker's favourite may lie beyond the first stage's first k.
        found, scores, *_ = self.ranked(item, max(k, self.k or (self.model.k if self.model else 1)))
        probabilities = shares(scores) if len(found) else scores
        return [
            Candidate(
                self.finished(found.tree(rank), found.vectors),
                float(probabilities[rank]),
                rank,
                {name: float(values[rank]) for name, values in found.scores.items()},
            )
            for rank in (-scores).argsort(kind="stable")[:k].tolist()
        ]

    def in_chunks(self, step: Callable[[Parse], Any] | None = None) -> Work:
        """The work of decoding many items, and of applying a step to each parse."""
        return self.chunkwise(lambda item: step(self.decode(item)) if step else self.decode(item))

    def chunkwise(self, step: Callable[[Item], Any]) -> Work:
        """The work of applying a step to many items, which go through the encoder together."""
        if self.model is None or (encoder := self.model.encoder) is None:
            return step
        return Chunkwise(partial(self._each, step), _ENCODED_TOGETHER, encoder.device == "cpu")

    def _each(self, step: Callable[[Item], Any], items: Sequence[Item]) -> Iterator[Any]:
        return map(step, self.encoded(items))

    def encoded(self, items: Sequence[Item]) -> Sequence[Item]:
        """The items with the encoder's vectors, if the model has one."""
        if self.model is None or self.model.encoder is None:
            return items
        due = {at: words for at, item in enumerate(items) if (words := _words_to_encode(item))}
        found = dict(zip(due, self.model.encoder.encode(list(due.values())), strict=True))
        return [item._replace(vectors=found.get(at, item.vectors)) for at, item in enumerate(items)]

    def ranked(self, item: Item, k: int | None = None) -> Ranking:
        """The item's list, or the first stage's ``k`` best, as the chain of rerankers scores it."""
        (item,) = self.encoded([item])
        last = self._chain[-1] if self._chain and item.translation else None
        if last and last.k and item.candidates is None and not (k or self.k):
            ranking = self.ranked(item, last.k)
            # If it stands aside, the others choose from a list of their own length.
            if ranking.reranker is last:
                return ranking
        if item.candidates is None:
            candidates: Any = self.candidates(item, k)
        else:
            first = self.model and self.model.reranker
            candidates = item.candidates.head(self.k or (first.k if first else None))
        candidates = _with_vectors(candidates, item.vectors)
        if self._labels_candidates and self.model and self.model.labeller and candidates.parsed:
            candidates = self.model.labeller.label(candidates)
        return rank(self._chain, candidates, self.linkable(item.translation))

    def linkable(self, translation: Translation | None) -> Translation | None:
        """A translation with its own vectors, if the model's encoder is to find its links."""
        encoder = self.model and self.model.encoder
        if not (translation and translation.lacks_vectors and encoder and encoder.settings.align):
            return translation
        return translation.with_vectors(*encoder.encode([translation.words]))

    def candidates(self, item: Item, k: int | None = None) -> CandidateList:
        """The first stage's list."""
        parser, k = self.parser(), k or self.k or (self.model.k if self.model else 1)
        (item,) = self.encoded([item])
        words, tags = item.sentence.words, item.sentence.tags
        vectors = None if item.vectors is None else np.asarray(item.vectors)
        return parser.parse(words, k, tags=tags, pruning=self.pruning, vectors=vectors)

    def finished(self, tree: Any, vectors: Any = None) -> Any:
        """A tree of a ranked list, with the functions and the root that the output should have."""
        if not isinstance(tree, Tree):
            return tree
        model = self.model
        if (model and model.config.crossing) or has_marks(node.label for node in tree.postorder()):
            tree = restored(tree)
        elif model and may_have_pairs(tree.words(), model.joins_pairs):
            tree = with_pairs_joined(tree, model.joins_pairs)
        if not self.functions:
            tree = tree.relabel(category)
        elif self.model and self.model.labeller and not self._labels_candidates:
            tree = self.model.labeller.label_tree(tree, vectors)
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
            tags = [
                read_mark(tag).label for tag in self.model.parser.likeliest_tags(sentence.words)
            ]
        return [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]


def _words_to_encode(item: Item) -> Sequence[str]:
    if item.vectors is not None:
        return ()
    if item.candidates is not None:
        return item.candidates.words if item.candidates.parsed else ()
    return item.sentence.words if len(item.sentence.words) <= MAX_LENGTH else ()


def _with_vectors(candidates: Any, vectors: Any) -> Any:
    return candidates if candidates.vectors is vectors else replace(candidates, vectors=vectors)
