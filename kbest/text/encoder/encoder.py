"""The encoder as a model knows it: which one it is, and how its vectors are scaled."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.base.textio import FilePath
from kbest.text.encoder.settings import PRECISIONS, EncoderSettings
from kbest.text.encoder.spelling import fitting_rules, respelled

if TYPE_CHECKING:
    from kbest.text.encoder.backend import Backend

Vectors = NDArray[np.float32]  # Words by dimensions.

_MULTILINGUAL_PIECES = 100_000  # One language needs far fewer.
_LEAST_DEVIATION, _LARGEST_VALUE = 1e-3, 30.0
_ANOTHER = "is not the encoder that the model was trained with"
_loading_lock = threading.Lock()


def _renew_lock() -> None:
    """Give a forked child its own lock, since another thread may have held the parent's."""
    global _loading_lock
    _loading_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@dataclass(eq=False)
class Encoder:
    """A frozen pretrained encoder, which loads on first use, and the scaling of its vectors.

    ``folder`` is where it is on this machine, which is never saved. If ``is_local``, its name is
    only that of the folder that it came from.
    """

    settings: EncoderSettings
    fingerprint: str = ""
    is_local: bool = False
    mean: Vectors = field(default_factory=lambda: np.zeros(0, np.float32))
    scale: Vectors = field(default_factory=lambda: np.zeros(0, np.float32))
    folder: Path | None = None
    device: str = "cpu"
    _backend: Backend | None = None

    @classmethod
    def open(cls, settings: EncoderSettings, device: str | None = None) -> Encoder:
        """Load an encoder for training, and fill in its unset settings. `standardise` it next."""
        if not settings.name:
            raise InputError("[encoder] needs a 'name', or --encoder NAME_OR_FOLDER")
        encoder = cls(settings, device=device or "cpu")
        if os.path.exists(settings.name):
            encoder.folder, encoder.is_local = Path(settings.name).absolute(), True
            encoder.settings = replace(
                settings, name=Path(settings.name).resolve().name, revision=None
            )
        backend = encoder.backend()
        align = (
            backend.vocabulary_size > _MULTILINGUAL_PIECES
            if settings.align is None
            else settings.align
        )
        encoder.settings = replace(encoder.settings, layers=backend.layers, align=align)
        if settings.precision == "auto" and backend.has_int8:
            encoder.settings = replace(encoder.settings, precision="int8")
        encoder.fingerprint = backend.fingerprint
        encoder.mean, encoder.scale = (
            np.zeros(backend.width, np.float32),
            np.ones(backend.width, np.float32),
        )
        return encoder

    def at(self, place: FilePath | None, device: str | None, precision: Any = None) -> Encoder:
        """The same encoder in another folder or under another name, device or precision."""
        if precision not in (None, *PRECISIONS):
            raise InputError(f"precision must be one of {', '.join(PRECISIONS)}, not {precision!r}")
        settings = replace(self.settings, precision=precision or self.settings.precision)
        moved = replace(self, settings=settings, device=device or self.device, _backend=None)
        if place is not None and os.path.exists(place):
            moved.folder = Path(place).absolute()
        elif place is not None and os.fspath(place) != self.settings.name:
            moved.settings = replace(settings, name=os.fspath(place), revision=None)
            moved.folder, moved.is_local = None, False
        return self if (place, device, precision) == (None, None, None) else moved

    @property
    def width(self) -> int:
        return len(self.mean)

    @property
    def precision(self) -> str:
        """The precision that it runs in here."""
        return self.backend().precision

    def choose_spelling(self, sample: Sequence[Sequence[str]]) -> None:
        """Choose respelling rules, unless the settings have them. Call it before any encoding."""
        if self.settings.spelling is None:
            rules = fitting_rules(sample, self.backend().count_pieces)
            self.settings = replace(self.settings, spelling=rules)

    def standardise(self, sample: NDArray[np.float16]) -> None:
        """Set the scaling that gives each dimension zero mean and unit variance in a sample.

        A few of a transformer's dimensions are a hundred times as large as the others.
        """
        self.mean = sample.mean(axis=0, dtype=np.float32)
        self.scale = 1 / np.maximum(sample.std(axis=0, dtype=np.float32), _LEAST_DEVIATION)

    def raw(
        self, sentences: Sequence[Sequence[str]], is_foreign: bool = False
    ) -> list[NDArray[np.float16]]:
        """Each sentence's unscaled word vectors.

        A translation ``is_foreign``: the spelling rules are not for its language.
        """
        sentences = respelled(sentences, () if is_foreign else self.settings.spelling or ())
        return self.backend().encode(sentences, self.settings.average) if sentences else []

    def scaled(self, raw: NDArray[np.float16]) -> Vectors:
        return ((raw - self.mean) * self.scale).clip(-_LARGEST_VALUE, _LARGEST_VALUE)

    def encode(self, sentences: Sequence[Sequence[str]], is_foreign: bool = False) -> list[Vectors]:
        """Each sentence's scaled word vectors."""
        return list(map(self.scaled, self.raw(sentences, is_foreign)))

    def backend(self) -> Backend:
        with _loading_lock:
            if self._backend is None:
                self._backend = self._load()
        return self._backend

    def unload(self) -> None:
        """Free the weights' memory until they are next needed."""
        self._backend = None

    def _load(self) -> Backend:
        from kbest.text.encoder.files import UNLOADABLE, cached_folder, checked_folder, hub_folder

        name, revision = self.settings.name, self.settings.revision
        if self.folder is not None:
            return self._checked_backend(checked_folder(self.folder))
        if self.is_local:
            raise InputError(
                f"the model's encoder was in a folder named {name!r}; give --encoder FOLDER"
            )
        is_saved = bool(self.fingerprint)
        if is_saved and not cached_folder(name, revision) and (newest := cached_folder(name, None)):
            with suppress(InputError):  # Most commits change neither weights nor tokeniser.
                return self._checked_backend(newest)
        folder = hub_folder(name, revision, or_newest=is_saved)
        if not is_saved:
            self.settings = replace(self.settings, revision=folder.name)
        try:
            return self._checked_backend(folder)
        except InputError as error:
            if not error.cause.startswith((UNLOADABLE, _ANOTHER)):
                raise
            advice = "If this copy is damaged, `rerank download --again` replaces it"
            raise InputError(f"{error.cause}. {advice}", folder) from None

    def _checked_backend(self, folder: Path) -> Backend:
        from kbest.text.encoder.backend import Backend

        settings, is_new = self.settings, not self.fingerprint
        backend = Backend(folder, settings.layers, settings.precision, self.device, is_new)
        # Older models have only the start, which is the hash of the weights and the vocabulary.
        fingerprints = backend.fingerprint, backend.fingerprint[:32]
        if not is_new and (self.fingerprint not in fingerprints or backend.width != self.width):
            revision = f" at revision {settings.revision}" if settings.revision else ""
            part = "weights or pieces"
            if self.fingerprint[:32] == fingerprints[1]:
                part = "settings, in config.json or the tokeniser's files,"
            raise InputError(
                f"{_ANOTHER}, {settings.name}{revision}: its {part} differ; give --encoder FOLDER",
                folder,
            )
        return backend

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_backend": None}

    def to_state(self) -> dict[str, Any]:
        names = "fingerprint", "is_local", "mean", "scale"
        return {"settings": asdict(self.settings), **{name: getattr(self, name) for name in names}}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Encoder:
        mean, scale = (np.array(state[name], np.float32) for name in ("mean", "scale"))
        fingerprint = state["fingerprint"]
        is_sound = (
            mean.ndim == 1 and mean.shape == scale.shape and (np.abs([mean, scale]) < 1e9).all()
        )
        if not (is_sound and isinstance(fingerprint, str) and fingerprint):
            raise ValueError("the description of the encoder is inconsistent")
        settings = from_table(EncoderSettings, state["settings"], "encoder.")
        return cls(settings, fingerprint, bool(state["is_local"]), mean, scale)
