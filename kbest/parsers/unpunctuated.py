"""A first stage of any kind that parses without punctuation, and then puts it back."""

from __future__ import annotations

from bisect import bisect_left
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
from kbest.trees.constraints import Constraints, Span, phrases_of
from kbest.trees.imposing import imposed, imposed_tree
from kbest.trees.labels import ROOT, category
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
        requests = list(map(_with_tags_as_constraints, requests))
        leaves = list(map(self._punctuation_leaves, requests))
        bare_requests = list(map(_without_punctuation, requests, leaves))
        results = []
        bare_results = self.inner.score_many(bare_requests, pruning)
        for request, taken_out, (own, given) in zip(requests, leaves, bare_results, strict=True):
            given = given and request.trees and replace(request.trees, scores=given.scores)
            own = self._with_punctuation(request, taken_out, own)
            results.append(Scored(imposed(own, request.constraints), given))
        return results

    def _punctuation_leaves(self, request: Request) -> dict[int, Tree]:
        """A leaf for each punctuation token of a request, by position."""
        words = request.words
        leaves = {}
        for at, word in enumerate(words if len(words) <= MAX_LENGTH else ()):
            tag = request.constraints.tag(at) or self.punctuation.tag(word)
            if self._is_punctuation(tag):
                leaves[at] = Tree(tag, word=word)
        return leaves

    def _is_punctuation(self, tag: str | None) -> bool:
        return bool(tag and not self._punctuation_tags.isdisjoint((tag, category(tag))))

    def _with_punctuation(
        self, request: Request, leaves: dict[int, Tree], bare: CandidateList
    ) -> CandidateList:
        words = request.words
        kept = [at for at in range(len(words)) if at not in leaves]
        if not len(bare):
            return CandidateList.failed(words)
        if not leaves:
            return bare
        trees = [self.punctuation.put_back(tree, leaves) for tree in bare.trees()]
        place = np.searchsorted(kept, np.arange(len(words) + 1))
        if required := request.constraints.required:
            trees = [_with_edges_of(required, tree, place.tolist()) for tree in trees]
        candidates = CandidateList.from_trees(trees, bare.scores)
        if bare.posteriors is None:
            return candidates
        # A node keeps the posterior that it had without the punctuation, which is certain.
        posterior_of = dict(
            zip(_spans(bare, np.arange(len(kept) + 1)), bare.posteriors, strict=True)
        )
        spans = _spans(candidates, place)
        return replace(
            candidates, posteriors=np.array([posterior_of.get(s, 1) for s in spans], np.float32)
        )

    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterable[Scored]:
        return self.inner._parse_tasks(tasks, pruning)

    def unknown_tags(self, tags: Sequence[str | None]) -> list[str]:
        return [tag for tag in self.inner.unknown_tags(tags) if not self._is_punctuation(tag)]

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


def _with_tags_as_constraints(request: Request) -> Request:
    constraints = request.constraints.for_sentence(len(request.words), request.tags)
    return replace(request, tags=None, constraints=constraints)


def _without_punctuation(request: Request, leaves: Mapping[int, Tree]) -> Request:
    kept = [at for at in range(len(request.words)) if at not in leaves]
    return replace(
        request,
        words=[request.words[at] for at in kept],
        constraints=_bare_constraints(request.constraints, kept, len(request.words)),
        vectors=None if request.vectors is None else request.vectors[kept],
        trees=_bare_trees(request.trees, leaves) if request.trees and kept else None,
    )


def _bare_constraints(constraints: Constraints, kept: Sequence[int], length: int) -> Constraints:
    """The constraints on the ``kept`` words alone.

    Of required spans that differ only in punctuation, the narrowest stays. A forbidden span stays
    only if no punctuation could give its phrase other edges.
    """

    def bare(span: Span) -> tuple[int, int]:
        return bisect_left(kept, span.start), bisect_left(kept, span.end)

    narrowest = {bare(span): span[:2] for span in constraints.required}
    required = [
        Span(*bare(span), span.label)
        for span in constraints.required
        if narrowest[bare(span)] == span[:2] and range(*bare(span))
    ]
    is_word = {-1, *kept, length}
    forbidden = [
        Span(*bare(span), span.label)
        for span in constraints.forbidden
        if range(*bare(span))
        and bare(span) not in narrowest
        and {span.start - 1, span.start, span.end - 1, span.end} <= is_word
    ]
    tags = constraints.tags and [constraints.tags[at] for at in kept]
    return replace(constraints, required=required, forbidden=forbidden, tags=tags)


def _with_edges_of(required: Sequence[Span], tree: Tree, place: Sequence[int]) -> Tree:
    """The tree with punctuation moved into or out of phrases, as the required spans have it.

    ``place`` counts the words before each position, without punctuation.
    """
    phrases = []
    for start, end, label in phrases_of(tree):
        first, last = place[start], place[end]
        for left, right, _ in required:
            if place[left] == place[right]:
                continue
            if first <= place[left] and place[right] <= last:
                start, end = min(start, left), max(end, right)
            if place[left] <= first and last <= place[right]:
                start, end = max(start, left), min(end, right)
            elif last <= place[left]:
                end = min(end, left)
            elif place[right] <= first:
                start = max(start, right)
        phrases.append(Span(start, end, label))
    return imposed_tree(Tree(ROOT, tree.leaves()), Constraints(phrases))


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
