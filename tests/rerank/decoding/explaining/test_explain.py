import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence, read_tokenized
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from rerank.decoding.explaining import explain
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.file import load_model
from rerank.reranker.prefilter import ConstraintFilter
from rerank.reranker.scorers import ForestScorer, LinearScorer, StackedScorer, TreeEnsemble

RELEASED = Path(__file__).parents[2] / "released"
SENTENCE = "She mended a boat with a hammer ."


@pytest.fixture(scope="module")
def model(pcfg_model):
    return load_model(pcfg_model)


@pytest.fixture(scope="module")
def lists(model, sample):
    sentences = list(read_tokenized(sample / "dev.txt"))
    found = (Predictor(model, k=8).parse([Item(sentence)])[0] for sentence in sentences)
    return [candidates for candidates in found if len(candidates) > 2][:8]


def with_reranker(model, **changes):
    return replace(model, rerankers=(replace(model.reranker, **changes),))


def explained(model, candidates, decoder=None):
    parse = Predictor(model, decoder=decoder).decode(Item(Sentence(candidates.words), candidates))
    return explain(model, parse, decoder=decoder)


def random_forest(rng, columns, trees=200):
    """Trees of three splits each, so that features interact."""
    roots = np.arange(trees, dtype=np.int32) * 3
    leaves = ~np.arange(4 * trees, dtype=np.int32).reshape(trees, 4)
    return TreeEnsemble(
        roots,
        rng.integers(0, columns, 3 * trees, np.int32),
        rng.choice([-1.5, -0.5, 0.5], 3 * trees),
        np.column_stack([roots + 1, leaves[:, :2]]).ravel(),
        np.column_stack([roots + 2, leaves[:, 2:]]).ravel(),
        rng.normal(size=4 * trees),
    )


def keys_of(model, lists):
    return np.unique(np.concatenate([model.reranker.extractor.extract(c).keys for c in lists]))


def brackets(tree):
    return Counter((node.label, start, end) for node, start, end in tree.spans())


def named(found):
    return Counter((bracket.label, bracket.start, bracket.end) for bracket in found)


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("learner", ["loglinear", "boosted", "stacked"])
def test_contributions_add_up_to_the_difference_in_score(model, lists, learner, filtered):
    rng, linear = np.random.default_rng(1), model.reranker.scorer
    keys, dense = rng.permutation(keys_of(model, lists)), linear.dense_count
    scorer = {
        "loglinear": linear,
        "boosted": ForestScorer(np.sort(keys[:300]), dense, random_forest(rng, dense + 300)),
        "stacked": StackedScorer(linear, random_forest(rng, dense + 3)),
    }[learner]
    signs, groups = rng.choice([-1, 1], 9).astype(np.float32), np.arange(9, dtype=np.int32) // 3
    constraints = ConstraintFilter(np.sort(keys[-9:]), signs, groups) if filtered else None
    model = with_reranker(model, scorer=scorer, constraints=constraints)
    scored = 0
    for candidates in lists:
        comparison, scores = (
            explained(model, candidates).comparison,
            model.reranker.scores(candidates),
        )
        margin = scores[comparison.rank] - scores[comparison.rival]
        total = sum(part.effect for part in comparison.contributions)
        assert comparison.rank == scores.argmax()
        assert comparison.discarded == np.isinf(margin)
        assert total == pytest.approx(comparison.margin, abs=1e-5)
        assert total == pytest.approx(sum(comparison.by_family.values()))
        assert all(part.difference for part in comparison.contributions)
        if not comparison.discarded:
            assert comparison.margin == margin
            scored += bool(comparison.contributions)
    assert scored > 1


@pytest.mark.parametrize("name", ["v1-pcfg", "v1-latent"])
def test_released_boosted_and_stacked_models_are_explained(run, sample, name):
    text = "".join((sample / "dev.txt").read_text().splitlines(keepends=True)[:8])
    options = "-m", RELEASED / f"{name}.model", "--tokenized"
    lines = run("explain", *options, "--json", input=text).stdout.splitlines()
    records = list(map(json.loads, lines))
    decoded = run("decode", *options, "-j", 1, input=text).stdout.splitlines()
    assert [record["chosen"] for record in records] == decoded
    comparisons = [record["comparison"] for record in records if record["comparison"]]
    sums = [sum(part["effect"] for part in found["contributions"]) for found in comparisons]
    assert any(sums) and sums == pytest.approx([c["margin"] for c in comparisons], abs=1e-5)


HIGH = "(S (NP (PRP We)) (VP (VBD saw) (NP (NNS owls)) (PP (IN in) (NP (NNS oaks)))))"
LOW = "(S (NP (PRP We)) (VP (VBD saw) (NP (NP (NNS owls)) (PP (IN in) (NP (NNS oaks))))))"


def listed(model, trees, probabilities):
    scores = dict.fromkeys(model.reranker.score_names, np.log(probabilities))
    return CandidateList.from_trees(list(map(parse_tree, trees)), scores)


def trusting(model, keys=(), weights=()):
    """A model that believes the first stage's probabilities, and has only these other weights."""
    dense = np.eye(model.reranker.scorer.dense_count)[0]
    scorer = LinearScorer(np.array(keys, np.uint64), np.array(weights, np.float32), dense)
    chooser = replace(
        model.reranker.chooser, mbr_temperature=1.0, fusion_temperature=1.0, fusion_threshold=0.5
    )
    return with_reranker(model, scorer=scorer, chooser=chooser)


def key_named(model, candidates, wanted):
    names = model.reranker.extractor.describe(candidates)
    return next(key for key, name in names.items() if name == wanted)


def test_the_deciding_feature_is_named(model):
    candidates = listed(model, [HIGH, LOW], [0.8, 0.2])
    model = trusting(model, [key_named(model, candidates, "rule: NP -> NP PP")], [2.0])
    explanation = explained(model, candidates)
    rule, score = explanation.comparison.contributions
    assert (rule.name, rule.family, rule.difference, rule.effect) == (
        "rule: NP -> NP PP",
        "rules",
        1,
        2,
    )
    assert (score.family, score.is_dense) == ("scores", True)
    assert score.effect == pytest.approx(np.log(1 / 4))
    (added,) = explanation.changes.added
    assert (added.label, added.start, added.end) == ("NP", 2, 5)
    assert added.probability == pytest.approx(0.2 * np.e**2 / (0.8 + 0.2 * np.e**2))
    text = str(explanation)
    assert "scores candidate 2 highest, 0.614 above candidate 1" in text
    assert text.count("*NP*") == 1 and "owls in oaks" in text and "rule: NP -> NP PP" in text


def test_agreement_is_explained_against_the_runner_up(model):
    trees = [HIGH, HIGH.replace("PP", "ADVP"), LOW]
    explanation = explained(trusting(model), listed(model, trees, [0.6, 0.1, 0.3]))
    assert (explanation.rank, explanation.comparison.rival, explanation.overruling) == (0, 2, None)
    assert named(explanation.comparison.changes.removed) == {("NP", 2, 5): 1}
    assert "0.693 above the runner-up, candidate 3" in str(explanation)


def test_a_filter_is_explained_by_the_marks_that_removed_the_rival(model):
    candidates = listed(model, [LOW, HIGH], [0.9, 0.1])
    keys = np.array([key_named(model, candidates, "rule: NP -> NP PP")], np.uint64)
    constraints = ConstraintFilter(keys, np.ones(1, np.float32), np.zeros(1, np.int32))
    explanation = explained(with_reranker(model, constraints=constraints), candidates)
    (mark,) = explanation.comparison.contributions
    assert (mark.name, mark.difference, mark.effect) == ("rule: NP -> NP PP", -1, 1)
    assert "keeps candidate 2 and discards candidate 1" in str(explanation)
    json.dumps(explanation.as_json(), allow_nan=False)


def test_minimum_risk_does_not_pretend_that_its_tree_scored_highest(model):
    trees = [HIGH, LOW, LOW.replace("VBD", "VBP")]
    explanation = explained(trusting(model), listed(model, trees, [0.4, 0.35, 0.25]), "mbr")
    overruling = explanation.overruling
    assert (explanation.rank, overruling.top_rank, overruling.threshold) == (1, 0, None)
    assert explanation.comparison.margin == pytest.approx(np.log(0.35 / 0.4))
    # The two attachments share six brackets, and the low one has a seventh.
    assert overruling.expected_f1 == pytest.approx(0.6 + 0.4 * 12 / 13)
    assert overruling.top_expected_f1 == pytest.approx(0.4 + 0.6 * 12 / 13)
    text = " ".join(str(explanation).split())
    assert "0.134 below candidate 1" in text and "mbr decoder did not take candidate 1" in text


def test_fusion_explains_a_tree_that_the_list_lacks(model):
    trees = [HIGH, LOW.replace("VBD", "VBP"), LOW.replace("PRP", "NN")]
    explanation = explained(trusting(model), listed(model, trees, [0.4, 0.35, 0.25]), "fusion")
    assert explanation.rank is None and explanation.chosen.children[0] == parse_tree(LOW)
    (added,) = explanation.overruling.changes.added
    assert (added.label, added.probability) == ("NP", pytest.approx(0.6))
    assert (explanation.comparison.rank, explanation.comparison.rival) == (0, 1)
    assert "a fused tree that the list lacks" in str(explanation)


def test_variants_of_a_bracket_pool_their_probability(model):
    trees = [HIGH, *(LOW.replace("(NP (NP", f"(NP-{function} (NP") for function in "AB")]
    explanation = explained(trusting(model), listed(model, trees, [0.4, 0.35, 0.25]), "fusion")
    assert "0.35 (0.60 pooled)" in str(explanation)


def test_a_networks_share_in_fusion_is_explained():
    model = trusting(load_model(RELEASED / "v4-opinions.model"))
    right = "(S (NP (DT The) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))) (. .))"
    wrong = right.replace("(NP (DT a) (NN cat))", "(DT a) (NN cat)")
    candidates = listed(model, [wrong, right], [0.9, 0.1])
    assert explained(model, candidates, "mbr").rank == 0
    explanation = explained(model, candidates, "fusion")
    (added,) = explanation.overruling.changes.added
    marginal = model.reranker.extractor.span_marginals(candidates)[
        (candidates.start == 3) & (candidates.end == 5)
    ]
    assert explanation.rank == 1 and added.probability == pytest.approx(0.1)
    assert [added.pooled_probability] == pytest.approx(0.2 * 0.1 + 0.8 * marginal)
    assert "span marginal makes up 80%" in " ".join(str(explanation).split())


@pytest.mark.parametrize("decoder", ["best", "mbr", "fusion"])
def test_changes_lead_from_the_first_tree_to_the_chosen_one(model, lists, decoder):
    keys = keys_of(model, lists)
    model = trusting(model, keys, np.random.default_rng(0).normal(size=len(keys)))
    changed = 0
    for candidates in lists:
        explanation = explained(model, candidates, decoder)
        first, chosen = brackets(explanation.first_stage), brackets(explanation.chosen)
        assert named(explanation.changes.removed) == first - chosen
        assert named(explanation.changes.added) == chosen - first
        for bracket in explanation.changes.added:
            assert explanation.chosen.postorder()[bracket.node].label == bracket.label
        is_top = explanation.rank == model.reranker.scores(candidates).argmax()
        assert (explanation.overruling is None) == is_top
        changed += first != chosen
    assert changed


def test_another_decoder_s_parse_is_refused(model):
    model = trusting(model)
    candidates = listed(model, [HIGH, LOW, LOW.replace("VBD", "VBP")], [0.4, 0.35, 0.25])
    parse = Predictor(model, decoder="mbr").decode(Item(Sentence(candidates.words), candidates))
    with pytest.raises(InputError, match="with the decoder 'best'"):
        explain(model, parse)


def test_sentences_with_nothing_to_decide_say_so(model):
    def text(model, sentence, **options):
        return str(explain(model, Predictor(model, **options).decode(Item(sentence))))

    sentence = Sentence(tuple(SENTENCE.split()))
    assert text(model, sentence, k=1).endswith("so there was nothing to decide.")
    assert text(model, sentence, rerank=False).endswith("Nothing was reranked.")
    assert text(replace(model, rerankers=()), sentence).endswith("Nothing was reranked.")
    assert text(model, Sentence((), line=1)) == "There are no words."
    assert "Not parsed: the grammar has no parse" in text(model, Sentence(("a",), ("ODD",)))
    odd = Sentence(("She", "sang", "."), ("ODD", None, None))
    assert "Note: the model does not know the tag 'ODD'." in text(model, odd)


def test_every_way_of_giving_a_sentence_agrees(run, pcfg_model, tmp_path):
    def record(*arguments, **given):
        result = run("explain", *arguments, "-m", pcfg_model, "--json", **given)
        return json.loads(result.stdout) | {"line": None}

    text, lists = tmp_path / "my text.txt", tmp_path / "lists"
    text.write_text(f"Tom slept .\n{SENTENCE}\n")
    run("kbest", text, "-m", pcfg_model, "--tokenized", "-j", 1, "-o", lists)
    expected = record(SENTENCE, "--tokenized")
    decoded = run("decode", "-m", pcfg_model, "-j", 1, "--format", "json", input=SENTENCE).stdout
    assert [expected["chosen"], expected["rank"]] == [
        json.loads(decoded)[k] for k in ("tree", "rank")
    ]
    assert record(SENTENCE.replace(" .", ".")) == record(input=SENTENCE) == expected
    assert record(text, "-n", 2) == expected
    for given in (), (text,):
        from_lists = record(*given, "--kbest", lists, "-n", 2)
        assert from_lists["chosen"] == expected["chosen"]
        assert from_lists["comparison"]["margin"] == pytest.approx(
            expected["comparison"]["margin"], abs=1e-3
        )


def test_a_choice_made_with_a_translation_is_explained(run, pcfg_model, sample, tmp_path):
    def translated(name):
        stem = sample / "parallel" / name
        return "--translation", f"{stem}.de.mrg", "--alignment", f"{stem}.links"

    path, text = tmp_path / "model", sample / "parallel/new.txt"
    treebank = sample / "parallel/train.mrg"
    run("train", treebank, "-o", path, "--base", pcfg_model, *translated("train"), "-j", 1)
    options = text, "-m", path, "--tokenized", *translated("new")
    records = list(map(json.loads, run("explain", *options, "--json").stdout.splitlines()))
    decoded = run("decode", *options, "-j", 1).stdout.splitlines()
    assert [record["chosen"] for record in records] == decoded
    comparisons = [record["comparison"] for record in records if record["comparison"]]
    assert any("agreement" in found["by_family"] for found in comparisons)
    for found in comparisons:
        assert sum(found["by_family"].values()) == pytest.approx(found["margin"], abs=1e-5)
    assert "  bilingual:\n    translation profile: " in run("info", path).stdout


def test_text_is_safe_for_a_terminal_and_sums_the_unnamed_features(run, pcfg_model):
    lines = f"{SENTENCE}\n{SENTENCE.replace('boat', chr(27) + '[2J')}\n"
    shown = run("explain", "-m", pcfg_model, "--tokenized", "--features", 1, input=lines).stdout
    assert "\x1b" not in shown and r"\x1b[2J" in shown
    first, _ = shown.split("=" * 80)
    table = first[first.index("Difference") : first.index("in all")].split("\n")[1:]
    *effects, total = (float(line.split()[0]) for line in table if line.strip()[:1] in ("+", "-"))
    assert len(effects) <= 6 and sum(effects) == pytest.approx(total, abs=0.004)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt"], "missing.txt: there is no such file"),
        (["Tom slept.", "-n", 2], "there is no sentence 2: the input has 1"),
        (["Tom sl\udce9pt."], "not valid UTF-8"),
    ],
)
def test_bad_input_is_refused(run, pcfg_model, arguments, message):
    assert message in run("explain", *arguments, "-m", pcfg_model, status=1).stderr


def test_decode_indents_and_draws(run, pcfg_model):
    def decode(layout):
        text = "Tom slept.\n\nShe sang.\n"
        return run("decode", "-m", pcfg_model, "-j", 1, "--format", layout, input=text).stdout

    assert decode("indented").split() == decode("brackets").split()
    assert "Tom  slept  .\n\n\n" in decode("drawing")
    for layout in "indented", "drawing":
        assert decode(layout).splitlines().count("") == 3
