"""``rerank grammar``."""

import math

import pytest

from kbest.trees.tree import Tree
from rerank.model.file import load_model

RULES = "12 TOP S\n9 S NP^S VP\n3 S VP\n6 NP^S D @NP\n6 @NP A N\n3 NP^S N\n8 VP V\n4 VP V D N\n"
WORDS = "the\tD 10\nold\tA 6\nowls\tN 12\nhunt\tV 12\tN 1\n"


@pytest.fixture
def files(tmp_path):
    def write(rules=RULES, words=WORDS):
        (tmp_path / "rules").write_text(rules)
        (tmp_path / "words").write_text(words)
        return tmp_path / "rules", tmp_path / "words", "-o", tmp_path / "model"

    return write


def probability(path, tags):
    parser = load_model(path).parser
    return math.exp(parser.log_probability(tags.split(), tags.split(), pruning=0))


def test_an_imported_grammar_decodes_with_its_own_probabilities(run, files):
    run("grammar", "import", *(paths := files()))
    text = "the old owls hunt\nhunt\n"
    assert run("decode", "-m", paths[-1], "--tokenized", input=text).stdout.splitlines() == [
        "(TOP (S (NP (D the) (A old) (N owls)) (VP (V hunt))))",
        "(TOP (S (VP (V hunt))))",
    ]
    assert probability(paths[-1], "N V D N") == pytest.approx(9 / 12 * 3 / 9 * 4 / 12)
    assert probability(paths[-1], "V") == pytest.approx(3 / 12 * 8 / 12)
    assert probability(paths[-1], "V V") == 0


def test_unary_cycles_and_tags_that_are_also_phrases(run, files):
    paths = files("1 S X\n1 X S\n1 X N V\n2 N N N\n", "owls\tN 6\nhunt\tV 1\n")
    run("grammar", "import", *paths)
    decoded = run("decode", "-m", paths[-1], "--tokenized", input="owls owls hunt").stdout
    assert decoded == "(TOP (S (X (N (N owls) (N owls)) (V hunt))))\n"
    assert probability(paths[-1], "N V") == pytest.approx(6 / 8)


def test_export_gives_the_treebank_s_counts(run, tmp_path):
    trees = "(S (NP (D the) (A old) (N owls)) (VP (V hunt)))\n" * 2 + "(S (VP (V hunt)))\n"
    (tmp_path / "trees").write_text(trees)
    (tmp_path / "plain.toml").write_text(
        'extends = "pcfg"\n[parser.pcfg]\nvertical = 1\nhorizontal = -1\n'
    )
    model, rules, words = (tmp_path / name for name in ("model", "rules", "words"))
    run(
        "train", tmp_path / "trees", "-o", model, "--config", tmp_path / "plain.toml", "--no-rerank"
    )
    run("grammar", "export", "-m", model, rules, words)
    first, *others = rules.read_text().splitlines()
    assert first == "3 TOP S"
    assert sorted(others) == ["1 S VP", "2 NP D A N", "2 S NP VP", "3 VP V"]
    assert words.read_text() == "hunt\tV 3\nold\tA 2\nowls\tN 2\nthe\tD 2\n"


def test_a_markovised_grammar_survives_the_round_trip(run, sample_trees, tmp_path):
    # The files split unary chains into rules, which changes their probabilities. So have none.
    def without_unary(node, children):
        return children if len(children) == 1 else [node.replace(children=children)]

    trees = [Tree("TOP", tree.rebuild(without_unary)) for tree in sample_trees[:100]]
    treebank, original = tmp_path / "trees", tmp_path / "original"
    treebank.write_text("\n".join(map(str, trees)))
    run("train", treebank, "-o", original, "--config", "pcfg", "--no-rerank")
    rules, words, model = (tmp_path / name for name in ("rules", "words.gz", "model"))
    run("grammar", "export", "-m", original, rules, words)
    run("grammar", "import", rules, words, "-o", model)
    before, after = load_model(original).parser, load_model(model).parser
    for tree in trees[:15]:
        sentence = tree.words(), tree.tags()
        expected = before.log_probability(*sentence, pruning=0)
        assert after.log_probability(*sentence, pruning=0) == pytest.approx(expected)
        assert tree in after.parse(tree.words(), tags=tree.tags()).trees()


def test_perplexity_leaves_out_unparsed_sentences(run, files):
    run("grammar", "import", *(paths := files()))
    trees = "(S (N owls) (V hunt))\n(S (V hunt))\n(S (V hunt) (V hunt))\n"
    printed = run("grammar", "perplexity", "-m", paths[-1], "--tags", "-", input=trees).stdout
    expected = (9 / 12 * 3 / 9 * 8 / 12 * 3 / 12 * 8 / 12) ** (-1 / 3)
    assert printed.split()[1::2] == ["2", "1", "3", f"{expected:.3f}"]
    printed = run("grammar", "perplexity", "-m", paths[-1], "--text", "-", input="hunt\n").stdout
    assert float(printed.split()[-1]) == pytest.approx(6, rel=0.1)  # Only smoothing adds to it.


@pytest.mark.parametrize(
    ("rules", "words", "message"),
    [
        ("1 S N\nS -> N V\n", WORDS, "rules, line 2: a rule is a count"),
        ("-1 S N\n", WORDS, "rules, line 1: '-1' is not a count"),
        ("", WORDS, "rules: holds no rules"),
        (RULES, "owls\tN\n", "words, line 1: the tag 'N' has no count"),
        (RULES, "owls\tNNS 1\n", "words: has no tag that"),
        (WORDS, RULES, "rules, line 1: a rule is a count"),
    ],
)
def test_bad_files_are_named(run, files, rules, words, message):
    assert message in run("grammar", "import", *files(rules, words), status=1).stderr


def test_export_replaces_neither_the_model_nor_its_own_output(run, pcfg_model, tmp_path):
    result = run("grammar", "export", "-m", pcfg_model, pcfg_model, tmp_path / "a", status=1)
    assert "also an input" in result.stderr
    run("grammar", "export", "-m", pcfg_model, tmp_path / "a", tmp_path / "a", status=2)
