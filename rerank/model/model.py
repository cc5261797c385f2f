"""A trained model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.parsers.parser import Parser
from kbest.text.conventions import Conventions
from kbest.text.encoder.encoder import Encoder
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import Profile
from rerank.evaluation.parseval import Settings, preset
from rerank.model.config import Config
from rerank.reranker.reranker import Reranker

if TYPE_CHECKING:
    from features.empty.restorer import EmptyElementRestorer
    from features.functions.labeller import FunctionLabeller


@dataclass(frozen=True, eq=False)
class Model:
    """A first stage, a chain of rerankers, or both.

    ``config`` is the configuration that trained it, and ``training`` holds figures about that
    run. ``root_label`` is the treebank's own, which output trees get, and ``conventions``
    says how it splits text into tokens. Only the last reranker may need a translation.
    """

    config: Config
    profile: Profile
    root_label: str = ROOT
    conventions: Conventions = field(default_factory=Conventions)
    parser: Parser | None = None
    labeller: FunctionLabeller | None = None
    rerankers: tuple[Reranker, ...] = ()
    training: Mapping[str, Any] = field(default_factory=dict)
    encoder: Encoder | None = None
    restorer: EmptyElementRestorer | None = None

    def with_encoder_at(
        self, place: FilePath | None, device: str | None, precision: str | None = None
    ) -> Model:
        """The model with its encoder loaded from ``place``, to run on a device in a precision."""
        if self.encoder is not None:
            return replace(self, encoder=self.encoder.at(place, device, precision))
        if (place, device, precision) != (None, None, None):
            raise InputError(
                "the model has no encoder, so it takes no --encoder, --device or --precision"
            )
        return self

    @property
    def monolingual(self) -> tuple[Reranker, ...]:
        return tuple(reranker for reranker in self.rerankers if not reranker.projector)

    @property
    def reranker(self) -> Reranker | None:
        """The first monolingual reranker, which sees the first stage's list."""
        return next(iter(self.monolingual), None)

    @property
    def bilingual(self) -> Reranker | None:
        return next((reranker for reranker in self.rerankers if reranker.projector), None)

    @property
    def for_dependencies(self) -> bool:
        return self.config.dependencies is not None

    @property
    def labels_candidates(self) -> bool:
        """Whether functions are added before reranking, and not to the chosen tree alone."""
        return self.labeller is not None and self.config.functions.optimise

    @property
    def joins_pairs(self) -> bool:
        """Whether paired brackets in the text are made sisters in the output.

        Where a treebank often parts them, joining them would cost F1.
        """
        return self.config.join_pairs or self.conventions.pairs_are_sisters

    @property
    def metric(self) -> Settings:
        """The Parseval score that its rerankers of phrase structures aim at."""
        name = "crossing" if self.config.crossing else self.profile.evaluation
        return preset(name, self.config.functions.optimise)

    @property
    def k(self) -> int:
        """The length of the lists that the first stage gave in training."""
        return self.config.parser.k
