"""The labels and regular expressions of a pattern, and a warning of those that match nothing."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NoReturn

import regex

from kbest.trees.labels import ROOT_LABELS, category
from kbest.trees.search.table import NodeTable
from kbest.trees.words import escape_word, unescape_word

_log = logging.getLogger(__name__)

_MAX_SECONDS = 2
_SHORT = 100  # Characters, on which two repetitions cannot take long.
_MAX_REMEMBERED = 50_000
_ANNOTATION = re.compile(r"(?<=[^$])[|#^~_[].*", re.DOTALL)
# What Java writes otherwise than the regex package, or means otherwise. Other escapes are skipped.
_JAVA = re.compile(
    r"\\Q(.*?)(?:\\E|\Z)|\\([pP])\{(\w+)\}|\\x\{(\w+)\}|\\.|\(\?[-imsxuU]+", re.DOTALL
)
# A repeated group, a special one, or three repetitions.
_MAY_RUN_AWAY = re.compile(r"\)[*+?{]|\(\?|(?:[^*+?{]*+[*+?{]){3}")
_POSIX_CLASSES = ("Alnum", "Alpha", "Digit", "Graph", "Lower", "Print", "Punct", "Space", "Upper")


def basic_category(label: str) -> str:
    """The label as ``@`` sees it: without functions, and without annotations as in ``NP^S``."""
    return _ANNOTATION.sub("", category(label), count=1)


def _from_java(source: str) -> str:
    def translated(match: re.Match[str]) -> str:
        quoted, letter, name, code = match.groups()
        if quoted is not None:
            return regex.escape(quoted)
        if name in _POSIX_CLASSES and "(?U" not in source:
            return f"[{'^' * (letter == 'P')}[:{name.lower()}:]&&[:ascii:]]"
        if name:
            return rf"\{letter}{{{name.removeprefix('java').replace('LetterOrDigit', 'Alnum')}}}"
        return rf"\U{code:0>8}" if code else re.sub(r"(?<!\\)U", "u", match[0])

    return _JAVA.sub(translated, source)


class Label:
    """One label, word or regular expression, as the pattern writes it in ``text``.

    ``stop`` raises an error that says where it stands.
    """

    def __init__(self, text: str, by_category: bool, stop: Callable[[str], NoReturn]) -> None:
        self.text, self._stop = text, stop
        text = unicodedata.normalize("NFC", text)
        self.by_category, text = by_category or text.startswith("@"), text.removeprefix("@")
        is_regex = text.removeprefix("i@").startswith("/")
        ignores_case = text.startswith("i@") or (is_regex and text.endswith("/i"))
        text, self.literal = text.removeprefix("i@"), None
        if is_regex:
            source = _from_java(text[1 : text.rindex("/")])
        else:
            self.literal = re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith('"') else text
            # Brackets spell the tag $( as $[.
            spellings = {self.literal, self.literal.replace("$(", "$[")}
            source = "" if text == "__" else rf"\A(?:{'|'.join(map(regex.escape, spellings))})\Z"
        is_exact = not (is_regex or ignores_case or self.by_category or text == "__")
        # The only labels that match, if they can be listed.
        self.exact = (
            {*spellings, *map(unescape_word, spellings)} if is_exact and text.isascii() else None
        )
        self._may_run_away = bool(_MAY_RUN_AWAY.search(source))
        self._is_simple = not (self._may_run_away or self.by_category)
        try:
            self.regex = regex.compile(source, regex.V1 | regex.I * ignores_case)
            is_unicode = ignores_case or re.search(r"(?i)\\p|\(\?[a-z]*[ul]", source)
            self._in_ascii = None if is_unicode else regex.compile(source, regex.V1 | regex.ASCII)
        except (regex.error, RecursionError, OverflowError, ValueError, KeyError) as error:
            stop(f"the regular expression is wrong: {getattr(error, 'msg', error)}")

    def search(self, label: str) -> "regex.Match[str] | None":
        if self._is_simple and label.isascii() and label.isalnum() and len(label) <= _SHORT:
            return self.regex.search(label)
        label = unicodedata.normalize("NFC", basic_category(label) if self.by_category else label)
        found = self._search(self.regex, label)
        is_foreign = self._in_ascii and not label.isascii()
        if is_foreign and bool(found) != bool(self._search(self._in_ascii, label)):
            self._in_ascii = None
            cause = "Tregex differs, since it knows only ASCII letters unless you add (?U)"
            _log.warning("%s %s %r. %s", self.text, "matches" if found else "fails", label, cause)
        return found

    def group(self, number: int, label: str) -> str | None:
        return found[number] if (found := self.search(label)) else None

    def _search(self, compiled: "regex.Pattern[str]", label: str) -> "regex.Match[str] | None":
        # Watching the clock takes longer than most searches do.
        timeout = _MAX_SECONDS if self._may_run_away or len(label) > _SHORT else None
        try:
            found = compiled.search(label, timeout=timeout)
            if found or (escaped := escape_word(label)) == label:
                return found
            return compiled.search(escaped, timeout=timeout)
        except (TimeoutError, MemoryError):
            cause = "repetitions inside repetitions, as in (a+)+, can take for ever"
            self._stop(f"{self.text} takes over {_MAX_SECONDS} seconds on {label!r:.60}; {cause}")


def label_test(labels: Sequence[Label], is_negated: bool) -> Callable[[str], bool]:
    """The test of whether a node's label is one of these or, if it ``is_negated``, none."""
    if not is_negated and all(label.exact for label in labels):
        return frozenset(text for label in labels for text in label.exact or ()).__contains__

    @lru_cache(maxsize=1 << 16)
    def passes(text: str) -> bool:
        for label in labels:
            if label.search(text):
                return not is_negated
        return is_negated

    return passes


class LabelWatch:
    """Looks at the trees that are searched, to say at the end which labels they never had."""

    def __init__(self, labels: Iterable[Label]) -> None:
        self._labels = list({label.text: label for label in labels}.values())
        self._missing = self._labels
        self._seen: set[str] = set()
        self._root = ""

    def see(self, table: NodeTable) -> None:
        self._root = table.labels[0]
        if self._labels and not self._seen.issuperset(table.labels):
            new = set(table.labels) - self._seen
            self._missing = [label for label in self._missing if not any(map(label.search, new))]
            if len(self._seen) < _MAX_REMEMBERED:
                self._seen |= new

    def warn(self, mention_functions: bool) -> None:
        """Name the labels that never occurred, and perhaps those that also have functions."""
        for label in self._labels if self._seen else ():
            name = label.literal or ""
            if label in self._missing:
                _log.warning(
                    "no label or word in the trees matches %s%s", label.text, self._hint(label)
                )
            elif mention_functions and not label.by_category and (longer := self._longer(name)):
                _log.warning("%s does not match %s; @%s does", label.text, longer, name)

    def _longer(self, name: str) -> str | None:
        """A label that is this category with a function."""
        longer = (seen for seen in self._seen if seen != name == basic_category(seen))
        return (
            min(longer, key=lambda seen: (len(seen), seen), default=None)
            if name.isupper()
            else None
        )

    def _hint(self, label: Label) -> str:
        name = label.literal or ""
        if name == "*":
            return "; __ is any node"
        if self._root in ROOT_LABELS and any(map(label.search, ROOT_LABELS - {""})):
            root = self._root or "unlabelled"
            return f"; their root is {root}, which _ROOT_ matches and --root renames"
        if label.by_category and basic_category(name) != name:
            return f"; @ compares categories alone, so try /^{name}/"
        if longer := self._longer(name):
            return f"; they have {longer}, so try @{name} or --bare"
        folded = {seen.casefold(): seen for seen in sorted(self._seen)}
        close = difflib.get_close_matches(name.casefold(), folded, n=1)
        return f"; did you mean {folded[close[0]]}?" if name and close else ""
