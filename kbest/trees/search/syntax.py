"""The parser of search patterns, by recursive descent."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, NoReturn

from kbest.base.errors import InputError
from kbest.trees.labels import category
from kbest.trees.search import conditions as c
from kbest.trees.search.table import Relation, anywhere, relation, through
from kbest.trees.words import escape_word

_MAX_NESTING = 40
# The dollar of PRP$ is no operator, since nothing follows it at once.
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<label>
          @? (?:i@)? (?: /(?:[^/\\]|\\.)*/(?:i\b)? | "(?:[^"\\]|\\.)*" )
        | @? (?:i@)? [^][\s()<>.,$%|&!?=~:;/"@] [^][\s()<>.,$%|&!?=~:;/"@]* (?:\$(?![^][\s)|=]))?
      )
    | (?P<operator> [<>]\+ | [<>]{1,2}(?:-?[0-9]+|[-,:\#'`])? | [$%](?:\$|[.,+-]{0,2})
        | \.\.? | ,,? | == )
    | (?P<name> [=~][^\W\d]\w* )
    | (?P<punctuation> [][()|&!?:;] )
    | (?P<other> \S )
    )""",
    re.VERBOSE | re.DOTALL,
)
_QUOTE_IT = 'put a label or word with such marks in double quotes, as in "," or "NP=2"'


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class PatternParser:
    """Reads a pattern into its ``condition``, and notes its ``names`` and if it ``uses_heads``."""

    def __init__(self, pattern: str) -> None:
        self.names: list[str] = []
        self.uses_heads = False
        self._pattern = pattern
        self._tokens: list[_Token] = []
        for match in _TOKEN.finditer(pattern):
            kind = match.lastgroup or ""
            self._tokens.append(_Token(kind, match[kind], match.start(kind)))
        self._tokens.append(_Token("end", "", len(pattern)))
        self._at = self._depth = 0
        self._referred: set[str] = set()
        self._relations: list[tuple[c.Related, list[_Token]]] = []

        alternatives = [self._segments()]
        while self._take(";", "|") and self._next.kind != "end":
            alternatives.append(self._segments())
        if self._next.kind != "end" or self._tokens[-2].text == "|":
            self._fail("a relation such as < or $" if self._next.text else "a label")
        self.condition = _joined(c.AnyOf, alternatives)
        for related, tokens in self._relations:
            inside = {token.text[1:] for token in tokens if token.kind == "name"}
            related.stands_alone = inside.isdisjoint(self._referred)

    def _segments(self) -> c.Condition:
        parts = [self._node_with_relations()]
        while self._take(":"):
            parts.append(self._related(anywhere, self._node_with_relations))
        return _joined(c.AllOf, parts)

    def _node_with_relations(self) -> c.Condition:
        node = self._node()
        return c.AllOf([node, self._alternatives()]) if self._starts_relation() else node

    def _alternatives(self) -> c.Condition:
        options = [self._conjunction()]
        while self._next.text == "|" and self._starts_relation(1):
            self._at += 1
            options.append(self._conjunction())
        return _joined(c.AnyOf, options)

    def _conjunction(self) -> c.Condition:
        parts = [self._relation()]
        while self._take("&") or self._starts_relation():
            parts.append(self._relation())
        return _joined(c.AllOf, parts)

    def _relation(self) -> c.Condition:
        if self._take("!"):
            known = len(self.names)
            inner = self._nested(self._relation)
            del self.names[known:]  # What is not there has no name outside.
            return c.Not(inner)
        if self._take("?"):
            return c.Optional(self._nested(self._relation))
        if opening := self._take("[", "("):
            return self._closed(self._alternatives, "]" if opening == "[" else ")")
        operator = self._next.text
        step = relation(operator.removesuffix("+") if operator in ("<+", ">+") else operator)
        if self._next.kind != "operator" or step is None:
            self._fail("a relation such as < or $")
        self._at += 1
        self.uses_heads |= "#" in operator
        if operator in ("<+", ">+"):
            if not self._take("("):
                self._fail("the labels to pass through, as in <+(VP)")
            step = through(step, c.label_test(self._closed(self._labels, ")")))
        return self._related(step, self._node)

    def _related(self, step: Relation, target: Callable[[], c.Condition]) -> c.Condition:
        start = self._at
        related = c.Related(step, target())
        self._relations.append((related, self._tokens[start : self._at]))
        return related

    def _node(self) -> c.Condition:
        if self._take("("):
            node = self._closed(self._grouped_nodes, ")")
        elif self._tokens[self._at + (self._next.text == "!")].kind == "name":
            node = c.Not(self._reference()) if self._take("!") else self._reference()
        else:
            node = self._labels()
        if self._next.kind != "name":
            return node
        sigil, name = self._next.text[0], self._next.text[1:]
        if sigil == "~":
            return c.AllOf([node, self._reference()])
        self._at += 1
        self.names.append(name)
        return c.AllOf([node, c.BindsName(name)])

    def _grouped_nodes(self) -> c.Condition:
        options = [self._node_with_relations()]
        while self._take("|"):
            options.append(self._node_with_relations())
        return _joined(c.AnyOf, options)

    def _reference(self) -> c.Condition:
        sigil, name = self._next.text[0], self._next.text[1:]
        if name not in self.names:
            self._stop(f"no node before this has the name {name!r}")
        self._at += 1
        self._referred.add(name)
        return c.Backreference(name, alike=sigil == "~")

    def _labels(self) -> c.Condition:
        """A ``!`` or an ``@`` before the first alternative holds for them all."""
        is_negated = bool(self._take("!"))
        by_category = self._next.text.startswith("@")
        tests = [self._label(by_category)]
        while self._next.text == "|" and self._tokens[self._at + 1].kind == "label":
            self._at += 1
            tests.append(self._label(by_category))

        @lru_cache(maxsize=1 << 16)
        def passes(label: str) -> bool:
            label = unicodedata.normalize("NFC", label)
            return any(test(label) for test in tests) != is_negated

        return c.HasLabel(passes)

    def _label(self, by_category: bool) -> Callable[[str], bool]:
        if self._next.kind != "label":
            self._fail("a label")
        text = unicodedata.normalize("NFC", self._next.text)
        by_category, text = by_category or text.startswith("@"), text.removeprefix("@")
        flags = re.IGNORECASE if text.startswith("i@") or text.endswith("/i") else re.NOFLAG
        text = text.removeprefix("i@")
        if text in ("__", "*"):
            source = ""
        elif text.startswith("/"):
            source = text[1 : text.rindex("/")]
        else:
            literal = re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith('"') else text
            # Brackets spell the tag $( as $[.
            spellings = {literal, literal.replace("$(", "$[")}
            source = rf"\A(?:{'|'.join(map(re.escape, spellings))})\Z"
        try:
            search = re.compile(source, flags).search
        except (re.error, RecursionError, OverflowError) as error:
            self._stop(f"the regular expression is wrong: {getattr(error, 'msg', error)}")
        self._at += 1

        def test(label: str) -> bool:
            label = category(label) if by_category else label
            return bool(search(label) or search(escape_word(label)))

        return test

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *texts: str) -> str | None:
        if self._next.text not in texts:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def _starts_relation(self, ahead: int = 0) -> bool:
        at = self._at + ahead
        while self._tokens[at].text in ("!", "?", "[", "("):
            at += 1
        return self._tokens[at].kind == "operator"

    def _nested(self, read: Callable[[], c.Condition]) -> c.Condition:
        self._depth += 1
        if self._depth > _MAX_NESTING:
            self._stop(f"it is nested over {_MAX_NESTING} deep")
        inner = read()
        self._depth -= 1
        return inner

    def _closed(self, read: Callable[[], c.Condition], closing: str) -> c.Condition:
        inner = self._nested(read)
        if not self._take(closing):
            self._fail(f"a relation or {closing!r}")
        return inner

    def _fail(self, expected: str) -> NoReturn:
        kind, text, _ = self._next
        if kind == "other" and text in '/"':
            self._stop(f"this {text} is never closed")
        needs_quotes = kind == "other" or (
            expected == "a label" and kind in ("operator", "punctuation")
        )
        actual = repr(text) if text else "the end"
        hint = f"; {_QUOTE_IT}" if needs_quotes else ""
        self._stop(f"expected {expected}, but found {actual}{hint}")

    def _stop(self, cause: str) -> NoReturn:
        raise InputError(f"the pattern {self._pattern!r}, column {self._next.start + 1}: {cause}")


def _joined(connective: type[c.AllOf | c.AnyOf], parts: list[c.Condition]) -> c.Condition:
    return parts[0] if len(parts) == 1 else connective(parts)
