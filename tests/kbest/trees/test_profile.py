import json

import pytest

from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import Profile, detect_profile, load_profile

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
    tree = parse_tree("(smain (vnw-su zij) (ww-hd lacht) (bw-mod vaak) (let !))")
    profile = detect_profile([tree])
    assert (profile.evaluation, profile.punctuation) == ("spmrl", ("let",))
    assert profile.head_child(tree) == profile.head_child(profile.bare(tree)) == 1
    assert (profile.verbs, profile.clauses) == (("ww",), ("smain",))
    assert profile.bare(tree).tags() == ["vnw", "ww", "bw", "let"]
    assert detect_profile([]).name == "generic"


def test_penn_is_detected_with_document_labels():
    tree = parse_tree("(TOP (HEADING (NP-TTL (NML (NN cell) (HYPH -) (NN cycle)) (NNS genes))))")
    assert detect_profile([tree]) == PENN
    assert PENN.evaluation == "collins"


@pytest.mark.parametrize(
    ("name", "rule", "syntactic", "semantic"),
    [
        ("tiger", "S NP VAFIN VP $.", 1, 2),
        ("tiger", "S KOUS PPER NP VVFIN", 3, 3),
        ("tiger", "VP VP VAINF", 1, 0),
        ("tiger", "PP APPR ART ADJA NN NP", 0, 3),
        ("tiger", "NP ART NN NE PP", 1, 1),
        ("tiger", "CNP KON NN KON NP", 1, 1),
        ("tiger", "AP ADJD-HD ADJD-MO", 0, 0),
        ("tueba", "SIMPX VF LK MF VC", 1, 3),
        ("tueba", "SIMPX C MF VC", 2, 2),
        ("tueba", "PX APPR NX", 0, 1),
        ("alpino", "SMAIN NP verb PPART punct", 1, 2),
        ("alpino", "PP adv prep NP", 1, 2),
        ("alpino", "NP det adj noun noun PP", 2, 2),
        ("icon", "S PP PUN NP VP PUN", 3, 3),
        ("icon", "NP NUM NNO NNO ART", 1, 1),
        ("icon", "RPN PRR VP", 0, 1),
        ("ancora", "sentence sn-SUJ neg grup.verb sn-CD fp", 2, 2),
        ("ancora", "grup.verb vai vmp", 0, 1),
        ("ancora", "grup.nom s.a nc sp", 1, 1),
        ("ancora", "sp fc prep sn", 1, 2),
        ("sequoia", "Ssub CS NP VN PP", 0, 2),
        ("sequoia", "VN CLS V ADV VPP", 1, 3),
        ("sequoia", "NP DET ADJ NC COORD", 2, 2),
        ("greynir", "IP NP-SUBJ VP", 1, 1),
        ("greynir", "VP VP-AUX ADVP VP", 0, 2),
        ("greynir", "NP fn_nf lo_nf no_nf NP-POSS", 2, 2),
    ],
)
def test_shipped_heads(name, rule, syntactic, semantic):
    assert load_profile(name).head_child(phrase(rule)) == syntactic
    assert load_profile(name).head_child(phrase(rule), semantic=True) == semantic


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("tiger", "(S (PPER-SB sie) (VVFIN-HD lacht) ($. !))"),
        ("tueba", "(SIMPX (VF (NX-ON (PPER-HD sie))) (LK (VXFIN-HD (VVFIN-HD lacht))))"),
    ],
)
def test_german_schemes_are_told_apart(name, text):
    assert detect_profile([parse_tree(text)]).name == name


def test_verbs_head_clauses_however_many_tags_they_have():
    trees = [parse_tree(f"(IP (NP (PRO hún)) ({tag} sá))") for tag in ("VBDI", "VBPI", "MDPI")]
    assert [detect_profile(trees).head_child(tree) for tree in trees] == [1, 1, 1]


def test_unmarked_heads_and_conjunctions_are_learned():
    things = ["(T (t kissa))", "(T (d se) (t koira))", "(T (T (t puu)) (j ja) (T (t kivi)))"]
    trees = [parse_tree(f"(L {thing} (e on) (z .))") for thing in things] * 20
    profile = detect_profile(trees)
    assert "j" in profile.conjunctions
    assert "d" not in profile.conjunctions
    assert [profile.head_child(phrase(rule)) for rule in ("L T e z", "T d t", "T T j T")] == [
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("craft", "penn"),
        ("gum", "penn"),
        ("refup", "tiger"),
        ("alpino", "alpino"),
        ("icon", "icon"),
    ],
)
def test_real_treebanks_are_detected(shared_data, folder, name):
    trees = read_treebank(next((shared_data / folder).glob("dev.*.gz")))
    assert detect_profile(trees).name == name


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


@pytest.mark.parametrize("text", ["", "# nothing yet\n"])
def test_an_empty_file(tmp_path, text):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=r"mine.toml.*empty"):
        load_profile(path)


def test_the_manuals_example(tmp_path, sample):
    manual = (sample.parent / "training.md").read_text(encoding="utf-8")
    (path := tmp_path / "french.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert load_profile(path).head_child(phrase("SENT NP VN PP PONCT")) == 1


def test_a_misspelt_name():
    with pytest.raises(InputError, match="did you mean 'penn'"):
        load_profile("pen")


@pytest.mark.parametrize(
    ("name", "tree", "expected"),
    [
        ("ancora", "(sentence (grup.verb (vai Ha) (vmp llovido)) (fp .))", "AUX VERB PUNCT"),
        ("sequoia", "(SENT (VN (CLS Il) (V est) (VPP parti)) (PONCT .))", "PRON AUX VERB PUNCT"),
        ("greynir", "(IP (NP-SUBJ (pfn_nf Hún)) (VP (so_fh svaf)))", "PRON VERB"),
        ("icon", "(S (NP (NNP Ani)) (VP (NEG tidak) (VBI tidur)))", "PROPN PART VERB"),
        ("alpino", "(SMAIN (noun Hij) (verb eet) (noun kaas))", "PRON VERB NOUN"),
        ("penn", "(S (NP (PRP It)) (VP (VBZ is) (RB not) (VBG raining)))", "PRON AUX PART VERB"),
        ("tiger", "(S (PPER-SB Es) (VVFIN-HD regnet))", "PRON VERB"),
    ],
)
def test_detection_and_universal_tags(name, tree, expected):
    tree = parse_tree(tree)
    profile = detect_profile([tree])
    assert profile.name == name
    found = [profile.universal_tag(leaf.label, leaf.word) for leaf in tree.leaves()]
    assert found == expected.split()
