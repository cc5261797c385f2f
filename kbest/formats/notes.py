"""What a file says about a sentence besides its tree, so that a new tree can be given it back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.tree import Tree

TEXT_COMMENT = "text = "


class WordNotes(NamedTuple):
    """A word's annotation. The last two are CoNLL-U's columns UPOS and MISC."""

    lemma: str | None = None
    morphology: str | None = None
    universal_tag: str | None = None
    misc: str | None = None


class Multiword(NamedTuple):
    """A CoNLL-U token that is written for ``words[start:end]``, with its columns after the ID."""

    start: int
    end: int
    columns: str


class Code(NamedTuple):
    """A Penn-historical node that is not text, such as ``CODE``, after ``position`` words."""

    position: int
    brackets: str
    is_under_root: bool


@dataclass(frozen=True)
class Notes:
    """A sentence's id, comments and annotation of words. Empty elements do not count as words.

    Penn-historical files also have ``codes``, and trees without text ``before`` and ``after`` the
    sentence. Their ``original`` is a digest of what was read, and the file's own brackets for it.
    """

    id: str | None = None
    comments: tuple[str, ...] = ()
    words: tuple[WordNotes, ...] = ()
    multiwords: tuple[Multiword, ...] = ()
    codes: tuple[Code, ...] = ()
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    original: tuple[str, str] | None = None

    @classmethod
    def of(cls, sentence: Tree | Graph, comments: Iterable[str] = ()) -> Notes:
        """The notes in a tree or a graph, and in its comments, of which one may give the id."""
        name, kept = None, []
        if isinstance(sentence, Graph):
            name, comments = sentence.id, sentence.attributes.get("comment", "").splitlines()
        for comment in comments:
            key, _, value = map(str.strip, comment.partition("="))
            if key == "sent_id":
                name = value or None
            elif key == "text":
                kept.append(TEXT_COMMENT + value)
            elif comment:
                kept.append(comment)
        words = (WordNotes(word.lemma, word.morphology) for word in overt_words(sentence))
        return cls(name, tuple(kept), tuple(words))

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Notes:
        """The notes whose `dataclasses.asdict` has been through JSON."""
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in state.items()
        }
        for name, row in (("words", WordNotes), ("multiwords", Multiword), ("codes", Code)):
            fields[name] = tuple(map(row._make, state.get(name, ())))
        return cls(**fields)

    def on(self, tree: Tree) -> Tree:
        """A copy of a tree over the same words, with the lemmas and morphology that it lacks."""
        if not any(word.lemma or word.morphology for word in self.words):
            return tree
        copy = tree.rebuild(lambda node, children: [node.replace(children=children)])[0]
        for leaf, word in zip(overt_words(copy), self.words, strict=True):
            leaf.lemma = leaf.lemma or word.lemma
            leaf.morphology = leaf.morphology or word.morphology
        return copy

    def retokenised(self, start: int, end: int, count: int) -> Notes:
        """The notes once ``count`` new words, which have none, replace ``words[start:end]``."""

        def moved(position: int) -> int:
            return position if position <= start else max(position, end) - end + start + count

        words = *self.words[:start], *[WordNotes()] * count, *self.words[end:]
        return replace(
            self,
            comments=tuple(text for text in self.comments if not text.startswith(TEXT_COMMENT)),
            words=words if self.words else (),
            multiwords=tuple(
                Multiword(moved(token.start), moved(token.end), token.columns)
                for token in self.multiwords
                if token.end <= start or token.start >= end
            ),
            codes=tuple(code._replace(position=moved(code.position)) for code in self.codes),
        )


class Noted(NamedTuple):
    """A sentence with its notes."""

    sentence: Tree | Graph
    notes: Notes


def overt_words(sentence: Tree | Graph) -> list[Tree | GraphNode]:
    """The leaves that are no empty elements, in the sentence's order."""
    words = sentence.leaves() if isinstance(sentence, Tree) else sentence.words
    return [word for word in words if word.label != EMPTY_TAG]
