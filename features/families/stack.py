"""The log probability of a candidate under neural generative models of trees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from features.analysis.nodes import Analyser, Analysis
from features.analysis.sites import count_uses
from features.neural.family import NetworkFamily, TrainingSubset
from features.neural.lexicon import EncodedSubtrees, StackLexicon
from features.neural.stack import StackDimensions, StackNetwork
from features.neural.steps import find_steps
from kbest.base.arrays import Float32s, Float64s, Int64s
from kbest.base.errors import InputError
from kbest.base.settings import bounded
from kbest.nn.optimiser import Adam, epoch_factor, train_epochs
from kbest.nn.parameters import DrawMask, half_precision, load_parameters
from kbest.nn.settings import PANEL

_DIRECTIONS = {"forwards": "from left to right", "backwards": "from right to left"}
_PARTS = {"structure": "its phrases and tags", "words": "its words, given the phrases"}
_NODES_AT_ONCE = 200_000  # Scored at once, which bounds the memory that a long list takes.


class Stack(NetworkFamily):
    """Trains a `StackNetwork` for each direction, and scores structure and words apart."""

    @dataclass(frozen=True)
    class Options:
        directions: tuple[Literal["forwards", "backwards"], ...] = ("forwards", "backwards")
        hidden: int = bounded(192, PANEL, 1024)
        epochs: float = bounded(6.0, 0.0, 1000)
        learning_rate: float = bounded(0.004, 1e-6, 1.0)
        dropout: float = bounded(0.2, 0.0, 0.9)
        batch_words: int = bounded(600, 1)

        def __post_init__(self) -> None:
            if self.hidden % PANEL:
                raise InputError(f"the network's 'hidden' must be a multiple of {PANEL}")
            if not 0 < len(self.directions) == len(set(self.directions)):
                raise InputError("'directions' must name one direction, or each of the two once")

    meanings: ClassVar[Mapping[str, str]] = {
        f"{direction}_{part}": f"how likely a network that writes {way} finds {what}"
        for direction, way in _DIRECTIONS.items()
        for part, what in _PARTS.items()
    }

    def __init__(self, options: Options, analyser: Analyser) -> None:
        super().__init__(options, analyser)
        self.dense_names = tuple(f"{way}_{part}" for way in options.directions for part in _PARTS)

    def _train(self, subset: TrainingSubset) -> dict[str, Any]:
        gold = subset.training.gold
        lexicon = StackLexicon.fit(gold, range(subset.numbers[0], subset.numbers[-1] + 1))
        learn = partial(self._learn, subset, lexicon, lexicon.describe(gold.analysis))
        steps: Any = {f"the {way} network": partial(learn, way) for way in self.options.directions}
        networks = subset._replace(vectors=None).learn(
            steps, replace(self.options, directions=("forwards",))
        )
        return {"lexicon": lexicon._asdict(), "networks": networks}

    def _learn(
        self,
        subset: TrainingSubset,
        lexicon: StackLexicon,
        encoded: EncodedSubtrees,
        direction: str,
    ) -> dict[str, Any]:
        gold, backwards = subset.training.gold, direction == "backwards"
        random = np.random.default_rng(2 * subset.training.seed + backwards)
        roots = (gold.node_offsets[subset.numbers + 1] - 1).astype(np.int32)
        sizes = np.diff(gold.node_offsets)[subset.numbers]
        optimiser = Adam(
            StackDimensions.of(lexicon, self.options.hidden), lexicon.input_count, random
        )
        optimiser.parameters["gates.bias"].reshape(4, -1)[1] = 1  # The forget gates start open.

        def learn(numbers: Int64s, mask: DrawMask) -> tuple[float, Int64s]:
            size = int(sizes[numbers].sum())
            steps = find_steps(gold.analysis, encoded, roots[numbers], size, backwards)
            loss = StackNetwork(optimiser.parameters).backpropagate(
                steps, optimiser.gradients, mask
            )
            return loss, steps.summaries

        lengths = np.array(list(map(len, subset.sentences)))
        epochs = self.options.epochs * epoch_factor(int(lengths.sum()))
        train_epochs(
            optimiser, learn, lengths, self.options, epochs, random, f"{direction} network"
        )
        return half_precision(optimiser.parameters)

    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Float32s | None
    ) -> Float64s:
        encoded, roots = self._lexicon.describe(analysis), analysis.candidates.roots
        sizes, rows = np.empty(len(analysis.nodes), np.int64), []
        total = count_uses(analysis.nodes, analysis.children, roots, sizes)
        for part in np.array_split(roots, min(len(roots), 1 + total // _NODES_AT_ONCE)):
            steps = partial(find_steps, analysis, encoded, part, int(sizes[part].sum()))
            columns = [
                network.log_probabilities(steps(direction == "backwards"))
                for direction, network in zip(self.options.directions, self._networks, strict=True)
            ]
            rows.append(np.hstack(columns))
        return np.vstack(rows)

    def to_state(self) -> dict[str, Any]:
        networks = [half_precision(network.parameters) for network in self._networks]
        return {"lexicon": self._lexicon._asdict(), "networks": networks}

    def load_state(self, state: Mapping[str, Any]) -> None:
        lexicon = self._lexicon = StackLexicon.from_state(state["lexicon"])
        sizes = StackDimensions.of(lexicon, self.options.hidden).shapes(), lexicon.input_count
        self._networks = [
            StackNetwork(load_parameters(saved, *sizes)) for saved in state["networks"]
        ]
        if len(self._networks) != len(self.options.directions):
            raise ValueError("there must be a network for each direction")
