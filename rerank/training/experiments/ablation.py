"""What each feature family is worth: alone, and left out of the whole set."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import CURSOR
from features.analysis.nodes import Analysis
from features.analysis.sites import Scope
from features.family import Family
from kbest.base.errors import InputError
from kbest.base.settings import suggestion
from kbest.base.work.stages import Stages
from kbest.trees.packing import fingerprint
from rerank.learning.gathering import Part, fit_extractor, gather
from rerank.learning.training import linear_ranker, select_features
from rerank.model.config import Config
from rerank.reranker.settings import RerankerSettings
from rerank.training.train import Corpus, prepare

logger = logging.getLogger(__name__)

_BASE = "scores"
# These bits of a key are given over to its family's number. `keys` sorts by the others.
_SHIFT, _MASK = 16, 0xFF


@dataclass(frozen=True)
class Fit:
    """One model: its F1 and loss on the checking data, and how many features it has."""

    f1: float
    loss: float
    sparse: int
    dense: int
    regulariser: float


@dataclass(frozen=True)
class Ablation:
    """``alone`` adds one family to ``base``, and ``without`` takes one from ``full``."""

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
    corpus: Corpus,
    config: Config,
    dev: Corpus | None = None,
    *,
    families: Sequence[str] = (),
    halves: Collection[str] = ("alone", "without"),
    every: int = 1,
    jobs: int | None = None,
    stages: Stages | None = None,
    source: object = None,
    base: Collection[str] = (_BASE,),
) -> Ablation:
    """Fit the log-linear model to sets of the configured families, extracting features once.

    ``families`` are those to examine, by default all that are not in ``base``, which every row
    of the first half has. ``every`` thins out the training lists.
    ``stages`` keeps the work for later calls. The features are kept only with a ``source``, which
    must differ whenever the corpora's lists or the profile do.
    """
    known, settings = config.features.families, config.reranker
    for name in [*families, *sorted(set(base) - {_BASE})]:
        if name not in known:
            raise InputError(f"the configuration has no family {name!r}; {suggestion(name, known)}")
    if dev is None and not (settings.held_out and len(corpus.trees) > 1):
        raise InputError("there is nothing to score the models on; give --dev")

    def extract() -> dict[str, Any]:
        data = prepare(corpus, config, dev, jobs=jobs, stages=stages)
        trees, metric = data.corpus.trees, data.metric
        extractor, lists = fit_extractor(
            config.features, data.profile, trees, data.corpus.lists or ()
        )
        marked = extractor.wrapped(lambda name, family: _Marked(family, known.index(name)))
        dev_lists = None if data.dev is None else (data.dev.trees, data.dev.lists or ())
        found = gather(marked, trees, lists, dev_lists, settings, metric, jobs, every)
        return {
            "data": found.data,
            "metric": metric.name + ", with functions" * metric.functions,
            "dense_names": extractor.dense_names,
            "parts": [found.training.to_state(), found.checking.to_state()],
        }

    kept = Stages()
    if stages is not None and source is not None:
        kept = stages.about(
            (
                *(source, fingerprint(corpus.trees), dev and fingerprint(dev.trees), every),
                *(config.seed, config.parser, config.functions, config.features),
                *(settings.cutoff, settings.held_out, settings.feature_folds),
            )
        )
    state = kept.run("features", None, extract)
    training, checking = map(Part.from_state, state.pop("parts"))
    training, checking = select_features(training, checking, settings)
    owners = (training.lists.keys >> np.uint64(_SHIFT)) & np.uint64(_MASK)
    dense_owners = [known.index(name.partition(".")[0]) for name in state["dense_names"]]

    def fit(title: str, names: Collection[str]) -> Fit:
        numbers = [number for number, name in enumerate(known) if name in names]
        columns = (np.flatnonzero(np.isin(each, numbers)) for each in (owners, dense_owners))

        def compute() -> dict[str, Any]:
            fitted, checked = _restrict((training, checking), *columns)
            return asdict(_fit(fitted, checked, settings, jobs))

        result = Fit(**kept.run("fit", (numbers, settings), compute))
        logger.info("%s: F1 %.2f, loss %.1f", title, result.f1, result.loss)
        return result

    examined = families or [name for name in known if name not in base]
    return Ablation(
        *(state["data"], checking.sentences, training.sentences, state["metric"]),
        *(checking.f1(0), checking.oracle()),
        base=fit("The base", base),
        full=fit("All families", known),
        alone={name: fit(f"With {name}", {*base, name}) for name in examined if "alone" in halves},
        without={
            name: fit(f"Without {name}", set(known) - {name})
            for name in examined
            if "without" in halves
        },
    )


def _restrict(
    parts: Sequence[Part], sparse: NDArray[np.intp], dense: NDArray[np.intp]
) -> Iterator[Part]:
    for part in parts:
        whole = len(sparse) == len(part.lists.keys)
        lists = part.lists if whole else part.lists.select(sparse)
        yield part._replace(lists=lists.select_dense(dense))


def _fit(training: Part, checking: Part, settings: RerankerSettings, jobs: int | None) -> Fit:
    lists, counts = checking.lists, checking.counts
    ranker = linear_ranker(settings, jobs).fit(training.lists, training.counts, (lists, counts))
    figures = checking.f1(ranker.predict(lists)), ranker.loss(lists, counts)
    return Fit(*figures, len(lists.keys), lists.dense_count, ranker.regulariser_)


class _Marked(Family):
    """A family whose keys show its number, which a hash would not."""

    def __init__(self, family: Family, number: int) -> None:
        self._family = family
        self._number = number
        self.dense_names = family.dense_names

    def without(self, fold: range) -> _Marked:
        return _Marked(self._family.without(fold), self._number)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        return self._family.dense(analysis)

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        self._family.sparse(analysis, _Marker(collector, self._number))


@dataclass(frozen=True)
class _Marker:
    collector: Collector
    number: int

    def run(self, templates: Callable[..., None], scope: Scope, *extra: Any) -> None:
        def marked(out: NDArray[np.int64], *arguments: Any) -> None:
            start = out[CURSOR]
            templates(out, *arguments)
            keys = out[start : out[CURSOR] : 2]
            keys[:] = keys & ~(_MASK << _SHIFT) | self.number << _SHIFT

        self.collector.run(marked, scope, *extra)
