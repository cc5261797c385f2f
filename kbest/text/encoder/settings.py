"""The ``[encoder]`` table."""

from dataclasses import dataclass
from typing import Literal

from kbest.base.settings import bounded, setting_error
from kbest.text.encoder.spelling import compile_rule

PRECISIONS = ("int8", "float32", "bfloat16")


@dataclass(frozen=True)
class EncoderSettings:
    """Which pretrained encoder a model uses, and how it is run."""

    name: str = ""  # On Hugging Face, or a folder.
    revision: str | None = None
    layers: int | None = bounded(None, 1, 1000)  # How many are run: eight, or two thirds if more.
    average: int = bounded(3, 1, 1000)  # How many of the last of those make a vector.
    precision: Literal["auto", "int8", "float32", "bfloat16"] = "auto"  # New models: int8.
    trust: float = bounded(2.0, 0.0, 10.0)  # A scale on span scores: times `span_weight`.
    align: bool | None = None  # Whether it links translations; by default if it is multilingual.
    spelling: tuple[str, ...] | None = None  # Rules; by default the shipped ones that fit, if any.

    def __post_init__(self) -> None:
        for rule in self.spelling or ():
            try:
                compile_rule(rule)
            except ValueError as error:
                raise setting_error("encoder.spelling", f"has a rule that {error}") from None
