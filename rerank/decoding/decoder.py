"""From a sentence or its candidate list to one tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from kbest.base.errors import InputError
from kbest.parsers.parser import MAX_LENGTH, Parser
from kbest.text.sentences import Sentence
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.labels import ROOT, category
from kbest.trees.tree import Tree, flat_tree
from rerank.model.model import Model
from rerank.reranker.reranker import Choice, Reranker

if TYPE_CHECKING:
    from features.bilingual.projector import BilingualReranker
    from kbest.trees.translation import Translation

_UNKNOWN_TAG = "X"


@dataclass(frozen=True)
class Parse:
    """The outcome for one sentence.

    ``rank`` is the tree's position among the candidates, from zero, unless it was fused from
    several. ``confidence`` is the F1 that the reranker expects of it, from 0 to 1. With a
    ``problem``, there are no candidates and the tree is flat. Without words, there is no tree.
    """

    sentence: Sentence
    candidates: CandidateList
    tree: Tree | None
    rank: int | None = None
    problem: str | None = None
    confidence: float | None = None
    translation: Translation | None = None

    def __str__(self) -> str:
        return "" if self.tree is None else str(self.tree)

    def __repr__(self) -> str:
        return f"<Parse {self}>"

    def _repr_svg_(self) -> str | None:
        return None if self.tree is None else self.tree._repr_svg_()


@dataclass(frozen=True)
class Decoder:
    """A model with the options of one run. Threads may share it."""

    model: Model | None
    rerank: bool = True
    k: int | None = None
    pruning: float = 1.0
    decoder: str | None = None
    functions: bool = True

    def __post_init__(self) -> None:
        if self.model is not None and self.model.dependencies is not None:
            raise InputError("the model reranks dependency lists: use rerank decode --kbest LISTS")

    def parser(self) -> Parser:
        if self.model is None or self.model.parser is None:
            raise InputError("the model has no grammar; give another parser's lists with --kbest")
        return self.model.parser

    def candidates(self, sentence: Sentence, k: int | None = None) -> CandidateList:
        """The first stage's list."""
        parser, k = self.parser(), k or self.k or (self.model.k if self.model else 1)
        return parser.parse(sentence.words, k, tags=sentence.tags, pruning=self.pruning)

    def parse(self, sentence: Sentence, translation: Translation | None = None) -> Parse:
        bilingual = self._bilingual if translation else None
        if bilingual and bilingual.k and not self.k:
            longer = self.candidates(sentence, bilingual.k)
            if len(longer):
                longer, scores = self.scored(longer)
                # Without a link, the base chooses from a list of its own length.
                if choice := bilingual.decode(longer, scores, translation, self.decoder):
                    return self._outcome(sentence, longer, choice, translation)
        candidates = self.candidates(sentence, None if self._reranker or bilingual else 1)
        return self._choose(sentence, candidates, translation, self.why_unparsed)

    def choose(
        self, sentence: Sentence, candidates: CandidateList, translation: Translation | None = None
    ) -> Parse:
        """Choose from another parser's list."""
        k = self.k or (self.model.list_limit if self.model else None)
        if k is not None and k < len(candidates):
            candidates = candidates.select(range(k))
        return self._choose(
            sentence, candidates, translation, lambda _: "its list has no candidates"
        )

    def why_unparsed(self, sentence: Sentence) -> str:
        if len(sentence.words) > MAX_LENGTH:
            return f"it has {len(sentence.words)} words, and the limit is {MAX_LENGTH}"
        if unknown := self.parser().unknown_tags(sentence.tags or ()):
            return f"the model does not know the tag {unknown[0]!r}"
        given = " with the given tags" if any(sentence.tags or ()) else ""
        return f"the grammar has no parse for it{given}"

    def _choose(
        self,
        sentence: Sentence,
        candidates: CandidateList,
        translation: Translation | None,
        explain: Callable[[Sentence], str],
    ) -> Parse:
        root = self.model.root_label if self.model else ROOT
        if len(candidates):
            return self._best(sentence, candidates, translation)
        if not sentence.words:
            # An empty line is no failure, but a list file cannot say whether it had one.
            return Parse(
                sentence, candidates, None, None, None if sentence.line else explain(sentence)
            )
        tree = flat_tree(sentence.words, self._likeliest_tags(sentence)).replace(root)
        return Parse(sentence, candidates, tree, None, explain(sentence))

    def scored(self, candidates: CandidateList) -> tuple[CandidateList, NDArray[np.float64]]:
        """The list as it is ranked, and each candidate's log probability up to a constant."""
        if self._reranker is None:
            return candidates, candidates.scores.get(SCORE, np.zeros(len(candidates)))
        if self.model and self.model.labeller and self.model.labels_candidates:
            candidates = self.model.labeller.label(candidates)
        return candidates, self._reranker.scores(candidates)

    def finished(self, tree: Tree) -> Tree:
        """A tree of a scored list, with the functions and the root that the output should have."""
        model = self.model
        if not self.functions:
            tree = tree.relabel(category)
        elif model and model.labeller and not (self._reranker and model.labels_candidates):
            tree = model.labeller.label_tree(tree)
        return tree.replace(model.root_label if model else ROOT)

    @property
    def _reranker(self) -> Reranker | None:
        return self.model.reranker if self.model and self.rerank else None

    @property
    def _bilingual(self) -> BilingualReranker | None:
        return self.model.bilingual if self.model and self.rerank else None

    def _best(
        self, sentence: Sentence, candidates: CandidateList, translation: Translation | None
    ) -> Parse:
        candidates, scores = self.scored(candidates)
        choice = None
        if self._bilingual and translation:  # It makes no choice if no word is linked.
            choice = self._bilingual.decode(candidates, scores, translation, self.decoder)
        if choice is None and self._reranker:
            choice = self._reranker.decode(candidates, self.decoder, scores=scores)
        return self._outcome(sentence, candidates, choice, translation)

    def _outcome(
        self,
        sentence: Sentence,
        candidates: CandidateList,
        choice: Choice | None,
        translation: Translation | None,
    ) -> Parse:
        tree, rank, confidence = choice or (candidates.tree(0), 0, None)
        return Parse(sentence, candidates, self.finished(tree), rank, None, confidence, translation)

    def _likeliest_tags(self, sentence: Sentence) -> list[str]:
        tags = [_UNKNOWN_TAG] * len(sentence.words)
        if self.model and self.model.parser:
            tags = self.model.parser.likeliest_tags(sentence.words)
        return [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]
