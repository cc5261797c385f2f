"""Streaming the lists of a file, whatever its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from kbest.base.errors import InputError
from kbest.base.textio import MAX_TREES_LINE, FilePath, read_lines, source_name
from kbest.lists import berkeley, bitpar, bllip, discodop, jsonl, moses, stanford
from kbest.lists.detection import detect_format
from kbest.lists.lines import Lines
from kbest.trees.candidates import CandidateList

_READERS: dict[str, Callable[[Lines], Iterator[CandidateList]]] = {
    "jsonl": jsonl.read,
    "bllip": bllip.read,
    "berkeley": berkeley.read,
    "stanford": stanford.read,
    "bitpar": bitpar.read,
    "discodop": discodop.read,
    "moses": moses.read,
}


def read_lists(
    path: FilePath,
    format: str | None = None,
    *,
    encoding: str | None = None,
    score_names: Sequence[str] | None = None,
) -> Iterator[CandidateList]:
    """Stream one list for each sentence of a file, or of ``-``. A failure has no candidates.

    The format is detected unless it is named. ``score_names`` names the columns of scores in the
    Berkeley parser's output, which depend on the flags that it ran with.
    """
    if format is not None and format not in _READERS:
        raise InputError(f"unknown list format {format!r}; choose from {', '.join(_READERS)}")
    lines = read_lines(path, encoding, longest=MAX_TREES_LINE)
    try:
        yield from lists_of_lines(lines, format, score_names)
    except InputError as error:
        raise InputError(error.cause, source_name(path), error.line) from None


def lists_of_lines(
    texts: Iterable[str], format: str | None = None, score_names: Sequence[str] | None = None
) -> Iterator[CandidateList]:
    """`read_lists` for lines of text."""
    lines = _content(texts)
    if format is None:
        format, lines = detect_format(lines)
    if not score_names:
        return _READERS[format](lines)
    if format != "berkeley":
        raise InputError(f"score names apply to Berkeley lists, but this is read as {format}")
    return berkeley.read(lines, score_names)


def _content(lines: Iterable[str]) -> Lines:
    """Number and strip the lines, passing over comments and the DOS end-of-file mark."""
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text.startswith(("#", "\x1a")) or stanford.HEADER.match(text):
            yield number, text
