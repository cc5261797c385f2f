"""Whatever one command writes, the others read as the same tree, or they say what they drop."""

import json
import random
from itertools import product

import pytest

from kbest.formats.annotated import read_annotated
from kbest.trees.crossing.tree import CrossingTree
from rerank.api.trees import as_tree

CROSSING = "discbracket", "export", "export3", "tiger-xml"
READ_BACK = *CROSSING, "brackets", "indented", "psd"
WORDS = "otter", "net", "#500", "a%%b", "<&>", "0=1", "7", "ß", "(", "f(x)", "e-mail"


def random_tree(rng, crosses):
    """A tree with functions, indices and empty elements, all of whose words are attached."""
    nodes = []
    for position in range(rng.randint(3, 8)):
        leaf = CrossingTree("NN", word=rng.choice(WORDS), position=position)
        if position and rng.random() < 0.25:
            empty = CrossingTree("-NONE-", word=rng.choice(["*T*-1", "*", "0"]), position=position)
            leaf = CrossingTree(rng.choice(["NP-SBJ", "PRT"]), [empty])
        nodes.append(leaf)
    if crosses:
        rng.shuffle(nodes)
    while len(nodes) > 1:
        start = rng.randrange(len(nodes) - 1)
        label = rng.choice(["NP-1", "NP-SBJ-1", "VP", "S=2", "S-TPC"])
        nodes[start : start + 2] = [CrossingTree(label, nodes[start : start + 2])]
    return CrossingTree("TOP", nodes)


def trees_in(path):
    return [sentence.tree for sentence in read_annotated(path, crossing=True)]


@pytest.fixture(scope="module", params=[False, True], ids=["continuous", "crossing"])
def treebank(request, tmp_path_factory):
    rng = random.Random(1)
    trees = [random_tree(rng, request.param) for _ in range(12)]
    path = tmp_path_factory.mktemp("trips") / "trees"
    path.write_text("".join(f"{tree}\n" for tree in trees), "utf-8")
    return path, trees, request.param


def test_every_pair_of_formats(run, treebank, tmp_path):
    path, trees, crosses = treebank
    for names in product(READ_BACK, repeat=2):
        first = run("convert", path, "--to", names[0], "-o", tmp_path / "a")
        second = run("convert", tmp_path / "a", "--to", names[1], "-o", tmp_path / "b")
        copies, warnings = trees_in(tmp_path / "b"), first.stderr + second.stderr
        if crosses and not set(names) <= set(CROSSING):
            assert "crossing branches" in warnings, names
            assert [copy.words() for copy in copies] == [tree.words() for tree in trees], names
        else:
            assert (copies, warnings) == (trees, ""), names


@pytest.mark.parametrize("name", READ_BACK)
def test_search_and_draw_see_what_convert_wrote(run, treebank, tmp_path, name):
    path, trees, _ = treebank
    run("convert", path, "--to", name, "-o", copy := tmp_path / "copy")
    empty = sum(tree.tags().count("-NONE-") for tree in trees)
    assert run("search", "__ < -NONE-", copy, "--count").stdout == f"{empty}\n"
    run("search", "__ !> __", copy, "--format", "export", "-o", tmp_path / "found")
    assert trees_in(tmp_path / "found") == trees_in(copy)
    assert run("draw", copy).stdout.count("-NONE-") == empty
    run("draw", copy, "--format", "brackets", "-o", tmp_path / "drawn")
    assert trees_in(tmp_path / "drawn") == trees_in(copy)


def test_the_api_and_json_lines_give_the_same_trees(treebank, tmp_path):
    _, trees, _ = treebank
    assert [as_tree(str(tree)) for tree in trees] == trees
    parses = ({"tree": str(tree.flattened()), "discbracket": str(tree)} for tree in trees)
    (tmp_path / "parses").write_text("\n\n".join(map(json.dumps, parses)))
    assert trees_in(tmp_path / "parses") == trees


def test_lists_convert_between_their_formats(run, tmp_path):
    candidates = [
        {"tree": "(TOP (S (NNS Seals) (VBP dive)))", "scores": {"score": -1.5, "other": 2.0}},
        {"tree": "(TOP (NP (NNS Seals) (NN dive)))", "scores": {"score": -4.0, "other": 1.0}},
    ]
    (tmp_path / "in").write_text(json.dumps({"candidates": candidates}))
    result = run("convert", "--kbest", tmp_path / "in", "-o", tmp_path / "lists.bllip")
    assert "cannot hold other" in result.stderr
    result = run("convert", "--kbest", tmp_path / "in", "-o", tmp_path / "lists.mrg")
    assert "writing conllu into a .mrg file" in result.stderr
    result = run("convert", "--kbest", tmp_path / "lists.bllip", "--to", "jsonl")
    copies = json.loads(result.stdout)["candidates"]
    assert [copy["tree"] for copy in copies] == [given["tree"] for given in candidates]
    assert [copy["scores"]["score"] for copy in copies] == pytest.approx([-1.5, -4.0])


def test_what_other_tools_need(run):
    trees = "( (S (NN x\u00a0y) (-LRB- -LRB-)) (ID a,1))\n" * 2
    export = run("convert", "--to", "export", input=trees).stdout.splitlines()
    headers = [line for line in export if line.startswith("#BOS")]
    assert headers == [f"#BOS {number} 0 0 0 %% sent_id = a,1" for number in (1, 2)]
    assert export[2].startswith("x_y\t")
    assert "1=#LRB#" in run("convert", "--to", "discbracket", input=trees).stdout
    conllu = run("convert", "--to", "conllu", input=f"(())\n{trees}").stdout
    assert [block.split("\n")[0] for block in conllu.split("\n\n")] == [
        *("# sent_id = a,1", "# sent_id = a,1.3", "")
    ]


def test_conllu_has_the_heads_of_the_crossing_tree(run):
    tree = "(VROOT (S (VP (PROAV-MO 0=Darüber) (VVPP-HD 2=nachgedacht)) (VMFIN-HD 1=muss)))"
    rows = run("convert", "--to", "conllu", "--profile", "tiger", input=tree).stdout.splitlines()
    assert [row.split("\t")[6] for row in rows[2:5]] == ["3", "0", "2"]


def test_crossing_scores_follow_disco_dop(run, tmp_path):
    gold, test = tmp_path / "gold", tmp_path / "test"
    gold.write_text("(VROOT (R-SIMPX (-LRB- 0=#LRB#) (NX (N 1=a) (N 2=b))))\n")
    test.write_text("(VROOT (R (NOPARSE (NX (-LRB- 0=#LRB#) (N 1=a) (N 2=b)))))\n")
    assert run("eval", gold, test, "--crossing", "--json").stdout.count('"f1": 50') >= 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("( (S (VBD caught) (NP (NN 0) (NN fish))) (ID story,1))", ["caught", "0", "fish"]),
        ("( (S (NNP 부산/KOR) (VBZ sleeps)))", ["부산/KOR", "sleeps"]),
        ("#1:1.[0] S(time:NP(Head:Nd:9:15)|Head:VA4:跳舞)#", ["9:15", "跳舞"]),
    ],
)
def test_a_word_that_looks_like_a_dialect_stays_a_word(run, text, words):
    assert as_tree(run("convert", input=text).stdout).words() == words
