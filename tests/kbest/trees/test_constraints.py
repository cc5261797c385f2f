"""Constraints, and the changes that make a tree meet them."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Constraints
from kbest.trees.imposing import (
    _rebuilt,
    _with_given_labels,
    imposed,
    imposed_tree,
    restored_within,
)
from kbest.trees.tree import Tree

TREE = parse_tree("(TOP (S (NP (D a) (N b)) (VP (V c) (NP (N d)))))")


@pytest.mark.parametrize(
    "given, message",
    [
        ({"required": [(0, 2, "NP"), (1, 3)]}, "NP 0:2 and span 1:3 cross"),
        ({"required": [(0, 2, "NP-SBJ")], "forbidden": [(0, 2, "NP")]}, "NP-SBJ 0:2 is .* NP 0:2"),
        ({"required": [(0, 2)], "forbidden": [(0, 2)]}, "span 0:2 is required, but span 0:2"),
        ({"required": [(2, 2)]}, "start < end"),
        ({"required": (0, 2)}, "a span is"),
        ({"required": [(0, 2, "N P")]}, "one word"),
        ({"forbidden": [(0, 5)]}, "0:5 ends after the sentence's 4 words"),
        ({"tags": ["D"]}, "4 words but 1 tags"),
    ],
)
def test_bad_constraints_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Constraints(**given).for_sentence(4)


@pytest.mark.parametrize(
    "given, expected",
    [
        ({"required": [(1, 3, "Q")]}, "(S (D a) (Q (N b) (V c)) (NP (N d)))"),
        ({"required": [(0, 2, "NP-SBJ")]}, "(S (NP-SBJ (D a) (N b)) (VP (V c) (NP (N d))))"),
        ({"required": [(0, 1)]}, "(S (NP (X (D a)) (N b)) (VP (V c) (NP (N d))))"),
        (
            {"required": [(3, 4, "S"), (3, 4, "NP")]},
            "(S (NP (D a) (N b)) (VP (V c) (S (NP (N d)))))",
        ),
        ({"forbidden": [(2, 4), (0, 2, "PP")]}, "(S (NP (D a) (N b)) (V c) (NP (N d)))"),
        ({"required": [(2, 4)], "complete": True}, "(D a) (N b) (VP (V c) (N d))"),
    ],
)
def test_a_tree_changes_no_more_than_it_must(given, expected):
    assert imposed_tree(TREE, Constraints(**given)) == parse_tree(f"(TOP {expected})")


def test_any_tree_can_be_made_into_any_other(sample_trees):
    rng = random.Random(0)
    for tree in sample_trees[:40]:
        length = len(tree.words())
        start = rng.randrange(length - 1)
        odd = Constraints([(start, rng.randint(start + 2, length), "Q")])
        other = imposed_tree(tree, odd)
        assert odd.hold_in(other) and not odd.hold_in(tree)
        both = CandidateList.from_trees([other, tree], {"score": [-1.0, -2.0]})
        merged = imposed(both, Constraints.of_tree(tree, complete=True))
        assert merged.trees() == [tree] and merged.scores["score"].tolist() == [-1.0]


def test_relabelling_alone_gives_what_rebuilding_does():
    rng, quick = random.Random(0), 0

    def grow(start, end):
        if end - start == 1 and rng.random() < 0.6:
            return Tree(rng.choice("tu"), word="w")
        cuts = sorted({start, end, *rng.choices(range(start, end), k=2)})
        return Tree(rng.choice(["A", "A-F", "B"]), [grow(*span) for span in pairwise(cuts)])

    def spans():
        starts = rng.choices(range(3), k=rng.randint(0, 2))
        return [(s, rng.randint(s + 1, 3), rng.choice([None, "A", "A-F", "A-G"])) for s in starts]

    for _ in range(3000):
        trees = [Tree("TOP", grow(0, 3).children) for _ in range(rng.randint(1, 3))]
        with suppress(InputError):
            given = Constraints(spans(), spans(), rng.choices([None, None, "t-X"], k=3))
            candidates = CandidateList.from_trees(trees)
            if relabelled := _with_given_labels(candidates, given):
                assert relabelled.trees() == _rebuilt(candidates, given).trees()
                quick += 1
    assert quick > 300


def test_a_lift_that_would_break_a_required_span_is_not_undone():
    tree = parse_tree("(TOP (S (NP (D a) (N b)) (V c) (PP->NP (P d))))")
    assert "(NP (D 0=a) (N 1=b) (PP (P 3=d)))" in str(restored_within(tree, Constraints([(3, 4)])))
    assert "(NP (D 0=a) (N 1=b))" in str(restored_within(tree, Constraints([(0, 2, "NP")])))
