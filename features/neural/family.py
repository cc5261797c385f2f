"""The base class of the families that train a network."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from features.analysis.dependencies import DependencyAnalyser
from features.analysis.nodes import Analysis
from features.family import Family, Training
from kbest.base.arrays import Float32s, Float64s, Int64s
from kbest.base.errors import InputError
from kbest.base.work.parallel import ordered_map
from kbest.parsers.parser import MAX_LENGTH
from kbest.text.encoder.store import StoredVectors
from kbest.trees.packing import fingerprint
from kbest.trees.tree import Tree

# Without development trees, the last trees are scored, so the first must teach the weights.
_FIRST_SHARE, _LAST_SHARE = 0.05, 0.1


class TrainingSubset(NamedTuple):
    """The training trees that a network may see, by number, with their words and vectors."""

    training: Training
    numbers: Int64s
    sentences: list[tuple[str, ...]]
    vectors: StoredVectors | None

    def learn(self, steps: dict[str, Callable[[], dict[str, Any]]], options: Any) -> list[Any]:
        """Run named steps side by side, or take them from an earlier run."""
        training, source = self.training, self.vectors and self.vectors.store.identity
        trees = training.trees
        content = fingerprint(trees) if isinstance(trees[0], Tree) else list(map(str, trees))
        inputs = content, training.analyser.profile, training.functions, len(self.numbers), source
        stages = training.stages.about((inputs, options, training.seed))
        return list(
            ordered_map(lambda name: stages.run(name, (), steps[name]), steps, training.jobs)
        )


class NetworkFamily(Family, ABC):
    """A family whose features are a network's scores.

    A network knows its training trees too well to score their lists, and one for each fold would
    cost too much. So it learns from most trees, and the weights of its features are fitted on the
    lists of the rest. On all other training lists, these features are set to zero.
    """

    is_slow = is_mostly_masked = is_mostly_silent = True
    _vector_width = 0
    _held_out: frozenset[tuple[str, ...]] = frozenset()
    _is_for_training = False

    @property
    def reads_vectors(self) -> bool:  # type: ignore[override]
        return self._vector_width > 0

    def fit(self, training: Training) -> None:
        sentences = [tuple(t.words() if isinstance(t, Tree) else t.forms()) for t in training.trees]
        numbers = [at for at, words in enumerate(sentences) if 0 < len(words) <= MAX_LENGTH]
        if not numbers:
            raise InputError(f"a network needs training trees of up to {MAX_LENGTH} words")
        if training.has_lists:
            first, last = (round(share * len(sentences)) for share in (_FIRST_SHARE, _LAST_SHARE))
            last = max(last, training.held_out)
            self._held_out = frozenset(sentences[:first] + sentences[len(sentences) - last :])
            numbers = [at for at in numbers if sentences[at] not in self._held_out] or numbers
        vectors = training.vectors
        if vectors is not None:
            vectors = StoredVectors(vectors.store, [vectors.rows[at] for at in numbers])
        subset = TrainingSubset(
            training, np.array(numbers), [sentences[at] for at in numbers], vectors
        )
        self.load_state(self._train(subset))

    def without(self, fold: range) -> Self:
        family = copy(self)
        family._is_for_training = bool(fold)
        return family

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        if (sentence := self._network_input(analysis)) is None:
            return np.zeros((len(analysis.candidates), len(self.dense_names)))
        table = self._scores(analysis, *sentence)
        return table - table[0]

    def _network_input(self, analysis: Analysis) -> tuple[Sequence[str], Float32s | None] | None:
        """The words and their vectors, or ``None`` if this list's features are to be zero."""
        candidates, vectors = analysis.candidates, None
        words = candidates.words[: -1 if self._for_dependencies else None]
        if len(words) > MAX_LENGTH or (self._is_for_training and words not in self._held_out):
            return None
        if self._vector_width:
            vectors = np.asarray(candidates.vectors)
            if vectors.shape != (len(words), self._vector_width):
                raise InputError("this reranker needs the vectors of the model's encoder")
        return words, vectors

    @property
    def _for_dependencies(self) -> bool:
        return isinstance(self.analyser, DependencyAnalyser)

    @abstractmethod
    def _train(self, subset: TrainingSubset) -> dict[str, Any]:
        """Train the network, and return the state for `load_state`."""

    @abstractmethod
    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        """A table of candidates by `dense_names`."""
