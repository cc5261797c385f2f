"""A first stage of any kind that ignores punctuation: it parses the words, then adds the marks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.settings import from_table
from kbest.parsers.parser import MAX_LENGTH, Parser, Request, Setup, Task, Trainer
from kbest.text.encoder.store import StoredVectors
from kbest.transforms.punctuation import Punctuation
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import detect_profile
from kbest.trees.tree import Tree


class UnpunctuatedParser(Parser):
    def __init__(self, inner: Parser, marks: Punctuation) -> None:
        super().__init__(inner.table, inner.lexicon)
        self.inner, self.vector_width = inner, inner.vector_width
        self.marks = marks
        self._mark_tags = frozenset(marks.tags.values())

    def parse_many(self, requests: Sequence[Request], pruning: float = 1.0) -> list[CandidateList]:
        marks = list(map(self._marks_of, requests))
        bare = self.inner.parse_many(list(map(_without, requests, marks)), pruning)
        return list(map(self._with_marks, (request.words for request in requests), marks, bare))

    def _marks_of(self, request: Request) -> dict[int, Tree]:
        words, _, tags, _ = request
        if tags is not None and len(tags) != len(words):
            raise ValueError(f"there are {len(words)} words but {len(tags)} tags")
        given = tags or [None] * len(words)
        return {
            at: Tree(label, word=word)
            for at, word in enumerate(words if len(words) <= MAX_LENGTH else ())
            if (label := given[at] or self.marks.tag(word)) in self._mark_tags
        }

    def _with_marks(
        self, words: Sequence[str], marks: dict[int, Tree], bare: CandidateList
    ) -> CandidateList:
        kept = [at for at in range(len(words)) if at not in marks]
        if not len(bare):
            return CandidateList.failed(words)
        if not marks:
            return bare
        trees = [self.marks.put_back(tree, marks) for tree in bare.trees()]
        found = CandidateList.from_trees(trees, bare.scores)
        if bare.posteriors is None:
            return found
        # A node keeps the posterior that it had without the marks, which are certain.
        known = dict(zip(_spans(bare, np.arange(len(kept) + 1)), bare.posteriors, strict=True))
        spans = _spans(found, np.searchsorted(kept, np.arange(len(words) + 1)))
        return replace(found, posteriors=np.array([known.get(s, 1) for s in spans], np.float32))

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterable[CandidateList]:
        return self.inner._parse_tasks(tasks, pruning)

    def unknown_tags(self, tags: Sequence[str | None]) -> list[str]:
        return [tag for tag in self.inner.unknown_tags(tags) if tag not in self._mark_tags]

    def likeliest_tags(self, words: Sequence[str]) -> list[str]:
        tags = self.inner.likeliest_tags(words)
        return [self.marks.tag(word) or tag for word, tag in zip(words, tags, strict=True)]

    def to_state(self) -> dict[str, Any]:
        return {"marks": asdict(self.marks), "without_marks": self.inner.to_state()}

    @classmethod
    def from_state(
        cls, state: Mapping[str, Any], load_inner: Callable[[Mapping[str, Any]], Parser]
    ) -> UnpunctuatedParser:
        return cls(load_inner(state["without_marks"]), from_table(Punctuation, state["marks"]))


def _without(request: Request, marks: Mapping[int, Tree]) -> Request:
    words, k, tags, vectors = request
    kept = [at for at in range(len(words)) if at not in marks]
    vectors = None if vectors is None else vectors[kept]
    return Request([words[at] for at in kept], k, tags and [tags[at] for at in kept], vectors)


def _spans(found: CandidateList, place: NDArray[np.intp]) -> list[tuple[str, int, int, bool]]:
    labels = [found.labels[label] for label in found.label.tolist()]
    is_tag = (np.diff(found.child_offsets) == 0).tolist()
    starts, ends = place[found.start].tolist(), place[found.end].tolist()
    return list(zip(labels, starts, ends, is_tag, strict=True))


class UnpunctuatedTrainer(Trainer):
    """Takes the class of another trainer, and then that one's arguments."""

    def __init__(
        self, kind: Callable[..., Trainer], trees: Sequence[Tree], settings: object, setup: Setup
    ) -> None:
        profile = setup.profile or detect_profile(trees)
        self._marks = Punctuation.learn(trees, profile)
        if setup.vectors is not None:  # The encoder has read the whole sentence.
            rows = [
                (words, [at for at, word in enumerate(words) if not self._marks.tag(word)] or None)
                for words, _ in setup.vectors.rows
            ]
            setup = setup._replace(vectors=StoredVectors(setup.vectors.store, rows))
        if (silver := setup.silver) is not None:
            setup = setup._replace(
                silver=silver.of(map(self._marks.take_out, silver), silver.settings)
            )
        self._inner = kind(
            list(map(self._marks.take_out, trees)), settings, setup._replace(profile=profile)
        )

    def parser(self, fold: range) -> UnpunctuatedParser:
        return UnpunctuatedParser(self._inner.parser(fold), self._marks)
