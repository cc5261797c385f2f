"""The ``[parser.latent.network]`` table."""

from dataclasses import dataclass

from kbest.base.errors import InputError
from kbest.base.settings import bounded

PANEL = 32  # The columns in one strip of a weight matrix: two SIMD vectors.


@dataclass(frozen=True)
class NetworkSettings:
    """The size of the latent parser's network, and how it is trained."""

    hidden: int = bounded(96, PANEL, 1024)
    layers: int = bounded(2, 1, 6)
    epochs: float = bounded(5.0, 0.0, 1000)
    fold_epochs: float = bounded(3.0, 0.0, 1000)
    learning_rate: float = bounded(0.005, 1e-6, 1.0)
    dropout: float = bounded(0.15, 0.0, 0.9)
    batch_words: int = bounded(600, 1)

    def __post_init__(self) -> None:
        if self.hidden % PANEL:
            raise InputError(f"the network's 'hidden' must be a multiple of {PANEL}")
