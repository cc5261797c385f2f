"""The settings under ``[dependencies]``."""

from dataclasses import dataclass
from typing import Literal

from kbest.base.settings import bounded
from rerank.generative.settings import GenerativeSettings

ModelName = Literal["sangati", "eisner-a", "eisner-b", "eisner-c", "eisner-d", "trigram"]


@dataclass(frozen=True)
class DependencySettings(GenerativeSettings):
    """With training lists all weights are learned, and only ``k`` of the inherited keys counts."""

    models: tuple[ModelName, ...] = ("sangati",)
    tags: Literal["auto", "coarse", "fine"] = "auto"
    closed_tags: tuple[str, ...] | None = None  # Learned unless given.
    min_count: int = bounded(1, 1)  # Rarer words go by their shape and ending.
    min_context: int = bounded(1, 1)
