"""What a model learns from, and where the work is done."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from kbest.base.work.stages import Stages
from kbest.parsers.silver import SilverTrees
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.store import StoredVectors, VectorStore
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree
from rerank.model.model import Model


def words_of(tree: Any) -> list[str]:
    return tree.words() if isinstance(tree, Tree) else tree.forms()


@dataclass(frozen=True)
class Corpus:
    """Cleaned gold trees, perhaps with a list and a parsed translation for each.

    The lists may be a stream that can be read once.
    """

    trees: Sequence[Any]
    lists: Iterable[Any] | None = None
    translations: Sequence[Translation | None] | None = None
    root_label: str = ROOT

    def where(self, kept: Sequence[bool]) -> Corpus:
        lists = None if self.lists is None else compress(self.lists, kept)
        translations = self.translations and list(compress(self.translations, kept))
        return Corpus(list(compress(self.trees, kept)), lists, translations, self.root_label)

    def with_words(self) -> Corpus:
        return self.where([not isinstance(t, Tree) or bool(t.children) for t in self.trees])

    def with_vectors(self, store: VectorStore | None) -> Corpus:
        """Each list with its sentence's."""
        if store is None or self.lists is None:
            return self
        lists = (
            replace(found, vectors=store.on_disk(words_of(tree)))
            for found, tree in zip(self.lists, self.trees, strict=True)
        )
        return replace(self, lists=list(lists) if isinstance(self.lists, list) else lists)

    def rereadable(self) -> Corpus:
        return self if self.lists is None else replace(self, lists=list(self.lists))


@dataclass(frozen=True)
class Data:
    """``dev`` only tunes and scores, and a new reranker goes on top of the ``base``.

    ``unlabelled`` is lines of raw text, and ``parsed`` their trees once there is a first stage.
    ``bitext`` is more sentences with translations, for the aligner and the tag models.
    ``store`` has the ``encoder``'s vectors, once they are made. ``raw`` is a stream of text for
    the ``teacher``, and ``silver`` the trees that it makes of it.
    """

    train: Corpus
    dev: Corpus | None = None
    base: Model | None = None
    unlabelled: Sequence[str] = ()
    parsed: Sequence[Tree] = ()
    translation_profile: Profile | None = None
    bitext: Sequence[tuple[Sequence[str], Translation | None]] = ()
    encoder: Encoder | None = None
    store: VectorStore | None = None
    raw: Iterable[str] | None = None
    teacher: Model | None = None
    silver: SilverTrees | None = None

    def vectors(self) -> StoredVectors | None:
        """Those of the training trees."""
        return self.store.of(map(words_of, self.train.trees)) if self.store else None

    def rereadable(self) -> Data:
        return replace(self, train=self.train.rereadable(), dev=self.dev and self.dev.rereadable())


@dataclass(frozen=True)
class Run:
    """Neither of these changes the result."""

    jobs: int | None = None
    stages: Stages = field(default_factory=Stages)
