"""What a user says that a sentence's tree must have, and must not have."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

from kbest.base.errors import InputError
from kbest.trees.crossing.lifts import category_with_lift, read_lift
from kbest.trees.crossing.tree import CrossingTree, placed
from kbest.trees.labels import ROOT_LABELS, category, split_label
from kbest.trees.tree import Tree, with_root

Chain = tuple[str, ...]  # The labels of the phrases over one span, from the top down.

_ANY_PHRASE = "X"  # For a span without a label, if the parser has no phrase there.


class Span(NamedTuple):
    """The words from ``start`` up to ``end``, counted from zero, with or without a label."""

    start: int
    end: int
    label: str | None = None

    def __str__(self) -> str:
        return f"{self.label or 'span'} {self.start}:{self.end}"


def is_a(label: str, pattern: str) -> bool:
    """Whether a label has the pattern's category, and any functions that the pattern names."""
    (name, functions), (wanted, wanted_functions) = split_label(label), split_label(pattern)
    return name == wanted and set(wanted_functions) <= set(functions)


class Condition(NamedTuple):
    """The constraints on one span. ``None`` stands for any label."""

    required: tuple[str | None, ...] = ()
    forbidden: tuple[str | None, ...] = ()
    complete: bool = False
    whole_labels: bool = False

    def forbids(self, label: str | None) -> bool:
        return any(not bad or (label and is_a(label, bad)) for bad in self.forbidden)

    def fitted(self, chain: Chain) -> Chain:
        """The nearest chain that meets the condition."""
        if self.forbidden:
            bare = (category_with_lift(label) if self.forbids(label) else label for label in chain)
            chain = tuple(label for label in bare if not self.forbids(label))
        if not self.required:
            return () if self.complete else chain
        given = [label for label in self.required if label]
        if not given:
            stand_in = _ANY_PHRASE
            while self.forbids(stand_in):
                stand_in += _ANY_PHRASE
            return chain or (stand_in,)
        labels, waiting = [], given[::-1]
        for label in chain:
            if waiting and category(label) == category(waiting[-1]):
                labels.append(relabelled(label, waiting.pop(), self.whole_labels))
            elif not self.complete:
                labels.append(label)
        return tuple(given if waiting else labels)


def relabelled(label: str, given: str | None, is_whole: bool) -> str:
    """What a parser's label becomes where one is given. It keeps its lift."""
    if not given or (category(label) == given and not is_whole):
        return label
    return str(read_lift(label)._replace(label=given))


@dataclass(frozen=True)
class Constraints:
    """What the tree of one sentence must have, and must not have.

    A span is ``(start, end)`` or ``(start, end, label)``, and covers ``words[start:end]``.

    Attributes:
        required: Spans that must be phrases. A label may have functions, as `NP-SBJ` has.
            Several labels on one span are a unary chain, from the top down.
        forbidden: Spans that must not be phrases, or not with this label. `NP` rules out every
            noun phrase, and `NP-SBJ` only those with that function.
        tags: For each word, the tag that it must have, or `None`. It may be left empty.
        complete: Whether all other phrases are forbidden, and all other functions of the given
            labels and tags.
        whole_labels: Whether a required label without functions may get none either.
        whole_tags: The same for tags. It is implied if every word has a tag, and some of those
            have functions.

    Raises:
        InputError: If constraints are malformed or contradict each other. It names them.
    """

    required: Sequence[Span] = ()
    forbidden: Sequence[Span] = ()
    tags: Sequence[str | None] = ()
    complete: bool = False
    whole_labels: bool = False
    whole_tags: bool = False

    def __post_init__(self) -> None:
        # Parents come before their children, and a chain keeps its order.
        required = sorted(_spans(self.required), key=lambda span: (span.start, -span.end))
        object.__setattr__(self, "required", tuple(required))
        object.__setattr__(self, "forbidden", tuple(_spans(self.forbidden)))
        if not isinstance(self.tags, list | tuple) or not all(
            isinstance(tag, str | None) for tag in self.tags
        ):
            raise InputError("each tag must be a string or None")
        object.__setattr__(self, "tags", tuple(tag or None for tag in self.tags))
        if self.complete or (all(self.tags) and any(map(_has_function, self.tags))):
            object.__setattr__(self, "whole_tags", True)
        around: list[Span] = []
        for span in required:
            while around and around[-1].end <= span.start:
                around.pop()
            if around and around[-1].end < span.end:
                raise InputError(f"the required {around[-1]} and {span} cross each other")
            around.append(span)
            for bad in self.condition(span.start, span.end).forbidden:
                if Condition(forbidden=(bad,)).forbids(span.label):
                    raise InputError(f"{span} is required, but {Span(*span[:2], bad)} is forbidden")

    @classmethod
    def of_tree(cls, tree: Tree, complete: bool = False) -> Constraints:
        """A cleaned tree's tags, and those of its phrases that have no gap, as required spans.

        If any phrase has a function, those that have none are taken to need none.
        """
        phrases = [span for span in phrases_of(tree) if span.label not in ROOT_LABELS]
        return cls(phrases, (), tree.tags(), complete, any(_has_function(s.label) for s in phrases))

    def __bool__(self) -> bool:
        return self.has_spans or any(self.tags)

    @property
    def has_spans(self) -> bool:
        return bool(self.required or self.forbidden or self.complete)

    @cached_property
    def conditions(self) -> dict[tuple[int, int], Condition]:
        """The condition of each span that is named, with parents before their children."""
        labels: defaultdict[tuple[int, int], Any] = defaultdict(lambda: [(), ()])
        for side, spans in enumerate((self.required, self.forbidden)):
            for start, end, label in spans:
                labels[start, end][side] += (label,)
        flags = self.complete, self.complete or self.whole_labels
        return {span: Condition(both[0], both[1], *flags) for span, both in labels.items()}

    def condition(self, start: int, end: int) -> Condition:
        return self.conditions.get((start, end)) or Condition(complete=self.complete)

    def tag(self, position: int) -> str | None:
        return self.tags[position] if self.tags else None

    def settles(self, label: str, start: int, end: int, is_tag: bool) -> bool:
        """Whether a node's label was given whole, so that no function may be added or changed."""
        label = read_lift(label).label
        if is_tag:
            return label == self.tag(start) and (self.whole_tags or _has_function(label))
        condition = self.condition(start, end)
        return label in condition.required and (condition.whole_labels or _has_function(label))

    def for_sentence(self, length: int, tags: Sequence[str | None] | None = None) -> Constraints:
        """The constraints with any further tags. It is an error if they do not fit the sentence."""
        for given in tags, self.tags or None:
            if given is not None and len(given) != length:
                raise InputError(f"there are {length} words but {len(given)} tags")
        for span in (*self.required, *self.forbidden):
            if span.end > length:
                raise InputError(f"{span} ends after the sentence's {length} words")
        if tags is None or not any(tags):
            return self
        for position, tag in enumerate(tags):
            if tag and (other := self.tag(position)) not in (tag, None):
                raise InputError(f"word {position + 1} is given both the tags {tag} and {other}")
        return replace(self, tags=[tag or self.tag(at) for at, tag in enumerate(tags)])

    def limits(self, length: int) -> tuple[list[int], list[int]]:
        """By gap between words, the start and the end of the narrowest required span around it.

        A span crosses a required one if it passes the end around its own start, or the reverse.
        """
        starts, ends = [0] * (length + 1), [length] * (length + 1)
        for start, end, _ in self.required:
            starts[start + 1 : end] = [start] * (end - start - 1)
            ends[start + 1 : end] = [end] * (end - start - 1)
        return starts, ends

    def hold_in(self, tree: Tree) -> bool:
        """Whether a tree has the phrases that it must, and no others that it must not."""
        chains: defaultdict[tuple[int, int], Chain] = defaultdict(tuple)
        for start, end, label in phrases_of(tree):
            chains[start, end] += (label or "",)
        spans = [*chains, *self.conditions]
        return all(self.condition(*span).fitted(chains[span]) == chains[span] for span in spans)


def phrases_of(tree: Tree) -> list[Span]:
    """The phrases below the root that have no gap, parents first."""
    root: Any = with_root(tree if isinstance(tree, CrossingTree) else placed(tree))
    return [
        Span(node.positions[0], node.positions[-1] + 1, node.label)
        for node in root.nodes()
        if node.children and node is not root and not has_gap(node)
    ]


def has_gap(node: CrossingTree) -> bool:
    return node.positions[-1] - node.positions[0] >= len(node.positions)


def _has_function(label: str | None) -> bool:
    return bool(label and label != category(label))


def _spans(given: Any) -> list[Span]:
    spans: list[Span] = []
    for entry in given if hasattr(given, "__iter__") else [given]:
        if not (isinstance(entry, list | tuple) and len(entry) in (2, 3)):
            raise InputError(f"a span is (start, end) or (start, end, label), not {entry!r:.60}")
        start, end, label = Span(*entry)
        if not (isinstance(start, Integral) and isinstance(end, Integral) and 0 <= start < end):
            raise InputError(f"the span {entry!r:.60} needs whole numbers with 0 <= start < end")
        if label is not None and not (isinstance(label, str) and label.split() == [label]):
            raise InputError(f"the label of the span {entry!r:.60} must be one word, or None")
        if label and category(label) in ROOT_LABELS:
            raise InputError(f"{label} is a label of the root, which no constraint can name")
        spans.append(Span(int(start), int(end), label))
    return spans


UNCONSTRAINED = Constraints()
