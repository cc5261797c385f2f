"""Training the latent parser, and its cheaper copies for jackknifing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from kbest.grammar.derivations import derive
from kbest.latent.em import Estimator
from kbest.latent.grammar import LatentGrammar
from kbest.latent.parser import LatentParser
from kbest.latent.settings import LatentSettings
from kbest.latent.split_merge import iterate, learn_grammar
from kbest.latent.word_rows import WordRows
from kbest.network.classes import SpanClasses
from kbest.network.model import Network
from kbest.network.training import train_network
from kbest.parallel import ordered_map
from kbest.parser import Trainer
from kbest.stages import Stages
from kbest.tree import Tree

_WHOLE = range(0)
_GRAMMAR, _NETWORK = range(2)


class LatentTrainer(Trainer):
    """A fold's network starts from nothing. Its grammars keep the splits learned from all the
    trees and are estimated again without the fold, as are its lexicon and unsplit grammar.
    """

    def __init__(
        self,
        trees: Sequence[Tree],
        settings: LatentSettings,
        folds: Sequence[range],
        seed: int,
        jobs: int | None,
        stages: Stages,
        **_: object,
    ) -> None:
        self._settings, self._seed, self._jobs, self._stages = settings, seed, jobs, stages
        self._trees = derive(trees)
        table = self._trees.table
        self._word_rows = WordRows.train(
            self._trees.words(), self._trees.tags().tolist(), len(table.tags)
        )
        self._estimator = Estimator(self._trees, self._word_rows, settings.grammar)

        # The longest steps go first, so that the cores finish together.
        steps: dict[tuple[int, range, int], Callable[[], dict[str, Any]]] = {}
        for number in range(1, settings.networks + 1):
            steps[_NETWORK, _WHOLE, number] = partial(self._network, "network", _WHOLE, number)
        for number, fold in enumerate(folds, 1):
            steps[_NETWORK, fold, 1] = partial(self._network, "fold network", fold, number)
        for number in range(1, settings.grammars + 1):
            steps[_GRAMMAR, _WHOLE, number] = partial(self._grammar, number)
        with threadpool_limits(1):  # More BLAS threads would change the rounding.
            states = list(ordered_map(lambda step: step(), steps.values(), jobs))
        self._states = dict(zip(steps, states, strict=True))

    def parser(self, fold: range) -> LatentParser:
        table, settings = self._trees.table, self._settings
        seen = self._trees.without(fold)
        estimator = Estimator(seen, self._word_rows, settings.grammar) if fold else self._estimator

        def load_grammar(state: dict[str, Any]) -> LatentGrammar:
            grammar = LatentGrammar.from_state(state, table, self._word_rows)
            if fold:
                return iterate(estimator, grammar, settings.grammar.fold_passes)
            return grammar

        sizes = len(table.tags), len(SpanClasses(table))
        # Going through its saved form makes the grammar the one that a loaded model has.
        unsplit = estimator.maximise(*estimator.unsplit_counts()).to_state()
        return LatentParser(
            seen.lexicon(),
            LatentGrammar.from_state(unsplit, table, self._word_rows),
            list(ordered_map(load_grammar, self._trained(_GRAMMAR, _WHOLE), self._jobs)),
            [Network.from_state(state, *sizes) for state in self._trained(_NETWORK, fold)],
            settings.search,
        )

    def _trained(self, kind: int, fold: range) -> list[dict[str, Any]]:
        return [state for key, state in self._states.items() if key[:2] == (kind, fold)]

    def _network(self, kind: str, fold: range, number: int) -> dict[str, Any]:
        settings, name = self._settings.network, f"{kind} {number}"
        epochs = settings.fold_epochs if fold else settings.epochs
        settings = replace(settings, epochs=epochs, fold_epochs=0)
        random = np.random.default_rng([self._seed, _NETWORK, number, fold.stop])

        def train() -> dict[str, Any]:
            return train_network(self._trees.without(fold), settings, random, name).to_state()

        return self._stages.run(name, (settings, fold, self._seed), train)

    def _grammar(self, number: int) -> dict[str, Any]:
        settings, name = replace(self._settings.grammar, fold_passes=1), f"grammar {number}"
        random = np.random.default_rng([self._seed, _GRAMMAR, number])

        def train() -> dict[str, Any]:
            return learn_grammar(self._estimator, settings, random, name).to_state()

        return self._stages.run(name, (settings, self._seed), train)
