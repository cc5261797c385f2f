"""The steps that carry out a training plan."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np

from features.empty.restorer import EmptyElementRestorer
from kbest.parsers.silver import SilverTrees
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import Settings
from rerank.learning.training import TrainingSummary
from rerank.model.file import compacted
from rerank.model.model import Model
from rerank.reranker.reranker import Reranker
from rerank.training.corpus import Corpus, Data, Run, TrainingInputs, words_of
from rerank.training.formalisms import formalism_of
from rerank.training.functions import with_labeller
from rerank.training.lists import with_base_lists, with_first_stage
from rerank.training.plan import Fitting, Labelling, ListSource, Plan
from rerank.training.proposals import with_proposals
from rerank.training.rerankers import fit_bilingual, fit_monolingual, link
from rerank.training.self_training import in_scheme, parse_raw
from rerank.training.vectors import with_vectors

_log = logging.getLogger(__name__)


def train(
    plan: Plan, inputs: TrainingInputs, run: Run | None = None, silver: SilverTrees | None = None
) -> Model:
    """Carry out a plan: the first stage and its lists, the labeller, each reranker, the restorer.

    ``silver`` is for a caller that has parsed raw text itself.
    """
    model = _parser_and_rerankers(plan, inputs, run or Run(), silver)
    if plan.config.empty_elements and inputs.train.uncleaned and model.restorer is None:
        model = with_restorer(model, inputs.train.uncleaned)
    return compacted(model) if plan.config.compact else model


def with_restorer(model: Model, trees: Sequence[Tree]) -> Model:
    """The model with a new restorer of empty elements, learned from uncleaned gold trees."""
    _log.info("Learning to restore empty elements")
    config = model.config
    has_functions = bool(model.labeller or (model.parser and config.parser.functions))
    restorer = EmptyElementRestorer.train(trees, model.profile, config.seed, has_functions)
    return replace(model, restorer=restorer)


def _parser_and_rerankers(
    plan: Plan, inputs: TrainingInputs, run: Run, silver: SilverTrees | None = None
) -> Model:
    if plan.fitting is not Fitting.NONE and plan.config.reranker.learner != "loglinear":
        # LightGBM may not start: say so before the wait.
        import_module("rerank.learning.gradient_boosting")
    if plan.self_trains:
        silver = _silver_trees(plan, inputs, run)
    model, data = prepare(plan, inputs, run, silver, for_decoding=True)
    if silver:
        model = replace(model, training={"taught_trees": len(silver.lines)})
    if plan.is_bilingual:
        data = replace(data, train=data.train.with_words()).rereadable()

    if plan.fitting is Fitting.NONE:
        summary = _first_stage_summary(data.dev, model.metric) if data.dev else None
        return replace(model, training={**_figures(model, data.train, summary), **model.training})
    if plan.fits_monolingual:
        reranker, summary = fit_monolingual(model, data, plan, run)
        figures = _figures(model, data.train, summary)
        training = {**model.training, **(figures if plan.base is None else {"adapted": figures})}
        model = replace(model, rerankers=(*model.rerankers, reranker), training=training)
        model = _with_tuned_settings(model, reranker, plan)
    if plan.is_bilingual:
        bitext = link(model, data, plan, run.jobs)
        data = with_proposals(model, data, bitext, run.jobs)
        reranker, summary = fit_bilingual(model, data, plan, bitext, run)
        is_translated = [translation is not None for translation in bitext.translations]
        figures = _figures(model, data.train.where(is_translated), summary)
        training = {**model.training, "bilingual": figures}
        model = replace(model, rerankers=(*model.rerankers, reranker), training=training)
    return model


def prepare(
    plan: Plan,
    inputs: TrainingInputs,
    run: Run,
    silver: SilverTrees | None = None,
    *,
    for_decoding: bool = False,
) -> tuple[Model, Data]:
    """A model with every part but its new rerankers, and the data that those learn from.

    A labeller of the chosen tree changes no list, so it is trained only ``for_decoding``.
    """
    model, data = with_vectors(_starting_model(plan, inputs), inputs, plan, run)
    if plan.base is not None:
        data = with_base_lists(model, data, plan, run.jobs)
    elif plan.lists is ListSource.FIRST_STAGE:
        model, data = with_first_stage(model, data, plan, run, inputs.unlabelled, silver)
    if plan.labelling is Labelling.CANDIDATES or (
        plan.labelling is Labelling.CHOSEN_TREE and for_decoding
    ):
        model, data = with_labeller(model, data, plan, run)
    return model, data


def _silver_trees(plan: Plan, inputs: TrainingInputs, run: Run) -> SilverTrees:
    """The raw text as parsed by the teacher, or else by a model trained without that text."""
    teacher = plan.teacher or _parser_and_rerankers(replace(plan, self_trains=False), inputs, run)
    trees = parse_raw(inputs.raw, teacher, _starting_model(plan, inputs), run)
    return in_scheme(trees, inputs.train.trees, plan.config.raw)


def _starting_model(plan: Plan, inputs: TrainingInputs) -> Model:
    """The base without any bilingual reranker, or else a model that knows only its language."""
    base = plan.base
    if base is None:
        model = formalism_of(plan.config).blank_model(inputs.train, plan.config)
        _log.info(
            "Training on %d trees with the %s profile", len(inputs.train.trees), model.profile.name
        )
        return model
    if base.bilingual and not plan.is_bilingual:
        _log.warning("The base's bilingual reranker is left out; train it again on the new model")
    training = {name: value for name, value in base.training.items() if name != "bilingual"}
    return replace(base, rerankers=base.monolingual, training=training)


def _first_stage_summary(dev: Corpus, metric: Settings) -> TrainingSummary:
    """The F1 of the development lists' first candidates, and of their oracles."""
    tables = [
        candidate_counts(*pair, metric) for pair in zip(dev.trees, dev.lists or (), strict=True)
    ]
    first = float(f1(np.sum([rows[0] for rows in tables], axis=0)))
    oracle = float(f1(np.sum([rows[f1(rows).argmax()] for rows in tables], axis=0)))
    return TrainingSummary("development", len(tables), first, first, oracle)


def _with_tuned_settings(model: Model, reranker: Reranker, plan: Plan) -> Model:
    """Record a generative or dependency reranker's k and tuned weights in the configuration."""
    section = "dependencies" if model.for_dependencies else "generative"
    settings = getattr(model.config, section)
    if plan.base is not None or settings is None:
        return model
    weights = {}
    if plan.lists is ListSource.NONE:
        scorer: Any = reranker.scorer
        names = reranker.extractor.dense_names
        weights = dict(zip(names, scorer.dense_weights.tolist(), strict=True))
    tuned = replace(settings, k=reranker.k, weights=weights)
    return replace(model, config=replace(model.config, **{section: tuned}))


def _figures(model: Model, corpus: Corpus, summary: TrainingSummary | None) -> dict[str, object]:
    """What a model records about its training data and its scores."""
    formalism = formalism_of(model.config)
    sizes = {
        "trees": len(corpus.trees),
        "words": sum(len(words_of(t)) for t in corpus.trees),
    }
    return {
        **sizes,
        **({"metric": formalism.metric_name(model), **asdict(summary)} if summary else {}),
    }
