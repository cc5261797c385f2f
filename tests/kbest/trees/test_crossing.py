import json
import random
from collections import Counter
from xml.etree import ElementTree

import pytest

import rerank
from kbest.drawing import draw, to_svg
from kbest.formats.discbracket import read
from kbest.lists.reading import lists_of_lines
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import restored, with_lifts, with_splits
from kbest.trees.crossing.restoring import restored_list
from kbest.trees.crossing.tree import CrossingTree
from rerank.evaluation.oracle import candidate_counts
from rerank.evaluation.parseval import evaluate, preset

FRONTED = "(TOP (S (VP (N-OA 0=Brot) (V 4=gekauft)) (A 1=hat) (N-SB 3=er)) ($, 2=,) ($. 5=.))"


def crossing(text):
    return CrossingTree.of(next(read([text]))[1])


def random_tree(words, chance):
    nodes = [CrossingTree("T", position=at, word=word) for at, word in enumerate(words)]
    while len(nodes) > 2:
        chance.shuffle(nodes)
        size = chance.randint(1, 3)
        nodes[:size] = [CrossingTree(chance.choice("AB"), nodes[:size])]
    return CrossingTree("TOP", nodes)


def sets(tree):
    words = tree.words()
    phrases = [node for node in tree.postorder()[:-1] if node.children]
    kept = [at for at, word in enumerate(words) if word != ","]
    found = ((n.label, tuple(kept.index(at) for at in n.positions if at in kept)) for n in phrases)
    return Counter(each for each in found if each[1])


def gapped(counts):
    return Counter({key: n for key, n in counts.items() if key[1][-1] - key[1][0] >= len(key[1])})


@pytest.mark.parametrize("flatten", [with_lifts, with_splits])
@pytest.mark.parametrize("seed", range(40))
def test_scores_are_those_of_counting_sets(seed, flatten):
    chance = random.Random(seed)
    words = chance.choices("ab,", k=chance.randint(2, 7))
    gold, *others = (random_tree(words, chance) for _ in range(4))
    found = evaluate([gold], others[:1], preset("crossing"))
    for evaluation, view in ((found, Counter), (found.gaps, gapped)):
        ours, theirs = view(sets(gold)), view(sets(others[0]))
        expected = (ours & theirs).total(), ours.total(), theirs.total()
        assert tuple(evaluation.sentences[0].brackets) == expected

    candidates = CandidateList.from_trees(list(map(flatten, others)))
    trees = list(map(restored, candidates.trees()))
    expected = [
        [(sets(gold) & sets(t)).total(), sets(gold).total(), sets(t).total()] for t in trees
    ]
    assert candidate_counts(gold, candidates, preset("crossing")).tolist() == expected
    assert len(restored_list(candidates)) == len(trees)


def test_marks_give_the_tree_back():
    tree = crossing(FRONTED)
    assert with_lifts(tree).words() == ["Brot", "hat", ",", "er", "gekauft", "."]
    assert restored(with_lifts(tree)) == tree and str(tree) == FRONTED


def test_a_phrase_is_split_at_its_gap():
    assert str(with_splits(crossing(FRONTED))) == (
        "(TOP (S (VP->* (N-OA Brot)) (A hat) ($,->TOP ,) (N-SB er) (VP->* (V gekauft)) "
        "($.->TOP .)))"
    )


def test_any_tree_comes_back_from_its_split_phrases():
    chance = random.Random(0)
    for _ in range(500):
        tree = random_tree(chance.choices("ab,", k=chance.randint(2, 10)), chance)
        assert with_splits(tree).words() == tree.words()
        assert restored(with_splits(tree)) == tree


def test_a_part_without_a_sister_is_a_whole_phrase():
    tree = parse_tree("(TOP (S (A->* (T a)) (B->* (T b)) (A->>* (T c))))")
    assert str(restored(tree)) == "(TOP (S (A (T 0=a)) (B (T 1=b)) (A (T 2=c))))"


@pytest.mark.parametrize("flatten", [with_lifts, with_splits])
def test_every_alpino_tree_comes_back(shared_data, flatten):
    trees = rerank.read_treebank(shared_data / "alpino" / "dev.discbracket.gz", crossing=True)
    assert [restored(flatten(tree)) for tree in trees] == trees


def test_drawings_keep_the_words_in_order():
    lines = draw(crossing(FRONTED)).split("\n")
    assert lines[-1].split() == ["Brot", "hat", ",", "er", "gekauft", "."]
    assert any("─│─" in line for line in lines)
    words = ElementTree.fromstring(to_svg(crossing(FRONTED))).find("*[@class='words']")
    assert [w.text for w in sorted(words, key=lambda w: float(w.get("x")))] == lines[-1].split()


def test_discodops_lists_may_cross():
    rival = "(TOP (S (N 0=Brot) (A 1=hat) ($, 2=,) (N 3=er) (V 4=gekauft)) ($. 5=.))"
    (found,) = lists_of_lines([f"{FRONTED} prob=0.2", f"{rival} prob=0.1"])
    assert [str(restored(tree)) for tree in found.trees()] == [FRONTED, rival]


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    chance, lines = random.Random(0), []
    for _ in range(60):
        thing, who = chance.choice(["Brot", "Tee", "Obst"]), chance.choice(["er", "sie"])
        lines += (FRONTED.replace("Brot", thing).replace("=er", f"={who}"),)
        lines += (
            f"(TOP (S (N-SB 0={who}) (A 1=hat) (VP (N-OA 2={thing}) (V 3=gekauft))) ($. 4=.))",
        )
    path = tmp_path_factory.mktemp("crossing") / "bank.discbracket"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module", params=["pcfg", "fast", "fast-lifts"])
def model(request, run, bank):
    config = bank.with_name("c.toml")
    preset_name, _, lifts = request.param.partition("-")
    config.write_text(
        f"extends = '{preset_name}'\nsplit_phrases = {str(not lifts).lower()}\n"
        "functions.label = true\nparser.folds = 2"
    )
    path = bank.with_name(f"{request.param}.model")
    assert (
        "eval --crossing" in run("train", bank, "--crossing", "--config", config, "-o", path).stdout
    )
    return path


@pytest.mark.parametrize("layout", ["discbracket", "export", "tiger"])
def test_output_crosses_and_keeps_functions(run, model, tmp_path, layout):
    text, path = "Brot hat , er gekauft .\n\n" * 2, tmp_path / "out.gz"
    run("decode", "-m", model, "--tokenized", "--format", layout, "-o", path, input=text)
    assert rerank.read_treebank(path, crossing=True) == [crossing(FRONTED)] * 2
    scores = run("eval", path, path, "--crossing", "--html", tmp_path / "page.html").stdout
    assert "100.00" in scores and "with a gap" in (tmp_path / "page.html").read_text()


def test_brackets_json_and_the_api(run, model):
    text, flat = "Brot hat , er gekauft .", str(crossing(FRONTED).flattened())
    plain = run("decode", "-m", model, "--tokenized", input=text)
    assert plain.stdout.strip()[-50:] == flat[-50:] and "--format discbracket" in plain.stderr
    record = json.loads(run("decode", "-m", model, "--format", "json", input=text).stdout)
    assert record["discbracket"].endswith(FRONTED[4:]) and record["tree"] == plain.stdout.strip()
    pipeline = rerank.load(model)
    parse = pipeline.parse(text.split(), ["N", "A", "$,", "N", "V", "$."])
    assert [(p.text, p.positions) for p in parse.phrases("VP")] == [("Brot … gekauft", (0, 4))]
    assert parse.phrases("VP")[0].probability > 0.5 and "Brot" in str(pipeline.explain(parse))


def test_training_without_the_option_mentions_it(run, bank, tmp_path):
    said = run("train", bank, "--config", "pcfg", "--no-rerank", "-o", tmp_path / "m").stderr
    assert "--crossing keeps them" in said
