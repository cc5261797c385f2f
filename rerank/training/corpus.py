"""What a model learns from, and where the work is done."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from kbest.base.work.stages import Stages
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.store import StoredVectors, VectorStore
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree

TranslatedSentence = tuple[Sequence[str], Translation | None]


def words_of(tree: Any) -> list[str]:
    return tree.words() if isinstance(tree, Tree) else tree.forms()


@dataclass(frozen=True)
class Corpus:
    """Cleaned gold trees, perhaps with a list and a parsed translation for each.

    The lists may be a stream that can be read once. If the treebank has empty elements,
    ``uncleaned`` is its trees with them, for the restorer. A part of a corpus has none.
    """

    trees: Sequence[Any]
    lists: Iterable[Any] | None = None
    translations: Sequence[Translation | None] | None = None
    root_label: str = ROOT
    uncleaned: Sequence[Tree] = ()

    def where(self, kept: Sequence[bool]) -> Corpus:
        """The sentences for which ``kept`` is true."""
        lists = None if self.lists is None else compress(self.lists, kept)
        translations = self.translations and list(compress(self.translations, kept))
        return Corpus(list(compress(self.trees, kept)), lists, translations, self.root_label)

    def with_words(self) -> Corpus:
        """The sentences whose trees are not empty."""
        return self.where([not isinstance(t, Tree) or bool(t.children) for t in self.trees])

    def with_vectors(self, store: VectorStore | None) -> Corpus:
        """The corpus with each sentence's encoder vectors attached to its list."""
        if store is None or self.lists is None:
            return self
        lists = (
            replace(candidates, vectors=store.on_disk(words_of(tree)))
            for candidates, tree in zip(self.lists, self.trees, strict=True)
        )
        return replace(self, lists=list(lists) if isinstance(self.lists, list) else lists)

    def rereadable(self) -> Corpus:
        """The corpus with its stream of lists read into memory."""
        return self if self.lists is None else replace(self, lists=list(self.lists))


@dataclass(frozen=True)
class TrainingInputs:
    """What has been read for a training run. No later step changes it.

    ``dev`` only tunes and scores. ``unlabelled`` and ``raw`` are lines of text, the first for the
    feature families and the second for self-training. ``bitext`` is more sentences with
    translations, for the aligner and the tag models.
    """

    train: Corpus
    dev: Corpus | None = None
    unlabelled: Sequence[str] = ()
    raw: Iterable[str] = ()
    translation_profile: Profile | None = None
    bitext: Sequence[TranslatedSentence] = ()
    encoder: Encoder | None = None


@dataclass(frozen=True)
class Data:
    """What a reranker learns from: the `TrainingInputs` once they have been encoded and parsed.

    ``store`` has the encoder's vectors, and ``unlabelled_trees`` the first stage's parses of the
    unlabelled text.
    """

    train: Corpus
    dev: Corpus | None = None
    translation_profile: Profile | None = None
    bitext: Sequence[TranslatedSentence] = ()
    store: VectorStore | None = None
    unlabelled_trees: Sequence[Tree] = ()

    def vectors(self) -> StoredVectors | None:
        """The encoder's vectors for the training trees, if there is an encoder."""
        return self.store.of(map(words_of, self.train.trees)) if self.store else None

    def rereadable(self) -> Data:
        return replace(self, train=self.train.rereadable(), dev=self.dev and self.dev.rereadable())


@dataclass(frozen=True)
class Run:
    """Where training runs and caches its stages. Neither affects the model."""

    jobs: int | None = None
    stages: Stages = field(default_factory=Stages)
