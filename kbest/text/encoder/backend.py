"""A loaded encoder: its tokeniser, and the model that runs its layers."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.errors import InputError
from kbest.base.simd import has_feature
from kbest.base.work.parallel import check_cancelled
from kbest.text.encoder.bert import Architecture, Bert
from kbest.text.encoder.cache import cached
from kbest.text.encoder.files import UNLOADABLE, encoder_files
from kbest.text.encoder.pieces import Window, batches, windows, word_vectors
from kbest.text.encoder.spacing import running_text
from kbest.text.encoder.tokeniser import Tokeniser, read_json, read_tokeniser
from kbest.text.encoder.weights import Weights, digest

_log = logging.getLogger(__name__)
_LONGEST_WINDOW = 512
_HALF_LIMIT = 6e4
_CONVERSION = 2  # Raise it when the conversion to int8 changes.
# A text to fit the conversion on. The dimensions that stand out are the same in any language.
_CALIBRATION = (
    "The old miller, who had never left the valley, didn't believe that 3,000 people would come.",
    "Why are these results so hard to explain? We measured each sample twice (in 1998).",
    "Als der Winter kam, zogen die Kinder mit ihren Eltern in die Stadt.",
    "Elle a dit : « Nous partirons demain », mais personne ne l'a crue.",
    "Los vecinos no sabían qué hacer con tanta agua.",
    "Вчера мы долго гуляли по городу. 我们明天去学校。",
    "Yes!",
)
# A text whose pieces show the tokeniser's settings. Saved fingerprints depend on it.
_PROBE = "Bush grows, the bush GROWS. Él déjà-vu: İß ﬁne ２ 1234 中文 don't unflappable a  b"


class Backend:
    """The first ``layers`` of the encoder in a folder. Threads and forked workers may share it.

    ``precision`` becomes the one that is used. For a new model, `auto` means int8 where it can.
    """

    def __init__(
        self, folder: Path, layers: int | None, precision: str, device: str, is_new: bool = False
    ) -> None:
        self.folder = folder
        try:
            self._load(folder, layers, precision, device, is_new)
        except InputError as error:
            raise InputError(error.cause, folder) from None
        except Exception as error:  # A damaged folder can fail anywhere in several libraries.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"{UNLOADABLE}: {cause}", folder) from None

    def _load(
        self, folder: Path, layers: int | None, precision: str, device: str, is_new: bool
    ) -> None:
        config = read_json(folder / "config.json")
        architecture = Architecture.of(config)
        self.has_int8 = architecture is not None
        self.precision = _precision(precision, self.has_int8, device, is_new)
        self._model: Any
        if architecture and device == "cpu" and self.precision != "bfloat16":
            self.layers = _layers(
                layers, config.get("num_hidden_layers", config.get("n_layers", 12))
            )
            self._model = Bert(Weights(folder), architecture, self.layers)
        else:
            kind = config.get("model_type")
            need = f"--device {device}" if device != "cpu" else "bfloat16, unlike --precision int8,"
            extra = _extra(need if architecture else f"this encoder, of the type {kind!r},")
            full = extra.checked_config(folder, kind)
            self.layers, config = _layers(layers, full.num_hidden_layers), full.to_dict()
            self._model = extra.TorchModel(folder, full, self.layers, self.precision, device)
        self.width: int = self._model.width
        self._load_tokeniser(folder, config, architecture is not None)
        if self.precision == "int8":
            contents = self._load_int8(folder)
        else:
            contents = self._digest()
            if isinstance(self._model, Bert):
                self._model.use_float32()
        (probed,) = self._tokeniser.pieces([_PROBE])
        behaviour = json.dumps([self._framed(probed.ids), architecture, self._capacity])
        self.fingerprint = contents + hashlib.sha256(behaviour.encode()).hexdigest()[:8]
        self.encode([["a"]], 1)  # What cannot run fails here, where the folder is named.

    def _load_tokeniser(self, folder: Path, config: dict[str, Any], is_bert: bool) -> None:
        tokeniser = read_tokeniser(folder, config) if is_bert else None
        if tokeniser is None:
            need = "a tokeniser of another kind, or a sentencepiece model without tokenizer.json,"
            tokeniser = Tokeniser(_extra(need).any_tokeniser(folder))
        self._tokeniser = tokeniser
        # RoBERTa's positions start at two.
        longest = min(
            config.get("max_position_embeddings", _LONGEST_WINDOW + 2) - 2, _LONGEST_WINDOW
        )
        self._capacity = max(1, longest - len(tokeniser.prefix) - len(tokeniser.suffix))
        self.vocabulary_size = tokeniser.size
        if max(tokeniser.size - 1, tokeniser.last_added) >= self._model.pieces:
            raise InputError("the encoder's tokeniser has more pieces than its weights")

    def _digest(self) -> str:
        return digest(self._tokeniser.vocabulary(), self._model.samples())

    def _load_int8(self, folder: Path) -> str:
        """Give the model its weights in int8, and return the hash of the original ones."""

        def convert() -> dict[str, Any]:
            _log.info("Converting the encoder to int8, once")
            contents, pieces = self._digest(), self._tokeniser.pieces(_CALIBRATION)
            sample = [self._framed(encoding.ids[: self._capacity]) for encoding in pieces]
            products = enumerate(self._model.quantised(sample))
            arrays = {
                f"{n}.{name}": array for n, parts in products for name, array in parts.items()
            }
            return arrays | {"digest": contents}

        arrays = cached(
            (_CONVERSION, folder.resolve(), self.layers), encoder_files(folder), convert
        )
        self._model.use_int8(
            {
                name: arrays.pop(f"{n}.{name}")
                for name in ("weights", "scale", "bias", "centre", "factor")
            }
            for n in range(4 * self.layers)
        )
        return str(arrays["digest"])

    def count_pieces(self, sentences: Sequence[Sequence[str]]) -> int:
        texts = [running_text(words)[0] for words in sentences]
        return sum(len(pieces.ids) for pieces in self._tokeniser.pieces(texts))

    def _framed(self, ids: list[int]) -> list[int]:
        return [*self._tokeniser.prefix, *ids, *self._tokeniser.suffix]

    def encode(self, sentences: Sequence[Sequence[str]], average: int) -> list[NDArray[np.float16]]:
        """For each word, the mean of the last ``average`` layers over its pieces."""
        texts = list(map(running_text, sentences))
        pieces = self._tokeniser.pieces([text for text, _ in texts])
        ids = [encoding.ids for encoding in pieces]
        states = [np.empty((len(row), self.width), np.float32) for row in ids]
        parts: list[Window] = [
            part for at, row in enumerate(ids) for part in windows(at, len(row), self._capacity)
        ]
        for batch in batches(parts, is_padded=not isinstance(self._model, Bert)):
            check_cancelled()
            framed = [self._framed(ids[part.sentence][part.start : part.end]) for part in batch]
            for part, rows in zip(batch, self._model.run(framed, average), strict=True):
                start = len(self._tokeniser.prefix) - part.start
                kept = rows[start + part.first : start + part.last]
                states[part.sentence][part.first : part.last] = kept
        return [
            np.nan_to_num(word_vectors(piece_states, encoding.offsets, spans), copy=False)
            .clip(-_HALF_LIMIT, _HALF_LIMIT)
            .astype(np.float16)
            for piece_states, encoding, (_, spans) in zip(states, pieces, texts, strict=True)
        ]


def _layers(wanted: int | None, available: int) -> int:
    if wanted and wanted > available:
        raise InputError(f"the encoder has {available} layers, not {wanted}")
    return wanted or max(min(available, 8), 2 * available // 3)


def _precision(wanted: str, is_bert: bool, device: str, is_new: bool) -> str:
    """The precision to run in. Only the CPU has int8, so other devices run what it stands for."""
    if wanted == "int8" and not is_bert:
        raise InputError("only encoders of the BERT family run in int8; use the precision float32")
    if device != "cpu":
        return "bfloat16" if wanted == "bfloat16" else "float32"
    if wanted != "auto":
        return wanted
    if is_bert and is_new:
        return "int8"
    is_quick = has_feature("avx512bf16") or has_feature("amx-bf16")
    return "bfloat16" if is_quick and _has_extra() else "float32"


def _has_extra() -> bool:
    return all(map(find_spec, ("torch", "transformers")))


def _extra(need: str) -> Any:
    """The module that runs torch."""
    if not _has_extra():
        raise InputError(
            f"{need} needs the encoder extra: pip install 'rerank[encoder]'. To avoid torch's "
            "large CUDA build, first: "
            "pip install torch --index-url https://download.pytorch.org/whl/cpu"
        )
    return import_module("kbest.text.encoder.torch_model")
