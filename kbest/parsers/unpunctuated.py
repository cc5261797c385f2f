"""A first stage of any kind that parses without punctuation, and then puts it back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.settings import from_table
from kbest.lists.tables import joined_tables
from kbest.parsers.parser import MAX_LENGTH, Parser, Request, Scored, Setup, Task, Trainer
from kbest.text.encoder.store import StoredVectors
from kbest.transforms.punctuation import Punctuation
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import detect_profile
from kbest.trees.tree import Tree


class UnpunctuatedParser(Parser):
    """Runs ``inner`` on the words alone, and attaches the punctuation to each candidate."""

    def __init__(self, inner: Parser, punctuation: Punctuation) -> None:
        super().__init__(inner.table, inner.lexicon)
        self.inner, self.vector_width = inner, inner.vector_width
        self.punctuation, self.score_names = punctuation, inner.score_names
        self._punctuation_tags = frozenset(punctuation.tags.values())

    def score_many(self, requests: Sequence[Request], pruning: float = 1.0) -> list[Scored]:
        leaves = list(map(self._punctuation_leaves, requests))
        bare_requests = list(map(_without_punctuation, requests, leaves))
        results = []
        bare_results = self.inner.score_many(bare_requests, pruning)
        for request, taken_out, (own, given) in zip(requests, leaves, bare_results, strict=True):
            given = given and request.trees and replace(request.trees, scores=given.scores)
            results.append(Scored(self._with_punctuation(request.words, taken_out, own), given))
        return results

    def _punctuation_leaves(self, request: Request) -> dict[int, Tree]:
        """A leaf for each punctuation token of a request, by position."""
        words, tags = request.words, request.tags
        if tags is not None and len(tags) != len(words):
            raise ValueError(f"there are {len(words)} words but {len(tags)} tags")
        given = tags or [None] * len(words)
        leaves = {}
        for at, word in enumerate(words if len(words) <= MAX_LENGTH else ()):
            tag = given[at] or self.punctuation.tag(word)
            if tag in self._punctuation_tags:
                leaves[at] = Tree(tag, word=word)
        return leaves

    def _with_punctuation(
        self, words: Sequence[str], leaves: dict[int, Tree], bare: CandidateList
    ) -> CandidateList:
        kept = [at for at in range(len(words)) if at not in leaves]
        if not len(bare):
            return CandidateList.failed(words)
        if not leaves:
            return bare
        trees = [self.punctuation.put_back(tree, leaves) for tree in bare.trees()]
        candidates = CandidateList.from_trees(trees, bare.scores)
        if bare.posteriors is None:
            return candidates
        # A node keeps the posterior that it had without the punctuation, which is certain.
        posterior_of = dict(
            zip(_spans(bare, np.arange(len(kept) + 1)), bare.posteriors, strict=True)
        )
        spans = _spans(candidates, np.searchsorted(kept, np.arange(len(words) + 1)))
        return replace(
            candidates, posteriors=np.array([posterior_of.get(s, 1) for s in spans], np.float32)
        )

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterable[Scored]:
        return self.inner._parse_tasks(tasks, pruning)

    def unknown_tags(self, tags: Sequence[str | None]) -> list[str]:
        return [tag for tag in self.inner.unknown_tags(tags) if tag not in self._punctuation_tags]

    def likeliest_tags(self, words: Sequence[str]) -> list[str]:
        tags = self.inner.likeliest_tags(words)
        return [self.punctuation.tag(word) or tag for word, tag in zip(words, tags, strict=True)]

    def to_state(self) -> dict[str, Any]:
        return {"marks": asdict(self.punctuation), "without_marks": self.inner.to_state()}

    @classmethod
    def from_state(
        cls, state: Mapping[str, Any], load_inner: Callable[[Mapping[str, Any]], Parser]
    ) -> UnpunctuatedParser:
        return cls(load_inner(state["without_marks"]), from_table(Punctuation, state["marks"]))


def _without_punctuation(request: Request, leaves: Mapping[int, Tree]) -> Request:
    kept = [at for at in range(len(request.words)) if at not in leaves]
    return replace(
        request,
        words=[request.words[at] for at in kept],
        tags=request.tags and [request.tags[at] for at in kept],
        vectors=None if request.vectors is None else request.vectors[kept],
        trees=_bare_trees(request.trees, leaves) if request.trees and kept else None,
    )


def _bare_trees(trees: CandidateList, punctuation: Mapping[int, Tree]) -> CandidateList:
    """Each of the trees without these words, even if some of them become the same tree."""

    def bare(tree: Tree) -> CandidateList:
        taken_out = {id(leaf) for at, leaf in enumerate(tree.leaves()) if at in punctuation}

        def keep(node: Tree, children: list[Tree]) -> list[Tree]:
            is_kept = id(node) not in taken_out if node.is_leaf else bool(children)
            return [node.replace(children=children)] if is_kept else []

        return CandidateList.from_trees(tree.rebuild(keep))

    table, numbers = joined_tables(list(map(bare, trees.trees())))
    return replace(table, roots=np.array([nodes[-1] for nodes in numbers]))


def _spans(candidates: CandidateList, place: NDArray[np.intp]) -> list[tuple[str, int, int, bool]]:
    """Each node's label, start, end and whether it is a tag, with positions mapped by ``place``."""
    labels = [candidates.labels[label] for label in candidates.label.tolist()]
    is_tag = (np.diff(candidates.child_offsets) == 0).tolist()
    starts, ends = place[candidates.start].tolist(), place[candidates.end].tolist()
    return list(zip(labels, starts, ends, is_tag, strict=True))


class UnpunctuatedTrainer(Trainer):
    """Trains a ``trainer_class`` on the trees without their punctuation."""

    def __init__(
        self,
        trainer_class: Callable[..., Trainer],
        trees: Sequence[Tree],
        settings: object,
        setup: Setup,
    ) -> None:
        profile = setup.profile or detect_profile(trees)
        self._punctuation = Punctuation.learn(trees, profile)
        if setup.vectors is not None:  # The encoder has read the whole sentence.
            rows = [
                (
                    words,
                    [at for at, word in enumerate(words) if not self._punctuation.tag(word)]
                    or None,
                )
                for words, _ in setup.vectors.rows
            ]
            setup = setup._replace(vectors=StoredVectors(setup.vectors.store, rows))
        if (silver := setup.silver) is not None:
            setup = setup._replace(
                silver=silver.of(map(self._punctuation.take_out, silver), silver.settings)
            )
        self._inner = trainer_class(
            list(map(self._punctuation.take_out, trees)), settings, setup._replace(profile=profile)
        )

    def parser(self, fold: range) -> UnpunctuatedParser:
        return UnpunctuatedParser(self._inner.parser(fold), self._punctuation)
