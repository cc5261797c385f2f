"""Tuning a model combination: the weights of a few dense features, and the list length k."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from features.analysis.matrix import ListFeatures
from features.extractor import FeatureExtractor
from features.registry import family_class
from kbest.base.arrays import Bools, Float64s
from kbest.base.errors import InputError
from kbest.base.settings import suggestion
from kbest.trees.candidates import SCORE
from rerank.evaluation.oracle import f1
from rerank.learning.blocks import pack
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.extraction import ExtractedData
from rerank.learning.targets import Goal
from rerank.learning.training import TrainingSummary, tune_decoders
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.reranker import Reranker
from rerank.reranker.scorers import LinearScorer
from rerank.reranker.settings import GenerativeSettings

_log = logging.getLogger(__name__)
FIRST_STAGE = f"scores.{SCORE}"
_LENGTHS = (1, 2, 3, 5, 7, 10, 20, 50, 100, 200, 500)
_GOAL = Goal(cost=1.0)
_PRIOR = 30.0  # The pull towards the given weights, which decides if there are few lists.


class Tuned(NamedTuple):
    """A combination's weights, and how many of a list's candidates it chooses among."""

    weights: Float64s
    k: int | None

    def scores(self, lists: ListMatrix) -> Float64s:
        """Each candidate's score, or minus infinity beyond the first k."""
        return np.where(_among_first(lists, self.k), lists.scores(self.weights), -np.inf)


def tune_combination(
    extractor: FeatureExtractor,
    chooser: Chooser | None,
    dev: ExtractedData | None,
    settings: GenerativeSettings,
    jobs: int | None,
) -> tuple[Reranker, TrainingSummary | None]:
    """A reranker that has seen no training lists: a weighted sum of the dense features."""
    names = extractor.dense_names
    for family in extractor.settings.families:
        if not any(name.startswith(f"{family}.") for name in names):
            raise InputError(
                f"the family {family!r} has only sparse features, which need training lists; "
                "a generative reranker weighs dense ones"
            )
    tuned, summary = Tuned(given_weights(names, settings.weights), settings.k), None
    if dev is not None:
        lists, counts = dev.validation.lists, dev.validation.counts[:, -3:]
        if lists.is_best(f1(counts)).all():
            _log.warning("No development list has better and worse candidates: nothing is tuned")
        tuned = tune(lists, counts, tuned.weights, settings)
        chooser, summary = tune_decoders(extractor, chooser, dev, tuned.scores(lists), jobs)
    _log.info(
        "Reranking %s with the weights %s",
        f"the first {tuned.k} candidates" if tuned.k else "all candidates",
        ", ".join(map("{} {:.3g}".format, names, tuned.weights)),
    )
    scorer = LinearScorer(np.zeros(0, np.uint64), np.zeros(0, np.float32), tuned.weights)
    return Reranker(extractor, scorer, chooser, k=tuned.k), summary


def dense_lists(tables: Sequence[NDArray[np.floating]]) -> ListMatrix:
    """Pack one or more tables of candidates by dense features, none of them empty."""
    no_keys = np.zeros(0, np.uint64)
    lists = (
        ListFeatures(
            keys=no_keys,
            pattern=np.zeros(0, np.int32),
            offsets=np.zeros(1, np.int32),
            candidates=np.zeros(0, np.int16),
            values=np.zeros(0, np.float32),
            dense=table.astype(np.float32),
        )
        for table in tables
    )
    return ListMatrix.consume(list(pack(lists)), no_keys, tables[0].shape[1])


def given_weight(column: str, weights: Mapping[str, float]) -> float:
    """A dense column's configured weight, or else its family's, or else 1.

    Of the first stage's scores, only the main one has a weight by default.
    """
    family = column.partition(".")[0]
    default = float(family != "scores" or column == FIRST_STAGE)
    return weights.get(column, weights.get(family, default))


def given_weights(columns: Sequence[str], weights: Mapping[str, float]) -> Float64s:
    """A weight for each column. Those of unused families and absent scores may be inherited."""
    families = {column.partition(".")[0] for column in columns}
    for name in weights:
        family, _, column = name.partition(".")
        family_class(family)
        if column and family in families - {"scores"} and name not in columns:
            raise InputError(f"there is no feature {name!r} to weigh; {suggestion(name, columns)}")
    return np.array([given_weight(column, weights) for column in columns])


def tune(
    lists: ListMatrix, counts: CandidateCounts, given: Float64s, settings: GenerativeSettings
) -> Tuned:
    """Fit the weights for each k, and keep the best F1. Of equals, the largest k wins."""
    if not len(lists):
        return Tuned(given, settings.k)
    longest = int(np.diff(lists.list_offsets).max())
    lengths = [settings.k] if settings.k else [longest, *(k for k in _LENGTHS[::-1] if k < longest)]

    def attempt(k: int) -> Tuned:
        if not settings.tune_weights:
            return Tuned(given, k)
        kept = _among_first(lists, k)
        return Tuned(_fit(lists.keep_rows(kept), counts[kept], given), k)

    return max(map(attempt, lengths), key=lambda tuned: lists.f1(counts, tuned.scores(lists)))


def _among_first(lists: ListMatrix, k: int | None) -> Bools:
    """Whether each row is among the first k of its list."""
    offsets = lists.list_offsets
    ranks = np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))
    return ranks < (k or len(ranks))


def _fit(lists: ListMatrix, counts: CandidateCounts, given: Float64s) -> Float64s:
    """Weights that make the best candidates likely, by a margin that grows with others' errors."""
    targets, offsets = _GOAL.targets(lists, counts), lists.list_offsets.astype(np.uint32)
    # The columns are on different scales and say much the same, so the search runs in a basis
    # that whitens them.
    covariance = sum(block.dense_covariance() for block in lists.blocks)
    variances, axes = np.linalg.eigh(covariance)
    basis = axes / np.sqrt(variances.clip(0) + _PRIOR)
    table = lists.dense().astype(np.float64)

    def loss(point: Float64s) -> tuple[float, Float64s]:
        change = basis @ point
        value, score_gradients, _ = targets.loss(table @ (given + change), offsets)
        return value + _PRIOR * change @ change / 2, (
            score_gradients @ table + _PRIOR * change
        ) @ basis

    return given + basis @ minimize(loss, np.zeros(len(given)), jac=True, method="L-BFGS-B").x
