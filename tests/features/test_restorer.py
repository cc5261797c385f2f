"""The restorer of empty elements, on small treebanks in several schemes."""

import pickle
import random
import re

import numpy as np
import pytest

from features.empty.restorer import EmptyElementRestorer
from kbest.base.archive import archive_bytes, archived_state
from kbest.formats.treebank import read_entries
from kbest.trees.brackets import parse_tree
from kbest.trees.cleaning import clean
from kbest.trees.empty import empty_elements, without_functions
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree, with_root
from rerank.evaluation.breakdowns import total
from rerank.evaluation.empty import by_kind

# N and V stand for any noun and verb.
PENN = [
    "(S (NP-SBJ (NN N)) (VP (VBD V) (NP (NN N))))",
    "(S (NP-SBJ-1 (NN N)) (VP (VBD was) (VP (VBN V) (NP (-NONE- *-1)))))",
    "(S (NP-SBJ (NN N)) (VP (VBD persuaded) (NP-1 (NN N))"
    " (S (NP-SBJ (-NONE- *PRO*-1)) (VP (TO to) (VP (VB V))))))",
    "(S (NP-SBJ-1 (NN N)) (VP (VBD promised) (NP (NN N))"
    " (S (NP-SBJ (-NONE- *PRO*-1)) (VP (TO to) (VP (VB V))))))",
    "(NP (NP (NN N)) (SBAR (WHNP-1 (-NONE- 0))"
    " (S (NP-SBJ (NN N)) (VP (VBD V) (NP (-NONE- *T*-1))))))",
    "(NP (NP (NN N)) (SBAR (WHNP-1 (WP who))"
    " (S (NP-SBJ (-NONE- *T*-1)) (VP (VBD V) (NP (NN N))))))",
    "(S (NP-SBJ (NN N)) (VP (VBD said) (SBAR (-NONE- 0) (S (NP-SBJ (NN N)) (VP (VBD V))))))",
]
SCHEMES = {
    "penn": PENN,
    "index on the phrase": [re.sub(r"( \(-NONE- [^)-]+)-1", r"-1\1", text) for text in PENN],
    "historical": [
        "(IP-MAT (NP-SBJ (N-N N)) (VBDI V))",
        "(IP-MAT (CONJ og) (NP-SBJ (-NONE- *con*)) (VBDI V) (NP-OB1 (N-A N)))",
        "(NP (N-N N) (CP-REL (WNP-1 (-NONE- 0)) (C sem)"
        " (IP-SUB (NP-OB1 (-NONE- *T*-1)) (NP-SBJ (N-N N)) (VBDI V))))",
    ],
    "dropped subjects": [
        "(sentence (sn-suj (n N)) (grup.verb (v V)))",
        "(sentence (sn-suj (-NONE- *0*)) (grup.verb (v V)) (sn-cd (n N)))",
    ],
}
PROFILE = load_profile("penn")


def treebank(patterns, count, seed):
    rng = random.Random(seed)
    texts = (
        re.sub(r" ([NV])\)", lambda m: f" {m[1]}{rng.randrange(50)})", patterns[n % len(patterns)])
        for n in range(count)
    )
    return [with_root(parse_tree(text)) for text in texts]


@pytest.fixture(scope="module")
def restorer():
    return EmptyElementRestorer.train(treebank(PENN, 210, 0), PROFILE)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_is_learned_with_its_own_indices(scheme):
    restorer = EmptyElementRestorer.train(treebank(SCHEMES[scheme], 210, 0), PROFILE)
    gold = treebank(SCHEMES[scheme], 21, 1)
    assert restorer.restore_many(list(map(clean, gold))) == gold


def test_a_treebank_without_empty_elements_has_no_restorer():
    assert EmptyElementRestorer.train(treebank(PENN[:1], 5, 0), PROFILE) is None


@pytest.mark.parametrize(
    "texts",
    [
        [PENN[1]],
        ["(S (-NONE- *))", "(S (NN a) (-NONE- *T*-9))", "()"],
        ["(S (NN a) (NP (-NONE- *) (-NONE- *U*)))"],
        ["(S (NP-1 (-NONE- *-2)) (NN a) (NP-2 (-NONE- *-1)))"],
        ["(S (NP (-NONE- -LRB-)) (NN a))"],
    ],
)
def test_tiny_and_odd_treebanks(texts):
    gold = [with_root(parse_tree(text)) for text in texts]
    cleaned = list(map(clean, gold))
    restored = EmptyElementRestorer.train(gold, PROFILE).restore_many(cleaned)
    assert list(map(clean, restored)) == cleaned


def test_what_brackets_cannot_spell_is_not_learned():
    tree = Tree("S", [Tree("NN", word="a"), Tree("NP", [Tree("-NONE-", word="")])])
    restorer = EmptyElementRestorer.train([tree], PROFILE)
    assert restorer.inventory == []
    assert restorer.restore(clean(tree)) == clean(tree)


def random_tree(rng, depth=5):
    if not depth or rng.random() < 0.2:
        tag, word = rng.choice(["NN a", "VBD was", "VBN b", "TO to", "WP who", "? *"]).split()
        return Tree(tag, word=word, lemma="lemma")
    label = rng.choice(["S", "NP", "NP-SBJ", "VP", "SBAR", "WHNP", "unseen"])
    return Tree(label, [random_tree(rng, depth - 1) for _ in range(rng.randint(1, 3))])


def test_only_empty_elements_and_indices_are_added(restorer):
    rng = random.Random(0)
    trees = [with_root(random_tree(rng)) for _ in range(150)]
    restored = restorer.restore_many(trees)
    assert restored == list(map(restorer.restore, trees))
    assert list(map(clean, restored)) == trees
    assert {leaf.lemma for tree in restored for leaf in clean(tree).leaves()} == {"lemma"}
    indexed = [e for tree in restored for e in empty_elements(tree) if e.has_indexed_word]
    assert len(indexed) > 20 and all(element.antecedent for element in indexed)


def test_trees_that_are_left_alone(restorer):
    trees = [*treebank(PENN[1:], 6, 1), Tree("TOP"), Tree("NN", word="a")]
    assert restorer.restore_many(trees) == trees
    assert restorer.restore_many([]) == []


def test_a_very_deep_tree(restorer):
    tree = parse_tree("(TOP " + "(S (VP (TO to) " * 1500 + "))" * 1500 + ")")
    assert clean(restorer.restore(tree)) == tree


def test_without_functions(restorer):
    gold = treebank(PENN, 14, 1)
    cleaned, bare = list(map(clean, gold)), [tree.relabel(without_functions) for tree in gold]
    assert restorer.restore_many(cleaned, functions=False) == bare
    blind = EmptyElementRestorer.train(treebank(PENN, 210, 0), PROFILE, functions=False)
    assert blind.restore_many(list(map(clean, bare))) == bare
    assert total(by_kind(gold, blind.restore_many(cleaned), antecedents=True)).f1 == 100


def test_the_inventory(restorer):
    assert sorted(map(str, restorer.inventory)) == [
        "(-NONE- 0)",
        "(NP (-NONE- *))",
        "(NP (-NONE- *T*))",
        "(NP-SBJ (-NONE- *PRO*))",
        "(NP-SBJ (-NONE- *T*))",
        "(WHNP (-NONE- 0))",
    ]


def test_it_is_stored_and_pickled(restorer):
    gold = treebank(PENN, 7, 1)
    stored = EmptyElementRestorer.from_state(archived_state(archive_bytes(restorer.to_state())))
    for copy in stored, pickle.loads(pickle.dumps(restorer)):
        assert copy.restore_many(list(map(clean, gold))) == gold


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("insertions", ["(TOP (NN word))"]),
        ("contexts", np.zeros(1, np.int64)),
        ("seen", np.zeros((0, 0), bool)),
        ("kinds", {"templates": ["phrase.label"], "weights": np.zeros(9, np.int8)}),
        ("kinds", {"templates": ["phrase.word.parent"], "weights": np.zeros(999, np.int8)}),
    ],
)
def test_a_damaged_state_is_refused(restorer, key, value):
    state = restorer.to_state()
    state["gaps"][key] = value
    with pytest.raises(ValueError, match="empty"):
        EmptyElementRestorer.from_state(state)


def test_real_traces(shared_data):
    trees = [with_root(entry.tree) for entry in read_entries(shared_data / "masc/dev.mrg.gz")]
    restorer, gold = EmptyElementRestorer.train(trees[:1500], PROFILE), trees[1500:1900]
    restored = restorer.restore_many(cleaned := list(map(clean, gold)))
    assert list(map(clean, restored)) == cleaned
    assert total(by_kind(gold, restored, antecedents=True)).f1 > 75
