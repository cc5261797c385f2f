"""The features of a dependency list: the first stage's scores, generative models, and arcs."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from features.analysis.collector import ValueCollector
from features.analysis.dependencies import DependencyAnalyser
from features.analysis.matrix import ListFeatures
from features.analysis.nodes import Analyser
from features.families.arcs import Arcs
from features.families.dependencies import Dependencies
from features.families.eisner import Eisner
from features.families.sangati import SangatiDependencies
from features.families.scores import Scores
from features.family import Family, NoOptions, Training
from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.trees.candidates import SCORE
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.schemes.profile import GENERIC, Profile
from rerank.dependencies.settings import DependencySettings

_log = logging.getLogger(__name__)
_DENSE_LIMIT = 1e9
_UNKNOWN_TAGS_BORNE = 0.2


@dataclass(frozen=True, eq=False)
class DependencyExtractor:
    """``saw_lists`` is false if training could not tell whether lists will have scores."""

    settings: DependencySettings
    analyser: DependencyAnalyser
    families: Mapping[str, Family]
    saw_lists: bool

    @classmethod
    def fit(
        cls,
        trees: Sequence[DependencyTree],
        settings: DependencySettings,
        sample: DependencyTree | None = None,
        sparse: bool = False,
    ) -> DependencyExtractor:
        """Count in gold trees, for lists whose candidates are like ``sample``."""
        analyser = DependencyAnalyser.fit(trees, settings, sample or trees[0])
        names = (SCORE,) if sample is None else tuple(sample.scores)
        training = SimpleNamespace(gold=analyser.analyse_trees(trees), score_names=names)
        families = _new_families(settings, analyser, sparse)
        for family in families.values():
            family.fit(cast(Training, training))
        return cls(settings, analyser, families, sample is not None)

    @property
    def dense_names(self) -> list[str]:
        families = self.families.items()
        return [f"{name}.{column}" for name, family in families for column in family.dense_names]

    def without(self, fold: range) -> DependencyExtractor:
        """The extractor for the lists of these training trees, which it has not counted."""
        families = {name: family.without(fold) for name, family in self.families.items()}
        return replace(self, families=families)

    def extract(self, candidates: DependencyList) -> ListFeatures:
        analysis = self.analyser.analyse(candidates)
        if not self.saw_lists:
            stand_in = {SCORE: -np.log1p(np.arange(len(candidates)))}
            scores = stand_in | dict(analysis.candidates.scores)
            analysis = replace(analysis, candidates=replace(analysis.candidates, scores=scores))
        try:
            with np.errstate(over="ignore"):
                dense = np.hstack([family.dense(analysis) for family in self.families.values()])
        except InputError as error:
            raise candidates.first.error(error.cause) from None
        collector = ValueCollector(analysis)
        for family in self.families.values():
            family.sparse(analysis, collector)
        return collector.features(dense.clip(-_DENSE_LIMIT, _DENSE_LIMIT).astype(np.float32))

    def watch(self, lists: Iterable[DependencyList]) -> Iterator[DependencyList]:
        """Pass the lists on, and warn at the end if their tags were not the treebank's."""
        words = unknown = 0
        for candidates in lists:
            tags = list(map(self.analyser.tag, candidates.first.words))
            words += len(tags)
            unknown += sum(tag not in self.analyser.tags for tag in tags)
            yield candidates
        if unknown > _UNKNOWN_TAGS_BORNE * words:
            _log.warning(
                "%s: %d of %d words have a tag in column %d that the training trees lack; "
                "the setting dependencies.tags chooses the column",
                *(candidates.first.source, unknown, words, 5 if self.analyser.fine else 4),
            )

    def to_state(self) -> dict[str, Any]:
        return {
            "settings": asdict(self.settings),
            "analyser": self.analyser.to_state(),
            "families": {name: family.to_state() for name, family in self.families.items()},
            "saw_lists": self.saw_lists,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> DependencyExtractor:
        settings = from_table(DependencySettings, state["settings"])
        analyser = DependencyAnalyser.from_state(state["analyser"])
        families = _new_families(settings, analyser, "arcs" in state["families"])
        for name, family in families.items():
            family.load_state(state["families"][name])
        return cls(settings, analyser, families, bool(state["saw_lists"]))


def _new_families(
    settings: DependencySettings, analyser: DependencyAnalyser, sparse: bool
) -> dict[str, Family]:
    plain = Analyser(Profile(GENERIC), analyser.vocabulary)
    families: dict[str, Family] = {"scores": Scores(NoOptions(), plain)}
    if "sangati" in settings.models:
        options = SangatiDependencies.Options(settings.min_context)
        families["sangati"] = SangatiDependencies(options, plain)
    others: Any = tuple(m.removeprefix("eisner-") for m in settings.models if m != "sangati")
    if others:
        families["eisner"] = Eisner(Eisner.Options(others, settings.min_context), plain)
    if sparse:
        families["dependencies"] = Dependencies(NoOptions(), plain)
        families["arcs"] = Arcs(NoOptions(), plain)
    return families
