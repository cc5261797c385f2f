import random

import pytest

from kbest.trees.brackets import parse_tree
from kbest.trees.paired_punctuation import count_separated_pairs, with_pairs_joined
from kbest.trees.tree import Tree


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("(S (NP (L [) (N a)) (R ]) (V b))", "(S (NP (L [) (N a) (R ])) (V b))"),
        ("(S (V b) (`` \") (NP (N a) ('' \")))", "(S (V b) (`` \") (NP (N a)) ('' \"))"),
        ("(S (NP (`` `) (N a)) (, ,) ('' ') (V b))", "(S (`` `) (NP (N a)) (, ,) ('' ') (V b))"),
        ("(S (NP (N a) (POS ')) (R ]) (V b))", None),
        ("(S (NP (N a) (L [) (N b)) (VP (V c) (R ]) (V d)))", None),
    ],
)
def test_a_mark_joins_its_partner_if_it_can(before, after):
    assert str(with_pairs_joined(parse_tree(f"(TOP {before})"))) == f"(TOP {after or before})"


@pytest.mark.parametrize("seed", range(100))
def test_no_word_moves(seed):
    chance = random.Random(seed)
    nodes = [Tree("T", word=word) for word in chance.choices('aaa()"', k=9)]
    while len(nodes) > 1:
        start = chance.randrange(len(nodes))
        stop = start + chance.randint(1, 3)
        nodes[start:stop] = [Tree(f"X{len(nodes)}", nodes[start:stop])]
    tree = Tree("TOP", nodes)
    joined = with_pairs_joined(tree)

    def phrases(of):
        return sorted((n.label, n.words().count("a")) for n in of.nodes())

    assert joined.words() == tree.words() and phrases(joined) == phrases(tree)
    assert count_separated_pairs(joined)[0] <= count_separated_pairs(tree)[0]
