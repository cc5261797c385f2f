"""The ``[bilingual]`` table."""

from dataclasses import dataclass

from kbest.base.settings import bounded, setting_error
from kbest.parsers.parser import MAX_K


@dataclass(frozen=True)
class BilingualSettings:
    """How a translated sentence gets its candidates, its links and its translation's tree."""

    k: int | None = bounded(None, 1, MAX_K)  # For a translated sentence; by default the base's.
    proposals: int = bounded(0, 0, 100)  # How many projected phrases a sentence is reparsed under.
    soft_links: bool = False  # Whether the links that are found have strengths.
    encoder: str | None = None  # It links the words, if no links and no other encoder are given.
    translation_model: str | None = None  # The default for ``--translation-model``.

    def __post_init__(self) -> None:
        if set(self.translation_model or "") & set("./\\"):
            cause = "must be a name from `rerank models`; give a file as --translation-model"
            raise setting_error("bilingual.translation_model", cause)
