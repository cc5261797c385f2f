"""Finding an encoder's files: in a folder, in Hugging Face's cache, or on its hub."""

import logging
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import huggingface_hub as hub
from huggingface_hub.errors import GatedRepoError, RepositoryNotFoundError

from kbest.base.errors import InputError
from kbest.base.overwriting import will_read
from kbest.text.encoder.weights import SHARDS, WEIGHTS, weight_files

_log = logging.getLogger(__name__)
_CONFIG, _TOKENISER, _TOKENISER_CONFIG = "config.json", "tokenizer.json", "tokenizer_config.json"
_VOCABULARIES = (
    _TOKENISER,
    "vocab.txt",
    "vocab.json",
    "sentencepiece.bpe.model",
    "spm.model",
    "spiece.model",
)
_OTHERS = ("merges.txt", _TOKENISER_CONFIG, "special_tokens_map.json", "added_tokens.json")
_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
_TIMEOUT_SECONDS = 8
UNLOADABLE = "cannot be loaded as an encoder"
_NO_WEIGHTS = f"has no {WEIGHTS}; other formats can run code, and are never read"


def encoder_files(folder: Path) -> list[Path]:
    """The files of a folder that decide an encoder's vectors."""
    names = _CONFIG, SHARDS, *_VOCABULARIES, *_OTHERS, *weight_files(folder)
    return [folder / name for name in names if (folder / name).is_file()]


def checked_folder(folder: Path) -> Path:
    """The folder, once it is known to hold an encoder. Its files are registered as inputs."""
    if problem := _folder_problem(folder):
        raise InputError(f"the encoder's folder {problem}", folder)
    for path in encoder_files(folder):
        will_read(path)
    return folder


def copy_encoder(folder: Path, target: Path) -> None:
    """Copy an encoder's files into a new folder, which appears whole or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
        (partial := Path(scratch, "encoder")).mkdir()
        for path in encoder_files(folder):
            shutil.copyfile(path, partial / path.name)
        partial.rename(target)


def _folder_problem(folder: Path) -> str | None:
    if not folder.is_dir():
        return "does not exist"
    if not (folder / _CONFIG).is_file():
        return f"has no {_CONFIG}"
    if not any((folder / name).is_file() for name in _VOCABULARIES):
        return "has no tokeniser, such as tokenizer.json"
    return None if all((folder / name).is_file() for name in weight_files(folder)) else _NO_WEIGHTS


def cached_folder(name: str, revision: str | None) -> Path | None:
    """A hub model's cached snapshot, if it has enough files to load."""
    if not _HUB_NAME.fullmatch(name) or ".." in name or "--" in name:
        raise InputError("is neither an encoder's folder nor a name on Hugging Face", name)
    with suppress(OSError, ValueError):
        config = hub.try_to_load_from_cache(name, _CONFIG, revision=revision)
        if isinstance(config, str) and not _folder_problem(Path(config).parent):
            return checked_folder(Path(config).parent)
    return None


def hub_folder(
    name: str, revision: str | None, or_newest: bool = False, again: bool = False
) -> Path:
    """A hub model's cached snapshot, named after its commit. What it lacks is downloaded.

    ``or_newest`` is for a caller with a fingerprint to check, as a mirror may have no other.
    With ``again``, every file is downloaded anew.
    """
    folder = cached_folder(name, revision)
    if folder and not again and _is_whole(name, folder):
        return folder
    try:
        return _download(name, revision, again)
    except InputError:
        raise
    except Exception as error:  # Its HTTP client, and so its errors, differ between versions.
        if folder and not again:  # Another program may have fetched all that there is.
            _log.warning("Cannot check that %s has all of the tokeniser's files", folder)
            return folder
        if revision and or_newest and _status(error) == 404:
            return hub_folder(name, None, again=again)
        raise InputError(_explanation(error, revision), name) from None


def _is_whole(name: str, folder: Path) -> bool:
    """Whether each file that the tokeniser would read is there, or is known not to exist."""
    files = [_TOKENISER_CONFIG] if (folder / _TOKENISER).is_file() else [*_VOCABULARIES, *_OTHERS]
    return all(hub.try_to_load_from_cache(name, file, revision=folder.name) for file in files)


def _status(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _explanation(error: Exception, revision: str | None) -> str:
    status, log_in = _status(error), "log in with `hf auth login`, or set HF_TOKEN"
    if isinstance(error, GatedRepoError) or status == 403:
        return f"is gated or barred on Hugging Face; ask for access on its page, then {log_in}"
    if status == 404 and revision and not isinstance(error, RepositoryNotFoundError):
        return f"has no revision {revision!r} on Hugging Face"
    if status in (401, 404):
        return (
            f"is no folder, and Hugging Face has no open model of this name; if private, {log_in}"
        )
    if isinstance(error, OSError) and error.errno and not isinstance(error, ConnectionError):
        place = hub.constants.HF_HUB_CACHE
        return f"cannot be saved in {place}: {error.strerror}; HF_HOME can name another folder"
    cause = f"status {status}" if status else type(error).__name__
    return (
        f"must be downloaded, and Hugging Face cannot be reached ({cause}); "
        "connect and try again, or give --encoder FOLDER"
    )


def _download(name: str, revision: str | None, again: bool) -> Path:
    def size(file: str, timeout: float = 60) -> int:
        url = hub.hf_hub_url(name, file, revision=revision)
        return hub.get_hf_file_metadata(url, timeout=timeout).size or 0

    def fetch(file: str) -> Path | None:
        """A file, or None if the hub says that there is none. No other failure means that."""
        try:
            return Path(hub.hf_hub_download(name, file, revision=revision, force_download=again))
        except Exception as error:
            cause = error.__cause__ if isinstance(error.__cause__, Exception) else error
            if 404 in (_status(error), _status(cause)):
                return None
            raise cause from None

    size(_CONFIG, _TIMEOUT_SECONDS)  # Downloading would retry for minutes.
    try:
        sizes = {WEIGHTS: size(WEIGHTS)}
    except Exception as error:
        if _status(error) != 404:
            raise
        if not (index := fetch(SHARDS)):
            raise InputError(f"the encoder {_NO_WEIGHTS}", name) from None
        sizes = {file: size(file) for file in weight_files(index.parent)}
    cached = {f for f in sizes if hub.try_to_load_from_cache(name, f, revision=revision)}
    if total := sum(sizes[file] for file in sizes if again or file not in cached):
        os.makedirs(place := hub.constants.HF_HUB_CACHE, exist_ok=True)
        if (free := shutil.disk_usage(place).free) < total:
            cause = f"needs {total / 1e6:.0f} MB in {place}, where {free / 1e6:.0f} MB are free"
            raise InputError(f"{cause}; HF_HOME can name another folder", name)
        _log.warning("Downloading the encoder %s, %.0f MB, once, into %s", name, total / 1e6, place)
    # The configuration comes last, so that an interrupted download is not taken for a whole one.
    for file in (*_VOCABULARIES, *_OTHERS, *sizes):
        fetch(file)
    if not (config := fetch(_CONFIG)):
        raise InputError(f"the encoder has no {_CONFIG}", name)
    return checked_folder(config.parent)
