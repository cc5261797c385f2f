"""From gold trees, with no lists or first stage, to a model that reranks another parser's lists."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import numpy as np

from features.extractor import FeatureExtractor
from kbest.base.errors import InputError
from kbest.lists.pooling import first_parsed
from kbest.text.conventions import Conventions
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.schemes.profile import Profile, detect_profile, load_profile
from kbest.trees.tree import Tree
from rerank.evaluation.parseval import preset
from rerank.generative.settings import GenerativeSettings
from rerank.learning.gathering import fit_extractor, gather
from rerank.learning.training import Summary, tune_decoders
from rerank.learning.weighing import FIRST_STAGE, Tuned, given_weight, given_weights, tune
from rerank.model.config import DETECT, Config
from rerank.model.model import Model
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.reranker import Reranker
from rerank.reranker.scorers import LinearScorer

if TYPE_CHECKING:
    from rerank.training.train import Corpus

_log = logging.getLogger(__name__)

Development = tuple[Sequence[Tree], Iterable[CandidateList]]


def train_generative_model(
    corpus: Corpus, config: Config, dev: Corpus | None = None, jobs: int | None = None
) -> Model:
    """A model whose ``config["generative"]`` has the k and the weights that were settled on."""
    if dev is not None and dev.lists is None:
        raise InputError(
            "a generative reranker has no parser of its own, so development trees need another "
            "parser's lists (--dev-kbest)"
        )
    if corpus.lists is not None:
        _log.warning("A generative reranker learns from gold trees: the training lists are unused")
    trees = corpus.trees
    profile = detect_profile(trees) if config.profile == DETECT else load_profile(config.profile)
    _log.info("Counting in %d trees with the %s profile", len(trees), profile.name)
    lists = None if dev is None or not dev.trees else (dev.trees, dev.lists or ())
    reranker, settled, summary = train_generative(trees, profile, config, lists, jobs)

    figures: dict[str, object] = {"trees": len(trees), "words": sum(len(t.words()) for t in trees)}
    if summary is not None:
        metric = profile.evaluation + ", with functions" * config.functions.optimise
        figures |= {"metric": metric, **asdict(summary)}
    saved = asdict(replace(config, generative=settled))
    return Model(
        saved, profile, corpus.root_label, None, reranker, figures, Conventions.learn(trees), None
    )


def train_generative(
    trees: Sequence[Tree],
    profile: Profile,
    config: Config,
    dev: Development | None = None,
    jobs: int | None = None,
) -> tuple[Reranker, GenerativeSettings, Summary | None]:
    """The reranker, which should be given only the first ``k`` candidates of the settings."""
    settings = config.generative or GenerativeSettings()
    chooser = Chooser(
        preset(profile.evaluation, config.functions.optimise), config.reranker.decoder
    )
    first, lists = first_parsed(dev[1] if dev else ())
    if len(first):
        extractor, lists = fit_extractor(config.features, profile, trees, lists)
    else:
        # Lists without scores will do if the first stage has no weight.
        names = [SCORE] if given_weight(FIRST_STAGE, settings.weights) else []
        extractor = FeatureExtractor.fit(
            config.features, profile, trees, names, functions=config.parser.functions
        )
    _check_families(extractor)
    tuned, summary = Tuned(given_weights(extractor.dense_names, settings.weights), settings.k), None
    if dev is not None:
        gathered = gather(extractor, (), (), (dev[0], lists), config.reranker, chooser.metric, jobs)
        part = gathered.checking
        tuned = tune(part.lists, part.counts, tuned.weights, settings)
        chooser, summary = tune_decoders(chooser, gathered, tuned.scores(part.lists), jobs)
    weights = dict(zip(extractor.dense_names, tuned.weights.tolist(), strict=True))
    _log.info(
        "Reranking %s with the weights %s",
        f"the first {tuned.k} candidates" if tuned.k else "all candidates",
        ", ".join(f"{name} {weight:.3g}" for name, weight in weights.items()),
    )
    scorer = LinearScorer(np.zeros(0, np.uint64), np.zeros(0, np.float32), tuned.weights)
    settled = replace(settings, k=tuned.k, weights=weights)
    return Reranker(extractor, scorer, chooser), settled, summary


def _check_families(extractor: FeatureExtractor) -> None:
    dense = {name.partition(".")[0] for name in extractor.dense_names}
    for family in extractor.settings.families:
        if family not in dense:
            raise InputError(
                f"the family {family!r} has only sparse features, which need training lists; "
                "a generative reranker weighs dense ones"
            )
