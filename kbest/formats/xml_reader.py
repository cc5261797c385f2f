"""Treebanks in XML, read as a stream. Nothing outside the file is ever opened."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from kbest.base.errors import InputError
from kbest.trees.crossing.graph import Graph

_CHUNK = 1 << 16
_LONGEST_ENTITY = 100
_REFERENCE = re.compile(r"&([^\s#&;<>]+);")


class XmlReader(ABC):
    """A streaming reader of one XML document.

    A subclass puts each sentence, with its line, into ``finished``.
    """

    def __init__(self) -> None:
        self.finished: list[tuple[int, Graph]] = []
        self._skipped_lines = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start_document
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._declare_entity
        self._parser.NotStandaloneHandler = self._note_outside_declarations
        self._entities = {"amp", "lt", "gt", "quot", "apos"}
        self._has_outside_declarations = False

    def read(self, lines: Iterable[str], first_line: int = 1) -> Iterator[tuple[int, Graph]]:
        has_started = False
        for number, line in enumerate(lines, first_line):
            if not has_started:
                # The parser allows nothing before the declaration, but editors add blank lines.
                if not (line := line.lstrip()):
                    continue
                has_started, self._skipped_lines = True, number - 1
            text = line.rstrip("\x1a") + "\n"
            self._check_references(text, number)
            for start in range(0, len(text), _CHUNK):
                self._feed(text[start : start + _CHUNK])
                if not start:  # The line may have begun with the DOCTYPE.
                    self._check_references(text, number)
                yield from self.finished
                self.finished.clear()
        if has_started:
            self._feed("", is_last=True)
            yield from self.finished

    @abstractmethod
    def _start(self, element: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def _end(self, element: str) -> None: ...

    def _start_document(self, element: str, attributes: dict[str, str]) -> None:
        self._parser.StartElementHandler = self._start
        self._start(element, attributes)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _feed(self, text: str, is_last: bool = False) -> None:
        try:
            self._parser.Parse(text, is_last)
        except expat.ExpatError as error:
            cause = f"is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, line=error.lineno + self._skipped_lines) from None
        except InputError as error:
            raise InputError(error.cause, line=error.line or self._line) from None

    def _check_references(self, text: str, line: int) -> None:
        """Refuse undefined entities, which expat would drop silently if there is an unread DTD."""
        if self._has_outside_declarations:
            for name in set(_REFERENCE.findall(text)) - self._entities:
                cause = f"the entity &{name}; is not defined in this file, and no other is read"
                raise InputError(cause, line=line)

    def _note_outside_declarations(self) -> int:
        self._has_outside_declarations = True
        return 1

    def _declare_entity(self, name: str, _is_parameter: bool, text: str | None, *_: object) -> None:
        if text is None:
            raise InputError(f"the entity {name!r} points outside the file, which is never read")
        if len(text) > _LONGEST_ENTITY or "&" in text:
            raise InputError(f"the entity {name!r} is long or holds others, and is not expanded")
        self._entities.add(name)
