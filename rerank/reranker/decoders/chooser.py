"""The three decoders with their tuned values, and the confidence in what they choose."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Bools, Float64s
from kbest.base.errors import InputError
from kbest.base.settings import bounded, from_table, suggestion
from kbest.trees.candidates import CandidateList
from rerank.evaluation.parseval import Settings
from rerank.reranker.decoders import DECODERS, DecoderName
from rerank.reranker.decoders.fusion import assemble, fuse
from rerank.reranker.decoders.posteriors import TOP, BracketPosteriors

# Weights for `Chooser.evidence` that leave the expected F1 as it is.
UNCALIBRATED = (0.0, 1.0, 0.0, 0.0, 0.0)
_MAX_EXPECTED_F1 = 0.995


class Choice(NamedTuple):
    """A decoder's tree, with the F1 that it is expected to score, from 0 to 1.

    ``rank`` is its position in the list, or ``None`` for a fused tree that the list lacks.
    """

    tree: Any  # A `Tree`, or from a dependency list a `DependencyTree`.
    rank: int | None
    confidence: float


@dataclass(frozen=True)
class Chooser:
    """Chooses a tree from a scored list by one of the three decoders, with their tuned values.

    ``calibration`` has the weights that turn a decoder's `evidence` into its confidence.
    ``fusion_trust`` is the weight with which fusion interpolates a network's span marginals.
    """

    metric: Settings
    default: DecoderName = "best"
    mbr_temperature: float = bounded(1.0, 1e-3, 1e3)
    fusion_temperature: float = bounded(1.0, 1e-3, 1e3)
    fusion_threshold: float = bounded(0.5, 0.0, 1.0)
    calibration: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)
    fusion_trust: float = bounded(0.0, 0.0, 1.0)

    def __post_init__(self) -> None:
        for weights in self.calibration.values():
            if len(weights) != len(UNCALIBRATED) or not all(abs(w) < 1e20 for w in weights):
                raise ValueError("the reranker's calibration is inconsistent")

    def choose(
        self,
        candidates: CandidateList,
        scores: Float64s,
        decoder: str | None,
        confidence: bool = True,
        span_marginals: Float64s | None = None,
    ) -> Choice:
        """The decoder's tree. Without ``confidence``, the choice has NaN for it."""
        decoder = self.default if decoder is None else decoder
        if not confidence and (decoder == "best" or len(candidates) == 1):
            return Choice(candidates.tree(best := int(scores.argmax())), best, math.nan)
        posteriors = BracketPosteriors(candidates, scores, self.metric, span_marginals)
        rank, spans = self.decide(posteriors, decoder)
        tree = assemble(posteriors, spans).tree(0) if rank is None else candidates.tree(rank)
        if not confidence:
            return Choice(tree, rank, math.nan)
        log_odds = self.evidence(posteriors, spans) @ self.calibration.get(decoder, UNCALIBRATED)
        return Choice(tree, rank, (1 + math.tanh(log_odds / 2)) / 2)

    def temperature(self, decoder: str) -> float:
        """What a decoder divides the scores by, to turn them into probabilities."""
        return {"mbr": self.mbr_temperature, "fusion": self.fusion_temperature}.get(decoder, 1.0)

    def network_weight(self, decoder: str | None) -> float:
        """The weight that this decoder, or the default one, gives a network's span marginals."""
        return self.fusion_trust if (decoder or self.default) == "fusion" else 0.0

    def decide(self, posteriors: BracketPosteriors, decoder: str) -> tuple[int | None, Bools]:
        """The chosen tree's rank, if the list has it, and a one-row mask of its labelled spans."""
        if decoder == "best":
            candidate = 0
        elif decoder == "mbr":
            candidate = int(posteriors.least_risky(self.mbr_temperature))
        elif decoder == "fusion":
            spans = fuse(
                posteriors, self.fusion_temperature, [self.fusion_threshold], self.fusion_trust
            )
            is_same = ((posteriors.has_span == spans) | (posteriors.kind == TOP)).all(axis=1)
            if not is_same.any():
                return None, spans
            candidate = int(is_same.argmax())
        else:
            raise InputError(f"there is no decoder {decoder!r}; {suggestion(decoder, DECODERS)}")
        return int(posteriors.ranks[candidate]), posteriors.has_span[candidate : candidate + 1]

    def evidence(self, posteriors: BracketPosteriors, spans: Bools) -> Float64s:
        """The predictors from which a tree's confidence is regressed.

        Its expected F1 assumes that the list has the right tree. The sentence's length and the
        list's entropy tell how far that is from true.
        """
        probabilities = posteriors.probabilities(self.fusion_temperature)
        expected = float(posteriors.similarities(spans)[0] @ probabilities)
        clipped = min(max(expected, 1 - _MAX_EXPECTED_F1), _MAX_EXPECTED_F1)
        entropy = -probabilities @ np.log(probabilities + 1e-30)
        length = math.log(len(posteriors.candidates.words))
        return np.array([1, math.log(clipped / (1 - clipped)), 1 - expected, length, entropy])

    def to_state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_state(cls, state: Any) -> Chooser:
        try:
            return from_table(cls, state, "decoders.")
        except InputError as error:
            raise ValueError(f"the reranker's {error.cause}") from None
