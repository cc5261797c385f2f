"""Training the latent parser, and its cheaper copies for jackknifing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from kbest.base.work.parallel import ordered_map
from kbest.nn.settings import NetworkSettings
from kbest.parsers.grammar.derivations import Derivations, derive
from kbest.parsers.grammar.rules import RuleTable
from kbest.parsers.latent.em import Estimator
from kbest.parsers.latent.grammar import LatentGrammar
from kbest.parsers.latent.parser import LatentParser
from kbest.parsers.latent.settings import GrammarSettings, LatentSettings
from kbest.parsers.latent.split_merge import learn_grammar, run_em
from kbest.parsers.latent.word_rows import WordRows
from kbest.parsers.network.classes import SpanClasses
from kbest.parsers.network.model import Network
from kbest.parsers.network.training import train_network
from kbest.parsers.parser import PLAIN, Setup, Trainer
from kbest.parsers.silver import SilverTrees
from kbest.text.encoder.store import StoredVectors
from kbest.trees.tree import Tree

_WHOLE = range(0)
_GRAMMAR, _NETWORK, _RAW = range(3)
# A network that is pretrained on silver trees needs fewer epochs and smaller steps on gold ones.
_TUNING_EPOCHS, _TUNING_RATE = 0.5, 0.5


class _Step(NamedTuple):
    """One grammar or network to learn."""

    name: str
    settings: GrammarSettings | NetworkSettings
    fold: range
    number: int
    start: dict[str, Any] | None = None  # A network that has learned from silver trees.


class _Learner:
    """Trains the grammar or network of a `_Step`, here or on a cluster's worker."""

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
        name, settings, fold, number, state = step
        if isinstance(settings, GrammarSettings):
            random = np.random.default_rng([self._seed, _GRAMMAR, number])
            return learn_grammar(self.estimator, settings, random, name).to_state()
        random = np.random.default_rng([self._seed, _NETWORK, number, fold.stop])
        vectors = self._vectors.without(fold) if self._vectors else None
        start = Network.from_state(state, *_sizes(self._trees)) if state else None
        seen = self._trees.without(fold)
        return train_network(seen, settings, random, name, vectors, start=start).to_state()


def _sizes(trees: Derivations) -> tuple[int, int]:
    """The numbers of tags and of span classes."""
    return len(trees.table.tags), len(SpanClasses(trees.table))


def _pretrain(task: tuple[SilverTrees, RuleTable, NetworkSettings, int, Any]) -> dict[str, Any]:
    """The state of a network trained on silver trees, or an empty one if none fits the table."""
    silver, table, settings, seed, store = task
    trees, name = derive(silver, table), "network on raw text"
    if not len(trees):
        return {}
    vectors = store.of(trees.sentences) if store else None
    random, most = np.random.default_rng([seed, _RAW]), silver.settings.vocabulary
    return train_network(trees, settings, random, name, vectors, most_entries=most).to_state()


class LatentTrainer(Trainer):
    """Trains the latent parser's grammars and networks, and a network for each fold.

    A fold's network starts from nothing, or from raw text. Its grammars keep the splits learned
    from all the trees and are estimated again without it, as are its lexicon and unsplit grammar.
    """

    def __init__(
        self, trees: Sequence[Tree], settings: LatentSettings, setup: Setup = PLAIN
    ) -> None:
        folds, seed, jobs, stages = setup.folds, setup.seed, setup.jobs, setup.stages
        extra_keys = []
        if setup.vectors:
            extra_keys.append(setup.vectors.store.identity)
            weight = min(
                settings.search.span_weight * setup.vectors.store.encoder.settings.trust, 10.0
            )
            settings = replace(settings, search=replace(settings.search, span_weight=weight))
        self._settings, self._jobs, self._trees = settings, jobs, derive(trees)
        learner = _Learner(self._trees, settings.grammar, seed, setup.vectors)
        self._word_rows, self._estimator = learner.word_rows, learner.estimator
        full = replace(settings.network, fold_epochs=0)
        brief = replace(full, epochs=settings.network.fold_epochs)
        start = None
        if (silver := setup.silver) and silver.settings.epochs:
            extra_keys.append(repr(silver))
            pretraining = replace(full, epochs=silver.settings.epochs)
            task = (
                silver,
                self._trees.table,
                pretraining,
                seed,
                setup.vectors and setup.vectors.store,
            )
            with threadpool_limits(1):
                stage = "the network on raw text", (pretraining, seed, *extra_keys), task
                (start,) = stages.run_all(_pretrain, [stage], 1)
            rate = _TUNING_RATE * full.learning_rate
            full, brief = (
                replace(network, epochs=_TUNING_EPOCHS * network.epochs, learning_rate=rate)
                for network in (full, brief)
            )
        grammar = replace(settings.grammar, fold_passes=1)
        # The longest steps go first, so that the cores finish together.
        networks = [
            *(_Step(f"network {n}", full, _WHOLE, n) for n in range(1, settings.networks + 1)),
            *(_Step(f"fold network {n}", brief, fold, n) for n, fold in enumerate(folds, 1)),
        ]
        grammars = [
            _Step(f"grammar {n}", grammar, _WHOLE, n) for n in range(1, settings.grammars + 1)
        ]
        networks = [step._replace(start=start) for step in networks]
        steps = [
            *(
                (step.name, (step.settings, step.fold, seed, *extra_keys), step)
                for step in networks
            ),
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
                return run_em(estimator, grammar, settings.grammar.fold_passes)
            return grammar

        sizes = _sizes(self._trees)
        # Going through its saved form makes the grammar the one that a loaded model has.
        unsplit = estimator.maximise(*estimator.unsplit_counts()).to_state()
        return LatentParser(
            seen.lexicon(),
            LatentGrammar.from_state(unsplit, table, self._word_rows),
            list(ordered_map(load_grammar, self._grammars, self._jobs)),
            [Network.from_state(state, *sizes) for state in self._networks[fold]],
            settings.search,
        )
