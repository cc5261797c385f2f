"""The annotations of Dubey (2005), for the NEGRA and TIGER scheme."""

from kbest.transforms.annotation import Annotation, Marks, folded, word_table
from kbest.transforms.editing import function, kind
from kbest.trees.tree import Tree

_CASE_BEARERS = frozenset(
    {"ART", "PPER", "PDS", "PDAT", "PIS", "PIAT", "PIDAT", "PPOSS", "PPOSAT"}
    | {"PRELS", "PRELAT", "PRF", "PWS", "PWAT"}
)
# Cases are named after the functions that have them. AD and DG stand for either of two.
_GOVERNED = word_table(
    {
        "OA": "bis durch für gegen ohne per um wider ans aufs durchs fürs ins übers ums",
        "DA": "ab aus außer bei entgegen gegenüber gemäß mit nach nebst samt seit von zu "
        "am beim im vom zum zur",
        "OG": "angesichts anhand anstatt aufgrund außerhalb bezüglich hinsichtlich infolge "
        "innerhalb jenseits seitens zugunsten",
        "AD": "an auf hinter in neben über unter vor zwischen",
        "DG": "binnen dank laut mittels statt trotz während wegen",
    }
)


class NounPhraseCase(Annotation):
    within = ("NP",)

    def marks(self, phrase: Tree) -> Marks:
        if role := function(phrase):
            yield from ((node, role) for node in phrase.children if kind(node) in _CASE_BEARERS)


class PrepositionCase(Annotation):
    within = ("PP",)

    def marks(self, phrase: Tree) -> Marks:
        for child in phrase.children:
            if kind(child) in ("APPR", "APPRART", "APPO") and folded(child.word) in _GOVERNED:
                articles = [node for node in phrase.children if kind(node) == "ART"]
                yield from ((node, _GOVERNED[folded(child.word)]) for node in (child, *articles))
                return


class Complementisers(Annotation):
    within = ("S",)

    def marks(self, phrase: Tree) -> Marks:
        if any(kind(child) == "KOUS" or function(child) == "CP" for child in phrase.children):
            yield phrase, "sbar"
