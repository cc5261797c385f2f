import json

import pytest

from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree
from rerank.evaluation.blocks import score_blocks
from rerank.evaluation.breakdowns import cleaned_pairs

SENTENCE = "(S (NP (PRP We)) (VP (VBD saw) {}) (. .))"
OWLS, BATS = "(NP (DT the) (NNS owls))", "(NP (NNS bats))"
IN_BARNS = "(PP (IN in) (NP (NNS barns)))"
SHARED = SENTENCE.format(f"(NP (NP {OWLS} (CC and) {BATS}) {IN_BARNS})")
LOW = SENTENCE.format(f"(NP {OWLS} (CC and) (NP {BATS} {IN_BARNS}))")
FLAT = SENTENCE.format(f"(NP (DT the) (NNS owls) (CC and) (NNS bats)) {IN_BARNS}")
A, B, C = (f"(NP (NN {word}))" for word in "abc")


def counts(gold, predicted):
    pairs = cleaned_pairs([parse_tree(gold)], [parse_tree(predicted) if predicted else Tree("TOP")])
    return list(map(tuple, score_blocks(pairs, load_profile("penn"))))


@pytest.mark.parametrize(
    ("gold", "predicted", "expected"),
    [
        (SHARED, SHARED, [(6, 6, 6), (8, 8, 8), (1, 1, 1)]),
        # "in barns" has another governor.
        (SHARED, LOW, [(6, 6, 6), (6, 8, 8), (1, 1, 1)]),
        # Also, "the" moves from a conjunct to the junction, which keeps its span and governor.
        (SHARED, FLAT, [(5, 6, 6), (6, 8, 8), (1, 1, 1)]),
        # The gold tags say what is punctuation, and the stray block has no scored word.
        (SHARED, SHARED.replace("(. .)", "(NN .)"), [(6, 6, 6), (8, 8, 8), (1, 1, 1)]),
        (SHARED, None, [(0, 6, 0), (0, 8, 0), (0, 1, 0)]),
        # Nesting tells junctions apart, though they have the same content words.
        (
            f"(NP (NP {A} (CC or) {B}) (CC or) {C})",
            f"(NP {A} (CC or) {B} (CC or) {C})",
            [(4, 5, 4), (5, 5, 5), (0, 2, 1)],
        ),
    ],
)
def test_counts(gold, predicted, expected):
    assert counts(gold, predicted) == expected


def test_the_commands(run, tmp_path):
    (gold := tmp_path / "gold").write_text(SHARED)
    report = run("eval", gold, "-", "--tesniere", "--profile", "penn", "--json", input=FLAT).stdout
    figures = json.loads(report)["tesniere"]
    assert [figures[name] for name in ("bds", "bas", "jds")] == pytest.approx([500 / 6, 75, 100])
    assert "Attachments (BAS)" in run("eval", gold, gold, "--tesniere").stdout

    raw = "( (S (NP-SBJ-1 (-NONE- *)) (VP (VB Go) (NP-TMP (NN today)))) )\n(S (-NONE- *))"
    written = run("convert", "--to", "tesniere", input=raw).stdout
    assert written == "(TOP (V (VB Go) (N>A (NN today))))\n(TOP)\n"
    assert "no trees" in run("convert", "--to", "tesniere", input="", status=1).stderr
