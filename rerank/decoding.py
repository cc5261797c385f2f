"""From a sentence or its candidate list to one tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from kbest.candidates import CandidateList
from kbest.errors import InputError
from kbest.labels import ROOT
from kbest.parser import MAX_LENGTH, Parser
from kbest.sentences import Sentence
from kbest.tree import Tree, flat_tree
from rerank.model import Model

_UNKNOWN_TAG = "X"


@dataclass(frozen=True)
class Parse:
    """The outcome for one sentence.

    ``rank`` is the tree's position among the candidates, from zero. With a ``problem``, there
    are no candidates and the tree is flat. Without words, there is no tree.
    """

    sentence: Sentence
    candidates: CandidateList
    tree: Tree | None
    rank: int | None = None
    problem: str | None = None


@dataclass(frozen=True)
class Decoder:
    """A model with the options of one run. Threads may share it."""

    model: Model | None
    rerank: bool = True
    k: int | None = None
    pruning: float = 1.0

    def parser(self) -> Parser:
        if self.model is None or self.model.parser is None:
            raise InputError(
                "the model was trained on another parser's lists and has no grammar; "
                "give that parser's lists with --kbest"
            )
        return self.model.parser

    def candidates(self, sentence: Sentence) -> CandidateList:
        """The first stage's list."""
        parser, k = self.parser(), self.k or (self.model.k if self.model else 1)
        return parser.parse(sentence.words, k, tags=sentence.tags, pruning=self.pruning)

    def parse(self, sentence: Sentence) -> Parse:
        return self._choose(sentence, self.candidates(sentence), self.why_unparsed)

    def choose(self, sentence: Sentence, candidates: CandidateList) -> Parse:
        """Choose from another parser's list."""
        if self.k is not None and self.k < len(candidates):
            candidates = candidates.select(range(self.k))
        return self._choose(sentence, candidates, lambda _: "its list has no candidates")

    def why_unparsed(self, sentence: Sentence) -> str:
        if len(sentence.words) > MAX_LENGTH:
            return f"it has {len(sentence.words)} words, and the limit is {MAX_LENGTH}"
        if unknown := self.parser().unknown_tags(sentence.tags or ()):
            return f"the model does not know the tag {unknown[0]!r}"
        given = " with the given tags" if any(sentence.tags or ()) else ""
        return f"the grammar has no parse for it{given}"

    def _choose(
        self, sentence: Sentence, candidates: CandidateList, explain: Callable[[Sentence], str]
    ) -> Parse:
        root = self.model.root_label if self.model else ROOT
        if len(candidates):
            reranker = self.model.reranker if self.model and self.rerank else None
            rank = int(reranker.scores(candidates).argmax()) if reranker else 0
            return Parse(sentence, candidates, candidates.tree(rank).replace(root), rank)
        if not sentence.words:
            # An empty line is no failure, but a list file cannot say whether it had one.
            return Parse(
                sentence, candidates, None, None, None if sentence.line else explain(sentence)
            )
        tree = flat_tree(sentence.words, self._likeliest_tags(sentence)).replace(root)
        return Parse(sentence, candidates, tree, None, explain(sentence))

    def _likeliest_tags(self, sentence: Sentence) -> list[str]:
        tags = [_UNKNOWN_TAG] * len(sentence.words)
        if self.model and self.model.parser:
            tags = self.model.parser.likeliest_tags(sentence.words)
        return [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]
