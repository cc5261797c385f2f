"""A transformer and its tokeniser. Importing this needs the ``encoder`` extra."""

import hashlib
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from kbest.base.arrays import Float32s
from kbest.base.errors import InputError
from kbest.base.work.parallel import check_cancelled
from kbest.text.encoder.pieces import Window, batches, windows, word_vectors
from kbest.text.encoder.spacing import running_text

_LONGEST_WINDOW = 512
_SAMPLED_WEIGHTS = 4096  # Of each matrix, for the fingerprint.
_HALF_LIMIT = 6e4
_SAFE = {"trust_remote_code": False, "local_files_only": True}


class Backend:
    """The first ``layers`` of the encoder in a folder. Threads may share it."""

    def __init__(self, folder: Path, layers: int | None, precision: str, device: str) -> None:
        try:
            with _quiet():
                self._load(folder, layers)
        except InputError as error:
            raise InputError(error.cause, folder) from None
        except Exception as error:  # A damaged folder can fail anywhere in three libraries.
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"cannot be loaded as an encoder: {cause}", folder) from None
        self.fingerprint = self._fingerprint()
        try:
            self._device = torch.device(device)
            self._model.to(self._device, getattr(torch, precision))
        except (RuntimeError, AssertionError, ImportError) as error:
            raise InputError(
                f"torch cannot use the device {device!r}: {str(error).splitlines()[0]}"
            ) from None
        if self._device.type == "cpu" and precision == "float32":
            _multiply_with_numpy(self._model)
        self._blas, self._lock = ThreadpoolController().select(user_api="blas"), threading.Lock()

    def _load(self, folder: Path, layers: int | None) -> None:
        model_type = json.loads((folder / "config.json").read_bytes()).get("model_type")
        if model_type not in transformers.CONFIG_MAPPING:
            raise InputError("this encoder needs code of its own, which is never run")
        config = transformers.AutoConfig.from_pretrained(folder, **_SAFE)
        if (
            config.is_encoder_decoder
            or type(config) not in transformers.MODEL_FOR_MASKED_LM_MAPPING
        ):
            raise InputError(f"a model of the type {model_type!r} is no BERT-like encoder")
        available = config.num_hidden_layers
        self.layers: int = layers or max(min(available, 8), 2 * available // 3)
        if self.layers > available:
            raise InputError(f"the encoder has {available} layers, not {layers}")
        config.num_hidden_layers = self.layers
        self._model, report = transformers.AutoModel.from_pretrained(
            folder, config=config, use_safetensors=True, output_loading_info=True, **_SAFE
        )
        if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
            raise InputError(f"the encoder's weights lack {missing[0]}")
        self._model.float().eval()
        tokeniser = transformers.AutoTokenizer.from_pretrained(folder, **_SAFE)
        if not tokeniser.is_fast:
            raise InputError(
                "the encoder's tokeniser does not say where in the text its pieces lie"
            )
        self._tokeniser, self._padding = tokeniser.backend_tokenizer, tokeniser.pad_token_id or 0
        self._tokeniser.no_truncation()
        self._tokeniser.no_padding()
        self._tokeniser.encode_special_tokens = True  # A user's "<s>" is text.
        framed = self._tokeniser.encode("a")
        inner = [at for at, special in enumerate(framed.special_tokens_mask) if not special]
        self._prefix_ids, self._suffix_ids = framed.ids[: inner[0]], framed.ids[inner[-1] + 1 :]
        # RoBERTa's positions start at two.
        longest = min(
            getattr(config, "max_position_embeddings", _LONGEST_WINDOW + 2) - 2, _LONGEST_WINDOW
        )
        self._capacity = max(1, longest - len(self._prefix_ids) - len(self._suffix_ids))
        self.width: int = config.hidden_size
        self.vocabulary_size: int = self._tokeniser.get_vocab_size()
        if self.vocabulary_size > self._model.get_input_embeddings().num_embeddings:
            raise InputError("the encoder's tokeniser has more pieces than its weights")

    def _fingerprint(self) -> str:
        """A hash of the vocabulary and an even sample of the weights in use, however saved."""
        digest = hashlib.sha256(json.dumps(self._tokeniser.get_vocab(), sort_keys=True).encode())
        parameters = (p for name, p in self._model.named_parameters() if "pooler" not in name)
        samples = (p.detach().flatten()[:: p.numel() // _SAMPLED_WEIGHTS | 1] for p in parameters)
        for content in sorted(sample.numpy().astype("<f4").tobytes() for sample in samples):
            digest.update(content)
        return digest.hexdigest()[:32]

    def count_pieces(self, sentences: Sequence[Sequence[str]]) -> int:
        return sum(map(len, self._pieces([running_text(words)[0] for words in sentences])))

    def _pieces(self, texts: Sequence[str]) -> list[Any]:
        with self._lock:
            return [self._tokeniser.encode(text, add_special_tokens=False) for text in texts]

    def encode(self, sentences: Sequence[Sequence[str]], average: int) -> list[NDArray[np.float16]]:
        """For each word, the mean of the last ``average`` layers over its pieces."""
        texts = list(map(running_text, sentences))
        pieces = self._pieces([text for text, _ in texts])
        ids = [encoding.ids for encoding in pieces]
        states = [np.empty((len(row), self.width), np.float32) for row in ids]
        parts = [
            part for at, row in enumerate(ids) for part in windows(at, len(row), self._capacity)
        ]
        for batch in batches(parts):
            check_cancelled()
            for part, rows in zip(batch, self._run(batch, ids, average), strict=True):
                kept = rows[len(self._prefix_ids) :][
                    part.first - part.start : part.last - part.start
                ]
                states[part.sentence][part.first : part.last] = kept
        return [
            word_vectors(piece_states, encoding.offsets, spans)
            .clip(-_HALF_LIMIT, _HALF_LIMIT)
            .astype(np.float16)
            for piece_states, encoding, (_, spans) in zip(states, pieces, texts, strict=True)
        ]

    def _run(self, batch: Sequence[Window], ids: Sequence[list[int]], average: int) -> Any:
        """Each piece's mean over the last ``average`` layers, for a padded batch of windows."""
        rows = [
            [*self._prefix_ids, *ids[p.sentence][p.start : p.end], *self._suffix_ids] for p in batch
        ]
        gaps = [len(rows[0]) - len(row) for row in rows]
        padded = [row + [self._padding] * gap for row, gap in zip(rows, gaps, strict=True)]
        mask = [[1] * len(row) + [0] * gap for row, gap in zip(rows, gaps, strict=True)]
        with one_thread(), self._blas.limit(limits=1), torch.inference_mode():
            layers = self._model(
                input_ids=torch.tensor(padded, device=self._device),
                attention_mask=torch.tensor(mask, device=self._device),
                output_hidden_states=True,
            ).hidden_states
            return torch.stack(layers[-average:]).float().mean(0).nan_to_num().cpu().numpy()


def _multiply_with_numpy(model: torch.nn.Module) -> None:
    """Run the linear layers through numpy's BLAS. torch's MKL is a third slower on AMD."""
    for layer in model.modules():
        if type(layer) is torch.nn.Linear:
            # A copy, since weights that are mapped from a file need not be aligned.
            weights = layer.weight.detach().numpy().T.copy()
            layer.weight = torch.nn.Parameter(torch.from_numpy(weights.T), requires_grad=False)
            layer.forward = partial(_product, weights, layer.bias)


def _product(weights: Float32s, bias: Any, inputs: torch.Tensor) -> torch.Tensor:
    rows = torch.from_numpy(inputs.reshape(-1, len(weights)).numpy() @ weights)
    return (rows if bias is None else rows.add_(bias)).reshape(*inputs.shape[:-1], -1)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit torch to one thread, as our workers fill the cores.

    More threads would change the rounding, and hang after a fork.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence transformers, which would report each layer that is left out."""
    logging = transformers.utils.logging
    level, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if has_bars:
            logging.enable_progress_bar()
