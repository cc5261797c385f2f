"""A tree that is being corrected, with what the annotator has decided about it.

A phrase is a label over a set of words. So it is the same phrase in the next parse, whatever has
changed around it, and branches may cross.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from kbest.formats.notes import Notes
from kbest.trees.constraints import Constraints, Span
from kbest.trees.crossing.tree import CrossingTree, placed
from kbest.trees.empty import kind_of
from kbest.trees.labels import EMPTY_TAG, ROOT, ROOT_LABELS, category, without_indices
from kbest.trees.tree import Tree, with_root

Words = tuple[int, ...]  # Positions, in order. Empty elements have none.


class Fixed(IntEnum):
    """How much of a node the annotator has decided. The parser fills in the rest."""

    NOTHING = 0
    SPAN = 1
    CATEGORY = 2
    LABEL = 3


@dataclass(eq=False)
class Node:
    """A phrase or a tagged word.

    ``empties`` are those of its children that have no words, and each stands after ``gap`` words
    of the sentence. `Draft.arrange` works out ``children`` and ``parent``.
    """

    label: str
    words: Words = ()
    word: str | None = None
    fixed: int = Fixed.NOTHING
    gap: int = 0
    empties: list[Node] = field(default_factory=list)
    children: list[Node] = field(default_factory=list, repr=False)
    parent: Node | None = field(default=None, repr=False)

    @property
    def category(self) -> str:
        return category(self.label)

    @property
    def indices(self) -> str:
        """The end of the label that coindexes it, such as ``-1``."""
        return self.label.removeprefix(kind_of(self.label))

    @property
    def index_numbers(self) -> list[str]:
        """The indices on its label, or on its word if it is an empty element."""
        text = self.word or "" if self.label == EMPTY_TAG else self.label
        return re.findall("[0-9]+", text.removeprefix(kind_of(text)))

    @property
    def place(self) -> tuple[int, int]:
        """The key that puts nodes in the sentence's order."""
        return (self.words[0], 1) if self.words else (self.gap, 0)

    def postorder(self) -> list[Node]:
        return Tree.postorder(self)  # type: ignore[arg-type, return-value]

    def crosses(self, words: Words) -> bool:
        shared = len(set(self.words).intersection(words))
        return 0 < shared < min(len(self.words), len(words))

    def to_state(self) -> list[Any]:
        empties = [node.to_state() for node in self.empties]
        return [self.label, self.words, self.word, self.fixed, self.gap, empties]

    @classmethod
    def from_state(cls, state: list[Any]) -> Node:
        label, words, word, fixed, gap, empties = state
        return cls(label, tuple(words), word, fixed, gap, list(map(cls.from_state, empties)))


def is_continuous(words: Words) -> bool:
    return not words or words[-1] - words[0] < len(words)


@dataclass(eq=False)
class Draft:
    """A sentence's tokens and phrases. The root is the first phrase, and parents precede children.

    ``rejected`` has the words, with a category or ``None`` for any, over which the parser may put
    no phrase. A ``manual`` draft changes only where it is edited. One that ``owns_empties`` keeps
    its empty elements and indices, which are otherwise the restorer's.
    """

    tokens: list[Node]
    phrases: list[Node]
    notes: Notes = field(default_factory=Notes)
    rejected: list[tuple[Words, str | None]] = field(default_factory=list)
    manual: bool = False
    owns_empties: bool = False

    def __post_init__(self) -> None:
        self.arrange()

    @classmethod
    def of_tree(cls, tree: Tree, **fields: Any) -> Draft:
        """The draft of a tree with any empty elements, in which nothing is decided."""
        sources = with_root(tree).postorder()
        leaves = [Node(source.label, word=source.word) for source in sources if source.is_leaf]
        order = tree.hanging_order() if isinstance(tree, CrossingTree) else range(len(leaves))
        tokens: list[Node] = []
        for _, leaf in sorted(zip(order, leaves, strict=True)):
            leaf.gap = len(tokens)
            if leaf.label != EMPTY_TAG:
                leaf.words = (len(tokens),)
                tokens.append(leaf)
        phrases, orphans, waiting = [], list[Node](), iter(leaves)
        for source in sources:
            if source.is_leaf:
                orphans.append(next(waiting))
                continue
            below = orphans[(first := len(orphans) - len(source.children)) :]
            words = tuple(sorted([word for child in below for word in child.words]))
            empties = [
                child for child in below if not child.words and (child.word or child.empties)
            ]
            gap = below[0].gap if below else 0
            phrases.append(Node(source.label, words, gap=gap, empties=empties))
            orphans[first:] = phrases[-1:]
        phrases[-1].label = tree.label if tree.label in ROOT_LABELS else ROOT
        return cls(tokens, [phrase for phrase in reversed(phrases) if phrase.words], **fields)

    @property
    def root(self) -> Node:
        return self.phrases[0]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(token.word or "" for token in self.tokens)

    @property
    def has_gaps(self) -> bool:
        return not all(is_continuous(phrase.words) for phrase in self.phrases)

    def chain(self, words: Words) -> list[Node]:
        """The phrases below the root that have just these words, from the top down."""
        return [phrase for phrase in self.phrases[1:] if phrase.words == words]

    def rules_out(self, words: Words, name: str | None) -> bool:
        """Whether a decision stands against an undecided phrase of this category."""
        if (words, None) in self.rejected or (words, name) in self.rejected:
            return True
        return any(phrase.crosses(words) for phrase in self.phrases if phrase.fixed)

    def arrange(self) -> None:
        """Link the nodes up: each hangs from the smallest phrase that has its words."""
        self.phrases.sort(key=lambda phrase: (-len(phrase.words), phrase.words))
        lowest = [self.root] * len(self.tokens)
        for node in self.phrases + self.tokens:
            node.children = []
            if node is not self.root:
                lowest[node.words[0]].children.append(node)
            for word in node.words:
                lowest[word] = node
        for phrase in self.phrases:
            for empty in list(phrase.empties):
                empty.gap = min(max(empty.gap, phrase.words[0]), phrase.words[-1] + 1)
                for child in phrase.children:
                    if empty.gap - 1 in child.words and empty.gap in child.words:
                        phrase.empties.remove(empty)
                        child.empties.append(empty)
            phrase.children = sorted(phrase.children + phrase.empties, key=lambda node: node.place)
        nodes = [self.root]
        for node in nodes:
            if node.parent and not node.words:
                node.children = node.empties
                for child in node.children:
                    child.gap = node.gap
            for child in node.children:
                child.parent = node
            nodes += node.children

    def set_phrases(self, phrases: Iterable[Node]) -> None:
        """Replace the phrases. One that goes leaves its empty elements to the nearest one."""
        old, self.phrases = self.phrases, list(phrases)
        self.phrases.sort(key=lambda phrase: -len(phrase.words))
        for lost in old:
            if (lost.empties or lost.indices) and lost not in self.phrases:
                around = [new for new in self.phrases if set(lost.words) <= set(new.words)]
                same = [n for n in around if (n.words, n.category) == (lost.words, lost.category)]
                heir = (same or around)[-1]
                heir.empties += lost.empties
                if heir.words == lost.words and heir is not self.root and not heir.indices:
                    heir.label += lost.indices
        self.arrange()

    def constraints(self) -> Constraints:
        """The decisions that a parser can take, which are those on words without a gap."""
        fixed = [phrase for phrase in self.phrases[1:] if phrase.fixed]
        taken = {(phrase.words, name) for phrase in fixed for name in (None, phrase.category)}
        required = [(phrase.words, _decided_label(phrase)) for phrase in fixed]
        forbidden = [entry for entry in self.rejected if entry not in taken]
        return Constraints(_spans(required), _spans(forbidden), [*map(_decided_label, self.tokens)])

    def leaves(self) -> list[Node]:
        """The tokens and the empty elements, in the sentence's order."""
        leaves = [node for node in self.root.postorder() if node.word is not None]
        return sorted(leaves, key=lambda leaf: leaf.place) if self.has_gaps else leaves

    def tree(self) -> Tree:
        """The draft as a tree, which is a `CrossingTree` if a phrase has a gap."""
        nodes, built = self.root.postorder(), dict[Node, Tree]()
        for node in nodes:
            built[node] = Tree(node.label, map(built.pop, node.children), word=node.word)
        if not self.has_gaps:
            return built[self.root]
        positions = {leaf: position for position, leaf in enumerate(self.leaves())}
        return placed(built[self.root], [positions[node] for node in nodes if node in positions])

    def to_json(self) -> str:
        nodes = {
            name: [n.to_state() for n in getattr(self, name)] for name in ("tokens", "phrases")
        }
        return json.dumps(vars(self) | nodes | {"notes": vars(self.notes)}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Draft:
        state = json.loads(text)
        for name in "tokens", "phrases":
            state[name] = list(map(Node.from_state, state[name]))
        state["rejected"] = [(tuple(words), name) for words, name in state["rejected"]]
        return cls(**state | {"notes": Notes.from_state(state["notes"])})


def _decided_label(node: Node) -> str | None:
    if node.fixed < Fixed.CATEGORY:
        return None
    return without_indices(node.label) if node.fixed == Fixed.LABEL else node.category


def _spans(entries: Iterable[tuple[Words, str | None]]) -> list[Span]:
    return [Span(at[0], at[-1] + 1, label) for at, label in entries if is_continuous(at)]
