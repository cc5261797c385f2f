from dataclasses import replace

import pytest

import rerank
from kbest.base.errors import InputError
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.settings import EncoderSettings
from rerank.model.config import FunctionSettings, load_config
from rerank.model.model import Model
from rerank.training.plan import (
    Fitting,
    Labelling,
    ListSource,
    Plan,
    choose_config,
    plan_experiment,
    plan_training,
)
from rerank.training.sources import Given, Sources

# Planning reads none of the corpora, so these need not exist.
LISTS, TEXT = ["absent.jsonl"], ["absent.txt"]
BASE = Model(load_config("pcfg"), profile=None, parser=object())
PARSERLESS = replace(BASE, parser=None)


def planned(planner=plan_training, **options):
    keywords = {"rerank": options.pop("rerank")} if "rerank" in options else {}
    sources = Sources(Given([]), **options)
    return planner(sources, choose_config(sources), **keywords)


@pytest.mark.parametrize(
    ("options", "lists", "fitting"),
    [
        ({}, "FIRST_STAGE", "LEARNED"),
        ({"rerank": False}, "FIRST_STAGE", "NONE"),
        ({"kbest": LISTS}, "GIVEN", "LEARNED"),
        ({"base": BASE}, "BASE", "LEARNED"),
        ({"base": BASE, "kbest": LISTS}, "GIVEN", "LEARNED"),
        ({"config": "generative"}, "NONE", "COMBINED"),
        ({"config": "generative", "kbest": LISTS}, "NONE", "COMBINED"),
        ({"config": "dependency"}, "NONE", "COMBINED"),
        ({"config": "dependency", "kbest": LISTS}, "GIVEN", "LEARNED"),
        ({"config": "generative", "planner": plan_experiment}, "FIRST_STAGE", "COMBINED"),
    ],
)
def test_each_kind_of_run(options, lists, fitting):
    plan = planned(**options)
    assert (plan.lists, plan.fitting) == (ListSource[lists], Fitting[fitting])
    assert plan.base is options.get("base")
    assert plan.fits_monolingual == (fitting != "NONE")
    assert not plan.is_bilingual and not plan.self_trains


def test_translations_on_a_base_add_only_a_bilingual_reranker():
    alone, on_base = planned(translation="absent"), planned(translation="absent", base=BASE)
    assert alone.is_bilingual and alone.fits_monolingual
    assert on_base.is_bilingual and not on_base.fits_monolingual


def test_self_training_may_have_a_teacher():
    assert planned(raw=TEXT).self_trains and planned(raw=TEXT).teacher is None
    assert planned(raw=TEXT, teacher=BASE).teacher is BASE


@pytest.mark.parametrize(
    ("lists", "optimise", "labelling"),
    [
        ("FIRST_STAGE", False, "CHOSEN_TREE"),
        ("FIRST_STAGE", True, "CANDIDATES"),
        ("GIVEN", False, "NONE"),
        ("GIVEN", True, "CANDIDATES"),
        ("NONE", True, "NONE"),
    ],
)
def test_when_functions_are_labelled(lists, optimise, labelling):
    config = replace(load_config(), functions=FunctionSettings(label=True, optimise=optimise))
    plan = Plan(config, ListSource[lists])
    assert plan.labelling is Labelling[labelling]
    assert replace(plan, base=BASE).labelling is Labelling.NONE


def test_a_rival_keeps_the_lists_and_has_its_own_fitting():
    plan = planned(plan_experiment, kbest=LISTS)
    rival = plan.for_rival(load_config("generative"))
    assert (rival.lists, rival.fitting) == (ListSource.GIVEN, Fitting.COMBINED)
    with pytest.raises(InputError, match="cannot be compared"):
        plan.for_rival(load_config("dependency"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"teacher": BASE}, "goes with --raw"),
        ({"raw": TEXT, "teacher": PARSERLESS}, "teacher has no grammar"),
        ({"raw": TEXT, "kbest": LISTS}, "teaches a new parser"),
        ({"unlabelled": TEXT, "kbest": LISTS}, "needs our own parser"),
        ({"kbest": LISTS, "rerank": False}, "nothing to train"),
        ({"device": "cpu"}, "goes with --encoder"),
        ({"base": BASE, "crossing": True}, "if and only if"),
        ({"base": BASE, "config": "generative"}, "learns from lists"),
        ({"base": replace(BASE, config=load_config("dependency"))}, "trained further"),
        ({"translation": "absent", "bitext": TEXT * 2, "kbest": LISTS}, "extra parallel text"),
        ({"config": "dependency", "kbest": LISTS * 2}, "cannot be pooled"),
        ({"config": "dependency", "planner": plan_experiment}, "give --kbest"),
    ],
)
def test_refusals_come_before_any_reading(options, message):
    with pytest.raises(InputError, match=message):
        planned(**options)


def test_the_api_takes_unlabelled_text_an_encoding_and_a_format(tmp_path):
    trees = tmp_path / "trees.mrg"
    config = tmp_path / "small.toml"
    config.write_text('extends = "pcfg"\n[features]\nfamilies = ["scores"]\n')
    for encoding in ("koi8-r", "utf-8"):
        trees.write_text("(S (N ёж) (V спит))\n(S (N кот) (V бдит))\n" * 3, encoding)
        trained = rerank.train(trees, config, encoding=encoding, unlabelled=["ёж бдит"], jobs=1)
        trained.save(tmp_path / encoding)
    assert (tmp_path / "koi8-r").read_bytes() == (tmp_path / "utf-8").read_bytes()
    for options, message in [
        ({"unlabelled": [1]}, "each line of unlabelled"),
        ({"unlabelled": ["a"], "kbest": "absent"}, "needs our own parser"),
        ({"kbest_format": "yaml"}, "choose from jsonl"),
    ]:
        with pytest.raises(InputError, match=message):
            rerank.train(trees, config, **options)


def test_saying_where_a_bases_encoder_is_changes_no_setting():
    base = replace(BASE, encoder=object())
    for more in ({}, {"translation": "absent"}, {"config": "default"}):
        assert (
            planned(base=base, encoder="here", **more).config == planned(base=base, **more).config
        )


def test_a_new_encoder_on_a_base_feeds_a_network_unless_it_links_words():
    def has_network(**more):
        return "network" in planned(base=BASE, encoder="new", **more).config.features.families

    assert has_network() and has_network(translation="absent", alignment="absent")
    assert not has_network(translation="absent")


def test_the_teacher_finds_its_encoder_where_the_students_is(tmp_path, make_encoder):
    same, other = make_encoder(tmp_path / "same"), make_encoder(tmp_path / "other", seed=1)
    found = Encoder.open(EncoderSettings(name=str(same)))
    lost = replace(BASE, encoder=Encoder.from_state(found.to_state()))
    assert planned(raw=TEXT, teacher=lost, encoder=same).teacher.encoder.folder == same
    kept = planned(raw=TEXT, teacher=replace(BASE, encoder=found), encoder=other)
    assert kept.teacher.encoder.folder == same
    with pytest.raises(InputError, match="put the teacher's encoder 'same' beside it"):
        planned(raw=TEXT, teacher=lost, encoder=other)


def test_stages_and_a_model_in_the_treebanks_folder_are_no_trees(run, sample, tmp_path):
    (tmp_path / "trees.mrg").write_bytes((sample / "dev.mrg").read_bytes())
    command = "train", tmp_path, "--config", "pcfg", "-j", 1, "--cache", tmp_path / "cache"
    run(*command, "-o", model := tmp_path / "my.model")
    first = model.read_bytes()
    run(*command, "-o", model)
    assert model.read_bytes() == first
