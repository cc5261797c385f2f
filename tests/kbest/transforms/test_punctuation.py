"""The mode that ignores punctuation."""

import json
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.formats.treebank import entries_of_lines
from kbest.parsers.parser import Scored
from kbest.parsers.unpunctuated import UnpunctuatedParser
from kbest.transforms.punctuation import Punctuation
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree
from rerank.model.file import load_model

GERMAN = (
    "(VROOT (S (PPER 0=Er) (VVFIN 1=weiß) (CS-OC (S-CJ (PPER 3=sie) (VVFIN 4=kommt))"
    " (S-CJ (PPER 6=es) (VVFIN 7=geht)))) ($, 2=,) ($, 5=,) ($. 8=.))"
)
ENGLISH = "(TOP (S (NP (CD 5) (NN %)) (, ,) (S (VP (VBZ fell))) (. .)))"


def restored(punctuation, tree):
    words = enumerate(tree.words())
    leaves = {
        at: Tree(punctuation.tag(word), word=word) for at, word in words if punctuation.tag(word)
    }
    return punctuation.put_back(punctuation.take_out(tree), leaves)


@pytest.mark.parametrize("functions", [True, False])
@pytest.mark.parametrize("mode", ["low", "high"])
def test_marks_return_to_where_the_treebank_has_them(mode, functions):
    profile = load_profile("tiger")
    tree = clean(next(entries_of_lines([GERMAN], "bank", mode)).tree)
    tree = tree if functions else profile.bare(tree)
    punctuation = Punctuation.learn([tree], profile)
    assert " ".join(punctuation.take_out(tree).words()) == "Er weiß sie kommt es geht"
    assert (punctuation.placement, restored(punctuation, tree)) == (mode, tree)


def test_penn_marks_and_words_that_only_look_like_them():
    tree = parse_tree(ENGLISH)
    punctuation = Punctuation.learn([tree], load_profile("penn"))
    assert [punctuation.tag(word) for word in ("%", ".", "‽", "dog")] == ["", ".", ",", ""]
    assert restored(punctuation, tree) == tree


@given(
    st.dictionaries(st.integers(0, 3), st.lists(st.sampled_from(',.()"-'), max_size=3)),
    st.sampled_from(["low", "high", "inside"]),
)
def test_putting_back_changes_nothing_but_the_punctuation(gaps, placement):
    punctuation = Punctuation({}, "P", placement=placement)
    bare = parse_tree("(TOP (S (NP (N a)) (S (VP (V b) (NP (N c))))))")
    words = [word for gap in range(4) for word in (*gaps.get(gap, ()), *"abc"[gap : gap + 1])]
    leaves = {at: Tree("P", word=word) for at, word in enumerate(words) if word not in "abc"}
    tree = punctuation.put_back(bare, leaves)
    assert (tree.words(), punctuation.take_out(tree)) == (words, bare)


def test_candidates_keep_their_scores_and_posteriors():
    trees = map(parse_tree, ["(S (NP (N a)) (V b))", "(S (N a) (V b))"])
    bare = CandidateList.from_trees(list(trees), {"score": [-1, -2]})
    odds = np.array([0.7 if bare.labels[label] == "NP" else 0.9 for label in bare.label], "f4")
    inner = Mock(
        table=Mock(tags=[]),
    )
    inner.score_many.return_value = [Scored(replace(bare, posteriors=odds))]
    candidates = UnpunctuatedParser(inner, Punctuation({",": ","}, placement="high")).parse(
        [",", *"a,b"]
    )
    assert inner.score_many.call_args.args[0][0].words == ["a", "b"]
    assert str(candidates.tree(0)) == "(TOP (, ,) (S (NP (N a)) (, ,) (V b)))"
    assert candidates.scores["score"].tolist() == [-1, -2]
    by_label = dict(
        zip(np.array(candidates.labels)[candidates.label], candidates.posteriors, strict=True)
    )
    assert [by_label[label] for label in ("NP", "S", ",")] == pytest.approx([0.7, 0.9, 1])


def test_a_model_that_ignores_punctuation_parses_whole_sentences(run, sample, tmp_path):
    config, model = tmp_path / "my.toml", tmp_path / "model"
    config.write_text('extends = "pcfg"\n[parser]\nignore_punctuation = true\nk = 5\nfolds = 2\n')
    trees = "".join((sample / "train.mrg").read_text().splitlines(True)[:100])
    run("train", "-", "-o", model, "--config", config, "-j", 1, input=trees)
    assert "." not in load_model(model).parser.table.tags
    trees = run("decode", sample / "dev.txt", "-m", model, "--tokenized", "-j", 1).stdout
    score = run("eval", sample / "dev.mrg", "-", "--preset", "spmrl", "--json", input=trees)
    assert json.loads(score.stdout)["f1"] > 85
    lines = ["She sang", "She , sang ! !", "She/PRP sang/VBD ;/.", ". ."]
    result = run("decode", "-m", model, "--tagged", "-j", 1, input="\n".join(lines))
    plain, marked, tagged, alone = map(parse_tree, result.stdout.splitlines())
    assert load_model(model).parser.punctuation.take_out(marked) == plain
    assert (marked.words(), tagged.tags()[-1], alone.tags()) == (lines[1].split(), ".", [".", "."])
