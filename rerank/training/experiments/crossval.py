"""Cross-validation of rerankers on fixed lists, and how sure their differences are."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from features.bilingual.bitext import Bitext
from kbest.base.errors import InputError
from kbest.base.work.parallel import fold_ranges, ordered_map
from kbest.base.work.stages import Stages
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import ROOT
from kbest.trees.tree import Tree
from rerank.bilingual.training import Material, Parallel, fit, link, monolingual
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import evaluate
from rerank.evaluation.significance import compare
from rerank.generative.training import train_generative
from rerank.learning.training import train_reranker
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.reranker.reranker import BASE_SCORE
from rerank.training.train import Corpus

_log = logging.getLogger(__name__)
_RESAMPLES = 2000

Trees = Sequence[Tree]


@dataclass(frozen=True)
class Row:
    """A system's F1 in percent, over all sentences and in each fold."""

    name: str
    f1: float
    folds: list[float]


@dataclass(frozen=True)
class Gain:
    """``interval`` is 95% of a paired bootstrap; ``p_value`` is by approximate randomisation."""

    over: str
    difference: float
    interval: tuple[float, float]
    better: int
    worse: int
    p_value: float


@dataclass(frozen=True)
class Report:
    """``gains`` compare the last of the ``systems`` with each of the others."""

    sentences: int
    metric: str
    oracle: float
    systems: list[Row]
    gains: list[Gain]


def cross_validate(
    corpus: Corpus,
    config: Config,
    folds: int = 7,
    *,
    base: Model | None = None,
    parallel: Parallel | None = None,
    against: Mapping[str, Config] | None = None,
    shuffled: bool = False,
    jobs: int | None = None,
    stages: Stages | None = None,
) -> Report:
    """Compare a reranker with the first stage, the base model and the rivals ``against``.

    A bilingual one is also compared with itself without translations, and with ``shuffled`` ones.
    """
    if not 2 <= folds <= (count := sum(bool(tree.children) for tree in corpus.trees)):
        raise InputError(f"{count} trees cannot be split into {folds} folds")
    material = Material.gather(corpus, config, base, None, jobs, stages)
    bitext = parallel and link(material, parallel, material.parser, jobs)
    runs = CrossValidation(material, folds, jobs)
    systems = {"first stage": runs.first_stage()}
    if base is not None and base.reranker is not None:
        systems["base model"] = runs.base()
    for name, rival in (against or {}).items():
        systems[f"config {name}"] = runs.monolingual(rival)
    plain = systems["monolingual" if bitext else "reranker"] = runs.monolingual(config)
    if bitext:
        fallback = plain if base is None else systems.get("base model", systems["first stage"])
        if shuffled:
            systems["shuffled"] = runs.bilingual(config, bitext.shuffled(config.seed), fallback)
        systems["bilingual"] = runs.bilingual(config, bitext, fallback)
    return runs.report(systems, config.seed)


class CrossValidation:
    """Each method gives a tree for every sentence, from a model that has not seen its fold."""

    def __init__(self, material: Material, folds: int, jobs: int | None = None) -> None:
        self._material, self._jobs = material, jobs
        self._folds = fold_ranges(len(material.trees), folds)

    def first_stage(self) -> list[Tree]:
        return self._choose(range(len(self._material.lists)), lambda _, found: found.tree(0))

    def base(self) -> list[Tree]:
        """The choices of the model that the material was gathered with."""
        parser = self._material.parser
        reranker = parser and parser.model and parser.model.reranker
        if not reranker:
            return self.first_stage()
        return self._choose(
            range(len(self._material.lists)),
            lambda _, found: reranker.decode(found, scores=found.scores[BASE_SCORE]).tree,
        )

    def monolingual(self, config: Config) -> list[Tree]:
        """Only the configuration's features and reranker count: the lists stay as they are."""
        material = self._material

        def test(fold: range) -> list[Tree]:
            trees = [*material.trees[: fold.start], *material.trees[fold.stop :]]
            limit = None
            if config.generative is not None:
                reranker, settled, _ = train_generative(trees, material.profile, config)
                limit = settled.k
            else:
                reranker, _ = train_reranker(
                    trees,
                    [*material.lists[: fold.start], *material.lists[fold.stop :]],
                    profile=material.profile,
                    features=monolingual(config).features,
                    settings=config.reranker,
                    metric=material.metric,
                    seed=config.seed,
                    jobs=self._jobs,
                )
            return self._choose(
                fold, lambda _, found: reranker.decode(found.select(range(len(found))[:limit])).tree
            )

        return self._over_folds(test)

    def bilingual(self, config: Config, bitext: Bitext, fallback: Trees) -> list[Tree]:
        """``fallback`` has the monolingual choices, which stand where a translation is missing."""

        def test(fold: range) -> list[Tree]:
            model, _ = fit(self._material, bitext, config, without=fold, jobs=self._jobs)

            def choose(number: int, found: CandidateList) -> Tree:
                scores = found.scores.get(BASE_SCORE, np.zeros(len(found)))
                choice = model.decode(found, scores, bitext.translations[number])
                return fallback[number] if choice is None else choice.tree

            return self._choose(fold, choose)

        return self._over_folds(test)

    def report(self, systems: Mapping[str, Trees], seed: int = 0) -> Report:
        gold, metric = self._material.trees, self._material.metric
        scored = {name: evaluate(gold, trees, metric) for name, trees in systems.items()}
        counts = {
            name: np.array([sentence.brackets for sentence in found.sentences])
            for name, found in scored.items()
        }
        rows = [
            Row(name, scored[name].f1, [float(f1(own[fold].sum(axis=0))) for fold in self._folds])
            for name, own in counts.items()
        ]
        *others, last = systems
        gains = []
        for name in others:
            test = compare(scored[last], scored[name], seed=seed)
            span = bootstrap(counts[last], counts[name], seed)
            gains.append(Gain(name, test.difference, span, test.better, test.worse, test.p_value))
        tables = map(candidate_counts, gold, self._material.lists, [metric] * len(gold))
        oracle = float(f1(np.sum([table[f1(table).argmax()] for table in tables], axis=0)))
        name = metric.name + ", with functions" * metric.functions
        return Report(len(gold), name, oracle, rows, gains)

    def _over_folds(self, test: Callable[[range], list[Tree]]) -> list[Tree]:
        trees = []
        for number, fold in enumerate(self._folds, 1):
            _log.info("Fold %d of %d", number, len(self._folds))
            with _quiet("rerank.learning"):
                trees += test(fold)
        return trees

    def _choose(self, numbers: range, choose: Callable[[int, CandidateList], Tree]) -> list[Tree]:
        def tree(number: int) -> Tree:
            found = self._material.lists[number]
            return choose(number, found) if len(found) else Tree(ROOT)

        return list(ordered_map(tree, numbers, self._jobs))


def bootstrap(ours: np.ndarray, theirs: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """The middle 95% of the difference in F1, when sentences' bracket counts are resampled."""
    random, both = np.random.default_rng(seed), np.hstack([ours, theirs])
    draws = (random.integers(len(both), size=len(both)) for _ in range(_RESAMPLES))
    totals = np.array([np.bincount(drawn, minlength=len(both)) @ both for drawn in draws])
    low, high = np.percentile(f1(totals[:, :3]) - f1(totals[:, 3:]), [2.5, 97.5])
    return float(low), float(high)


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Each fold's progress would bury that of the folds."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
