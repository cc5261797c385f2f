"""The log probability of a candidate under neural generative models of trees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from features.analysis.nodes import Analyser, Analysis
from features.analysis.sites import Numbers, count_uses
from features.neural.family import Lesson, NetworkFamily
from features.neural.lexicon import Described, Lexicon
from features.neural.stack import Dimensions, StackNetwork
from features.neural.steps import find_steps
from kbest.base.errors import InputError
from kbest.base.settings import bounded
from kbest.parsers.network.descent import Weights, descend, more_passes
from kbest.parsers.network.layers import Floats
from kbest.parsers.network.parameters import Mask, half_precision, loaded
from kbest.parsers.network.settings import PANEL

_DIRECTIONS = {"forwards": "from left to right", "backwards": "from right to left"}
_PARTS = {"structure": "its phrases and tags", "words": "its words, given the phrases"}
_MOST_NODES = 200_000  # Scored at once, which bounds the memory that a long list takes.


class Stack(NetworkFamily):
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

    def _train(self, lesson: Lesson) -> dict[str, Any]:
        gold = lesson.training.gold
        lexicon = Lexicon.fit(gold, range(lesson.numbers[0], lesson.numbers[-1] + 1))
        learn = partial(self._learn, lesson, lexicon, lexicon.describe(gold.analysis))
        steps: Any = {f"the {way} network": partial(learn, way) for way in self.options.directions}
        networks = lesson._replace(vectors=None).learn(
            steps, replace(self.options, directions=("forwards",))
        )
        return {"lexicon": lexicon._asdict(), "networks": networks}

    def _learn(
        self, lesson: Lesson, lexicon: Lexicon, described: Described, direction: str
    ) -> dict[str, Any]:
        gold, random = lesson.training.gold, np.random.default_rng(direction == "backwards")
        roots = (gold.node_offsets[lesson.numbers + 1] - 1).astype(np.int32)
        sizes = np.diff(gold.node_offsets)[lesson.numbers]
        weights = Weights(Dimensions.of(lexicon, self.options.hidden), lexicon.input_count, random)
        weights.parameters["gates.bias"].reshape(4, -1)[1] = 1  # Cells start out remembering.

        def learn(numbers: Numbers, mask: Mask) -> tuple[float, Numbers]:
            batch = roots[numbers], int(sizes[numbers].sum()), direction == "backwards"
            steps = find_steps(gold.analysis, described, *batch)
            loss = StackNetwork(weights.parameters).backpropagate(steps, weights.gradients, mask)
            return loss, steps.summaries

        lengths = np.array(list(map(len, lesson.sentences)))
        epochs = self.options.epochs * more_passes(int(lengths.sum()))
        descend(weights, learn, lengths, self.options, epochs, random, f"{direction} network")
        return half_precision(weights.parameters)

    def _scores(
        self, analysis: Analysis, words: Sequence[str], vectors: Floats | None
    ) -> NDArray[np.float64]:
        described, roots = self._lexicon.describe(analysis), analysis.candidates.roots
        sizes, rows = np.empty(len(analysis.nodes), np.int64), []
        total = count_uses(analysis.nodes, analysis.children, roots, sizes)
        for part in np.array_split(roots, min(len(roots), 1 + total // _MOST_NODES)):
            steps = partial(find_steps, analysis, described, part, int(sizes[part].sum()))
            ways = zip(self.options.directions, self._networks, strict=True)
            rows.append(np.hstack([n.log_probabilities(steps(w == "backwards")) for w, n in ways]))
        return np.vstack(rows)

    def to_state(self) -> dict[str, Any]:
        networks = [half_precision(network.parameters) for network in self._networks]
        return {"lexicon": self._lexicon._asdict(), "networks": networks}

    def load_state(self, state: Mapping[str, Any]) -> None:
        lexicon = self._lexicon = Lexicon.from_state(state["lexicon"])
        sizes = Dimensions.of(lexicon, self.options.hidden).shapes(), lexicon.input_count
        self._networks = [StackNetwork(loaded(each, *sizes)) for each in state["networks"]]
        if len(self._networks) != len(self.options.directions):
            raise ValueError("there must be a network for each direction")
