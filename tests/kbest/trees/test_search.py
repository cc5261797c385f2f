import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from nltk import ParentedTree, tgrep

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.crossing.tree import placed
from kbest.trees.schemes.profile import load_profile
from kbest.trees.search import Pattern
from kbest.trees.tree import Tree

TREE = parse_tree(
    "(S (NP-SBJ (PRP$ Her) (NN aunt)) (VP (MD will) (VP (VB mend) (NP (NP (DT the) (NN boat)) "
    "(, ,) (CC and) (NP (-LRB- -LRB-) (NNS oars))) (PP (IN at) (NP (NN cafe\u0301))))))"
)
# NLTK's >>, and >>' compare trees by value, so they are checked as inverses below.
OPERATORS = "< > << >> <, >, <- >- <2 >2 <-2 >-2 <: >: <<, <<' <<: >>: . , .. ,, $ $. $, $.. $,,"


def random_tree(rng, depth=4):
    if depth == 0 or rng.random() < 0.2:
        return Tree(rng.choice("ABC"), word=rng.choice("xy"))
    return Tree(rng.choice("ABC"), [random_tree(rng, depth - 1) for _ in range(rng.randint(1, 3))])


def random_pattern(rng, depth=2):
    # NLTK's words know no parent, so no relation starts from one.
    label = rng.choice(["A", "B", "C", "A|B", "/^[BC]$/"])
    if depth == 0:
        return label

    def relation():
        operator = rng.choice(OPERATORS.split())
        inner = f"({random_pattern(rng, rng.randrange(depth))})"
        target = rng.choice(["x", "__"]) if rng.random() < 0.2 else inner
        return f"{'!' * (rng.random() < 0.3)}{operator} {target}"

    shape = rng.choice(["{}", "{} {}", "{} | {}", "[{} | {}] & {}", "![{} {}]", "{} {} | {}"])
    return f"{label} {shape.format(relation(), relation(), relation())}"


def found(pattern, tree=TREE):
    nodes = [match.node for match in Pattern(pattern, ()).matches(tree, load_profile("penn"))]
    return [" ".join(node.words()) if isinstance(node, Tree) else str(node) for node in nodes]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # NLTK's use of pyparsing.
def test_random_patterns_agree_with_nltk():
    rng, total = random.Random(0), 0
    trees = [random_tree(rng, 3) for _ in range(8)]
    theirs = [ParentedTree.fromstring(str(tree)) for tree in trees]
    for _ in range(120):
        text = random_pattern(rng)
        for tree, other, hits in zip(trees, theirs, tgrep.tgrep_nodes(text, theirs), strict=True):
            places = {id(node): at for at, node in enumerate(other.subtrees())}
            ours = {id(node): at for at, node in enumerate(tree.nodes())}
            matches = [ours[id(match.node)] for match in Pattern(text).matches(tree)]
            assert matches == [places[id(node)] for node in hits], (text, tree)
            total += len(hits)
    assert total > 1000


@pytest.mark.parametrize(
    "pair", ["<<, >>,", "<<- >>-", "<# >#", "<<# >>#", "<+(A) >+(A)", "$++ $--", ". ,", ".. ,,"]
)
def test_relations_are_inverses_on_words_too(pair):
    forward, backward = pair.split()
    rng, profile = random.Random(1), load_profile("generic")
    for tree in (random_tree(rng) for _ in range(5)):
        for one, other in (pair.split(), (backward, forward)):
            some = list(Pattern(f"__ {one} __").matches(tree, profile))
            assert not list(Pattern(f"__=a {one} (__ !{other} =a)").matches(tree, profile))
            assert some or tree.is_leaf


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("NP < PRP$", []),
        ("@NP < PRP$", ["Her aunt"]),
        ("@PP|NP <, PRP$|IN", ["Her aunt", "at cafe\u0301"]),
        ("NP <<# boat", ["the boat , and ( oars", "the boat"]),
        ("__ ># VP", ["will", "mend"]),
        ("S <+(VP) (VB < mend) !<+(NP) VB", [" ".join(TREE.words())]),
        ('NP $, (CC $, ",")', ["( oars"]),
        ('"(" . oars', ["("]),
        ("-LRB- < -LRB-", ["("]),
        ("i@her | /BOAT/i | café", ["Her", "boat", "cafe\u0301"]),
        ("!NP|CC $ CC", [","]),
        ("NP=n $.. (__ ~n)", ["the boat"]),
        ("NN=n >> (VP << (NN !== =n))", ["boat", "cafe\u0301"]),
        ("NN=a > __=b : (=b < DT)", ["boat"]),
        ("MD ; IN", ["will", "at"]),
        ("(MD $ VP) | (IN $ VP)", ["will"]),
        ("NP (< DT | < NNS)", ["the boat", "( oars"]),
        # The first child that fits is not the one that the rest needs.
        ("NP < NP=x < (CC $. =x)", ["the boat , and ( oars"]),
    ],
)
def test_what_nltk_lacks(pattern, expected):
    assert found(pattern) == expected


def test_named_nodes_may_be_optional():
    matches = Pattern("NP < NN=noun ?< DT=article").matches(TREE)
    named = [{name: node.word for name, node in match.named.items()} for match in matches]
    assert named == [{"noun": "boat", "article": "the"}, {"noun": "cafe\u0301"}]


def test_crossing_branches_keep_dominance_and_word_order():
    tree = placed(parse_tree("(S (VP (PP there) (V sat)) (A has) (N she))"), [0, 3, 1, 2])
    assert found("VP < PP", tree) == ["there sat"]
    assert found("__ , PP", tree) == ["has", "has"]
    assert found("V ,, N", tree) == ["sat"]
    assert found("VP .. N", tree) == []


def test_deep_trees_and_nested_relations_finish():
    tree = parse_tree("(A " * 60 + "x" + ")" * 60)
    assert found("A << (A=n << (A << (A << (A << (A << (A << (A << B)))))))", tree) == []
    assert found("x >> B", parse_tree("(B " + "(A " * 5000 + "x" + ")" * 5001)) == ["x"]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("", "column 1: expected a label"),
        ("NP <", "column 5: expected a label, but found the end"),
        ("NP < ,", "double quotes"),
        ("NP VP", "column 4: expected a relation"),
        ("NP < (VP", "expected a relation or '\\)'"),
        ("NP < /(/", "regular expression is wrong"),
        ("NP < /x", "never closed"),
        ("NP <0 VP", "expected a relation"),
        ("NP !< VP=v < =v", "no node before this has the name 'v'"),
        ("(" * 500 + "A" + ")" * 500, "nested over"),
    ],
)
def test_a_wrong_pattern_says_where(pattern, message):
    with pytest.raises(InputError, match=message):
        Pattern(pattern)


@given(st.lists(st.sampled_from([*'<>$.,!?|&()[]:;=~@/"#+- ', "NP", "__", "=a", "< NP"])))
def test_any_pattern_is_searched_or_refused(pieces):
    try:
        assert len(found("NP" + "".join(pieces))) < 50
    except InputError as error:
        assert "column" in str(error)
