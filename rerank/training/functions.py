"""Training the function labeller, and adding functions to the reranker's lists."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

from features.functions.labeller import FunctionLabeller
from kbest.base.work.parallel import fold_ranges, ordered_map
from kbest.text.encoder.store import StoredVectors
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import restored
from kbest.trees.packing import fingerprint
from kbest.trees.tree import Tree
from rerank.model.model import Model
from rerank.training.corpus import Data, Run
from rerank.training.plan import Labelling, Plan


def with_labeller(model: Model, data: Data, plan: Plan, run: Run) -> tuple[Model, Data]:
    """The model with a new function labeller, and the data with functions where the plan says."""
    labellers = _Labellers(data, model, plan.config.seed, run)
    model = replace(model, labeller=labellers.labeller)
    if plan.labelling is not Labelling.CANDIDATES:
        return model, data
    lists = labellers.training_lists(data.train.lists or (), plan.config.functions.folds)
    return model, replace(
        data,
        train=replace(data.train, lists=lists),
        dev=data.dev and replace(data.dev, lists=labellers.lists(data.dev.lists or ())),
        unlabelled_trees=labellers.trees(data.unlabelled_trees),
    )


class _Labellers:
    """The function labeller, and the jackknifed ones that label the training lists.

    Each is trained when it is first needed. A treebank without functions has no labeller.
    """

    def __init__(self, data: Data, model: Model, seed: int, run: Run) -> None:
        self._trees, self._store = data.train.trees, data.store
        self._profile, self._is_crossing = model.profile, model.config.crossing
        self._seed, self._jobs, self._stages = seed, run.jobs, run.stages

    @cached_property
    def labeller(self) -> FunctionLabeller | None:
        return self._without(range(0))

    def trees(self, trees: Sequence[Tree]) -> Sequence[Tree]:
        if not (labeller := self.labeller):
            return trees
        store = self._store
        return [labeller.label_tree(t, store.get(t.words()) if store else None) for t in trees]

    def lists(self, lists: Iterable[CandidateList]) -> Iterator[CandidateList]:
        yield from map(self.labeller.label, lists) if self.labeller else lists

    def training_lists(self, lists: Iterable[CandidateList], folds: int) -> Iterator[CandidateList]:
        """Each training tree's list, labelled by a labeller that has not seen that tree."""
        lists = iter(lists)
        if self.labeller:
            ranges = fold_ranges(len(self._trees), folds)
            labellers = list(ordered_map(self._without, ranges, self._jobs))
            for fold, labeller in zip(ranges, labellers, strict=True):
                # Only in a tiny treebank can one fold hold all the functions.
                yield from map((labeller or self.labeller).label, islice(lists, len(fold)))
        yield from lists

    def _without(self, fold: range) -> FunctionLabeller | None:
        """A labeller trained on all the trees outside the fold."""
        trees = [*self._trees[: fold.start], *self._trees[fold.stop :]]

        def train() -> dict[str, Any]:
            vectors = self._store.of(map(Tree.words, trees)) if self._store else None
            gold: Sequence[Tree] = trees
            if self._is_crossing:
                gold = whole = list(map(restored, trees))
                if vectors is not None:
                    rows = [(tuple(tree.words()), tree.hanging_order()) for tree in whole]
                    vectors = StoredVectors(vectors.store, rows)
            labeller = FunctionLabeller.train(gold, self._profile, seed=self._seed, vectors=vectors)
            return {"labeller": labeller and labeller.to_state()}

        name = "a fold labeller" if fold else "the function labeller"
        source = [self._store.identity] if self._store else []
        inputs = fingerprint(trees), self._profile, self._seed, *source
        state = self._stages.run(name, inputs, train)["labeller"]
        return state and FunctionLabeller.from_state(state)
