"""Training the latent parser, and its cheaper copies for jackknifing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from kbest.base.work.parallel import ordered_map
from kbest.parsers.grammar.derivations import Derivations, derive
from kbest.parsers.latent.em import Estimator
from kbest.parsers.latent.grammar import LatentGrammar
from kbest.parsers.latent.parser import LatentParser
from kbest.parsers.latent.settings import GrammarSettings, LatentSettings
from kbest.parsers.latent.split_merge import iterate, learn_grammar
from kbest.parsers.latent.word_rows import WordRows
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import Network
from kbest.parsers.network.settings import NetworkSettings
from kbest.parsers.network.training import train_network
from kbest.parsers.parser import PLAIN, Setup, Trainer
from kbest.text.encoder.store import StoredVectors
from kbest.trees.tree import Tree

_WHOLE = range(0)
_GRAMMAR, _NETWORK = range(2)


class _Step(NamedTuple):
    """One grammar or network to learn."""

    name: str
    settings: GrammarSettings | NetworkSettings
    fold: range
    number: int


class _Learner:
    """Takes the slow steps, here or on a cluster's worker."""

    def __init__(
        self,
        trees: Derivations,
        settings: GrammarSettings,
        seed: int,
        vectors: StoredVectors | None,
    ) -> None:
        self._trees, self._settings, self._seed, self._vectors = trees, settings, seed, vectors
        self.word_rows = WordRows.train(trees.words(), trees.tags().tolist(), len(trees.table.tags))
        self.estimator = Estimator(trees, self.word_rows, settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Learner, (self._trees, self._settings, self._seed, self._vectors)

    def __call__(self, step: _Step) -> dict[str, Any]:
        name, settings, fold, number = step
        if isinstance(settings, GrammarSettings):
            random = np.random.default_rng([self._seed, _GRAMMAR, number])
            return learn_grammar(self.estimator, settings, random, name).to_state()
        random = np.random.default_rng([self._seed, _NETWORK, number, fold.stop])
        vectors = self._vectors.without(fold) if self._vectors else None
        return train_network(self._trees.without(fold), settings, random, name, vectors).to_state()


class LatentTrainer(Trainer):
    """A fold's network starts from nothing. Its grammars keep the splits learned from all the
    trees and are estimated again without the fold, as are its lexicon and unsplit grammar.
    """

    def __init__(
        self, trees: Sequence[Tree], settings: LatentSettings, setup: Setup = PLAIN
    ) -> None:
        folds, seed, jobs, stages = setup.folds, setup.seed, setup.jobs, setup.stages
        source = []
        if setup.vectors:
            source.append(setup.vectors.store.identity)
            weight = min(
                settings.search.span_weight * setup.vectors.store.encoder.settings.trust, 10.0
            )
            settings = replace(settings, search=replace(settings.search, span_weight=weight))
        self._settings, self._jobs, self._trees = settings, jobs, derive(trees)
        learner = _Learner(self._trees, settings.grammar, seed, setup.vectors)
        self._word_rows, self._estimator = learner.word_rows, learner.estimator
        whole = replace(settings.network, fold_epochs=0)
        brief = replace(whole, epochs=settings.network.fold_epochs)
        grammar = replace(settings.grammar, fold_passes=1)
        # The longest steps go first, so that the cores finish together.
        networks = [
            *(_Step(f"network {n}", whole, _WHOLE, n) for n in range(1, settings.networks + 1)),
            *(_Step(f"fold network {n}", brief, fold, n) for n, fold in enumerate(folds, 1)),
        ]
        grammars = [
            _Step(f"grammar {n}", grammar, _WHOLE, n) for n in range(1, settings.grammars + 1)
        ]
        steps = [
            *((step.name, (step.settings, step.fold, seed, *source), step) for step in networks),
            *((step.name, (step.settings, seed), step) for step in grammars),
        ]
        with threadpool_limits(1):  # More BLAS threads would change the rounding.
            states = stages.run_all(learner, steps, jobs)
        self._grammars = states[len(networks) :]
        self._networks: dict[range, list[dict[str, Any]]] = {}
        for step, state in zip(networks, states, strict=False):
            self._networks.setdefault(step.fold, []).append(state)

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
            list(ordered_map(load_grammar, self._grammars, self._jobs)),
            [Network.from_state(state, *sizes) for state in self._networks[fold]],
            settings.search,
        )
