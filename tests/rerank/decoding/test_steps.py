"""Decoding does each step once, and all that it shows agrees."""

from dataclasses import replace
from pathlib import Path

import pytest

import rerank
from features.families import network
from rerank.model.file import load_model

RELEASED = Path(__file__).parents[1] / "released"
WORDS = ["She", "mended", "a", "boat", "with", "a", "hammer", "near", "the", "owl", "."]


@pytest.fixture(scope="module")
def fusing():
    """A model whose fusion has a temperature, and gives its network a weight."""
    model = load_model(RELEASED / "v4-opinions.model")
    chooser = replace(model.reranker.chooser, fusion_temperature=3.0)
    return rerank.Pipeline(replace(model, rerankers=(replace(model.reranker, chooser=chooser),)))


@pytest.fixture
def bilingual(sample):
    """A model that wants seven candidates with a translation and three without, and its input."""
    model = load_model(RELEASED / "v2-bilingual.model")
    model = replace(
        model,
        config=replace(model.config, parser=replace(model.config.parser, k=3)),
        rerankers=(*model.monolingual, replace(model.bilingual, k=7)),
    )
    words = (sample / "parallel/new.txt").read_text().strip().splitlines()[0].split()
    translation = rerank.read_treebank(sample / "parallel/new.de.mrg")[0]
    return rerank.Pipeline(model), words, translation


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_the_network_reads_a_sentence_once_to_score_fuse_and_explain(fusing, monkeypatch):
    calls = count_calls(monkeypatch, network, "run_networks")
    assert fusing.parse(WORDS).decision.span_marginals is not None
    assert len(calls) == 1
    assert fusing.explain(WORDS).comparison.contributions
    assert len(calls) == 2


def test_a_phrase_has_the_probability_that_its_explanation_shows(fusing):
    right = "(S (NP (DT The) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))) (. .))"
    parse = fusing.rerank(
        [(right.replace("(NP (DT a) (NN cat))", "(DT a) (NN cat)"), 0), (right, -1)]
    )
    (bracket,) = fusing.explain(parse).changes.added
    (phrase,) = (phrase for phrase in parse.phrases() if phrase.text == "a cat")
    assert 0.5 < phrase.probability == pytest.approx(bracket.pooled_probability)
    assert phrase.probability != pytest.approx(bracket.probability, abs=0.01)


def test_parse_and_kbest_ask_for_the_bilingual_rerankers_length(bilingual, monkeypatch):
    pipeline, words, translation = bilingual
    calls = count_calls(monkeypatch, pipeline.model.parser, "score_many")
    pipeline.parse(words, translation=translation)
    pipeline.kbest(words, 2, translation=translation)
    pipeline.kbest(words, 2)
    assert [requests[0].k for requests, _ in calls] == [7, 7, 3]


def test_a_translation_without_links_costs_no_second_parse(bilingual, monkeypatch):
    pipeline, words, translation = bilingual
    plain = pipeline.parse(words)
    calls = count_calls(monkeypatch, pipeline.model.parser, "score_many")
    parse = pipeline.parse(words, translation=translation, links=[])
    assert len(calls) == 1
    assert (parse.tree, parse.candidates.trees()) == (plain.tree, plain.candidates.trees())


def test_another_models_parse_is_not_explained(fusing, pcfg_model):
    with pytest.raises(rerank.InputError, match="not made by this model"):
        fusing.explain(rerank.load(pcfg_model).parse(WORDS))
