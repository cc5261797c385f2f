"""Translations, dependency lists and adaptation, from Python."""

import pickle
import zipfile

import pytest

import rerank
from kbest.lists.conll.reading import read_lists
from kbest.trees.brackets import parse_tree


def lines(path):
    return path.read_text("utf-8").splitlines()


def links_of(path):
    return [[tuple(map(int, link.split("-"))) for link in line.split()] for line in lines(path)]


def test_translations_in_files_and_in_memory_train_alike(run, sample, pcfg_model, tmp_path):
    data = sample / "parallel"
    trees, german, links = data / "train.mrg", data / "train.de.mrg", data / "train.links"
    options = "--translation", german, "--alignment", links, "--base", pcfg_model
    run("train", trees, *options, "-o", tmp_path / "command")
    rerank.train(trees, base=pcfg_model, translation=german, alignment=links).save(tmp_path / "a")
    given = {"translation": lines(german), "alignment": links_of(links)}
    model = rerank.train(lines(trees), base=rerank.load(pcfg_model), **given)
    model.save(tmp_path / "b")
    assert len({(tmp_path / name).read_bytes() for name in ("command", "a", "b")}) == 1

    new = data / "new.txt", "--translation", data / "new.de.mrg", "--alignment", data / "new.links"
    wanted = run("decode", *new, "--tokenized", "-m", tmp_path / "a").stdout.splitlines()
    words = [line.split() for line in lines(data / "new.txt")]
    german, links = lines(data / "new.de.mrg"), links_of(data / "new.links")
    assert list(map(str, model.parse_many(words, translations=german, links=links))) == wanted
    assert list(map(str, model.parse_many(words))) != wanted
    for sentence, translation, word_links, tree in zip(words, german, links, wanted, strict=True):
        best = model.kbest(sentence, 1, translation=translation, links=word_links)[0]
        assert best.tree == parse_tree(tree)
    run("kbest", new[0], "--tokenized", "-m", pcfg_model, "-o", tmp_path / "lists")
    parses = model.rerank_file(tmp_path / "lists", translation=new[2], alignment=new[4])
    assert list(map(str, parses)) == wanted
    with pytest.raises(rerank.InputError, match="too few translations"):
        list(model.parse_many(words, translations=german[:1]))


def test_dependency_lists(run, sample, tmp_path):
    gold, lists = tmp_path / "gold.conllu", sample / "lists.conllu"
    run("convert", sample / "train.mrg", "-o", gold)
    run("train", gold, "-o", tmp_path / "command")
    wanted = run("decode", "-m", tmp_path / "command", "--kbest", lists).stdout
    model = rerank.train(gold.read_text().strip().split("\n\n"))
    assert "".join(map(str, model.rerank_file(lists))) == wanted
    candidates = next(read_lists(lists))
    parse = model.rerank([(str(tree), tree.scores["score"]) for tree in candidates.trees])
    assert wanted.startswith(str(parse)) and 0.5 < parse.confidence <= 1
    comparison = model.explain(parse).comparison
    assert sum(part.effect for part in comparison.contributions) == pytest.approx(comparison.margin)
    with pytest.raises(rerank.InputError, match="reranks dependency trees"):
        model.rerank([("(S (NN owls))", 0.0)])


def flattened(tree):
    """A house style in which no PP attaches to a noun."""

    def rewrite(node, children):
        is_attachment = node.label == "NP" and [c.label[:2] for c in children] == ["NP", "PP"]
        return children if is_attachment else [node.replace(children=children)]

    return tree.rebuild(rewrite)[0]


def test_a_base_is_adapted_and_keeps_its_parser(sample, pcfg_model, tmp_path):
    small, dev = (rerank.read_treebank(sample / name) for name in ("train.mrg", "dev.mrg"))
    small, dev = list(map(flattened, small[:150])), list(map(flattened, dev))
    base = rerank.load(pcfg_model)
    rerank.train(small, base=base).save(tmp_path / "adapted")
    adapted, words = rerank.load(tmp_path / "adapted"), [tree.words() for tree in dev]
    before, after = (rerank.evaluate(dev, m.parse_many(words)).f1 for m in (base, adapted))
    assert after > before
    plain = (rerank.load(path, rerank=False) for path in (pcfg_model, tmp_path / "adapted"))
    assert len({tuple(map(str, model.parse_many(words))) for model in plain}) == 1
    copy = pickle.loads(pickle.dumps(adapted.model))
    assert len(copy.rerankers) == len(adapted.model.rerankers) == 2


def test_labels_that_the_base_lacks(sample, pcfg_model, caplog):
    trees = rerank.read_treebank(sample / "dev.mrg")
    rerank.train([tree.relabel(lambda x: x.replace("PP", "XP")) for tree in trees], base=pcfg_model)
    assert "never proposes (XP). Its parser is kept" in caplog.text
    foreign = [
        tree.relabel(lambda label: label if label == "TOP" else label.lower()) for tree in trees
    ]
    with pytest.raises(rerank.InputError, match="another scheme: train without --base"):
        rerank.train(foreign, base=pcfg_model)


def test_a_model_records_no_path(sample, tmp_path):
    (tmp_path / "human.txt").write_text("baker\n")
    (tmp_path / "words.lex").write_text("zorble\tVBD 1\n")
    (tmp_path / "mine.toml").write_text('default_head = ["right"]\n')
    (tmp_path / "c.toml").write_text(
        f'extends = "pcfg"\nprofile = "mine.toml"\n[parser.pcfg]\nexternal_lexicon = "words.lex"\n'
        f'[features]\nfamilies = ["scores", "forst"]\n'
        f"[features.options.forst.word_lists]\nhuman = '{tmp_path / 'human.txt'}'\n"
    )
    rerank.train(sample / "dev.mrg", tmp_path / "c.toml").save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        manifest = archive.read("manifest.json").decode()
    assert tmp_path.name not in manifest and "human.txt" in manifest
    assert rerank.load(tmp_path / "model").parse("Tom saw a heron.").problem is None
