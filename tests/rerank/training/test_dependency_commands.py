import json
import random

import numpy as np
import pytest

from kbest.base.archive import load_archive, save_archive
from kbest.lists.conll.reading import read_gold
from rerank.model.file import load_model

NOUNS = "owl", "map", "horse", "boat"
# What a noun after "with" attaches to, and by which relation.
OBLIQUES = {"lens": (2, "obl"), "joy": (2, "obl:manner"), "spots": (3, "nmod"), "fur": (3, "nmod")}


def sentence(number, forms, head, relation, score=None):
    rows = zip(
        forms,
        ("PRON", "VERB", "NOUN", "ADP", "NOUN", "PUNCT"),
        (2, 0, 2, 5, head, 2),
        ("nsubj", "root", "obj", "case", relation, "punct"),
        strict=True,
    )
    lines = [f"# sent_id = {number}", *([] if score is None else [f"# score = {score}"])]
    lines.append("1-2\twesaw" + "\t_" * 8)
    lines += [
        f"{n}\t{w}\t{w}\t{t}\t_\t_\t{h}\t{r}\t_\tN={n}" for n, (w, t, h, r) in enumerate(rows, 1)
    ]
    return "\n".join([*lines, "", ""])


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Gold trees, and lists in which the first stage puts the right one anywhere."""
    folder, chance = tmp_path_factory.mktemp("conll"), random.Random(0)
    for name, size in (("train", 80), ("dev", 30)):
        gold, lists = [], []
        for number in range(size):
            last = chance.choice(list(OBLIQUES))
            forms = "we", "saw", chance.choice(NOUNS), "with", last, "."
            gold.append(sentence(number, forms, *OBLIQUES[last]))
            for rank, link in enumerate(chance.sample(sorted(set(OBLIQUES.values())), 3)):
                lists.append(sentence(number, forms, *link, -rank / 10))
        (folder / f"{name}.conllu").write_text("".join(gold))
        (folder / f"{name}.lists").write_text("".join(lists))
    return folder


@pytest.fixture(scope="module")
def model(run, data):
    run("train", data / "train.conllu", "-o", data / "untuned.model")
    return data / "untuned.model"


@pytest.fixture(scope="module")
def scores(run, data):
    def decode(model, *options, lists="dev.lists"):
        chosen = run("decode", "-m", model, "--kbest", data / lists, "-j1", *options).stdout
        return json.loads(run("eval", data / "dev.conllu", "-", "--json", input=chosen).stdout)

    return decode


def without_scores(text):
    return "".join(line for line in text.splitlines(True) if not line.startswith("# score"))


def test_gold_trees_alone_are_enough(run, data, model, scores):
    assert scores(model)["uas"] == 100 > scores(model, "--no-rerank")["uas"]
    assert scores(model, "-k", 1) == scores(model, "--no-rerank")
    lists = (data / "dev.lists").read_text()
    (data / "bare.lists").write_text(without_scores(lists))
    assert scores(model, lists="bare.lists")["uas"] > scores(model, "--no-rerank")["uas"]
    chosen = run("decode", "-m", model, "--kbest", "-", "-j2", input=lists).stdout
    assert set(chosen.split("\n\n")) < set(lists.split("\n\n"))


@pytest.mark.parametrize("preset", ["sangati", "eisner-a", "eisner-b", "eisner-c", "eisner-d"])
def test_tuning_reports_what_decoding_gives(run, data, scores, tmp_path, preset):
    dev = "--dev", data / "dev.conllu", "--dev-kbest", data / "dev.lists"
    result = run("train", data / "train.conllu", "--config", preset, *dev, "-o", tmp_path / "m")
    uas, saved = scores(tmp_path / "m")["uas"], load_model(tmp_path / "m")
    assert f"reranked    {uas:6.2f}" in result.stdout
    assert uas > saved.training["first_stage"]
    assert saved.reranker.k == saved.config.dependencies.k <= 3


@pytest.mark.parametrize("has_dev", [False, True])
def test_training_lists_teach_relations_too(run, data, scores, tmp_path, has_dev):
    run("train", data / "train.conllu", "--config", "eisner-c", "-o", tmp_path / "heads only")
    dev = ("--dev", data / "dev.conllu", "--dev-kbest", data / "dev.lists") * has_dev
    arguments = "train", data / "train.conllu", "--kbest", data / "train.lists", *dev
    arguments += "--config", "eisner-c"  # Its model knows no relations.
    result = run(*arguments, "-o", tmp_path / "m", "-j1")
    assert ("30 development" if has_dev else "8 held-out") in result.stdout
    assert scores(tmp_path / "m")["las"] == 100 > scores(tmp_path / "heads only")["las"]
    run(*arguments, "-o", tmp_path / "again", "-j2")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "m").read_bytes()
    bare = without_scores((data / "dev.lists").read_text())
    result = run("decode", "-m", tmp_path / "m", "--kbest", "-", input=bare, status=1)
    assert "line 1: the model needs the score 'score'" in result.stderr


def rows(*words):
    lines = (f"{n}\t{w}\t_\t_\t_\t_\t{h}\t{r}\n" for n, (w, h, r) in enumerate(words, 1))
    return "".join(lines) + "\n"


def test_scores_worked_out_by_hand(run, tmp_path):
    gold = rows(("a", 2, "x:y"), ("b", 0, "root"), ("c", 2, "z"), ("!", 2, "p"))
    gold += rows(("?", 0, "root")) + rows(("d", 0, "root"))
    poor = rows(("a", 2, "x"), ("b", 0, "root"), ("c", 2, "x"), ("!", 3, "p"))
    rest = rows(("?", 0, "root")) + "# sent_id = 3\n"
    texts = {
        "gold": gold,
        "poor": poor + rest,
        "lists": poor + gold.split("\n\n")[0] + "\n\n" + rest,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    gold, poor, lists = (tmp_path / name for name in texts)
    found = json.loads(run("eval", gold, "--kbest", lists, "--compare", gold, "--json").stdout)
    expected = {"uas": 4 / 6, "las": 2 / 6, "las_without_subtypes": 3 / 6, "uas_exact": 1 / 3}
    expected |= {"uas_macro": (3 / 4 + 1) / 3, "las_macro": (1 / 4 + 1) / 3}
    assert {name: found[name] / 100 for name in expected} == pytest.approx(expected)
    bare = found["without_punctuation"]
    assert (bare["words"], bare["uas"], bare["las"], bare["uas_macro"]) == (4, 75, 25, 50)
    assert (found["sentences"], found["failed"]) == (3, 1)
    oracle = found["oracle"]
    assert oracle["uas"] == pytest.approx({"1": 400 / 6, "2": 500 / 6})
    assert oracle["worst_uas"]["2"] == pytest.approx(400 / 6)
    assert oracle["without_punctuation"]["las"] == {"1": 25, "2": 75}
    assert found["comparison"]["las"]["difference"] == pytest.approx(-400 / 6)
    text = run("eval", gold, poor, "--kbest", lists, "--compare", poor, "--per-sentence").stdout
    assert ["UAS", "66.67", "75.00"] in map(str.split, text.splitlines())
    assert "lists need --kbest" in run("eval", gold, lists, status=1).stderr


def test_phrase_structure_lists_convert(run, sample, tmp_path):
    trees = (sample / "dev.mrg").read_text().splitlines()[:3]
    (tmp_path / "gold.mrg").write_text("\n".join(trees))
    (tmp_path / "lists").write_text("".join(f"1 {n}\n-2\n{t}\n\n" for n, t in enumerate(trees, 1)))
    run("convert", tmp_path / "gold.mrg", "-o", tmp_path / "gold.conllu")
    expected = [tree.rows for tree in read_gold([tmp_path / "gold.conllu"])]
    for treebank in ([], [tmp_path / "gold.mrg"]):
        run("convert", *treebank, "--kbest", tmp_path / "lists", "-o", tmp_path / "out")
        assert [tree.rows for tree in read_gold([tmp_path / "out"])] == expected


def test_mix_ups_are_explained(run, data, model, sample, tmp_path):
    gold, lists, out = data / "dev.conllu", data / "dev.lists", ("-o", tmp_path / "out")
    for arguments, status, message in [
        (("train", gold, "--config", "pcfg", *out), 1, "is for phrase structures"),
        (("train", sample / "dev.mrg", "--config", "dependency", *out), 1, "no CoNLL file"),
        (("train", gold, "--dev", gold, *out), 2, "go together"),
        (("train", gold, "--kbest", data / "train.lists", *out), 1, "gold tree at line"),
        (("decode", "-m", model), 2, "give them with --kbest"),
        (("decode", "-m", model, "--kbest", lists, "--kbest", lists), 2, "cannot be pooled"),
        (("decode", "-m", model, "--kbest", lists, "--format", "json"), 2, "--format does not"),
        (("decode", "--kbest", lists), 1, "need a model trained on CoNLL"),
        (("decode", "-m", model, "--kbest", gold), 0, "no list has more than one"),
        (("eval", gold, gold, "--functions"), 2, "--functions does not apply"),
        (("eval", sample / "dev.mrg", gold), 1, "no CoNLL file"),
    ]:
        assert message in run(*arguments, status=status).stderr
    retagged = lists.read_text().replace("\tNOUN\t", "\tNN\t")
    result = run("decode", "-m", model, "--kbest", "-", "-j1", input=retagged)
    assert "60 of 180 words have a tag in column 4" in result.stderr


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("kind", "forest"),
        ("scorer.dense_weights", np.zeros(3)),
        ("scorer.weights", np.zeros(3, np.float32)),
        ("extractor.settings.options.eisner.models", ["e"]),
        ("extractor.settings.options.eisner.models", ["a"]),
        ("extractor.settings.families", ["scores", "rules"]),
        ("extractor.analyser.closed", [1]),
        ("extractor.families", []),
        ("extractor.families.eisner.counts.keys", np.array([-1])),
    ],
)
def test_damaged_models(run, data, model, tmp_path, path, value):
    state = load_archive(model, "model")
    *keys, last = path.split(".")
    part = state["dependencies"]
    for key in keys:
        part = part[key]
    part[last] = value
    save_archive(tmp_path / "m", state)
    result = run("decode", "-m", tmp_path / "m", "--kbest", data / "dev.lists", status=1)
    assert str(tmp_path / "m") in result.stderr


def test_experiments_and_explanations(run, data, tmp_path):
    sources = data / "train.conllu", "--kbest", data / "train.lists", "-j1"
    report = json.loads(run("crossval", *sources, "--folds", 2, "--json").stdout)
    first = json.loads(run("eval", sources[0], *sources[1:3], "--json").stdout)["uas"]
    assert [row["f1"] for row in report["systems"]] == pytest.approx([first, 100])
    assert (report["metric"], report["oracle"]) == ("UAS", 100)
    table = json.loads(run("ablate", *sources, "--regulariser", 1, "--json").stdout)
    assert table["alone"]["arcs"]["f1"] == 100 > table["base"]["f1"]

    run("train", *sources, "-o", tmp_path / "m")
    explain = "explain", "-m", tmp_path / "m", "--kbest", data / "dev.lists"
    records = list(map(json.loads, run(*explain, "--json").stdout.splitlines()))
    assert "".join(r["chosen"] for r in records) == run("decode", *explain[1:]).stdout
    number, record = next((n, r) for n, r in enumerate(records, 1) if r["rank"] > 1)
    (arc,) = record["changes"]["added"]
    assert (arc["word"], arc["head"], arc["relation"]) == (5, *OBLIQUES[record["words"][4]])
    assert f"NOUN/{arc['relation']}" in run(*explain, "-n", number, "--features", 99).stdout
