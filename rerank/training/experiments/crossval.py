"""Cross-validation of rerankers on fixed lists, and the significance of their differences."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from features.bilingual.bitext import Bitext
from kbest.base.errors import InputError
from kbest.base.progress import tracked
from kbest.base.work.parallel import fold_ranges, ordered_map
from rerank.evaluation.oracle import f1
from rerank.evaluation.significance import compare
from rerank.model.model import Model
from rerank.reranker.chain import BASE_SCORE
from rerank.training.corpus import Data, Run, TrainingInputs
from rerank.training.formalisms import formalism_of
from rerank.training.plan import Plan
from rerank.training.proposals import with_as_many, with_proposals
from rerank.training.reporting import headline
from rerank.training.rerankers import fit_bilingual, fit_monolingual, link
from rerank.training.train import prepare

_log = logging.getLogger(__name__)
_RESAMPLES = 2000

Trees = Sequence[Any]  # With None for a failed parse.


@dataclass(frozen=True)
class SystemScores:
    """A system's F1 in percent, over all sentences and in each fold."""

    name: str
    f1: float
    folds: list[float]


@dataclass(frozen=True)
class Gain:
    """One system's gain in F1 over another.

    ``interval`` is 95% of a paired bootstrap, and ``p_value`` is by approximate randomisation.
    """

    over: str
    difference: float
    interval: tuple[float, float]
    better: int
    worse: int
    p_value: float


@dataclass(frozen=True)
class CrossValidationReport:
    """The results of cross-validation. ``gains`` compare the last system with each other one.

    If translations propose candidates, ``other_oracles`` has the oracles of the other lists.
    """

    sentences: int
    metric: str
    oracle: float
    systems: list[SystemScores]
    gains: list[Gain]
    other_oracles: dict[str, float] = field(default_factory=dict)


def cross_validate(
    plan: Plan,
    inputs: TrainingInputs,
    run: Run,
    folds: int = 7,
    *,
    against: Mapping[str, Plan] | None = None,
    shuffled: bool = False,
) -> CrossValidationReport:
    """Compare a reranker with the first stage, the base model and the rivals ``against``.

    A bilingual one is also compared with itself without translations, and with ``shuffled`` ones.
    If the translations propose candidates, the monolingual rerankers get as many others.
    """
    inputs = replace(inputs, train=inputs.train.with_words())
    count = len(inputs.train.trees)
    if not 2 <= folds <= count:
        raise InputError(f"{count} trees cannot be split into {folds} folds")
    model, data = prepare(plan, inputs, run)
    base, seed, data = plan.base, plan.config.seed, data.rereadable()
    bitext = link(model, data, plan, run.jobs) if plan.is_bilingual else None

    def on(lists: Data) -> CrossValidation:
        return CrossValidation(model, lists, folds, run.jobs)

    runs = control = last = on(data)
    if proposes := bitext and bitext.settings.proposals:
        longer = with_proposals(model, data, bitext, run.jobs)
        control, last = on(with_as_many(model, data, longer, run.jobs)), on(longer)
    systems = {"first stage": runs.first_stage()}
    if base is not None and base.reranker is not None:
        systems["base model"] = runs.base()
    for name, rival in (against or {}).items():
        systems[f"config {name}"] = control.monolingual(rival)
    plain = systems["monolingual" if bitext else "reranker"] = control.monolingual(plan)
    if bitext:
        fallback = plain if base is None else systems.get("base model", systems["first stage"])
        if shuffled:
            wrong = bitext.shuffled(seed)
            misled = on(with_proposals(model, data, wrong, run.jobs))
            systems["shuffled"] = misled.bilingual(plan, wrong, fallback)
        systems["bilingual"] = last.bilingual(plan, bitext, fallback)
    others = {"base model": runs, "monolingual": control} if proposes else {}
    oracles = {name: other.oracle() for name, other in others.items()}
    return replace(last.report(systems, seed), other_oracles=oracles)


class CrossValidation:
    """The systems to compare, on one set of lists and folds.

    Each system's method gives a tree for every sentence, from a model that has not seen its fold.
    """

    def __init__(self, model: Model, data: Data, folds: int, jobs: int | None = None) -> None:
        self._model, self._data, self._jobs = model, data, jobs
        self._lists = list(data.train.lists or ())
        self._folds = fold_ranges(len(self._lists), folds)

    def first_stage(self) -> Trees:
        return self._choose(range(len(self._lists)), lambda _, candidates: candidates.tree(0))

    def base(self) -> Trees:
        """The choices of the model that scored the lists."""
        last = self._model.rerankers[-1]
        return self._choose(
            range(len(self._lists)),
            lambda _, candidates: (
                last.decode(candidates, scores=candidates.scores[BASE_SCORE]).tree
            ),
        )

    def monolingual(self, plan: Plan) -> Trees:
        """The choices of a monolingual reranker, fitted anew for each fold on fixed lists."""

        def test(fold: range) -> Trees:
            others = self._data.train.where([at not in fold for at in range(len(self._lists))])
            reranker, _ = fit_monolingual(
                self._model, replace(self._data, train=others), plan, Run(self._jobs)
            )
            return self._choose(
                fold, lambda _, candidates: reranker.decode(candidates.head(reranker.k)).tree
            )

        return self._over_folds(test)

    def bilingual(self, plan: Plan, bitext: Bitext, fallback: Trees) -> Trees:
        """The choices of a bilingual reranker, or ``fallback``'s without a translation."""

        def test(fold: range) -> Trees:
            reranker, _ = fit_bilingual(
                self._model, self._data, plan, bitext, Run(self._jobs), fold
            )

            def choose(number: int, candidates: Any) -> Any:
                assert reranker.projector is not None
                context = reranker.projector.context(candidates, bitext.translations[number])
                if context is None:
                    return fallback[number]
                return reranker.decode(candidates, scores=reranker.scores(candidates, context)).tree

            return self._choose(fold, choose)

        return self._over_folds(test)

    def report(self, systems: Mapping[str, Trees], seed: int = 0) -> CrossValidationReport:
        """Score the systems, and test the last against each of the others."""
        model, gold = self._model, self._data.train.trees
        formalism = formalism_of(model.config)
        scored = {name: formalism.evaluate(model, gold, trees) for name, trees in systems.items()}
        counts = {
            name: np.array([sentence.brackets for sentence in evaluation.sentences])
            for name, evaluation in scored.items()
        }
        rows = [
            SystemScores(
                name,
                scored[name].f1,
                [float(f1(rows_by_sentence[fold].sum(axis=0))) for fold in self._folds],
            )
            for name, rows_by_sentence in counts.items()
        ]
        *others, last = systems
        gains = []
        for name in others:
            test = compare(scored[last], scored[name], seed=seed)
            span = bootstrap(counts[last], counts[name], seed)
            gains.append(Gain(name, test.difference, span, test.better, test.worse, test.p_value))
        metric = formalism.metric_name(model)
        return CrossValidationReport(len(gold), metric, self.oracle(), rows, gains)

    def oracle(self) -> float:
        """The F1 of each list's best candidate."""
        counts = partial(formalism_of(self._model.config).counts, self._model)
        tables = (table[:, -3:] for table in map(counts, self._data.train.trees, self._lists))
        return float(f1(np.sum([table[f1(table).argmax()] for table in tables], axis=0)))

    def _over_folds(self, test: Callable[[range], Trees]) -> Trees:
        trees: list[Any] = []
        for number, fold in enumerate(
            tracked(self._folds, "Cross-validation", len(self._folds), "folds"), 1
        ):
            _log.info("Fold %d of %d", number, len(self._folds))
            with _quiet("rerank.learning"):
                trees += test(fold)
        return trees

    def _choose(self, numbers: range, choose: Callable[[int, Any], Any]) -> Trees:
        def tree(number: int) -> Any:
            candidates = self._lists[number]
            return choose(number, candidates) if candidates.parsed else None

        return list(ordered_map(tree, numbers, self._jobs))


def table(report: CrossValidationReport) -> str:
    width, last = max(len(row.name) for row in report.systems), report.systems[-1]
    lines = [f"{headline(report.metric, str(report.sentences))}, in all and in each fold"]
    for row in report.systems:
        folds = "".join(f"{score:7.2f}" for score in row.folds)
        lines.append(f"  {row.name:{width}}{row.f1:8.2f}  {folds}")
    others = "".join(f"   {name}: {value:.2f}" for name, value in report.other_oracles.items())
    lines += [f"  {'oracle':{width}}{report.oracle:8.2f}{others}", "", f"Gain of {last.name} over"]
    measure = "UAS" if report.metric == "UAS" else "F1"
    lines.append(f"  {'':{width}}{measure:>8}{'95% interval':>18}{'better':>8}{'worse':>7}{'p':>8}")
    for gain in report.gains:
        span = "{:+.2f} to {:+.2f}".format(*gain.interval)
        lines.append(
            f"  {gain.over:{width}}{gain.difference:+8.2f}{span:>18}"
            f"{gain.better:8}{gain.worse:7}{gain.p_value:8.4f}"
        )
    return "\n".join(lines)


def bootstrap(counts: np.ndarray, rival_counts: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """The middle 95% of the difference in F1, when sentences' bracket counts are resampled."""
    random, both = np.random.default_rng(seed), np.hstack([counts, rival_counts])
    draws = (random.integers(len(both), size=len(both)) for _ in range(_RESAMPLES))
    totals = np.array([np.bincount(drawn, minlength=len(both)) @ both for drawn in draws])
    low, high = np.percentile(f1(totals[:, :3]) - f1(totals[:, 3:]), [2.5, 97.5])
    return float(low), float(high)


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Keep a logger to warnings, as each fold's progress would bury that of the folds."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
