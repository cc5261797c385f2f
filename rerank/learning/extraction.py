"""Extracting features: from gold trees and their candidate lists to the learners' input."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from itertools import chain, compress, groupby, islice, repeat
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.matrix import ListFeatures
from features.extractor import FeatureExtractor, FeatureSettings
from kbest.base.arrays import Int64s
from kbest.base.progress import tracked
from kbest.base.work.parallel import fold_ranges, ordered_map
from kbest.lists.pooling import first_parsed
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import read_lift
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import f1
from rerank.learning.blocks import ListBlock, pack
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.reranker.keys import frequent_keys
from rerank.reranker.settings import RerankerSettings

logger = logging.getLogger(__name__)

_LOG_EVERY, _CHUNK = 2000, 16
_CHECK_FIRST, _CHECK_EVERY = 4, 32  # The chunks on which users' families are checked.

SummaryData = Literal["development", "held-out", "training"]
Contexts = Iterable[Mapping[str, Any] | None]
# For a gold tree and its list, a row a candidate: matched, gold and predicted. Learners aim at the
# first three columns, and reports use the last three, which may be the same.
Counting = Callable[[Any, Any], CandidateCounts]
_Sentence = tuple[Any, Any, FeatureExtractor, Mapping[str, Any] | None]


class Examples(NamedTuple):
    """Gold trees and a list for each. ``contexts`` is what else the families get to know."""

    trees: Sequence[Any]
    lists: Iterable[Any]
    contexts: Contexts | None = None

    def with_extractors(self, extractors: Iterable[FeatureExtractor]) -> Iterator[_Sentence]:
        contexts = repeat(None, len(self.trees)) if self.contexts is None else self.contexts
        return zip(self.trees, self.lists, extractors, contexts, strict=True)


class DatasetSplit(NamedTuple):
    """The training or the validation set.

    ``lists`` are those that offer a choice, and ``counts`` has a row for each of their candidates.
    ``constant_counts`` sums the counts of the other sentences, which no reranker can change.
    """

    sentences: int
    lists: ListMatrix
    counts: CandidateCounts
    constant_counts: CandidateCounts

    def f1(self, ranks: Int64s | int) -> float:
        """The corpus F1, given the position chosen in each list."""
        return float(f1((self.lists.total_counts(self.counts, ranks) + self.constant_counts)[-3:]))

    def oracle(self) -> float:
        """The corpus F1 of each list's best candidate."""
        return self.f1(self.lists.best_ranks(f1(self.counts[:, -3:])))

    def to_state(self) -> dict[str, Any]:
        return {
            "sentences": self.sentences,
            "lists": self.lists.to_state(),
            "counts": self.counts,
            "settled": self.constant_counts,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> DatasetSplit:
        lists = ListMatrix.from_state(state["lists"])
        return cls(state["sentences"], lists, state["counts"], state["settled"])


class ExtractedData(NamedTuple):
    """The features of the training and validation sets.

    ``validated_on`` says what the validation set is, and ``originals`` has its trees and lists.
    """

    validated_on: SummaryData
    training: DatasetSplit
    validation: DatasetSplit
    originals: list[tuple[Tree, CandidateList]]


class _Example(NamedTuple):
    gold: Tree
    candidates: CandidateList
    counts: CandidateCounts
    features: ListFeatures | None


def fit_extractor(
    features: FeatureSettings,
    profile: Profile,
    trees: Sequence[Tree],
    lists: Iterable[CandidateList],
    unlabelled: Sequence[Tree] = (),
    **more: Any,
) -> tuple[FeatureExtractor, Iterator[CandidateList]]:
    """An extractor for lists like the first that has candidates, and all the lists again."""
    first, lists = first_parsed(lists)
    functions = any(split_label(read_lift(label).label)[1] for label in first.labels)
    extractor = FeatureExtractor.fit(
        features, profile, trees, tuple(first.scores), unlabelled, functions, **more
    )
    return extractor, lists


def held_out_count(trees: Sized, dev_trees: Sized, settings: RerankerSettings) -> int:
    """How many of the last training trees stand in for a development set."""
    if len(dev_trees) or not settings.held_out or len(trees) < 2:
        return 0
    return max(1, round(len(trees) * settings.held_out))


def extract_dataset(
    extractor: FeatureExtractor,
    counting: Counting,
    train: Examples,
    dev: Examples | None,
    settings: RerankerSettings,
    jobs: int | None,
    every: int = 1,
) -> ExtractedData:
    """Extract each list's features once, and keep those that pass the cut-off in training.

    Of each ``every`` lists to learn from, only the first is used.
    """

    def examples(sentences: Iterable[_Sentence], count: int, keep: bool) -> Iterator[_Example]:
        def describe(numbered: tuple[int, list[_Sentence]]) -> list[_Example]:
            number, chunk = numbered
            golds, lists, extractors, contexts = zip(*chunk, strict=True)
            counts = list(map(counting, golds, lists))
            # Where all candidates score alike there is nothing to learn, but fusion may differ.
            needed = [
                candidates.parsed and (keep or (rows != rows[0]).any())
                for candidates, rows in zip(lists, counts, strict=True)
            ]
            wanted = list(compress(lists, needed)), list(compress(contexts, needed))
            if number < _CHECK_FIRST or number % _CHECK_EVERY == 0:
                extractors[0].check(*wanted)
            extracted = iter(extractors[0].extract_many(*wanted))
            features = (next(extracted) if is_needed else None for is_needed in needed)
            return list(map(_Example, golds, lists, counts, features))

        described = chain.from_iterable(ordered_map(describe, enumerate(_chunks(sentences)), jobs))
        for done, example in enumerate(tracked(described, "Features", count, "lists"), 1):
            if done % _LOG_EVERY == 0 or done == count:
                logger.info("Features of %d of %d lists", done, count)
            yield example

    def thinned(sentences: Iterable[Any], count: int) -> _Packed:
        chosen = islice(sentences, 0, None, every)
        return _Packed(examples(chosen, len(range(0, count, every)), False))

    trees = train.trees
    sentences = train.with_extractors(_jackknifed(extractor, len(trees), settings.feature_folds))
    validated_on: SummaryData
    if dev is not None and len(dev.trees):
        validated_on, validation_count = "development", len(dev.trees)
        fitting = thinned(sentences, len(trees))
        sentences = dev.with_extractors(repeat(extractor, validation_count))
    elif validation_count := held_out_count(trees, (), settings):
        validated_on = "held-out"
        count = len(trees) - validation_count
        fitting = thinned(islice(sentences, count), count)
    else:
        validated_on, validation_count, fitting = "training", len(trees), None
    validation = _Packed(examples(sentences, validation_count, True), keep=True)

    keys = frequent_keys([b.features for b in (fitting or validation).blocks], settings.cutoff)
    dense_count = len(extractor.dense_names)
    validation_split = validation.numbered(keys, dense_count, jobs)
    training = fitting.numbered(keys, dense_count, jobs) if fitting else validation_split
    return ExtractedData(validated_on, training, validation_split, validation.originals)


def _chunks(sentences: Iterable[_Sentence]) -> Iterator[list[_Sentence]]:
    """Short runs of sentences that share an extractor."""
    for _, fold in groupby(sentences, lambda sentence: sentence[2]):
        yield from iter(lambda rest=fold: list(islice(rest, _CHUNK)), [])  # type: ignore[misc]


def _jackknifed(extractor: FeatureExtractor, count: int, folds: int) -> Iterator[FeatureExtractor]:
    """For each training sentence, an extractor that has not seen its gold tree."""
    for fold in fold_ranges(count, folds):
        yield from repeat(extractor.without(fold), len(fold))


class _Packed:
    """Examples packed into blocks, whose features are still keys and not yet columns."""

    def __init__(self, examples: Iterable[_Example], keep: bool = False) -> None:
        self.originals: list[tuple[Tree, CandidateList]] = []
        self._counts: list[CandidateCounts] = []
        self._constant_counts: list[CandidateCounts] = []
        self.blocks: list[ListBlock] = list(pack(self._sort(examples, keep)))

    def _sort(self, examples: Iterable[_Example], keep: bool) -> Iterator[ListFeatures]:
        for example in examples:
            if example.features is None:
                self._constant_counts.append(example.counts[0])
                continue
            self._counts.append(example.counts)
            if keep:
                self.originals.append((example.gold, example.candidates))
            yield example.features

    def numbered(
        self, keys: NDArray[np.uint64], dense_count: int, jobs: int | None
    ) -> DatasetSplit:
        width = next((rows.shape[-1] for rows in (*self._counts, *self._constant_counts)), 3)
        none = np.zeros((0, width), np.int32)
        return DatasetSplit(
            len(self._counts) + len(self._constant_counts),
            ListMatrix.consume(self.blocks, keys, dense_count, jobs),
            np.concatenate([none, *self._counts]),
            np.vstack([none, *self._constant_counts]).sum(axis=0, dtype=np.int64),
        )
