"""Fitting one reranker of a model's chain, to data that has its lists."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from features.bilingual.bitext import Bitext, Pair
from features.extractor import FeatureExtractor
from features.families.bilingual import FAMILIES
from kbest.base.errors import InputError
from kbest.base.work.forking import forked_map
from kbest.trees.candidates import CandidateList
from rerank.learning.combination import tune_combination
from rerank.learning.extraction import Contexts, Examples, ExtractedData, extract_dataset
from rerank.learning.training import TrainingSummary, fit_reranker
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.reranker.reranker import Reranker
from rerank.training.corpus import Data, Run
from rerank.training.formalisms import formalism_of
from rerank.training.plan import Fitting, Plan

_BothContexts = tuple[Contexts | None, Contexts | None]  # For training and for development.


def fit_monolingual(
    model: Model, data: Data, plan: Plan, run: Run
) -> tuple[Reranker, TrainingSummary | None]:
    """A reranker that uses no translation, with its weights fitted as the plan says."""
    families = tuple(name for name in plan.config.features.families if name not in FAMILIES)
    config = _with_families(plan.config, families or ("scores",))
    if plan.fitting is Fitting.LEARNED:
        return _learn(model, data, config, run)
    combination = config.generative or config.dependencies
    assert combination is not None
    formalism, jobs = formalism_of(config), run.jobs
    data = replace(data, train=replace(data.train, lists=None))
    extractor, data = formalism.fit_extractor(model, data, config, run)
    dev_only = replace(data, train=replace(data.train, trees=(), lists=()))
    dev = extract_features(extractor, model, dev_only, config, jobs) if data.dev else None
    return tune_combination(extractor, formalism.chooser(model, config), dev, combination, jobs)


def link(model: Model, data: Data, plan: Plan, jobs: int | None) -> Bitext:
    """The training lists, which must be rereadable, linked with their translations."""
    assert data.translation_profile is not None
    extra: list[Pair] = []
    if data.bitext:
        assert model.parser is not None
        parser, store = model.parser, data.store

        def best(words: Sequence[str]) -> CandidateList:
            candidates = parser.parse(words, 1, vectors=store.get(words) if store else None)
            return replace(candidates, vectors=store.on_disk(words) if store else None)

        parsed = forked_map(best, (words for words, _ in data.bitext), jobs)
        extra = list(zip(parsed, (translation for _, translation in data.bitext), strict=True))
    pairs = list(zip(data.train.lists or (), data.train.translations or (), strict=True))
    bitext = Bitext.link(pairs, (model.profile, data.translation_profile), extra)
    return replace(bitext, settings=plan.config.bilingual)


def fit_bilingual(
    model: Model,
    data: Data,
    plan: Plan,
    bitext: Bitext,
    run: Run,
    without: range = range(0),
) -> tuple[Reranker, TrainingSummary]:
    """A reranker that uses the translations, learned from the sentences outside ``without``.

    On a base model, sentences with no translation are left out too, as the base will parse them.
    """
    kept = [
        number not in without and bool(translation or plan.base is None)
        for number, translation in enumerate(bitext.translations)
    ]
    lists, numbers = list(data.train.lists or ()), [at for at, keep in enumerate(kept) if keep]
    if not any(len(lists[number]) for number in numbers):
        raise InputError("all the translated sentences are in one fold; use more folds")
    config = plan.config
    if not set(FAMILIES) & set(config.features.families):
        config = _with_families(config, (*config.features.families, *FAMILIES))
    projector, dev = bitext.projector(without), data.dev
    contexts = (
        bitext.contexts(lists, numbers, without),
        map(projector.context, dev.lists or (), dev.translations or ()) if dev else None,
    )
    data = replace(data, train=data.train.where(kept), unlabelled_trees=())
    reranker, summary = _learn(model, data, config, run, contexts)
    return replace(reranker, k=config.bilingual.k, projector=projector), summary


def extract_features(
    extractor: FeatureExtractor,
    model: Model,
    data: Data,
    config: Config,
    jobs: int | None,
    every: int = 1,
    contexts: _BothContexts = (None, None),
) -> ExtractedData:
    """The feature matrices of the data's lists, split for training and validation."""
    train = Examples(data.train.trees, data.train.lists or (), contexts[0])
    dev = Examples(data.dev.trees, data.dev.lists or (), contexts[1]) if data.dev else None
    counting = partial(formalism_of(config).counts, model)
    return extract_dataset(extractor, counting, train, dev, config.reranker, jobs, every)


def _learn(
    model: Model,
    data: Data,
    config: Config,
    run: Run,
    contexts: _BothContexts = (None, None),
) -> tuple[Reranker, TrainingSummary]:
    """A reranker whose weights are learned from the training lists."""
    formalism, jobs = formalism_of(config), run.jobs
    extractor, data = formalism.fit_extractor(model, data, config, run)
    extracted = extract_features(extractor, model, data, config, jobs, contexts=contexts)
    chooser = formalism.chooser(model, config)
    reranker, summary = fit_reranker(
        extractor, chooser, extracted, config.reranker, config.seed, jobs
    )
    return replace(reranker, k=config.dependencies.k if config.dependencies else None), summary


def _with_families(config: Config, families: tuple[str, ...]) -> Config:
    return replace(config, features=replace(config.features, families=families))
