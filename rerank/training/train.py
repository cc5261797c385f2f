"""From a treebank to a model."""

import logging
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np

from kbest.base.errors import InputError, OptionError
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import Settings
from rerank.learning.training import Summary
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.reranker.reranker import Reranker
from rerank.training.corpus import Corpus, Data, Run, words_of
from rerank.training.formalisms import formalism_of
from rerank.training.functions import Labelling
from rerank.training.lists import labels_afterwards, with_lists
from rerank.training.rerankers import fit_bilingual, fit_monolingual, link
from rerank.training.self_training import in_scheme, parse_raw
from rerank.training.vectors import with_vectors

_log = logging.getLogger(__name__)


def train(data: Data, config: Config, run: Run | None = None, *, rerank: bool = True) -> Model:
    """A treebank's whole way: the profile, the lists, the labeller, and the chain of rerankers."""
    run, is_translated = run or Run(), data.train.translations is not None
    _check(data, config, rerank)
    if data.raw is not None:
        teacher = data.teacher or train(replace(data, raw=None), config, run, rerank=rerank)
        trees = parse_raw(data.raw, teacher, _foundation(data, config), run)
        data = replace(data, silver=in_scheme(trees, data.train.trees, config.raw))
    model, data = start_model(data, config, run)
    if data.silver:
        model = replace(model, training={"taught_trees": len(data.silver.lines)})
    if config.generative is None and config.dependencies is None:
        model, data = with_lists(model, data, config, run, jackknife=rerank)
    if data.base is None and model.labeller is None and _wants_labeller(model):
        labelling = Labelling(data, model, config.seed, run)
        model = replace(model, labeller=labelling.labeller)
    if is_translated:
        data = replace(data, train=data.train.with_words()).rereadable()

    if not rerank:
        summary = first_stage_summary(data.dev, model.metric) if data.dev else None
        return replace(model, training={**_figures(model, data.train, summary), **model.training})
    if data.base is None or not is_translated:
        reranker, summary = fit_monolingual(model, data, config, run)
        figures = _figures(model, data.train, summary)
        training = {**model.training, **(figures if data.base is None else {"adapted": figures})}
        model = replace(model, rerankers=(*model.rerankers, reranker), training=training)
        model = _with_settled_weights(model, reranker, data)
    if is_translated:
        bitext = link(model, data, run.jobs)
        reranker, summary = fit_bilingual(model, data, config, bitext, run)
        translated = data.train.where([found is not None for found in bitext.translations])
        training = {**model.training, "bilingual": _figures(model, translated, summary)}
        model = replace(model, rerankers=(*model.rerankers, reranker), training=training)
    return model


def start_model(data: Data, config: Config, run: Run) -> tuple[Model, Data]:
    """The model to build on, and the data with the vectors of its encoder, if there is one."""
    return with_vectors(_foundation(data, config), data, run)


def _foundation(data: Data, config: Config) -> Model:
    """The base without any bilingual reranker, or else a model that knows only its language."""
    if (base := data.base) is None:
        model = formalism_of(config).blank_model(data.train, config)
        _log.info(
            "Training on %d trees with the %s profile", len(data.train.trees), model.profile.name
        )
        return model
    if base.bilingual and data.train.translations is None:
        _log.warning("The base's bilingual reranker is left out; train it again on the new model")
    training = {name: value for name, value in base.training.items() if name != "bilingual"}
    return replace(base, rerankers=base.monolingual, training=training)


def first_stage_summary(dev: Corpus, metric: Settings) -> Summary:
    tables = [
        candidate_counts(*pair, metric) for pair in zip(dev.trees, dev.lists or (), strict=True)
    ]
    first = float(f1(np.sum([rows[0] for rows in tables], axis=0)))
    oracle = float(f1(np.sum([rows[f1(rows).argmax()] for rows in tables], axis=0)))
    return Summary("development", len(tables), first, first, oracle)


def _check(data: Data, config: Config, rerank: bool) -> None:
    if rerank and config.reranker.learner != "loglinear":
        import_module(
            "rerank.learning.gradient_boosting"
        )  # LightGBM may not start: say so before the wait.
    is_on_top = data.base is not None or data.train.translations is not None
    if not rerank and (data.train.lists is not None or data.base is not None):
        raise OptionError("With --kbest or --base, --no-rerank leaves nothing to train.")
    if not rerank and is_on_top:
        raise OptionError("Translations are for the reranker; leave out --no-rerank.")
    has_no_parser = config.generative or config.dependencies or data.train.lists is not None
    if data.raw is not None and (is_on_top or has_no_parser):
        raise OptionError(
            "--raw teaches a new parser, so it goes with none of --kbest, --base, --translation "
            "and a generative reranker."
        )
    if config.generative is None and config.dependencies is None:
        return
    if is_on_top:
        raise InputError("--base and --translation need a configuration that learns from lists")
    if data.unlabelled or not rerank:
        cause = "a generative reranker has no parser, so it takes no --unlabelled or --no-rerank"
        raise InputError(cause)
    if data.dev is not None and data.dev.lists is None:
        raise InputError(
            "a generative reranker has no parser of its own, so development trees need another "
            "parser's lists (--dev-kbest)"
        )
    if config.generative is not None and data.train.lists is not None:
        _log.warning("A generative reranker learns from gold trees: the training lists are unused")


def _wants_labeller(model: Model) -> bool:
    return model.parser is not None and labels_afterwards(model)


def _with_settled_weights(model: Model, reranker: Reranker, data: Data) -> Model:
    """The configuration of a weighed reranker records the k and the weights that it came to."""
    name = "dependencies" if model.for_dependencies else "generative"
    if data.base is not None or (given := getattr(model.config, name)) is None:
        return model
    scorer: Any = reranker.scorer
    is_weighed = name == "generative" or data.train.lists is None
    weights = (
        zip(reranker.extractor.dense_names, scorer.dense_weights.tolist(), strict=True)
        if is_weighed
        else ()
    )
    settled = replace(given, k=reranker.k, weights=dict(weights))
    return replace(model, config=replace(model.config, **{name: settled}))


def _figures(model: Model, corpus: Corpus, summary: Summary | None) -> dict[str, object]:
    formalism = formalism_of(model.config)
    sizes = {
        "trees": len(corpus.trees),
        "words": sum(len(words_of(t)) for t in corpus.trees),
    }
    return {
        **sizes,
        **({"metric": formalism.metric_name(model), **asdict(summary)} if summary else {}),
    }
