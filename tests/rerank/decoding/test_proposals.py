import json
import logging
from dataclasses import replace

import numpy as np
import pytest

import rerank
from features.bilingual.projection import CONTEXT_KEY
from features.bilingual.projector import Projector
from features.bilingual.settings import BilingualSettings
from features.bilingual.sides import Language, LinkedPair
from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.parsers.parser import Request
from kbest.text.encoder.encoder import Encoder
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Constraints, Span
from kbest.trees.schemes.profile import load_profile
from kbest.trees.translation import Translation, certain_brackets
from rerank.decoding.proposals import missing_spans, proposed
from rerank.decoding.translations import TranslationFiles
from rerank.model.file import load_model
from rerank.training.experiments import crossval
from rerank.training.plan import choose_config
from rerank.training.sources import Sources

PENN = Language(load_profile("penn"))
PROJECTOR = Projector.learn(PENN, PENN, LinkedPair.join([]))
FLAT = "(S (NN a) (NN b) (NN c) (NN d) (, ,) (NN e))"
WORDS = ("Tom", "watched", "the", "baker", "with", "the", "lantern", ".")
BAKER_WITH_LANTERN = Span(2, 7)


def missing(brackets, links=None, tree=FLAT):
    links = [(at, at) for at in range(6)] if links is None else links
    translation = replace(Translation.of_tree(parse_tree(FLAT), links), brackets=brackets)
    context = PROJECTOR.context(CandidateList.from_trees([parse_tree(tree)]), translation)
    return [span[:2] for span in missing_spans(context)]


def test_only_confident_phrases_that_the_list_lacks_are_projected():
    brackets = ("NP", 0, 2, 0.6), ("NP", 1, 3, 0.4), ("NP", 0, 3, 0.9), ("S", 0, 6, 1.0)
    assert missing(brackets) == [(0, 3), (0, 2)]
    assert missing([("NP", 0, 2, 1.0)], links=[(1, 1), (2, 0), (3, 3)]) == [(1, 3)]


def test_a_phrase_is_tried_with_and_without_its_punctuation():
    assert missing([("NP", 2, 4, 1.0)]) == [(2, 4), (2, 5)]
    tree = "(S (NN a) (NN b) (NP (NN c) (NN d) (, ,)) (NN e))"
    assert missing([("NP", 2, 4, 1.0)], tree=tree) == []


def test_verb_phrases_are_projected_only_onto_trees_that_have_them():
    assert missing([("VP", 0, 2, 1.0)]) == []
    assert missing([("VP", 0, 2, 1.0)], tree=FLAT.replace("(NN e)", "(VP (VB e))")) == [(0, 2)]


def test_soft_links_follow_the_vectors_and_share_out_a_doubt():
    def with_vectors(tree, kinds):
        vectors = np.eye(6, dtype=np.float32)[kinds]
        return replace(CandidateList.from_trees([parse_tree(tree)]), vectors=vectors)

    target = with_vectors(FLAT, [3, 2, 1, 0, 0, 5])
    source = with_vectors("(S (NN a) (NN b) (NN c) (NN d) (NN e))", [0, 1, 2, 3, 5])
    projector = replace(PROJECTOR, settings=BilingualSettings(soft_links=True))
    strengths = projector.context(source, Translation(target.words, target))[CONTEXT_KEY].strengths
    assert (strengths[[1, 2, 3, 4], [2, 1, 0, 5]] > 0.95).all()
    assert strengths[0, 3:5] == pytest.approx(0.75, abs=0.05)  # Certain one way, a toss-up back.


def test_proposed_trees_have_the_scores_of_a_longer_list(pcfg_model):
    parser = load_model(pcfg_model).parser
    longer = proposed(parser, Request(WORDS, 1), [BAKER_WITH_LANTERN])
    meets = [Constraints([BAKER_WITH_LANTERN]).hold_in(tree) for tree in longer.trees()]
    assert meets[:2] == [False, True] and all(meets[1:])
    many = parser.parse(WORDS, 200)
    scores = dict(zip(many.trees(), many.scores["score"], strict=True))
    assert longer.scores["score"][:2] == pytest.approx([scores[longer.tree(at)] for at in (0, 1)])


def test_the_users_constraints_come_first(pcfg_model):
    request = Request(WORDS, 1, constraints=Constraints([(1, 4)]))
    assert proposed(load_model(pcfg_model).parser, request, [BAKER_WITH_LANTERN]) is None


@pytest.fixture(scope="module")
def options(sample, pcfg_model, tmp_path_factory):
    config, data = tmp_path_factory.mktemp("proposals") / "one.toml", sample / "parallel"
    config.write_text('extends = "bilingual-accurate"\n[bilingual]\nk = 1\n')
    files = "--translation", data / "train.de.mrg", "--alignment", data / "train.links"
    return data / "train.mrg", *files, "--base", pcfg_model, "--config", config, "-j", 1


def test_a_saved_model_chooses_a_tree_that_its_list_lacked(run, options, sample, tmp_path):
    run("train", *options, "-o", tmp_path / "model")
    pipeline = rerank.load(tmp_path / "model")
    german = (sample / "parallel" / "new.de.mrg").read_text("utf-8").split("\n")[1]
    links = list(enumerate([6, 7, 0, 1, 2, 3, 4, 8]))
    parse = pipeline.parse(WORDS, translation=german, links=links)
    assert parse.rank != 0 and Constraints([BAKER_WITH_LANTERN]).hold_in(parse.tree)
    assert pipeline.explain(parse).chosen == parse.tree
    files = TranslationFiles("").for_model(pipeline.model)
    assert files.default_model == "english-large" and files.expected.name == "tiger"


def test_the_control_has_as_many_candidates(run, options, monkeypatch):
    lengths, original = [], crossval.with_as_many

    def spy(model, data, rival, jobs):
        control = original(model, data, rival, jobs)
        lengths.extend(list(map(len, side.train.lists)) for side in (rival, control))
        return control

    monkeypatch.setattr(crossval, "with_as_many", spy)
    report = json.loads(run("crossval", *options, "--folds", 2, "--json").stdout)
    assert lengths[0] == lengths[1] and max(lengths[0]) > 1
    assert report["oracle"] > report["other_oracles"]["base model"]


def test_the_preset_needs_its_encoder_only_for_links(pcfg_model, sample):
    sources = Sources(
        [sample / "train.mrg"], config="bilingual-accurate", base=pcfg_model, translation="text"
    )
    assert choose_config(sources).encoder.name == "FacebookAI/xlm-roberta-base"
    assert "network" not in choose_config(sources).features.families
    assert choose_config(replace(sources, alignment="links")).encoder is None
    for given, kept in ("english", "english"), ("my/own.model", None):
        config = choose_config(replace(sources, translation_model=given))
        assert config.bilingual.translation_model == kept
    with pytest.raises(InputError, match="must be a name"):
        BilingualSettings(translation_model="../own.model")


def test_text_gets_bracket_probabilities_and_a_check_of_its_language(tmp_path, caplog):
    english, german = tmp_path / "en", tmp_path / "de"
    english.write_text("It rained. Tom watched the baker with the lantern.\n")
    german.write_text("Den Bäcker mit der Laterne hat er gestern nicht mehr gesehen.\n", "utf-8")
    with caplog.at_level(logging.WARNING):
        (translation,) = TranslationFiles(english).read([WORDS], 1)
        assert not caplog.text
        TranslationFiles(german).read([WORDS], 1)
        assert "does not seem to be in the language" in caplog.text
    likely = {bracket[:3] for bracket in translation.brackets if bracket[3] > 0.6}
    assert ("PP", 7, 10) in likely
    assert likely <= {bracket[:3] for bracket in certain_brackets(translation.tree.tree(0))}
    assert any(bracket[3] < 0.5 for bracket in translation.brackets)


def test_an_encoder_for_links_runs_only_with_a_translation(
    run, sample, pcfg_model, tiny_encoder, tmp_path, monkeypatch
):
    config, path = tmp_path / "tiny.toml", tmp_path / "model"
    config.write_text(
        f"extends = 'bilingual-accurate'\nencoder = {{ name = '{tiny_encoder}', align = true }}\n"
        "[bilingual]\nk = 1\n"
    )
    trees = sample / "parallel" / "train.mrg"  # As its own translation, it gives the answer away.
    options = "--translation", trees, "--base", pcfg_model, "--config", config, "-j", 1
    run("train", trees, *options, "-o", path)
    pipeline, gold = rerank.load(path, encoder=tiny_encoder), list(read_treebank(trees))
    parses = [pipeline.parse(tree.words(), translation=tree) for tree in gold]
    assert any(parse.rank for parse in parses)

    monkeypatch.setattr(Encoder, "encode", None)
    plain = [pipeline.parse(tree.words()).tree for tree in gold]
    assert rerank.evaluate(gold, [p.tree for p in parses]).f1 > rerank.evaluate(gold, plain).f1 + 1
