"""Any BERT-like encoder, on any device. Importing this needs the ``encoder`` extra."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch
import transformers

from kbest.base.arrays import Float32s
from kbest.base.errors import InputError
from kbest.text.encoder.weights import sampled

_SAFE = {"trust_remote_code": False, "local_files_only": True}


def checked_config(folder: Path, model_type: object) -> Any:
    if model_type not in transformers.CONFIG_MAPPING:
        raise InputError("this encoder needs code of its own, which is never run")
    with _quiet():
        config = transformers.AutoConfig.from_pretrained(folder, **_SAFE)
    if config.is_encoder_decoder or type(config) not in transformers.MODEL_FOR_MASKED_LM_MAPPING:
        raise InputError(f"a model of the type {model_type!r} is no BERT-like encoder")
    return config


def any_tokeniser(folder: Path) -> Any:
    needs_library = any(folder.glob("*.model")) and not (folder / "tokenizer.json").is_file()
    if needs_library and not find_spec("sentencepiece"):
        raise InputError(
            "the encoder has no tokenizer.json, so it needs: pip install sentencepiece"
        )
    with _quiet():
        tokeniser = transformers.AutoTokenizer.from_pretrained(folder, **_SAFE)
    if not tokeniser.is_fast:
        raise InputError("the encoder's tokeniser does not say where in the text its pieces lie")
    return tokeniser.backend_tokenizer


class TorchModel:
    """The first ``layers`` of an encoder, as transformers runs them."""

    def __init__(self, folder: Path, config: Any, layers: int, precision: str, device: str) -> None:
        # Some settings have an entry for each layer.
        for name, value in list(vars(config).items()):
            is_by_layer = isinstance(value, list) and len(value) == config.num_hidden_layers
            if is_by_layer and name not in ("architectures", "languages"):
                setattr(config, name, value[:layers])
        config.num_hidden_layers = layers
        with _one_thread(), _quiet():
            model, report = transformers.AutoModel.from_pretrained(
                folder, config=config, use_safetensors=True, output_loading_info=True, **_SAFE
            )
            if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
                raise InputError(f"the encoder's weights lack {missing[0]}")
            tensors = (p for name, p in model.float().named_parameters() if "pooler" not in name)
            self._samples = [
                p.detach().flatten()[sampled(p.numel())].numpy().copy() for p in tensors
            ]
            try:
                self._device = torch.device(device)
                self._model = model.eval().to(self._device, getattr(torch, precision))
            except (RuntimeError, AssertionError, ImportError) as error:
                cause = str(error).splitlines()[0]
                raise InputError(f"torch cannot use the device {device!r}: {cause}") from None
        self.width: int = config.hidden_size
        self.pieces: int = model.get_input_embeddings().num_embeddings
        self._padding = getattr(config, "pad_token_id", None) or 0

    def samples(self) -> list[Float32s]:
        """An even sample of each tensor in use, for the fingerprint."""
        return self._samples

    def run(self, windows: Sequence[list[int]], average: int) -> list[Float32s]:
        """Each piece's mean over the last ``average`` layers. The first window is the longest."""
        gaps = [len(windows[0]) - len(ids) for ids in windows]
        padded = [ids + [self._padding] * gap for ids, gap in zip(windows, gaps, strict=True)]
        mask = [[1] * len(ids) + [0] * gap for ids, gap in zip(windows, gaps, strict=True)]
        with _one_thread(), torch.inference_mode():
            layers = self._model(
                input_ids=torch.tensor(padded, device=self._device),
                attention_mask=torch.tensor(mask, device=self._device),
                output_hidden_states=True,
            ).hidden_states
            return list(torch.stack(layers[-average:]).float().mean(0).cpu().numpy())


@contextmanager
def _one_thread() -> Iterator[None]:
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
