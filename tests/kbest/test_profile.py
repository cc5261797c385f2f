import json

import pytest

from kbest.brackets import parse_tree
from kbest.errors import InputError
from kbest.profile import Profile, detect_profile, load_profile
from kbest.treebank import read_treebank

PENN = load_profile("penn")


def phrase(rule):
    parent, *children = rule.split()
    return parse_tree(f"({parent} {' '.join(f'({child} w)' for child in children)})")


@pytest.mark.parametrize(
    ("rule", "syntactic", "semantic"),
    [
        ("S NP-SBJ VP .", 1, 1),
        ("VP MD RB VP", 0, 2),
        ("VP ADVP VBD NP", 1, 1),
        ("NP DT NN NNS", 2, 2),
        ("NP NP , NP", 0, 0),
        ("NP NN POS", 1, 0),
        ("PP-LOC IN NP", 0, 1),
        ("SBAR IN S", 0, 1),
        ("UNHEARD `` A B", 1, 1),
        ("NP DT SYM -RRB-", 1, 1),
        ("PRN -LRB- -RRB-", 0, 0),
    ],
)
def test_english_heads(rule, syntactic, semantic):
    assert PENN.head_child(phrase(rule)) == syntactic
    assert PENN.head_child(phrase(rule), semantic=True) == semantic


@pytest.mark.parametrize(
    ("search", "head"),
    [("left B A", 2), ("right A B", 3), ("left-any B A", 1), ("right-any A B", 4), ("right Q", 5)],
)
def test_each_kind_of_search(search, head):
    profile = Profile("test", punctuation=(".",), heads={"X": (search,)})
    assert profile.head_child(phrase("X C A B A B C .")) == head


def test_an_unknown_scheme_gets_its_punctuation_and_marked_heads():
    tree = parse_tree("(S (PPER-SB sie) (VVFIN-HD lacht) (ADV-MO oft) ($. !))")
    profile = detect_profile([tree])
    assert (profile.evaluation, profile.punctuation) == ("spmrl", ("$.",))
    assert profile.head_child(tree) == 1
    assert profile.bare(tree).tags() == ["PPER", "VVFIN", "ADV", "$."]
    assert detect_profile([]).name == "generic"


def test_penn_is_detected_with_document_labels():
    tree = parse_tree("(TOP (HEADING (NP-TTL (NML (NN cell) (HYPH -) (NN cycle)) (NNS genes))))")
    assert detect_profile([tree]) == PENN
    assert PENN.evaluation == "collins"


@pytest.mark.parametrize(("folder", "is_penn"), [("craft", True), ("gum", True), ("refup", False)])
def test_real_treebanks_are_detected(shared_data, folder, is_penn):
    trees = read_treebank(next((shared_data / folder).glob("dev.*.gz")))
    assert (detect_profile(trees) == PENN) == is_penn


def test_state_survives_json():
    assert Profile.from_state(json.loads(json.dumps(PENN.to_state()))) == PENN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes('verbs = ["Vä"]\r\n[heads]\r\nS = ["right Vä"]\r\n'.encode(encoding))
    assert load_profile(path) == Profile("mine", verbs=("Vä",), heads={"S": ("right Vä",)})


@pytest.mark.parametrize(
    ("text", "hint"), [("verb = []", "'verbs'"), ('heads.S = ["rihgt V"]', "'right'")]
)
def test_mistakes_name_the_file_and_the_cure(tmp_path, text, hint):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*did you mean {hint}"):
        load_profile(path)


def test_a_misspelt_name():
    with pytest.raises(InputError, match="did you mean 'penn'"):
        load_profile("pen")
