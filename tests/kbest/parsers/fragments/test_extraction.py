import pytest

from kbest.parsers.fragments import extraction
from kbest.parsers.fragments.extraction import recurring_fragments
from kbest.parsers.fragments.listing import bracketed_fragments
from kbest.parsers.fragments.nodes import Nodes
from kbest.trees.brackets import parse_tree
from kbest.trees.tree import Tree


def listing(trees, binarise=False, **options):
    nodes = Nodes.of(trees, binarise)
    return list(bracketed_fragments(nodes, recurring_fragments(nodes, **options)))


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("binarise", [False, True])
def test_fragments_and_counts_equal_those_of_all_pairs(naive, seed, binarise):
    trees, min_count = naive.treebank(seed), 2 + seed % 3
    reference = naive(trees, binarise)
    expected = [(n, reference.text(f)) for f, n in reference.counts.items() if n >= min_count]
    assert sorted(listing(trees, binarise, min_count=min_count)) == sorted(expected)


def test_the_sample_gives_what_all_pairs_give_in_any_batches(naive, sample_trees, monkeypatch):
    trees = sample_trees[:16]
    extracted, reference = listing(trees), naive(trees, binarise=False)
    assert sorted(extracted) == sorted((n, reference.text(f)) for f, n in reference.counts.items())
    monkeypatch.setattr(extraction, "_BATCH", 1)  # So small that the search runs out of room.
    assert listing(trees, jobs=2) == extracted


def test_what_recurs_within_one_tree_is_counted_but_makes_no_fragment():
    twice = parse_tree("(TOP (S (NP (N owls)) (V eat) (NP (N owls))))")
    assert listing([twice]) == []
    assert listing([twice, parse_tree("(TOP (NP (N owls)))")]) == [(3, "(NP (N owls))")]


def test_trees_may_be_deep():
    tree = Tree("x", word="(")
    for depth in range(3000):
        tree = Tree(f"A{depth}", [tree])
    tree = Tree("TOP", [tree])
    assert listing([tree, Tree("TOP"), tree]) == [(2, str(tree))]


def test_the_command_lists_the_commonest_first(run, tmp_path):
    trees = (
        "(S (NP-SBJ (D the) (N owl)) (V sleeps))\n"
        "(S (NP-SBJ (D the) (N vole)) (V sleeps))\n"
        "(S (V see) (NP-OBJ (D the) (N owl)) (-NONE- *))\n"
    )
    lines = [
        "3\t(NP (D the) (N ))",
        "2\t(NP (D the) (N owl))",
        "2\t(TOP (S (NP (D the) (N )) (V sleeps)))",
    ]
    assert run("fragments", "-", "--min-size", 2, input=trees).stdout.splitlines() == lines
    assert run("fragments", "-", "-n", 1, input=trees).stdout == "3\t(TOP (S ))\n"
    assert "2\t(N owl)\n" in run("fragments", "-", "--functions", input=trees).stdout
    assert run("fragments", "-", "--min-count", 4, input=trees).stdout == ""
    flat = "(S (A a) (B b) (C c))\n(S (A a) (B b) (D d))\n"
    assert "2\t(@S (A a) (B b))\n" in run("fragments", "-", "--binarise", input=flat).stdout
    assert "no trees" in run("fragments", "-", input="(S (-NONE- *))", status=1).stderr
    (path := tmp_path / "trees.mrg").write_text(trees)
    run("fragments", path, "-o", path, status=1)
    assert path.read_text() == trees
