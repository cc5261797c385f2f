"""evalb's parameter files."""

import logging
from collections import defaultdict
from dataclasses import dataclass

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines, source_name

Pairs = frozenset[tuple[str, str]]

_log = logging.getLogger(__name__)
_NUMBERS = ("LABELED", "CUTOFF_LEN", "MAX_ERROR", "DEBUG")
_VALUE_COUNTS = {
    **dict.fromkeys((*_NUMBERS, "DELETE_LABEL", "DELETE_LABEL_FOR_LENGTH", "QUOTE_LABEL"), 1),
    **dict.fromkeys(("EQ_LABEL", "EQ_WORD"), 2),
}


@dataclass(frozen=True)
class Parameters:
    """What a ``.prm`` file says. Each equivalence is held in both directions."""

    labelled: bool = True
    cutoff_length: int = 40
    deleted_labels: frozenset[str] = frozenset()
    deleted_for_length: frozenset[str] = frozenset()
    quote_labels: frozenset[str] = frozenset()
    equal_labels: Pairs = frozenset()
    equal_words: Pairs = frozenset()

    @property
    def signature(self) -> str:
        def equations(pairs: Pairs) -> list[str]:
            return [f"{first}={second}" for first, second in pairs if first < second]

        lists = {
            "delete": self.deleted_labels,
            "delete-for-length": self.deleted_for_length,
            "quote": self.quote_labels,
            "equal": equations(self.equal_labels),
            "equal-words": equations(self.equal_words),
        }
        shown = [f"{name}:{' '.join(sorted(values))}" for name, values in lists.items() if values]
        return "|".join([f"labelled:{'yes' if self.labelled else 'no'}", *shown])


def read_parameters(path: FilePath, encoding: str | None = None) -> Parameters:
    """Read a ``.prm`` file. ``MAX_ERROR`` and ``DEBUG`` are accepted and have no effect."""
    source = source_name(path)
    numbers: dict[str, int] = {}
    lists: defaultdict[str, list[list[str]]] = defaultdict(list)
    unknown = []
    for number, line in enumerate(read_lines(path, encoding), 1):
        keyword, *values = line.split() or ["#"]
        if keyword.startswith("#") or len(line.strip()) < 3:
            continue
        if keyword not in _VALUE_COUNTS:
            unknown.append((number, keyword))
        elif len(values) != _VALUE_COUNTS[keyword]:
            cause = f"{keyword} takes {_VALUE_COUNTS[keyword]} value(s), but has {len(values)}"
            raise InputError(cause, source, number)
        elif keyword not in _NUMBERS:
            lists[keyword].append(values)
        elif values[0].isdecimal() and len(values[0]) < 19:
            numbers[keyword] = int(values[0])
        else:
            raise InputError(f"{keyword} needs a whole number, not {values[0]!r}", source, number)
    if unknown and not numbers and not lists:
        raise InputError("is not an evalb parameter file: it has no known keyword", source)
    for number, keyword in unknown:
        _log.warning("%s, line %d: ignoring the unknown keyword %r", source, number, keyword)

    def labels(keyword: str) -> frozenset[str]:
        return frozenset(label for (label,) in lists[keyword])

    def pairs(keyword: str) -> Pairs:
        return frozenset(pair for a, b in lists[keyword] for pair in ((a, b), (b, a)))

    return Parameters(
        labelled=bool(numbers.get("LABELED", Parameters.labelled)),
        cutoff_length=numbers.get("CUTOFF_LEN", Parameters.cutoff_length),
        deleted_labels=labels("DELETE_LABEL"),
        deleted_for_length=labels("DELETE_LABEL_FOR_LENGTH"),
        quote_labels=labels("QUOTE_LABEL"),
        equal_labels=pairs("EQ_LABEL"),
        equal_words=pairs("EQ_WORD"),
    )
