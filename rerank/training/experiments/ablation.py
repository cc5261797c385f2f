"""What each feature family is worth: alone, and left out of the whole set."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import CURSOR
from features.analysis.nodes import Analysis
from features.analysis.sites import Scope
from features.family import Family
from features.plugins import code_digests
from kbest.base.arrays import Int64s
from kbest.base.errors import InputError
from kbest.base.progress import tracked
from kbest.base.settings import suggestion
from kbest.base.work.stages import Stages
from kbest.trees.packing import fingerprint
from rerank.learning.extraction import DatasetSplit
from rerank.learning.training import linear_ranker, select_features
from rerank.reranker.settings import RerankerSettings
from rerank.training.corpus import Run, TrainingInputs
from rerank.training.formalisms import formalism_of
from rerank.training.plan import Plan
from rerank.training.reporting import headline
from rerank.training.rerankers import extract_features
from rerank.training.sources import Given, Sources
from rerank.training.train import prepare

logger = logging.getLogger(__name__)

HALVES = ("alone", "without")
_BASE = "scores"
# These bits of a key are given over to its family's number. `keys` sorts by the others.
_SHIFT, _MASK = 16, 0xFF


@dataclass(frozen=True)
class Fit:
    """One model: its F1 and loss on the validation set, and how many features it has."""

    f1: float
    loss: float
    sparse: int
    dense: int
    regulariser: float


@dataclass(frozen=True)
class Ablation:
    """The results of an ablation, with F1 in percent.

    ``alone`` adds one family to ``base``, and ``without`` takes one from ``full``.
    """

    data: str
    sentences: int
    training_sentences: int
    metric: str
    first_stage: float
    oracle: float
    base: Fit
    full: Fit
    alone: dict[str, Fit]
    without: dict[str, Fit]


def ablate(
    plan: Plan,
    inputs: TrainingInputs,
    run: Run,
    *,
    families: Sequence[str] = (),
    halves: Collection[str] = HALVES,
    every: int = 1,
    source: object = None,
    base: Collection[str] = (_BASE,),
) -> Ablation:
    """Fit the log-linear model to sets of the configured families, extracting features once.

    ``families`` are those to examine, by default all that are not in ``base``, which every row
    of the first half has. ``every`` thins out the training lists.
    The run's stages keep the work for later calls, but the features only with a ``source``, which
    must differ whenever the corpora's lists or the profile do.
    """
    config = plan.config
    configured, settings = config.features.families, config.reranker
    corpus, dev, jobs = inputs.train, inputs.dev, run.jobs
    for name in [*families, *sorted(set(base) - {_BASE})]:
        if name not in configured:
            raise InputError(
                f"the configuration has no family {name!r}; {suggestion(name, configured)}"
            )
    if dev is None and not (settings.held_out and len(corpus.trees) > 1):
        raise InputError("there is nothing to score the models on; give --dev")

    def extract() -> dict[str, Any]:
        formalism = formalism_of(config)
        model, data = prepare(plan, inputs, run)
        extractor, data = formalism.fit_extractor(model, data, config, run)
        numbered = extractor.wrapped(
            lambda name, family: _NumberedFamily(family, configured.index(name))
        )
        extracted = extract_features(numbered, model, data, config, jobs, every)
        return {
            "data": extracted.validated_on,
            "metric": formalism.metric_name(model),
            "dense_names": extractor.dense_names,
            "parts": [extracted.training.to_state(), extracted.validation.to_state()],
        }

    stages = Stages()
    if source is not None:
        trees: tuple[object, ...]
        trees = source, fingerprint(corpus.trees), dev and fingerprint(dev.trees), every
        parts = config.seed, config.parser, config.functions, config.features, config.dependencies
        trees += tuple(code_digests(config.features.families))
        if inputs.encoder:
            trees += inputs.encoder.fingerprint, inputs.encoder.settings
        stages = run.stages.about(
            (trees, parts, settings.cutoff, settings.held_out, settings.feature_folds)
        )
    state = stages.run("features", None, extract)
    training, validation = map(DatasetSplit.from_state, state.pop("parts"))
    training, validation = select_features(training, validation, settings)
    owners = (training.lists.keys >> np.uint64(_SHIFT)) & np.uint64(_MASK)
    dense_owners = [configured.index(name.partition(".")[0]) for name in state["dense_names"]]

    def fit(title: str, names: Collection[str]) -> Fit:
        numbers = [number for number, name in enumerate(configured) if name in names]
        columns = [np.flatnonzero(np.isin(family, numbers)) for family in (owners, dense_owners)]

        def compute() -> dict[str, Any]:
            fitted, validated = _restrict((training, validation), *columns)
            return asdict(_fit(fitted, validated, settings, jobs))

        result = Fit(**stages.run("fit", (numbers, settings), compute))
        logger.info("%s: F1 %.2f, loss %.1f", title, result.f1, result.loss)
        return result

    examined = families or [name for name in configured if name not in base]

    def families_in(half: str) -> Iterable[str]:
        return (
            tracked(examined, half.capitalize(), len(examined), "families")
            if half in halves
            else ()
        )

    return Ablation(
        state["data"],
        validation.sentences,
        training.sentences,
        state["metric"],
        validation.f1(0),
        validation.oracle(),
        base=fit("The base", base),
        full=fit("All families", configured),
        alone={name: fit(f"With {name}", {*base, name}) for name in families_in("alone")},
        without={
            name: fit(f"Without {name}", set(configured) - {name})
            for name in families_in("without")
        },
    )


def identity(sources: Sources, profile: str) -> list[object] | None:
    """A cache key for what the lists and the profile are made from, or ``None`` if it is a pipe."""
    if isinstance(sources.kbest, Given) or isinstance(sources.dev_kbest, Given):
        return None
    lists = [*sources.kbest, *sources.dev_kbest]
    if not all(path != "-" and os.path.isfile(path) for path in lists):
        return None
    facts: list[object] = [sources.kbest_format, sources.kbest_scores, sources.encoding, profile]
    for path in filter(os.path.isfile, [*lists, profile]):
        with open(path, "rb") as stream:
            facts.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return facts


def table(result: Ablation, over: str | None) -> str:
    def cells(fit: Fit | None, reference: Fit) -> str:
        if fit is None:
            return " " * 24
        return f"{fit.f1:9.2f}{fit.f1 - reference.f1:+7.2f}{fit.loss - reference.loss:+8.0f}"

    base, full = result.base, result.full
    names = list(result.alone or result.without)
    width = max(map(len, ["family", *names]))
    lines = [
        f"{headline(result.metric, f'{result.sentences} {result.data}')}, "
        f"after training on {result.training_sentences}",
        f"  first stage   {result.first_stage:6.2f}",
        f"  {over or 'scores only':13} {base.f1:6.2f}  loss {base.loss:.0f}",
        f"  all families  {full.f1:6.2f}  loss {full.loss:.0f}",
        f"  oracle        {result.oracle:6.2f}",
        "",
        f"{'family':{width}}{'sparse':>9}{'dense':>7}"
        + "".join(f"{half:>9}{'gain':>7}{'loss':>8}" for half in HALVES),
    ]
    for name in names:
        alone, without = result.alone.get(name), result.without.get(name)
        more, fewer = (full, without) if without else (result.alone[name], base)
        sizes = f"{more.sparse - fewer.sparse:9}{more.dense - fewer.dense:7}"
        lines.append(f"{name:{width}}{sizes}{cells(alone, base)}{cells(without, full)}".rstrip())
    return "\n".join(lines)


def _restrict(
    parts: Sequence[DatasetSplit], sparse: NDArray[np.intp], dense: NDArray[np.intp]
) -> Iterator[DatasetSplit]:
    """Each split with only these sparse and dense columns."""
    for part in parts:
        whole = len(sparse) == len(part.lists.keys)
        lists = part.lists if whole else part.lists.select(sparse)
        yield part._replace(lists=lists.select_dense(dense))


def _fit(
    training: DatasetSplit, validation: DatasetSplit, settings: RerankerSettings, jobs: int | None
) -> Fit:
    lists, counts = validation.lists, validation.counts
    ranker = linear_ranker(settings, jobs).fit(training.lists, training.counts, (lists, counts))
    figures = validation.f1(ranker.predict(lists)), ranker.loss(lists, counts)
    return Fit(*figures, len(lists.keys), lists.dense_count, ranker.regulariser_)


class _NumberedFamily(Family):
    """A family whose keys show its number, which a hash would not."""

    def __init__(self, family: Family, number: int) -> None:
        self._family = family
        self._number = number
        self.dense_names = family.dense_names

    def without(self, fold: range) -> _NumberedFamily:
        return _NumberedFamily(self._family.without(fold), self._number)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        return self._family.dense(analysis)

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        self._family.sparse(analysis, _NumberingCollector(collector, self._number))


@dataclass(frozen=True)
class _NumberingCollector:
    """A collector that writes a family's number into each key that its templates emit."""

    collector: Collector
    number: int

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        def numbered(out: Int64s, *arguments: Any) -> None:
            start = out[CURSOR]
            templates(out, *arguments)
            keys = out[start : out[CURSOR] : 2]
            keys[:] = self._numbered(keys)

        self.collector.run(numbered, scope, *extra)

    def add(self, names: Mapping[int, str], table: NDArray[Any]) -> None:
        self.collector.add({self._numbered(key): name for key, name in names.items()}, table)

    def _numbered(self, keys: Any) -> Any:
        return keys & ~(_MASK << _SHIFT) | self.number << _SHIFT
