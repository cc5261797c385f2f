"""The annotations of Fraser, Schmid, Farkas, Wang and Schütze (2013), for the TIGER scheme."""

import re
from itertools import pairwise

from kbest.transforms.annotation import Annotation, Marks, folded, word_table
from kbest.transforms.editing import function, kind
from kbest.trees.tree import Tree

_CASE = re.compile(r"(?<![a-z])(nom|gen|dat|acc|akk)(?![a-z])")
_PREPOSITIONS = word_table(
    {
        "in": "in im ins",
        "von": "von vom",
        "auf": "auf aufs",
        "durch": "durch durchs",
        "unter": "unter unterm untern unters",
        "um": "um ums",
    }
)
_CONJUNCTIONS = word_table({word: word for word in ("sowohl", "als", "weder", "noch", "entweder")})
_RELATIVES = ("PRELS", "PRELAT", "PWAV", "PWS")
_HEAD_FUNCTIONS = frozenset({"HD", "PNC", "AC", "AVC", "NMC", "PH", "PD", "ADC", "UC", "DH"})
_VERB_FORMS = {"FIN": "fin", "INF": "inf", "PP": "pp", "IMP": "imp", "IZU": "zu"}


def _heads(phrase: Tree) -> list[Tree]:
    return [child for child in phrase.children if function(child) == "HD"]


class Case(Annotation):
    def marks(self, phrase: Tree) -> Marks:
        for child in phrase.children:
            if child.morphology and (case := _CASE.search(child.morphology.lower())):
                yield child, case[0].replace("akk", "acc")


class Words(Annotation):
    def marks(self, phrase: Tree) -> Marks:
        after_entweder = False
        for child in phrase.children:
            name = kind(child)
            if name in ("APPR", "APPRART") and folded(child.word) in _PREPOSITIONS:
                yield child, _PREPOSITIONS[folded(child.word)]
            elif name == "KON":
                word = folded(child.word)
                if word in _CONJUNCTIONS or (word == "oder" and after_entweder):
                    yield child, word
                after_entweder |= word == "entweder"


class Questions(Annotation):
    def marks(self, phrase: Tree) -> Marks:
        for child in phrase.children:
            if child.word in ("?", "!") and kind(child) == "$.":
                # The mark stands beside its clause, or inside it if punctuation is attached low.
                clauses = [node for node in phrase.children if kind(node) in ("S", "CS")]
                for node in child, *([phrase] if kind(phrase) in ("S", "CS") else clauses):
                    yield node, "quest" if child.word == "?" else "excl"


class Attachments(Annotation):
    def marks(self, phrase: Tree) -> Marks:
        name = kind(phrase)
        site = "N" if name in ("NP", "PP") else "V" if name in ("S", "VP") else "0"
        for child in phrase.children:
            if kind(child) in ("PP", "AVP", "ADV", "ADJD") and (name, function(child)) != (
                "AVP",
                "HD",
            ):
                passed = [child]
                for node in passed:
                    yield node, site
                    passed += _heads(node) if kind(node) == "AVP" else []


class Relatives(Annotation):
    within = ("S",)

    def marks(self, phrase: Tree) -> Marks:
        if function(phrase) != "RC":
            return
        paths: list[tuple[Tree, ...]] = [(phrase,)]
        while paths:
            path = paths.pop()
            if kind(path[-1]) in _RELATIVES:
                yield from ((node, "rel") for node in path)
                return
            below = reversed(path[-1].children)
            paths += [(*path, child) for child in below if function(child) != "RC"]
        yield phrase, "norel"


class WhPhrases(Annotation):
    within = ("NP", "PP")

    def marks(self, phrase: Tree) -> Marks:
        if any(kind(child) in ("PWAT", "PWS", "PWAV") for child in phrase.children):
            yield phrase, "wh"


class NounSequences(Annotation):
    within = ("NP",)

    def marks(self, phrase: Tree) -> Marks:
        for first, second in pairwise(phrase.children):
            if kind(first) in ("NN", "NE") and kind(second) in ("NN", "NE"):
                yield first, "seq"


class Names(Annotation):
    within = ("NP",)

    def marks(self, phrase: Tree) -> Marks:
        if function(phrase) == "PNC":
            yield from ((child, "name") for child in phrase.children if child.is_leaf)


class Adjectives(Annotation):
    within = ("AP",)

    def marks(self, phrase: Tree) -> Marks:
        below = [phrase]
        for node in below:
            if any(kind(child) == "ADJD" for child in _heads(node) or node.children):
                yield phrase, "pred"
                return
            below += [head for head in _heads(node) if kind(head) == "AP"]
        if any(kind(head) in ("NN", "NE", "NP") for head in _heads(phrase)):
            yield phrase, "nom"


class Years(Annotation):
    def marks(self, phrase: Tree) -> Marks:
        for child in phrase.children:
            if kind(child) == "CARD" and re.fullmatch(r"(1\d|20)\d\d", child.word or ""):
                yield child, "year"


class Subordinators(Annotation):
    within = ("S", "VP")

    def marks(self, phrase: Tree) -> Marks:
        if function(phrase) in ("OC", "MO", "SB", "RE"):
            for child in phrase.children:
                if kind(child) in ("KOUS", "KOUI"):
                    yield child, function(phrase)


class VerbForms(Annotation):
    within = ("VP", "CVP")

    def marks(self, phrase: Tree) -> Marks:
        if function(phrase) != "OC":
            return
        verb = phrase
        while kind(verb) == "CVP" and (
            conjuncts := [child for child in verb.children if kind(child).startswith(("V", "CV"))]
        ):
            verb = conjuncts[0]
        for node in (_heads(verb) or verb.children[::-1]) if kind(verb) == "VP" else [verb]:
            name = kind(node)
            if form := "zu" if name == "VZ" else name[0] == "V" and _VERB_FORMS.get(name[2:]):
                yield phrase, form
                return


class Headless(Annotation):
    within = ("S", "VP", "AP", "NP", "PP", "AVP")

    def marks(self, phrase: Tree) -> Marks:
        functions = {function(child) for child in phrase.children}
        if any(functions) and "NK" not in functions and functions.isdisjoint(_HEAD_FUNCTIONS):
            yield phrase, "nohead"


class Subjectless(Annotation):
    within = ("CS",)

    def marks(self, phrase: Tree) -> Marks:
        for clause in phrase.children:
            functions = {function(child) for child in clause.children}
            if (
                kind(clause) == "S"
                and any(functions)
                and functions.isdisjoint(("SB", "EP"))
                and not any(kind(child).endswith("IMP") for child in clause.children)
            ):
                yield clause, "nosubj"
