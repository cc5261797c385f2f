"""The parser of search patterns, by recursive descent. Where TGrep2 differs, it follows Tregex."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple, NoReturn

from kbest.base.errors import InputError
from kbest.trees.search import conditions as c
from kbest.trees.search.labels import Label, basic_category, label_test
from kbest.trees.search.table import Relation, relation, through

_log = logging.getLogger(__name__)

_MAX_NESTING = 40
# The dollar of PRP$ is no operator, since nothing follows it at once. Nor is the stop of 3.5.
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<variable> \#[0-9]{1,3}%\w+ )
    | (?P<label>
          @? (?:i@)? (?: /(?:[^/\\]|\\.)*/(?:i\b)? | "(?:[^"\\]|\\.)*" )
        | [0-9]+ (?:[.,:][0-9]+)+
        | @? (?:i@)? (?: (?!\#[0-9]+%) [^][{}\s()<>.,$%|&!?=~:;/"@] )+ (?:\$(?![^][{}\s)|=;]))?
      )
    | (?P<operator> <\.\.\. | <= | [<>.,]\+ | (?:<<<|[<>]) \s+ -?[0-9]+ (?=\s+[\w@/])
        | <<<(?:-?[0-9]+)? | [<>]{1,2}(?:-?[0-9]+|[-,:\#`]|'(?=[\s(]))? | [$%](?:\$|[.,+-]{0,2})
        | \.\.? | ,,? | == | : )
    | (?P<name> (?:=|@?~) [^\W\d][\w-]* )
    | (?P<punctuation> [][(){}|&!?;] )
    | (?P<other> \S )
    )""",
    re.VERBOSE | re.DOTALL,
)
_CLOSING = {"(": ")", "[": "]"}
_ROOT = "_ROOT_"
_QUOTE_IT = 'put a label or word with such marks in double quotes, as in "," or "NP=2"'


class _Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def name(self) -> str:
        return self.text.lstrip("=@~")


class PatternParser:
    """Reads a pattern into its ``condition``; notes its ``names``, ``labels`` and ``uses_heads``.

    A name is bound only if it is in ``show``, which by default has all, or if it is referred to.
    """

    def __init__(self, pattern: str, show: Collection[str] | None = None) -> None:
        self.names: list[str] = []
        self.labels: list[Label] = []
        self.uses_heads = False
        self._pattern = pattern
        self._tokens: list[_Token] = []
        for match in _TOKEN.finditer(pattern):
            kind = match.lastgroup or ""
            self._tokens.append(_Token(kind, match[kind], match.start(kind)))
        self._tokens.append(_Token("end", "", len(pattern)))
        self._at = self._depth = 0
        uses = Counter(token.name for token in self._tokens if token.kind == "name")
        self._bound = {name for name in uses if show is None or name in show or uses[name] > 1}

        alternatives = [self._node_with_relations()]
        while self._take(";", "|") and self._next.kind != "end":
            is_after_relation = any(token.kind == "operator" for token in self._tokens[: self._at])
            is_after_label = self._last.text == "|" and self._tokens[self._at - 2].kind == "label"
            alternatives.append(self._node_with_relations())
            if is_after_relation and is_after_label and isinstance(alternatives[-1], c.HasLabel):
                self._warn("a bar beside a space parts whole patterns; for labels write A|B")
        if self._next.kind != "end" or self._tokens[-2].text == "|":
            self._fail("a relation such as < or $" if self._next.text else "a label")
        self.condition = c.joined(c.AnyOf, alternatives)

    def _node_with_relations(self) -> c.Condition:
        node = self._node()
        return c.AllOf([node, self._alternatives()]) if self._starts_relation() else node

    def _alternatives(self) -> c.Condition:
        options = [self._conjunction()]
        while self._next.text == "|" and self._starts_relation(1):
            if self._last.kind == "label" and self._touches(0) and self._last.text[-1] not in "/_":
                self._warn(
                    "Tregex would take this bar for part of the label; put a space before it"
                )
            self._at += 1
            options.append(self._conjunction())
        return c.joined(c.AnyOf, options)

    def _conjunction(self) -> c.Condition:
        parts = [self._relation()]
        while self._take("&") or self._starts_relation():
            parts.append(self._relation())
        return c.joined(c.AllOf, parts)

    def _relation(self) -> c.Condition:
        if self._take("!"):
            known = len(self.names)
            inner = self._nested(self._relation)
            del self.names[known:]  # What is not there has no name outside.
            if isinstance(inner, c.Not | c.IsWord):
                self._warn("two negations cancel here, but Tregex reads them as one")
            return c.negation(inner)
        if self._take("?"):
            inner = self._nested(self._relation)
            if isinstance(inner, c.Related) and not inner.is_plain:
                self._warn("every node in this optional relation counts; Tregex takes the first")
            return c.Optional(inner)
        if opening := self._take(*_CLOSING):
            return self._closed(self._alternatives, _CLOSING[opening])
        if self._take("<..."):
            if not self._take("{"):
                self._fail("the children in braces, as in <... { DT ; NN }")
            return self._closed(self._all_children, "}")
        operator = self._next.text
        is_chain = operator in ("<+", ">+", ".+", ",+")
        step = relation(operator[0] if is_chain else operator)
        if self._next.kind != "operator" or step is None:
            self._fail("a relation such as < or $")
        if operator == ",+":
            self._warn(",+ mirrors .+ here; Tregex steps into a phrase at its first word instead")
        self._at += 1
        self.uses_heads |= "#" in operator
        related = c.related(operator, self._chain(step) if is_chain else step, self._node())
        if operator == ":" and self._last.text != ")" and self._starts_relation():
            self._warn(
                "as in Tregex, this is said of the node before the colon; or write A : (B < C)"
            )
        return related

    def _chain(self, step: Relation) -> Relation:
        if opening := self._take(*_CLOSING):
            between = self._closed(self._labels, _CLOSING[opening])
        elif self._tokens[self._at + (self._next.text == "!")].text.startswith("/"):
            between = self._labels()
        else:
            self._fail("the labels to pass through, as in <+(VP)")
        if not isinstance(between, c.HasLabel):
            self._stop("only labels can stand in a relation's brackets", self._last)
        return through(step, between.passes)

    def _all_children(self) -> c.Condition:
        children = [] if self._next.text == "}" else [self._node()]
        while self._take(";"):
            children.append(self._node())
        places = enumerate([*children, c.HasLabel(c.any_label)], 1)
        *each, more = (_related(f"<{place}", child) for place, child in places)
        return c.AllOf([*each, c.Not(more)])

    def _node(self) -> c.Condition:
        if self._take("("):
            node = self._closed(self._grouped_nodes, ")")
        elif self._tokens[self._at + (self._next.text == "!")].kind != "name":
            node = self._labels()
        elif self._take("!"):
            self._warn("this ! counts here, but Tregex ignores it before a name")
            node = c.Not(self._reference())
        else:
            node = self._reference()
        if self._next.kind != "name":
            return node
        if "~" in self._next.text:
            return c.AllOf([node, self._reference()])
        self.names.append(name := self._next.name)
        self._at += 1
        return c.AllOf([node, c.BindsName(name)]) if name in self._bound else node

    def _grouped_nodes(self) -> c.Condition:
        options = [self._node_with_relations()]
        while self._take("|"):
            options.append(self._node_with_relations())
        return c.joined(c.AnyOf, options)

    def _reference(self) -> c.Condition:
        sigil, name = self._next.text[0], self._next.name
        if name not in self.names:
            self._stop(f"no node before this has the name {name!r}")
        self._at += 1
        return c.Backreference(name, {"=": None, "~": str, "@": basic_category}[sigil])

    def _labels(self) -> c.Condition:
        """A ``!`` or an ``@`` before the first alternative holds for them all."""
        is_negated = bool(self._take("!"))
        if self._take(_ROOT, f"@{_ROOT}"):
            has_parent = _related(">", c.HasLabel(c.any_label))
            return has_parent if is_negated else c.Not(has_parent)
        if self._next.text == "__" and not is_negated and self._tokens[self._at + 1].text != "|":
            self._at += 1
            return c.HasLabel(c.any_label)
        by_category = self._next.text.startswith("@")
        labels = [self._label(by_category)]
        while self._next.text == "|" and self._touches(0) and self._touches(1):
            if self._tokens[self._at + 1].kind != "label":
                break
            if not self._depth and self._last.text.endswith(("/", "__")):
                self._warn("this bar parts labels, but Tregex takes it to part whole patterns")
            self._at += 1
            labels.append(self._label(by_category))
        parts: list[c.Condition] = [c.HasLabel(label_test(labels, is_negated))]
        while self._next.kind == "variable":
            number, _, name = self._next.text[1:].partition("%")
            if is_negated or len(labels) > 1 or int(number) > labels[0].regex.groups:
                self._stop(f"a variable must follow one regular expression with a group {number}")
            parts.append(c.BindsVariable(f"%{name}", partial(labels[0].group, int(number))))
            self._at += 1
        return c.joined(c.AllOf, parts)

    def _label(self, by_category: bool) -> Label:
        if self._next.kind != "label":
            self._fail("a label")
        if self._next.text == _ROOT:
            self._stop(f"{_ROOT} is no label; write it as an alternative of its own")
        stop = partial(self._stop, token=self._next)
        self.labels.append(Label(self._next.text, by_category, stop))
        self._at += 1
        return self.labels[-1]

    def _touches(self, ahead: int) -> bool:
        """Whether no space stands before this token."""
        return not self._pattern[self._tokens[self._at + ahead].start - 1].isspace()

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    @property
    def _last(self) -> _Token:
        return self._tokens[self._at - 1]

    def _take(self, *texts: str) -> str | None:
        if self._next.text not in texts:
            return None
        self._at += 1
        return self._last.text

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

    def _stop(self, cause: str, token: _Token | None = None) -> NoReturn:
        raise InputError(self._placed(cause, token))

    def _warn(self, cause: str) -> None:
        _log.warning("%s", self._placed(cause))

    def _placed(self, cause: str, token: _Token | None = None) -> str:
        return f"the pattern {self._pattern!r}, column {(token or self._next).start + 1}: {cause}"


def _related(operator: str, target: c.Condition) -> c.Condition:
    step = relation(operator)
    assert step is not None
    return c.Related(step, target)
