"""The chosen families, fitted to a treebank and applied to one list at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import NameCollector, ValueCollector
from features.analysis.dependencies import DependencyAnalyser
from features.analysis.matrix import ListFeatures
from features.analysis.nodes import Analyser, Analysis
from features.analysis.scopes import ScopeChecker
from features.analysis.vocabulary import Vocabulary
from features.family import Family, Training, has_span_marginals
from features.plugins import errors_located
from features.registry import FeatureSettings, family_class, is_built_in
from kbest.base.arrays import Bools, Float32s, Float64s
from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.base.work.parallel import ordered_map
from kbest.trees.candidates import CandidateList
from kbest.trees.dependencies import DependencyList
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

__all__ = ["FeatureExtractor", "FeatureSettings"]

AnyList = CandidateList | DependencyList

_MAX_CANDIDATES = np.iinfo(np.int16).max
_DENSE_LIMIT = 1e9


class FeatureExtractor:
    """Turns candidate lists into features. Make one with `fit` or `from_state`."""

    def __init__(
        self, settings: FeatureSettings, analyser: Analyser, families: Mapping[str, Family]
    ) -> None:
        self.settings = settings
        self.analyser = analyser
        self._families = families
        self.reads_vectors = any(family.reads_vectors for family in families.values())
        self.dense_names = tuple(
            f"{name}.{column}" for name, family in families.items() for column in family.dense_names
        )

    @classmethod
    def fit(
        cls,
        settings: FeatureSettings,
        profile: Profile,
        trees: Sequence[Tree],
        score_names: Sequence[str],
        unlabelled: Sequence[Tree] = (),
        functions: bool = False,
        **more: Any,
    ) -> FeatureExtractor:
        """Learn from cleaned gold trees, for lists that will carry the named scores.

        ``unlabelled`` is automatically parsed text. ``functions`` says whether the candidates'
        labels will have functions, and ``more`` has the other fields of `Training`.
        """
        analyser = Analyser(profile, Vocabulary.fit([*trees, *unlabelled], profile.language))
        training = Training(trees, score_names, analyser, unlabelled, functions, **more)
        return cls.learn(settings, training)

    @classmethod
    def learn(cls, settings: FeatureSettings, training: Training) -> FeatureExtractor:
        """Fit the families, for phrase structures or dependencies as the training's analyser is."""
        from threadpoolctl import threadpool_limits

        with errors_located():
            families = _new_families(settings, training.analyser)
            for family in families.values():
                if not family.is_slow:
                    family.fit(training)
            slow = (family for family in families.values() if family.is_slow)
            with threadpool_limits(1):  # More BLAS threads would change the rounding.
                list(ordered_map(lambda family: family.fit(training), slow, training.jobs))
        return cls(settings, training.analyser, families)

    @property
    def masked_columns(self) -> Bools:
        """Whether each dense column is zero on all but a few of the training lists."""
        families = self._families.values()
        return np.array([f.is_mostly_masked for f in families for _ in f.dense_names], bool)

    mostly_silent = masked_columns  # The released name.

    def meaning(self, dense_name: str) -> str | None:
        """A dense feature in plain words, if its family gives any."""
        family, _, column = dense_name.partition(".")
        return self._families[family].meanings.get(column)

    @errors_located()
    def without(self, fold: range) -> FeatureExtractor:
        """The extractor for the lists of these training trees, whose labels it has not seen."""
        families = {name: family.without(fold) for name, family in self._families.items()}
        return FeatureExtractor(self.settings, self.analyser, families)

    def wrapped(self, wrap: Callable[[str, Family], Family]) -> FeatureExtractor:
        """The same extractor with each family replaced by ``wrap(name, family)``."""
        families = {name: wrap(name, family) for name, family in self._families.items()}
        return FeatureExtractor(self.settings, self.analyser, families)

    def extract(
        self, candidates: AnyList, context: Mapping[str, Any] | None = None
    ) -> ListFeatures:
        """One list's features. ``context`` reaches the families as `Analysis.context`."""
        return self.extract_many([candidates], [context])[0]

    @errors_located()
    def extract_many(
        self,
        lists: Sequence[AnyList],
        contexts: Sequence[Mapping[str, Any] | None],
        span_marginals: bool = False,
    ) -> list[ListFeatures]:
        """Several lists' features, with their `span_marginals` if those are asked for.

        Each family takes all the lists in turn, while its code and tables are in the cache.
        """
        if (longest := max(map(len, lists), default=0)) > _MAX_CANDIDATES:
            raise InputError(f"a list has {longest} candidates, and the limit is {_MAX_CANDIDATES}")
        pairs = [pair for pair in zip(lists, contexts, strict=True) if len(pair[0])]
        analyses = [self.analyser.analyse(*pair) for pair in pairs]
        try:
            families = (family for family in self._families.values() if family.dense_names)
            tables = [list(map(family.dense, analyses)) for family in families]
        except InputError as error:
            if isinstance(first := lists[0], DependencyList):
                raise first.first.error(error.cause) from None
            raise
        dense = [self._joined(*parts) for parts in zip(analyses, *tables, strict=True)]
        features = list(map(self._with_sparse, analyses, dense))
        if span_marginals:
            features = [
                values._replace(span_marginals=self._mean_marginals(candidates, analysis))
                for values, (candidates, _), analysis in zip(features, pairs, analyses, strict=True)
            ]
        remaining = iter(features)
        return [next(remaining) if len(candidates) else self._no_features() for candidates in lists]

    @errors_located()
    def check(self, lists: Sequence[AnyList], contexts: Sequence[Mapping[str, Any] | None]) -> None:
        """Raise `InputError` if these lists show that a user's family is not as it declares."""
        users = {name: family for name, family in self._families.items() if not is_built_in(name)}
        for analysis in map(self.analyser.analyse, lists, contexts) if users else ():
            for name, family in users.items():
                family.sparse(analysis, ScopeChecker(analysis, name))
                shape = len(analysis.candidates), len(family.dense_names)
                if family.dense_names and np.shape(family.dense(analysis)) != shape:
                    raise InputError(
                        f"`dense` of the feature family {name!r} must return a table with a row "
                        "for each candidate and a column for each of its `dense_names`"
                    )

    @errors_located()
    def span_marginals(self, candidates: CandidateList) -> Float64s | None:
        """`Family.span_marginals`, averaged over the families that have any."""
        if len(candidates) < 2 or not any(map(has_span_marginals, self._families.values())):
            return None
        return self._mean_marginals(candidates, self.analyser.analyse(candidates, None))

    opinions = span_marginals  # The released name.

    def _mean_marginals(self, candidates: AnyList, analysis: Analysis) -> Float64s | None:
        if isinstance(candidates, CandidateList) and analysis.candidates is not candidates:
            return None  # Crossing branches were restored, so the nodes are not the list's.
        marginals = [family.span_marginals(analysis) for family in self._families.values()]
        given = [values for values in marginals if values is not None]
        return np.mean(given, axis=0) if given else None

    def _with_sparse(self, analysis: Analysis, dense: Float32s) -> ListFeatures:
        collector = ValueCollector(analysis)
        for family in self._families.values():
            family.sparse(analysis, collector)
        return collector.features(dense)

    def _no_features(self) -> ListFeatures:
        return ListFeatures(
            np.zeros(0, np.uint64),
            np.zeros(0, np.int32),
            np.zeros(1, np.int32),
            np.zeros(0, np.int16),
            np.zeros(0, np.float32),
            np.zeros((0, len(self.dense_names)), np.float32),
        )

    @staticmethod
    def _joined(analysis: Analysis, *tables: NDArray[Any]) -> Float32s:
        if not tables:
            return np.zeros((len(analysis.candidates), 0), np.float32)
        dense = np.concatenate(tables, axis=1, dtype=np.float64)
        if not np.abs(dense).max() <= _DENSE_LIMIT:
            dense = np.nan_to_num(dense).clip(-_DENSE_LIMIT, _DENSE_LIMIT)
        return dense.astype(np.float32)

    @errors_located()
    def describe(
        self, candidates: AnyList, context: Mapping[str, Any] | None = None
    ) -> dict[int, str]:
        """A readable name for each sparse key that `extract` gives. Far slower than that."""
        if not len(candidates):
            return {}
        analysis = self.analyser.analyse(candidates, context)
        keys = self._with_sparse(analysis, self._joined(analysis)).keys.tolist()
        if not keys:
            return {}
        symbols = self.analyser.symbols(candidates)
        for family in self._families.values():
            symbols.update(family.symbols(analysis))
        collector = NameCollector(analysis, symbols)
        for family in self._families.values():
            family.sparse(analysis, collector)
        return {key: collector.name(key) for key in keys}

    @errors_located()
    def to_state(self) -> dict[str, Any]:
        options = {name: dict(table) for name, table in self.settings.options.items()}
        state: dict[str, Any] = {
            "settings": {"families": list(self.settings.families), "options": options},
            "families": {name: family.to_state() for name, family in self._families.items()},
        }
        if isinstance(analyser := self.analyser, DependencyAnalyser):
            return state | {"analyser": analyser.to_state()}
        return state | {
            "profile": analyser.profile.to_state(),
            "vocabulary": analyser.vocabulary.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> FeatureExtractor:
        try:
            settings = from_table(FeatureSettings, state["settings"])
            if "analyser" in state:
                analyser: Analyser = DependencyAnalyser.from_state(state["analyser"])
            else:
                vocabulary = Vocabulary.from_state(state["vocabulary"])
                analyser = Analyser(Profile.from_state(state["profile"]), vocabulary)
            with errors_located():
                families = _new_families(settings, analyser)
                for name, family in families.items():
                    family.load_state(state["families"][name])
        except (KeyError, TypeError, IndexError) as error:
            raise ValueError(f"the saved features are incomplete: {error}") from None
        return cls(settings, analyser, families)


def _new_families(settings: FeatureSettings, analyser: Analyser) -> dict[str, Family]:
    for_dependencies = isinstance(analyser, DependencyAnalyser)
    classes = {name: family_class(name, for_dependencies) for name in settings.families}
    return {name: cls(settings.options_of(name, cls), analyser) for name, cls in classes.items()}
