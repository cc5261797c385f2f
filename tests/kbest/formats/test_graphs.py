import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kbest.formats import discbracket, export, tiger_xml
from kbest.formats.conllu import format_conllu
from kbest.formats.writers import WRITERS, file_lines
from kbest.trees.brackets import parse_tree
from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.schemes.profile import Profile

AWKWARD = ["a", "#500", "#EOS", "%%", "\\%%", "a b", '<&">', "(", "--", "0=1", "7", "ß"]
MARKS = ["a", "b", ",", ",", ".", '"', '"', "(", ")", "-"]


@st.composite
def graphs(draw, vocabulary):
    def pick(choices):
        return draw(st.sampled_from(choices))

    words = [
        GraphNode("T", word=word, lemma=pick([None, "x_y", "%%"]), morphology=pick([None, "Sg"]))
        for word in draw(st.lists(st.sampled_from(vocabulary), min_size=1, max_size=12))
    ]
    loose = [word for word in words if not word.is_punctuation or draw(st.integers(0, 5)) == 0]
    phrases = []
    for _ in range(draw(st.integers(0, 7)) if loose else 0):
        phrases.append(phrase := GraphNode(pick(["S", "NP", "R-SIMPX"])))
        for child in draw(st.lists(st.sampled_from(loose), min_size=1, max_size=3, unique=True)):
            child.edge = pick(["HD", "--", "OA-MOD", "APP", "CJ"])
            child.attach(phrase)
            loose.remove(child)
        loose.append(phrase)
    if phrases:
        pick(words + phrases).secondary.append(("SB", pick(words + phrases)))
    return Graph.of_nodes(words, phrases)


def content(graph):
    nodes = graph.root.postorder()
    return [
        (
            *(node.category, node.edge, node.word, node.lemma, node.morphology, node.first),
            len(node.children),
            [(label, nodes.index(parent)) for label, parent in node.secondary],
        )
        for node in nodes
    ]


@given(graphs([word for word in AWKWARD if " " not in word]))
def test_xml_and_export_lose_nothing(graph):
    copy = graph
    for name, module in (("export", export), ("tiger-xml", tiger_xml), ("export", export)):
        ((_, copy),) = module.read("\n".join(file_lines([copy], WRITERS[name])).split("\n"))
        assert content(copy) == content(graph)


@given(graphs([word for word in AWKWARD if " " not in word]))
def test_discbracket_keeps_words_labels_and_crossing(graph):
    ((_, copy),) = discbracket.read([discbracket.format_sentence(graph)])
    assert [(*row[:3], *row[5:7]) for row in content(copy)] == [
        (*row[:3], *row[5:7]) for row in content(graph)
    ]


@settings(max_examples=200)
@given(graphs(MARKS), st.sampled_from(["low", "high", "ignore"]))
def test_raising_keeps_the_order_of_words_and_every_phrase(graph, mode):
    for number, word in enumerate(graph.words):
        word.lemma = str(number)
    deleted = [node for node in graph.root.children if mode == "ignore" and node.is_punctuation]
    expected = [word.lemma for word in graph.words if word not in deleted]
    phrases = len(graph.phrases())
    tree = continuous_tree(graph, mode)
    assert [leaf.lemma for leaf in tree.leaves()] == expected
    assert sum(bool(node.children) for node in tree.nodes() if node is not tree) == phrases


def raised(text, mode):
    ((_, graph),) = discbracket.read([text])
    return str(continuous_tree(graph, mode)).removeprefix("(VROOT ")[:-1]


def test_parts_without_the_head_rise_only_as_far_as_they_must():
    text = "(S (VP (NP (N-HD 1=b) (R-RC 3=d)) (V-HD 2=c) (X 5=f)) (V-HD 0=a) (Y 4=e))"
    assert raised(text, "low") == ("(S (V-HD a) (VP (NP (N-HD b)) (V-HD c) (R-RC d)) (Y e) (X f))")


CLAUSES = (
    "(VROOT (SIMPX (VF (NX (N 0=a))) (NF (R-SIMPX (C 2=b) (MF (NX (N 4=c) (N 5=d))))))"
    " (P 1=,) (P 3=-LRB-) (P 6=-RRB-) (P 7=.))"
)


@pytest.mark.parametrize(
    ("text", "mode", "expected"),
    [
        (CLAUSES, "ignore", "(SIMPX (VF (NX (N a))) (NF (R-SIMPX (C b) (MF (NX (N c) (N d))))))"),
        (
            CLAUSES,
            "high",
            "(SIMPX (VF (NX (N a))) (P ,) (NF (R-SIMPX (C b) (P -LRB-) (MF (NX (N c) (N d))))))"
            " (P -RRB-) (P .)",
        ),
        (
            CLAUSES,
            "low",
            "(SIMPX (VF (NX (N a))) (NF (R-SIMPX (P ,) (C b)"
            " (MF (NX (P -LRB-) (N c) (N d) (P -RRB-))))) (P .))",
        ),
        (
            "(VROOT (X (S-KONJ (N 0=a)) (S-KONJ (N 2=b))) (P 1=,))",
            "low",
            "(X (S-KONJ (N a)) (P ,) (S-KONJ (N b)))",
        ),
        (
            '(VROOT (S (V 0=a) (NP (N 2=b) (N 3=c))) (P 1=") (P 4=") (P 5=.))',
            "low",
            '(S (V a) (NP (P ") (N b) (N c) (P ")) (P .))',
        ),
    ],
)
def test_punctuation_modes(text, mode, expected):
    assert raised(text, mode) == expected


def test_a_parenthetical_is_attached_and_can_return_to_the_root():
    text = "(VROOT (S (NP (N 0=a) (N 2=c)) (V 3=d)) (S (V 1=b)))"
    attached = raised(text, "high")
    assert attached == "(S (NP (N a) (S-| (V b)) (N c)) (V d))"
    assert discbracket.format_sentence(Graph.of_tree(parse_tree(attached))) == text


def test_conllu_attaches_what_fields_hold_to_the_verb():
    profile = Profile(
        "tiny",
        punctuation=("$[",),
        fields=("MF",),
        head_functions=("HD",),
        heads={"S": ("left LK",)},
    )
    tree = parse_tree(
        "(TOP (S (LK (V-HD Gib)) (MF (NX-OD (N-HD ihr)) (NX-OA (D das) (N-HD Seil))) ($[ -)))"
    )
    tree.leaves()[0].lemma, tree.leaves()[0].morphology = "geben", "Sg.Imp"
    assert format_conllu(tree, profile).replace("\t", " ").split("\n") == [
        "# text = Gib ihr das Seil -",
        "1 Gib geben _ V Morph=Sg.Imp 0 root _ _",
        "2 ihr _ _ N _ 1 OD _ _",
        "3 das _ _ D _ 4 dep _ _",
        "4 Seil _ _ N _ 1 OA _ _",
        "5 - _ _ $( _ 1 punct _ _",
        "",
    ]
