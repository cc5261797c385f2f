"""A dependency tree that remembers its lines, and a k-best list of such trees."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from kbest.base.errors import InputError

MISSING = "_"
MAX_WORDS = 1000
MAX_CANDIDATES = 10_000

UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()  # noqa: SIM905
)
# Comments about the sentence and not one analysis, which files often give with the first alone.
_ABOUT_SENTENCE = re.compile(r"#\s*(global\.columns|newdoc|newpar|sent_id|text\w*|translit)\b")


class DependencyWord(NamedTuple):
    """A token line of a dependency tree. Words are numbered from 1, and a root's ``head`` is 0.

    A multiword token or an empty node has the ``number`` 0, and only its ``text`` matters.
    """

    number: int
    form: str
    coarse_tag: str
    fine_tag: str
    head: int
    relation: str
    text: str

    @property
    def is_punctuation(self) -> bool:
        """Whether its tag or relation says so or, without a universal tag, its characters do."""
        if self.coarse_tag == "PUNCT" or self.relation.lower() == "punct":
            return True
        return self.coarse_tag not in UNIVERSAL_TAGS and all(
            unicodedata.category(character).startswith("P") for character in self.form
        )


@lru_cache(maxsize=1 << 12)
def word_of(text: str) -> DependencyWord:
    """The word of a line that is known to be well formed."""
    number, form, _, coarse, fine, _, head, relation, *_ = text.split("\t")
    if not number.isdigit():
        number = head = "0"
    return DependencyWord(int(number), form, coarse, fine, int(head), relation, text)


@dataclass(frozen=True)
class DependencyTree:
    """The dependency tree of one sentence of a file. It may cross branches and have several roots.

    ``rows`` has the ``words``, and the multiword tokens and empty nodes between them. A failed
    parse has comments only.
    """

    comments: tuple[str, ...]
    rows: tuple[DependencyWord, ...]
    words: tuple[DependencyWord, ...]
    scores: Mapping[str, float] = field(default_factory=dict)
    identifier: str | None = None
    rank: int | None = None
    source: str | None = None
    line: int | None = None

    def forms(self) -> list[str]:
        return [word.form for word in self.words]

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.source, self.line)

    def __str__(self) -> str:
        """The tree's lines, and the blank one that ends it."""
        return "\n".join([*self.comments, *(row.text for row in self.rows), "", ""])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the lines, which is far quicker than pickling the words."""
        lines, place = [row.text for row in self.rows], (self.source, self.line)
        return _unpickled_tree, (
            self.comments,
            lines,
            self.scores,
            self.identifier,
            self.rank,
            *place,
        )


def _unpickled_tree(comments: tuple[str, ...], lines: list[str], *rest: Any) -> DependencyTree:
    rows = tuple(map(word_of, lines))
    words = tuple(row for row in rows if row.number)
    return DependencyTree(comments, rows, words, *rest)


@dataclass(frozen=True)
class DependencyList:
    """A k-best list of dependency trees, in the first stage's order.

    All have the same words and named scores. The list of a failed parse has one tree, without
    words. ``vectors`` are as in a `CandidateList`.
    """

    trees: tuple[DependencyTree, ...]
    vectors: Any = field(default=None, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.trees)

    @property
    def first(self) -> DependencyTree:
        return self.trees[0]

    @property
    def parsed(self) -> bool:
        return bool(self.first.words)

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self.first.forms())

    @property
    def scores(self) -> dict[str, list[float]]:
        return {name: [tree.scores[name] for tree in self.trees] for name in self.first.scores}

    def head(self, k: int | None) -> DependencyList:
        return DependencyList(self.trees[:k], self.vectors)

    def tree(self, rank: int) -> DependencyTree:
        """A candidate, with the comments about the sentence that only the first one has."""
        chosen = self.trees[rank]
        present = {match[1] for match in map(_ABOUT_SENTENCE.match, chosen.comments) if match}
        matches = filter(None, map(_ABOUT_SENTENCE.match, self.first.comments))
        inherited = [match.string for match in matches if match[1] not in present]
        return replace(chosen, comments=(*inherited, *chosen.comments))
