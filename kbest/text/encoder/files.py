"""Finding an encoder's files: in a folder, in Hugging Face's cache, or on its hub."""

import json
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

import huggingface_hub as hub
from huggingface_hub.errors import (
    EntryNotFoundError,
    RepositoryNotFoundError,
    RevisionNotFoundError,
)

from kbest.base.errors import InputError
from kbest.base.overwriting import will_read

_log = logging.getLogger(__name__)
_CONFIG, _WEIGHTS, _SHARDS = "config.json", "model.safetensors", "model.safetensors.index.json"
_VOCABULARIES = (
    "tokenizer.json",
    "vocab.txt",
    "vocab.json",
    "sentencepiece.bpe.model",
    "spm.model",
    "spiece.model",
)
_OTHERS = ("merges.txt", "tokenizer_config.json", "special_tokens_map.json", "added_tokens.json")
_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
_TIMEOUT_SECONDS = 8
_NO_WEIGHTS = f"has no {_WEIGHTS}; other formats can run code, and are never read"


def checked_folder(folder: Path) -> Path:
    """The folder, once it is known to hold an encoder. Its files are registered as inputs."""
    if problem := _folder_problem(folder):
        raise InputError(f"the encoder's folder {problem}", folder)
    for name in (_CONFIG, _SHARDS, *_VOCABULARIES, *_OTHERS, *_weight_files(folder)):
        will_read(folder / name)
    return folder


def _folder_problem(folder: Path) -> str | None:
    if not folder.is_dir():
        return "does not exist"
    if not (folder / _CONFIG).is_file():
        return f"has no {_CONFIG}"
    if not any((folder / name).is_file() for name in _VOCABULARIES):
        return "has no tokeniser, such as tokenizer.json"
    return None if all((folder / name).is_file() for name in _weight_files(folder)) else _NO_WEIGHTS


def _weight_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        names = sorted(set(json.loads((folder / _SHARDS).read_bytes())["weight_map"].values()))
        if all(name.endswith(".safetensors") and Path(name).name == name for name in names):
            return names
    return [_WEIGHTS]


def hub_folder(name: str, revision: str | None) -> Path:
    """A hub model's cached snapshot, named after its revision. It is downloaded if absent."""
    if not _HUB_NAME.fullmatch(name) or ".." in name or "--" in name:
        raise InputError("is neither an encoder's folder nor a name on Hugging Face", name)
    cached = hub.try_to_load_from_cache(name, _CONFIG, revision=revision)
    if isinstance(cached, str) and not _folder_problem(Path(cached).parent):
        return Path(cached).parent
    try:
        try:
            return _download(name, revision)
        except (RevisionNotFoundError, EntryNotFoundError):
            if revision is None:
                raise
            return hub_folder(name, None)  # A mirror may have only the newest; fingerprints decide.
    except InputError:
        raise
    except (RepositoryNotFoundError, RevisionNotFoundError, EntryNotFoundError):
        raise InputError(
            "is no folder, and Hugging Face has no open model of this name", name
        ) from None
    except Exception as error:  # Its HTTP client, and so its errors, differ between versions.
        cause = f"is not cached, and Hugging Face cannot be reached ({type(error).__name__})"
        raise InputError(f"{cause}; connect, or give --encoder FOLDER", name) from None


def _download(name: str, revision: str | None) -> Path:
    def size(file: str, timeout: float = 60) -> int:
        url = hub.hf_hub_url(name, file, revision=revision)
        return hub.get_hf_file_metadata(url, timeout=timeout).size or 0

    def fetch(file: str) -> Path:
        return Path(hub.hf_hub_download(name, file, revision=revision))

    size(_CONFIG, _TIMEOUT_SECONDS)  # Downloading would retry for minutes.
    try:
        files, total = [_WEIGHTS], size(_WEIGHTS)
    except EntryNotFoundError:
        try:
            files = _weight_files(fetch(_SHARDS).parent)
        except EntryNotFoundError:
            raise InputError(f"the encoder {_NO_WEIGHTS}", name) from None
        total = sum(map(size, files))
    place = os.fspath(hub.constants.HF_HUB_CACHE)
    _log.warning("Downloading the encoder %s, %.0f MB, once, into %s", name, total / 1e6, place)
    for file in (*_VOCABULARIES, *_OTHERS):
        with suppress(EntryNotFoundError):
            fetch(file)
    for file in files:
        fetch(file)
    return checked_folder(fetch(_CONFIG).parent)
