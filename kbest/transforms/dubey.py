"""The annotations of Dubey (2005), for the NEGRA and TIGER scheme."""

from kbest.transforms.annotation import Annotations, Annotator, folded, word_table
from kbest.transforms.editing import category_of, function_of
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


class NounPhraseCase(Annotator):
    """Annotates articles and pronouns with the function of their NP."""

    within = ("NP",)

    def annotations(self, phrase: Tree) -> Annotations:
        if role := function_of(phrase):
            yield from (
                (node, role) for node in phrase.children if category_of(node) in _CASE_BEARERS
            )


class PrepositionCase(Annotator):
    """Annotates a preposition and its articles with the case that it governs."""

    within = ("PP",)

    def annotations(self, phrase: Tree) -> Annotations:
        for child in phrase.children:
            if (
                category_of(child) in ("APPR", "APPRART", "APPO")
                and folded(child.word) in _GOVERNED
            ):
                articles = [node for node in phrase.children if category_of(node) == "ART"]
                yield from ((node, _GOVERNED[folded(child.word)]) for node in (child, *articles))
                return


class Complementisers(Annotator):
    """Annotates a clause that has a complementiser."""

    within = ("S",)

    def annotations(self, phrase: Tree) -> Annotations:
        if any(
            category_of(child) == "KOUS" or function_of(child) == "CP" for child in phrase.children
        ):
            yield phrase, "sbar"
