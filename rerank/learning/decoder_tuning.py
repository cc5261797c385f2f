"""Tuning the decoders and calibrating their confidence, on scored lists with gold trees."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from kbest.base.arrays import Float64s
from kbest.base.work.parallel import ordered_map
from kbest.trees.candidates import CandidateList
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.reranker.decoders import DECODERS
from rerank.reranker.decoders.chooser import UNCALIBRATED, Chooser
from rerank.reranker.decoders.fusion import assemble, fuse
from rerank.reranker.decoders.posteriors import BracketPosteriors

# Of settings that score alike, the earliest wins.
_TEMPERATURES = (1.0, 1.4, 0.7, 2.0, 0.5, 3.0, 4.5)
_THRESHOLDS = (0.5, 0.45, 0.55, 0.4, 0.6, 0.35)
_NETWORK_WEIGHTS = (0.0, 0.4, 0.6, 0.8)
_CALIBRATION_PRIOR = 0.1


class Scored(NamedTuple):
    """A list that is not empty, with each candidate's score and bracket counts."""

    gold: Tree
    candidates: CandidateList
    scores: Float64s
    counts: NDArray[Any]
    span_marginals: Float64s | None = None


def tune(chooser: Chooser, sentences: Sequence[Scored], jobs: int | None = None) -> Chooser:
    """The chooser with the temperatures, threshold and network weight of the best corpus F1."""
    has_marginals = any(sentence.span_marginals is not None for sentence in sentences)
    settings = list(
        product(_NETWORK_WEIGHTS if has_marginals else _NETWORK_WEIGHTS[:1], _TEMPERATURES)
    )

    def try_all(sentence: Scored, posteriors: BracketPosteriors) -> tuple[NDArray[Any], ...]:
        fused = np.concatenate(
            [
                fuse(posteriors, temperature, _THRESHOLDS, network_weight)
                for network_weight, temperature in settings
            ]
        )
        return (
            sentence.counts[posteriors.ranks[posteriors.least_risky(_TEMPERATURES)]],
            candidate_counts(sentence.gold, assemble(posteriors, fused), chooser.metric),
        )

    if not sentences:
        return chooser
    mbr, fusion = (f1(table.sum(axis=0)) for table in _tables(try_all, chooser, sentences, jobs))
    setting, threshold = divmod(int(fusion.argmax()), len(_THRESHOLDS))
    network_weight, temperature = settings[setting]
    return replace(
        chooser,
        mbr_temperature=_TEMPERATURES[mbr.argmax()],
        fusion_temperature=temperature,
        fusion_trust=network_weight,
        fusion_threshold=_THRESHOLDS[threshold],
    )


def trial(
    chooser: Chooser, sentences: Sequence[Scored], jobs: int | None = None
) -> tuple[NDArray[Any], Float64s]:
    """Every decoder's bracket counts and confidence features, by sentence and then decoder."""

    def decode(sentence: Scored, posteriors: BracketPosteriors) -> tuple[NDArray[Any], ...]:
        counts, evidence = [], []
        for decoder in DECODERS:
            rank, spans = chooser.decide(posteriors, decoder)
            counts.append(
                candidate_counts(sentence.gold, assemble(posteriors, spans), chooser.metric)[0]
                if rank is None
                else sentence.counts[rank]
            )
            evidence.append(chooser.evidence(posteriors, spans))
        return np.array(counts), np.array(evidence)

    if not sentences:
        return np.zeros((0, len(DECODERS), 3)), np.zeros((0, len(DECODERS), len(UNCALIBRATED)))
    counts, evidence = _tables(decode, chooser, sentences, jobs)
    return counts, evidence


def calibrate(chooser: Chooser, counts: NDArray[Any], evidence: Float64s) -> Chooser:
    """Fit each decoder's confidence to the sentences' F1 in a `trial`."""
    weights = {
        decoder: _regress(evidence[:, number], f1(counts[:, number]) / 100)
        for number, decoder in enumerate(DECODERS)
    }
    return replace(chooser, calibration=weights)


def _regress(evidence: Float64s, truth: Float64s) -> tuple[float, ...]:
    """Logistic regression on targets between 0 and 1."""

    def loss(weights: Float64s) -> tuple[float, Float64s]:
        log_odds, change = (evidence * weights).sum(axis=1), weights - UNCALIBRATED
        value = (np.logaddexp(0, log_odds) - truth * log_odds).sum()
        gradient = (evidence * (expit(log_odds) - truth)[:, None]).sum(axis=0)
        prior_gradient = _CALIBRATION_PRIOR * change
        return value + prior_gradient @ change / 2, gradient + prior_gradient

    return tuple(minimize(loss, UNCALIBRATED, jac=True, method="BFGS").x.tolist())


def _tables(
    measure: Callable[[Scored, BracketPosteriors], tuple[NDArray[Any], ...]],
    chooser: Chooser,
    sentences: Sequence[Scored],
    jobs: int | None,
) -> list[NDArray[Any]]:
    """The arrays that ``measure`` returns, each stacked over the sentences."""

    def run(sentence: Scored) -> tuple[NDArray[Any], ...]:
        posteriors = BracketPosteriors(
            sentence.candidates, sentence.scores, chooser.metric, sentence.span_marginals
        )
        return measure(sentence, posteriors)

    return [np.array(table) for table in zip(*ordered_map(run, sentences, jobs), strict=True)]
