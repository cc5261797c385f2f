"""Each transform on invented German trees, and undoing any sequence of them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.formats.treebank import read_treebank
from kbest.parsers.parser import Setup
from kbest.parsers.pcfg.parser import PcfgParser, PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.transforms.pipeline import TransformSequence
from kbest.transforms.registry import TRANSFORMS
from kbest.transforms.transform import readable
from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree
from rerank.model.config import load_config

TIGER = load_profile("tiger")
BY_RULE = [name for name in TRANSFORMS if name != "refine"]

# In each tree, the annotations are what the transform must add.
ANNOTATED = {
    "words": "(S (PP-MO (APPRART-AC^unter Vnterm) (NN-NK Dach)) (PP-MO (APPR-AC mit) (NN-NK Mut))"
    " (CNP-SB (KON-CD^entweder entweder) (NN-CJ Eule) (KON-CD^oder oder) (NN-CJ Kauz))"
    " (CNP-OA (NN-CJ Maus) (KON-CD oder) (NN-CJ Wurm)))",
    "questions": "(S^quest (VVFIN-HD Jagt) (PPER-SB sie)) ($.^quest ?)",
    "attachments": "(S (AVP-MO^V (ADV-MO^0 sehr) (ADV-HD^V oft))"
    " (NP-SB (NN-NK Eulen) (PP-MNR^N (APPR-AC aus) (NE-NK Athen))))",
    "relatives": "(NP (NN-NK Ast) (S-RC^rel (PP-MO^rel (APPR-AC auf) (PRELS-NK^rel dem))"
    " (VVFIN-HD sitzt)) (S-RC^norel (ADV-MO so) (VVFIN-HD bricht)))",
    "wh-phrases": "(S (NP-SB^wh (PWAT-NK welche) (NN-NK Eule)) (NP-OA (ART-NK die) (NN-NK Maus)))",
    "noun-sequences": "(NP (ART-NK ein) (NN-NK^seq Glas) (NN-NK Milch))",
    "names": "(PN (NP-PNC (ADJA-NK^name Alte) (NN-NK^name Mühle)) (NE-PNC Au))",
    "adjectives": "(S (AP-PD^pred (ADV-MO zu) (AP-HD^pred (ADV-MO sehr) (ADJD-HD müde)))"
    " (AP-MO^nom (ADV-MO fast) (NN-HD Tausende)) (AP-NK (ADV-MO sehr) (ADJA-HD alte)))",
    "years": "(NP (CARD-NK^year 1517) (CARD-NK 95) (CARD-NK 2100))",
    "subordinators": "(S (S-OC (KOUS-CP^OC dass) (VVFIN-HD geht)) (S-CC (KOUS-CP als)))",
    "verb-forms": "(S (VP-OC^inf (VP-OC^pp (ADV-MO oft) (VVPP-HD gejagt)) (VAINF-HD haben))"
    " (VP-OC^zu (VZ-HD (PTKZU-PM zu) (VVINF-HD ruhen))) (VP-MO (VVPP-HD satt)))",
    "headless": "(S^nohead (NP-SB (ART-NK die) (NN-NK Eule)) (VP-OC (VVINF-HD ruhen)))",
    "subjectless": "(CS (S-CJ (PPER-SB sie) (VVFIN-HD jagt)) (S-CJ^nosubj (VVFIN-HD frisst))"
    " (S-CJ (VVIMP-HD schau)))",
    "np-case": "(NP-OA (ART-NK^OA den) (ADJA-NK alten) (NN-NK Kauz))",
    "pp-case": "(S (PP-MO (APPR-AC^AD auf) (ART-NK^AD dem) (NN-NK Ast))"
    " (PP-MO (APPR-AC^DA mit) (NN-NK Mut)))",
    "sbar": "(S (VVFIN-HD sagt) (S-OC^sbar (KOUS-CP dass) (VVFIN-HD geht)))",
}
RESTRUCTURED = [
    (
        "unary-np",
        "(S (NE-SB Ida) (PPER-OA ihn) (NP-DA (NN-NK Frau) (NE-APP Au)))",
        "(S (NP-SB (PN-HD^lone (NE-HD^lone Ida))) (NP-OA (PPER-HD^lone ihn))"
        " (NP-DA (NN-NK Frau) (PN-APP (NE-HD^lone Au))))",
    ),
    (
        "nk-heads",
        "(PP (APPR-AC mit) (NN-NK Mut) (ADV-HD nur) (AP-NK (ADJA-NK viel)))",
        "(PP (APPR-AC mit) (NN-HD Mut) (ADV-HD^own nur) (AP-HD (ADJA-NK viel)))",
    ),
    (
        "conjuncts",
        "(CPP-MO (ADV-MO nur) (PAV-CJ dabei) (KON-CD und) (CPP-CJ (PAV-CJ davor)))",
        "(CPP-MO (ADV-MO^own nur) (PAV-MO dabei) (KON-CD und) (CPP-MO (PAV-MO davor)))",
    ),
    ("plain-clauses", "(S-OC (VVFIN-HD geht))", "(S-OC (S^plain (VVFIN-HD geht)))"),
]


def top(text):
    return parse_tree(f"(TOP {text})")


def unannotated(text):
    return top(text).relabel(lambda label: label.partition("^")[0])


def transformed(names, trees):
    settings = PcfgSettings(tuple(names))
    return TransformSequence.fit(trees, {name: settings.options_of(name) for name in names}, TIGER)


@pytest.mark.parametrize("name", ANNOTATED)
def test_annotations(name):
    pipeline, (tree,) = transformed([name], [unannotated(ANNOTATED[name])])
    assert tree.relabel(readable) == top(ANNOTATED[name])
    assert pipeline.transforms[name].apply(unannotated(ANNOTATED[name])) == tree


def test_case_comes_from_any_spelling_of_the_morphology():
    given = [
        "Nom.Sg.Masc",
        "case=dat|number=pl",
        "Masc.Akk.Sg",
        "3.Sg.Pres.Ind",
        "gender=fem",
        None,
    ]
    tree = Tree("TOP", [Tree("X", word="x", morphology=morphology) for morphology in given])
    tags = transformed(["case"], [tree])[1][0].relabel(readable).tags()
    assert tags == ["X^nom", "X^dat", "X^acc", "X", "X", "X"]


@pytest.mark.parametrize(("name", "before", "after"), RESTRUCTURED)
def test_restructurings(name, before, after):
    pipeline, (tree,) = transformed([name], [top(before)])
    assert tree.relabel(readable) == top(after)
    assert pipeline.undo(tree) == top(before)


def labels(*categories):
    functions = ["", "-NK", "-HD", "-CJ", "-SB", "-OC", "-RC", "-HD-MO"]
    return st.sampled_from([name + function for name in categories for function in functions])


subtrees = st.recursive(
    st.builds(lambda tag: Tree(tag, word="in"), labels("NN", "NE", "PRELS", "APPR", "$.")),
    lambda below: st.builds(
        Tree,
        labels("NP", "PP", "PN", "S", "CS", "CNP", "VP"),
        st.lists(below, min_size=1, max_size=3),
    ),
    max_leaves=8,
)


@given(st.lists(subtrees, min_size=1, max_size=3), st.permutations(BY_RULE))
def test_transforms_in_any_order_are_undone(children, names):
    tree = parse_tree(str(Tree("TOP", children)))
    pipeline, (changed,) = transformed(names, [tree])
    assert TransformSequence.from_state(pipeline.to_state()).undo(changed) == tree


def test_real_trees_are_restored(shared_data):
    trees = read_treebank(sorted((shared_data / "pcc").glob("*.xml"))[:8])
    pipeline, changed = transformed(BY_RULE, trees)
    assert changed != trees
    assert list(map(pipeline.undo, changed)) == trees


@pytest.mark.parametrize("preset", ["tiger-pcfg", "dubey-pcfg"])
def test_presets_give_distinct_trees_with_the_treebank_s_labels(preset):
    texts = [*ANNOTATED.values(), *(before for _, before, _ in RESTRUCTURED)]
    trees = list(map(unannotated, texts))
    parser = PcfgTrainer(trees, load_config(preset).parser.pcfg, Setup(profile=TIGER)).parser(
        range(0)
    )
    parser = PcfgParser.from_state(parser.to_state())
    for tree in trees:
        parses = parser.parse(tree.words(), 30).trees()
        assert tree in parses
        assert len(set(parses)) == len(parses) <= 30
        assert all(node.label.isprintable() for parse in parses for node in parse.nodes())
    for tags in (["NE", None, "NN", "NE"], ["NE-SB", None, "NN", "NE"]):
        for tree in (parses := parser.parse(["Maus", "ihn", "Ida", "Au"], tags=tags)).trees():
            assert [tag[:2] for tag in tree.tags()[::2]] == ["NE", "NN"]
        assert parses
    assert parser.likeliest_tags(["Eule", "jagt"]) == ["NN", "VVFIN"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transforms": ("conjunct",)}, "did you mean 'conjuncts'"),
        ({"transforms": ("case", "case")}, "listed twice"),
        ({"options": {"case": {"number": True}}}, "parser.pcfg.options.case.number"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        PcfgSettings(**settings)
