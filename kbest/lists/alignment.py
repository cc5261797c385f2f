"""Pairing lists with the gold or input sentences that they were made from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from kbest.base.errors import InputError
from kbest.lists.block import FileList
from kbest.lists.spelling import describe_mismatch
from kbest.trees.candidates import CandidateList


def align_lists(
    lists: Iterable[CandidateList], sentences: Iterable[Sequence[str]], source: str
) -> Iterator[CandidateList]:
    """Yield one list for each sentence, with the sentence's own spelling of the words.

    An empty sentence may have a failed list or none. ``source`` names the lists in errors.
    """
    lists = iter(lists)
    waiting = None
    # Wordless failures that went to empty sentences, but may belong to the sentences after them.
    doubtful = 0
    first_error = None
    number = 0
    for number, sentence in enumerate(sentences, 1):
        words = tuple(sentence)
        waiting = next(lists, None) if waiting is None else waiting
        if waiting is not None and not waiting.words:
            waiting = None
            if not words:
                doubtful += 1
        elif words:
            error = _disagreement(waiting, words, number, source)
            if waiting is not None and error is None:
                yield replace(waiting, words=words)
                waiting, doubtful, first_error = None, 0, None
                continue
            first_error = first_error or error
            if first_error and not doubtful:
                raise first_error
            doubtful -= 1
        yield CandidateList.failed(words)
    surplus = next(lists, None) if waiting is None else waiting
    while isinstance(surplus, FileList) and surplus.blank:  # Blank lines at the end of the file.
        surplus = next(lists, None)
    if surplus is not None:
        cause = f"has more lists than there are sentences ({number})"
        raise first_error or InputError(cause, source, _line(surplus))


def _disagreement(
    candidates: CandidateList | None, words: tuple[str, ...], number: int, source: str
) -> InputError | None:
    """The error to raise if sentence ``number`` has no list, or a list with other words."""
    if candidates is None:
        return InputError(f"has too few lists: there is none for sentence {number}", source)
    if mismatch := describe_mismatch(candidates.words, words, ("the list", "the sentence")):
        return InputError(f"sentence {number}: {mismatch}", source, _line(candidates))
    return None


def _line(candidates: CandidateList) -> int | None:
    return candidates.line if isinstance(candidates, FileList) else None
