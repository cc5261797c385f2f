"""From gold trees and their candidate lists to a reranker."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain, islice, repeat
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.extractor import FeatureExtractor, FeatureSettings
from features.matrix import ListFeatures
from kbest.candidates import CandidateList
from kbest.parallel import fold_ranges, ordered_map
from kbest.profile import Profile
from kbest.tree import Tree
from rerank.evaluation import parseval
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.learning.blocks import Block, pack
from rerank.learning.dataset import Counts, ListMatrix
from rerank.learning.keys import frequent_keys
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.ranker import Ranker
from rerank.reranker import Reranker, RerankerSettings

logger = logging.getLogger(__name__)

_LOG_EVERY = 2000

SummaryData = Literal["development", "held-out", "training"]


@dataclass(frozen=True)
class Summary:
    """F1 in percent, over every sentence of ``data``, failed parses included.

    ``data`` is ``"training"`` only if there was no development set and nothing to hold out.
    """

    data: SummaryData
    sentences: int
    first_stage: float
    reranked: float
    oracle: float


class _Example(NamedTuple):
    """A sentence's bracket counts, and its features if the choice of candidate matters."""

    counts: Counts
    features: ListFeatures | None


class _Part(NamedTuple):
    """Sentences: those to choose in, and the summed counts of those where no choice matters."""

    sentences: int
    blocks: list[Block]
    counts: Counts
    settled: Counts


def train_reranker(
    trees: Sequence[Tree],
    lists: Iterable[CandidateList],
    *,
    profile: Profile,
    features: FeatureSettings,
    settings: RerankerSettings,
    metric: parseval.Settings,
    dev: tuple[Sequence[Tree], Iterable[CandidateList]] | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> tuple[Reranker, Summary]:
    """Train on one list for each tree, reading the lists once. ``jobs`` never changes the result.

    Tuning and the summary use ``dev``. Without it they use the last of the training sentences,
    which join the others for the final fit.
    """
    score_names, lists = _peek_score_names(lists)
    extractor = FeatureExtractor.fit(features, profile, trees, score_names)
    extractors = _jackknifed(extractor, len(trees), settings.feature_folds)
    examples = _examples(trees, lists, extractors, metric, jobs)

    data: SummaryData
    if dev is not None and len(dev[0]):
        data, training = "development", _gather(examples)
        checking = _gather(_examples(*dev, repeat(extractor, len(dev[0])), metric, jobs))
    else:
        held_out = max(1, round(len(trees) * settings.held_out))
        if not settings.held_out or len(trees) < 2:
            held_out = 0
        data = "held-out" if held_out else "training"
        training = _gather(islice(examples, len(trees) - held_out))
        checking = _gather(examples)

    keys = frequent_keys([block.features for block in training.blocks], settings.cutoff)
    dense_count = len(extractor.dense_names)
    fit_lists = ListMatrix.consume(training.blocks, keys, dense_count, jobs)
    check_lists = ListMatrix.consume(checking.blocks, keys, dense_count, jobs)
    logger.info(
        "Learning %d sparse and %d dense features from %d lists",
        *(len(keys), dense_count, len(fit_lists)),
    )
    if not len(fit_lists) and not (data == "held-out" and len(check_lists)):
        logger.warning("No training list has better and worse candidates: nothing is reranked")

    ranker = _ranker(settings, seed, jobs)
    ranker.fit(fit_lists, training.counts, (check_lists, checking.counts))
    if data == "training":
        summary = _summarise(data, ranker, fit_lists, training)
    else:
        summary = _summarise(data, ranker, check_lists, checking)
    if data == "held-out" and len(check_lists):
        logger.info("Adding the held-out lists")
        ranker.refit(fit_lists + check_lists, np.concatenate([training.counts, checking.counts]))
    return Reranker(extractor, ranker.scorer()), summary


def _peek_score_names(
    lists: Iterable[CandidateList],
) -> tuple[tuple[str, ...], Iterator[CandidateList]]:
    """The names of the first parsed sentence's scores, and all the lists again."""
    stream, seen = iter(lists), []
    for candidates in stream:
        seen.append(candidates)
        if len(candidates):
            return tuple(candidates.scores), chain(seen, stream)
    return (), iter(seen)


def _jackknifed(extractor: FeatureExtractor, count: int, folds: int) -> Iterator[FeatureExtractor]:
    """For each training sentence, an extractor that has not seen its gold tree."""
    for fold in fold_ranges(count, folds):
        yield from repeat(extractor.without(fold), len(fold))


def _examples(
    trees: Sequence[Tree],
    lists: Iterable[CandidateList],
    extractors: Iterable[FeatureExtractor],
    metric: parseval.Settings,
    jobs: int | None,
) -> Iterator[_Example]:
    def describe(sentence: tuple[Tree, CandidateList, FeatureExtractor]) -> _Example:
        gold, candidates, extractor = sentence
        counts = candidate_counts(gold, candidates, metric)
        return _Example(
            counts, extractor.extract(candidates) if (counts != counts[0]).any() else None
        )

    sentences = zip(trees, lists, extractors, strict=True)
    for done, example in enumerate(ordered_map(describe, sentences, jobs), 1):
        if done % _LOG_EVERY == 0 or done == len(trees):
            logger.info("Features of %d of %d lists", done, len(trees))
        yield example


def _gather(examples: Iterable[_Example]) -> _Part:
    counts: list[Counts] = []
    settled: list[Counts] = []

    def open_lists() -> Iterator[ListFeatures]:
        for example in examples:
            if example.features is None:
                settled.append(example.counts[0])
            else:
                counts.append(example.counts)
                yield example.features

    blocks = list(pack(open_lists()))
    return _Part(
        len(counts) + len(settled),
        blocks,
        np.concatenate([np.zeros((0, 3), np.int32), *counts]),
        np.array(settled, np.int64).reshape(-1, 3).sum(axis=0),
    )


def _ranker(settings: RerankerSettings, seed: int, jobs: int | None) -> Ranker:
    if settings.learner == "loglinear":
        return LogLinearRanker(settings.regulariser, jobs=jobs)
    from rerank.learning.boosted import BoostedRanker  # LightGBM needs OpenMP, which may be absent.

    return BoostedRanker(**asdict(settings.boosting), seed=seed, jobs=jobs)


def _summarise(data: SummaryData, ranker: Ranker, lists: ListMatrix, part: _Part) -> Summary:
    def score(ranks: NDArray[np.int64] | int) -> float:
        return float(f1(lists.total_counts(part.counts, ranks) + part.settled))

    oracle = lists.best_ranks(f1(part.counts))
    return Summary(data, part.sentences, score(0), score(ranker.predict(lists)), score(oracle))
