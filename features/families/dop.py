"""Each candidate's probability under Double-DOP (Sangati and Zuidema 2011)."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, ClassVar, Self

from numpy.typing import NDArray

from features.analysis.nodes import Analysis
from features.family import Family, Training
from kbest.parsers.fragments.grammar import FragmentGrammar
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.settings import FragmentSettings
from kbest.trees.labels import category
from kbest.trees.tree import with_root


class FragmentFamily(Family):
    """The base of the families that hold a fragment grammar.

    `without` trains the grammar afresh, so that the fold affects neither the counts, nor which
    fragments recur, nor which words are rare.
    """

    _grammar: FragmentGrammar
    _nodes: Nodes
    _functions: bool

    @property
    def _settings(self) -> FragmentSettings:
        return self.options

    @property
    def _rename(self) -> Callable[[str], str]:
        return str if self._functions else category

    def _use(self, grammar: FragmentGrammar) -> None:
        self._grammar = grammar

    def fit(self, training: Training) -> None:
        self._functions, settings = training.functions, self._settings
        nodes = Nodes.of(map(with_root, training.trees), rename=self._rename)
        self._nodes = nodes.annotated(settings.vertical, settings.horizontal)
        self._use(FragmentGrammar.train(self._nodes, settings))

    def without(self, fold: range) -> Self:
        if not fold:
            return self
        smaller = copy(self)
        smaller._use(FragmentGrammar.train(self._nodes.without(fold), self._settings))
        return smaller

    def to_state(self) -> dict[str, Any]:
        return {"functions": self._functions, "grammar": self._grammar.to_state()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self._functions = bool(state["functions"])
        self._use(FragmentGrammar.from_state(state["grammar"]))


class Dop(FragmentFamily):
    """A candidate's log probability under the fragment grammar."""

    Options: ClassVar[type] = FragmentSettings
    dense_names = ("logprob",)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        return self._grammar.log_probabilities(analysis.candidates, self._rename)[:, None]
