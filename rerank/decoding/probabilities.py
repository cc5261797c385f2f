"""The probability of a bracket in a scored list, for phrases and explanations alike."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from random import Random

import numpy as np

from kbest.base.arrays import Bools, Float64s
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.crossing.lifts import has_lifts
from kbest.trees.labels import category
from kbest.trees.words import is_punctuation
from rerank.evaluation.parseval import label_reader
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.decoders.dependencies import softmax
from rerank.reranker.decoders.posteriors import COUNTED, TAG, BracketPosteriors

_WordSet = tuple[str, int]  # A category, and the sum of its words' keys.


class BracketProbabilities:
    """A list's brackets as a decoder sees them: at its temperature, with its network's share."""

    def __init__(
        self,
        candidates: CandidateList,
        scores: Float64s,
        chooser: Chooser,
        decoder: str,
        span_marginals: Float64s | None = None,
    ) -> None:
        self.posteriors = BracketPosteriors(candidates, scores, chooser.metric, span_marginals)
        self.temperature = chooser.temperature(decoder)
        self.network_weight = chooser.network_weight(decoder)
        self._scored_label = label_reader(chooser.metric)
        self._of_candidate = self.posteriors.probabilities(self.temperature)
        self._pooled = self.posteriors.span_probabilities(self.temperature, self.network_weight)[1]
        self._labels = np.array(candidates.labels, object)[self.posteriors.label]

    def expected_f1(self, tree: Bools) -> float:
        """The expected F1, against the list, of a tree given as a mask over labelled spans."""
        return float(self.posteriors.similarities(tree[None])[0] @ self._of_candidate)

    def exact_and_pooled(
        self, label: str, start: int, end: int, is_tag: bool, copies: int = 1
    ) -> tuple[float, float]:
        """The probability of so many copies of a bracket: as it is, and in any variant."""
        table = self.posteriors
        spans = (table.start == start) & (table.end == end) & ((table.kind == TAG) == is_tag)
        spans &= self._labels == label
        exact = float(self._of_candidate @ (table.has_span[:, spans].sum(axis=1) >= copies))
        # Fusion gives a word its likeliest tag, and does not pool tags.
        if is_tag or copies > spans.sum():
            return exact, exact
        return exact, float(np.sort(self._pooled[spans])[-copies])

    def pooled(self, label: str, start: int, end: int) -> float | None:
        """The probability of a phrase in any variant, or ``None`` if the list has none of them."""
        return self._by_bracket.get(self._bracket(label, start, end))

    def _bracket(self, label: str, start: int, end: int) -> tuple[str | None, int, int]:
        position = self.posteriors.scored_position
        return self._scored_label(label), int(position[start]), int(position[end])

    @cached_property
    def _by_bracket(self) -> dict[tuple[str | None, int, int], float]:
        table = self.posteriors
        spans = np.flatnonzero(table.kind == COUNTED)
        # In ascending order, so that the first copy of a doubled phrase has the last word.
        return {
            self._bracket(self._labels[at], table.start[at], table.end[at]): float(self._pooled[at])
            for at in spans[self._pooled[spans].argsort()]
        }


class PhraseProbabilities:
    """The probability of each phrase of a finished tree.

    It is the decoder's, if the decoder saw that bracket. Otherwise the list was not reranked, or
    finishing has moved words, and it is that of the candidates with this category over the same
    words, punctuation aside.
    """

    def __init__(
        self,
        candidates: CandidateList,
        scores: Float64s | None,
        decoders: BracketProbabilities | None,
    ) -> None:
        self._candidates = candidates
        self._scores = scores / decoders.temperature if decoders and scores is not None else scores
        self._decoders = None if has_lifts(candidates.labels) else decoders
        # Sums of random keys tell sets of words apart, and stay small in a sentence of any length.
        draw = Random(0).getrandbits
        self._keys = [0 if is_punctuation(word) else draw(96) for word in candidates.words]

    def of(self, label: str, positions: Sequence[int]) -> float:
        if not len(self._candidates):
            return 0.0
        start, end = positions[0], positions[-1] + 1
        probability = self._decoders.pooled(label, start, end) if self._decoders else None
        if probability is None:
            words = sum(self._keys[at] for at in positions)
            probability = self._by_word_set.get((category(label), words), 0.0)
        return min(probability, 1.0)

    @cached_property
    def _by_word_set(self) -> dict[_WordSet, float]:
        """By the reranker's scores; or else the first stage's posteriors, or its scores."""
        candidates, scores = self._candidates, self._scores
        if has_lifts(candidates.labels):
            from kbest.trees.crossing.restoring import restored_list

            candidates = restored_list(candidates)
        parts = np.split(candidates.children, candidates.child_offsets[1:-1])
        below = [part.tolist() for part in parts]
        word_sets: list[_WordSet] = []
        for label, start, children in zip(candidates.label, candidates.start, below, strict=True):
            if children:
                words = sum(word_sets[child][1] for child in children)
                word_sets.append((category(candidates.labels[label]), words))
            else:
                word_sets.append(("", self._keys[start]))
        totals: defaultdict[_WordSet, float] = defaultdict(float)
        if scores is None and candidates.posteriors is not None:
            for word_set, posterior in zip(word_sets, candidates.posteriors.tolist(), strict=True):
                totals[word_set] = max(totals[word_set], posterior)
            return totals
        if scores is None:
            scores = candidates.scores.get(SCORE, np.zeros(len(candidates)))
        for root, probability in zip(candidates.roots, softmax(scores).tolist(), strict=True):
            nodes = [root]
            for node in nodes:
                nodes += below[node]
            for word_set in {word_sets[node] for node in nodes}:
                totals[word_set] += probability
        return totals
