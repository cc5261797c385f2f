"""The rows of a table of counts, and the matches behind any of its numbers."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

from kbest.base.errors import InputError
from kbest.trees.schemes.profile import Profile
from kbest.trees.search.labels import LabelWatch
from kbest.trees.search.table import NodeTable
from rerank.counting.measures import MeasureSet
from rerank.counting.searching import Located, Match, View, find, matches_at, placed_error
from rerank.decoding.output import carried_headings

if TYPE_CHECKING:
    from rerank.counting.frames import Frames

_log = logging.getLogger(__name__)

Row = dict[str, Any]
UNITS = {"document": ["document"], "sentence": ["document", "sentence", "text"], "corpus": []}
_FRAME_COLUMNS = "verb", "frame", "count", "share"


class CountTable:
    """A set's measures for each of the `UNITS`, followed by the documents' ``carried`` columns."""

    def __init__(self, measures: MeasureSet, by: str | None, carried: Sequence[str] = ()) -> None:
        self._measures = measures
        self._by = by or ("corpus" if measures.frames else "document")
        own = [*UNITS[self._by], *(_FRAME_COLUMNS if measures.frames else measures.columns)]
        if twice := next((name for name in own if own.count(name) > 1), None):
            raise InputError(f"the table has a column {twice!r} already; rename that measure")
        carried = () if self._by == "corpus" else carried
        self._carried = dict(zip(carried_headings(carried, own), carried, strict=True))
        self.columns = [*own, *self._carried]

    def rows(
        self, trees: Iterable[Located], view: View, broken: Collection[str] = ()
    ) -> Iterator[Row]:
        """Stream the rows. A document that turns out to be ``broken`` gets none."""
        corpus: Counter[Any] = Counter()
        counted = self._counted(trees, view)
        for document, group in groupby(counted, lambda pair: pair[0].document):
            total: Counter[Any] = Counter()
            for located, counts in group:
                carried = {new: located.columns.get(old) for new, old in self._carried.items()}
                total.update(counts)
                if self._by == "sentence" and located.sentence:
                    place = document, located.sentence, " ".join(located.words())
                    yield from self._rows(counts, place, carried)
            if self._by == "document" and document not in broken:
                yield from self._rows(total, [document], carried)
            elif self._by == "corpus" and document not in broken:
                corpus.update(total)
        if self._by == "corpus":
            yield from self._rows(corpus, [], {})

    def _counted(
        self, trees: Iterable[Located], view: View
    ) -> Iterator[tuple[Located, Counter[Any]]]:
        measures, frames = self._measures, _frame_finder(self._measures)
        # A set for a known scheme names labels that a small corpus may well lack.
        watched = () if view.scheme or measures.frames else measures.all_patterns
        watch = LabelWatch(label for pattern in watched for label in pattern.labels)
        for located, table in view.tables(trees, measures.needs_profile):
            try:
                if not located.sentence:
                    yield located, Counter()
                elif measures.frames:
                    yield located, Counter(found[1:] for found in frames(table))
                else:
                    watch.see(table)
                    yield located, measures.counts(table)
            except InputError as error:
                raise placed_error(error, located) from None
        watch.warn(mention_functions=True)

    def _rows(self, counts: Counter[Any], place: Sequence[object], carried: Row) -> Iterator[Row]:
        first = dict(zip(UNITS[self._by], place, strict=True))
        if not self._measures.frames:
            yield first | self._measures.values(counts) | carried
            return
        verbs: Counter[str] = Counter()
        for (verb, _), count in counts.items():
            verbs[verb] += count
        for verb, frame in sorted(counts, key=lambda k: (-verbs[k[0]], k[0], -counts[k], k[1])):
            cells = verb, frame, counts[verb, frame], round(counts[verb, frame] / verbs[verb], 4)
            yield first | dict(zip(_FRAME_COLUMNS, cells, strict=True)) | carried


def find_measure(
    measures: MeasureSet, name: str, trees: Iterable[Located], view: View
) -> Iterator[Match]:
    """Stream what a measure counts. For frames, ``name`` is a verb, perhaps with a frame."""
    if not measures.frames:
        yield from find(measures.patterns_of(name), trees, view, warn=not view.scheme)
        return
    frames, wanted = _frame_finder(measures), " ".join(name.split())
    is_found = False
    for located, table in view.tables(trees, True):
        tags = [tag for tag, verb, frame in frames(table) if wanted in (verb, f"{verb} {frame}")]
        is_found |= bool(tags)
        yield from matches_at([(tag, {}) for tag in tags], table, located)
    if not is_found:
        _log.warning("%r is no verb of the trees, nor a verb followed by one of its frames", name)


def _frame_finder(measures: MeasureSet) -> Callable[[NodeTable], Iterator[tuple[int, str, str]]]:
    """The function from a tree to the number of each verb's tag, with its lemma and its frame."""

    @cache
    def finder(profile: Profile) -> "Frames":
        from rerank.counting.frames import Frames  # It loads numba.

        return Frames(measures.frames, profile)

    def frames(table: NodeTable) -> Iterator[tuple[int, str, str]]:
        tags, marks = table.overt_tags(), measures.matches(table)
        for position, verb, arguments in finder(table.profile).of(table.root):
            arguments += (name for name, node in marks if node == tags[position])
            yield tags[position], verb, " ".join(arguments) or "none"

    return frames
