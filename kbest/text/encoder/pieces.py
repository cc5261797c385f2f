"""Subword pieces: cutting them into windows, batching those, and pooling pieces into words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s

_BATCH_PIECES, _UNPADDED_PIECES = 1024, 384  # Few enough for the processor's cache.
_MOST_PADDING = 0.2


class Window(NamedTuple):
    """A stretch of a sentence's pieces: ``start:end`` are encoded, and ``first:last`` are kept."""

    sentence: int
    start: int
    end: int
    first: int
    last: int


def windows(sentence: int, length: int, room: int) -> Iterator[Window]:
    """Windows of at most ``room`` pieces that cover a sentence.

    They overlap by half, so that every kept piece has context on both sides, if there is any.
    """
    first, margin = 0, room // 4
    while first < length:
        start = max(0, min(first - margin, length - room))
        end = min(start + room, length)
        last = length if end == length else end - margin
        yield Window(sentence, start, end, first, last)
        first = last


def batches(parts: Sequence[Window], is_padded: bool = True) -> Iterator[list[Window]]:
    """Batches of windows, the longest first. Those to be padded are of about one length."""
    size, shortest = (_BATCH_PIECES, 1 - _MOST_PADDING) if is_padded else (_UNPADDED_PIECES, 0)
    batch: list[Window] = []
    longest = 0
    for part in sorted(parts, key=lambda part: part.start - part.end):
        length = part.end - part.start
        if batch and (len(batch) * longest >= size or length < shortest * longest):
            yield batch
            batch = []
        longest = longest if batch else length
        batch.append(part)
    if batch:
        yield batch


def word_vectors(
    states: Float32s, pieces: Sequence[tuple[int, int]], words: Sequence[tuple[int, int]]
) -> Float32s:
    """Each word's vector: the mean over the pieces that touch its characters.

    A word that the tokeniser drops, such as a control character, takes the nearest piece.
    """
    vectors = np.zeros((len(words), states.shape[1]), np.float32)
    if len(pieces):
        (starts, ends), (lefts, rights) = np.array(pieces).T, np.array(words).T
        firsts = np.minimum(np.searchsorted(ends, lefts, "right"), len(pieces) - 1)
        lasts = np.maximum(np.searchsorted(starts, rights), firsts + 1)
        vectors = states[firsts]
        for word in np.flatnonzero(lasts > firsts + 1).tolist():
            vectors[word] = states[firsts[word] : lasts[word]].mean(axis=0)
    return vectors
