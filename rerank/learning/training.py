"""From gold trees and their candidate lists to a reranker."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

import numpy as np

from features.extractor import FeatureExtractor, FeatureSettings
from kbest.base.arrays import Bools, Float64s
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree
from rerank.evaluation import parseval
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.learning.dataset import CandidateCounts, ListMatrix
from rerank.learning.decoder_tuning import Scored, calibrate, trial, tune
from rerank.learning.extraction import (
    Contexts,
    DatasetSplit,
    Examples,
    ExtractedData,
    SummaryData,
    extract_dataset,
    fit_extractor,
    held_out_count,
)
from rerank.learning.gla import learn_filter, survivors
from rerank.learning.loglinear import LogLinearRanker
from rerank.learning.ranker import Ranker
from rerank.learning.targets import Goal, discriminative_counts
from rerank.reranker.chain import BASE_SCORE
from rerank.reranker.decoders import DECODERS
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.reranker import Reranker
from rerank.reranker.settings import RerankerSettings

logger = logging.getLogger(__name__)

# On top of a base model, the decoders' defaults fit, and fewer sentences would tune them to noise.
_FEWEST_TO_RETUNE = 500


@dataclass(frozen=True)
class TrainingSummary:
    """A reranker's F1 in percent, over every sentence of ``data``, failed parses included.

    ``data`` is ``"training"`` only if there was no development set and nothing to hold out.
    ``decoders`` has each decoder's F1, and ``reranked`` repeats that of the default one.
    """

    data: SummaryData
    sentences: int
    first_stage: float
    reranked: float
    oracle: float
    decoders: dict[str, float] = field(default_factory=dict)


def train_reranker(
    trees: Sequence[Tree],
    lists: Iterable[CandidateList],
    *,
    profile: Profile,
    features: FeatureSettings,
    settings: RerankerSettings,
    metric: parseval.Settings,
    dev: tuple[Sequence[Tree], Iterable[CandidateList]] | None = None,
    unlabelled: Sequence[Tree] = (),
    seed: int = 0,
    jobs: int | None = None,
    contexts: Contexts | None = None,
    dev_contexts: Contexts | None = None,
) -> tuple[Reranker, TrainingSummary]:
    """Train on one list for each tree, reading the lists once. ``jobs`` never changes the result.

    Tuning and the summary use ``dev``. Without it they use the last of the training sentences,
    which join the others for the final fit. ``unlabelled`` is parsed raw text, for the families
    that learn from it. ``contexts`` and ``dev_contexts`` have an `Analysis.context` for each list.
    """
    held_out = held_out_count(trees, dev[0] if dev else (), settings)
    extractor, lists = fit_extractor(
        features, profile, trees, lists, unlabelled, seed=seed, held_out=held_out
    )
    train, validation = Examples(trees, lists, contexts), dev and Examples(*dev, dev_contexts)
    counting = partial(candidate_counts, settings=metric)
    extracted = extract_dataset(extractor, counting, train, validation, settings, jobs)
    return fit_reranker(
        extractor, Chooser(metric, settings.decoder), extracted, settings, seed, jobs
    )


def fit_reranker(
    extractor: FeatureExtractor,
    chooser: Chooser | None,
    extracted: ExtractedData,
    settings: RerankerSettings,
    seed: int,
    jobs: int | None,
) -> tuple[Reranker, TrainingSummary]:
    """Learn the weights and tune the decoders, for lists of either kind."""
    tuning = extracted.validated_on != "training"
    training, validation = select_features(extracted.training, extracted.validation, settings)
    extracted = extracted._replace(training=training, validation=validation)
    sizes = len(training.lists.keys), training.lists.dense_count, len(training.lists)
    logger.info("Learning %d sparse and %d dense features from %d lists", *sizes)
    learnt_from = [training, validation] if extracted.validated_on == "held-out" else [training]
    if all(part.lists.is_best(f1(part.counts)).all() for part in learnt_from):
        logger.warning("No training list has better and worse candidates: nothing is reranked")

    constraints, kept = None, np.ones(len(validation.counts), np.bool_)
    if settings.filter.marks and len(training.lists):
        held_out = validation.lists, validation.counts
        constraints = learn_filter(training.lists, training.counts, held_out, settings.filter, seed)
        kept = survivors(constraints, validation.lists)
        logger.info("The filter discards %d of %d candidates", len(kept) - kept.sum(), len(kept))
        training = _keep_rows(training, survivors(constraints, training.lists))
        validation = _keep_rows(validation, kept)

    # What little data cannot overrule should stay as a base model has it.
    is_base = np.array([name == f"scores.{BASE_SCORE}" for name in extractor.dense_names])
    ranker = _ranker(settings, seed, jobs, is_base.astype(np.float64))
    ranker.fit(
        training.lists, training.counts, (validation.lists, validation.counts) if tuning else None
    )
    _recalibrate(ranker, training.lists, training.counts, extractor)
    scores = np.full(len(kept), -np.inf)
    scores[kept] = ranker.decision_function(validation.lists)
    retune = not is_base.any() or validation.sentences >= _FEWEST_TO_RETUNE
    chooser, summary = tune_decoders(extractor, chooser, extracted, scores, jobs, retune)
    if extracted.validated_on == "held-out" and len(validation.lists):
        logger.info("Adding the held-out lists")
        counts = np.concatenate([training.counts, validation.counts])
        lists = training.lists + validation.lists
        ranker.refit(lists, counts)
        _recalibrate(ranker, lists, counts, extractor)
    return Reranker(extractor, ranker.scorer(), chooser, constraints), summary


def select_features(
    training: DatasetSplit, validation: DatasetSplit, settings: RerankerSettings
) -> tuple[DatasetSplit, DatasetSplit]:
    """Apply the discriminative cut-off, if the settings ask for it."""
    if not settings.discriminative:
        return training, validation
    targets = _goal(settings).targets(training.lists, training.counts)
    kept = np.flatnonzero(discriminative_counts(training.lists, targets) >= settings.cutoff)
    return (
        training._replace(lists=training.lists.select(kept)),
        validation._replace(lists=validation.lists.select(kept)),
    )


def linear_ranker(settings: RerankerSettings, jobs: int | None) -> LogLinearRanker:
    return LogLinearRanker(
        settings.regulariser,
        settings.dense_regulariser,
        settings.prior,
        settings.graft,
        _goal(settings),
        jobs=jobs,
    )


def tune_decoders(
    extractor: FeatureExtractor,
    chooser: Chooser | None,
    extracted: ExtractedData,
    scores: Float64s,
    jobs: int | None,
    retune: bool = True,
) -> tuple[Chooser | None, TrainingSummary]:
    """Tune and score the decoders on the validation lists, given each of their candidates' score.

    Without ``retune``, only their confidence is fitted.
    """
    validation = extracted.validation
    if chooser is None:
        reranked = validation.f1(validation.lists.best_ranks(scores))
        return None, TrainingSummary(
            extracted.validated_on,
            validation.sentences,
            validation.f1(0),
            reranked,
            validation.oracle(),
        )
    rows = map(slice, validation.lists.list_offsets[:-1], validation.lists.list_offsets[1:])
    sentences = [
        Scored(
            gold,
            candidates,
            scores[list_rows],
            validation.counts[list_rows],
            extractor.span_marginals(candidates),
        )
        for (gold, candidates), list_rows in zip(extracted.originals, rows, strict=True)
    ]
    tuning = extracted.validated_on != "training"
    if tuning and retune:
        chooser = tune(chooser, sentences, jobs)
    counts, evidence = trial(chooser, sentences, jobs)
    if tuning:
        chooser = calibrate(chooser, counts, evidence)
    results = dict(
        zip(DECODERS, f1(counts.sum(axis=0) + validation.constant_counts).tolist(), strict=True)
    )
    logger.info("F1 by decoder: %s", ", ".join(f"{k} {v:.2f}" for k, v in results.items()))
    figures = validation.f1(0), results[chooser.default], validation.oracle()
    return chooser, TrainingSummary(extracted.validated_on, validation.sentences, *figures, results)


def _goal(settings: RerankerSettings) -> Goal:
    return Goal(settings.objective, settings.correct, settings.margin, settings.cost)


def _recalibrate(
    ranker: Ranker, lists: ListMatrix, counts: CandidateCounts, extractor: FeatureExtractor
) -> None:
    if isinstance(ranker, LogLinearRanker) and len(lists) and extractor.masked_columns.any():
        ranker.recalibrate(lists, counts, extractor.masked_columns)


def _keep_rows(part: DatasetSplit, kept: Bools) -> DatasetSplit:
    return part._replace(lists=part.lists.keep_rows(kept), counts=part.counts[kept])


def _ranker(
    settings: RerankerSettings, seed: int, jobs: int | None, dense_mean: Float64s
) -> Ranker:
    """The unfitted learner that the settings name."""
    linear = linear_ranker(settings, jobs).set_params(dense_mean=dense_mean)
    if settings.learner == "loglinear":
        return linear
    # LightGBM needs OpenMP, which may be absent.
    from rerank.learning.boosted import BoostedRanker
    from rerank.learning.stacked import StackedRanker

    if settings.learner == "stacked":
        return StackedRanker(linear, **asdict(settings.stacking), seed=seed, jobs=jobs)
    return BoostedRanker(**asdict(settings.boosting), seed=seed, jobs=jobs)
