"""The annotations of Fraser, Schmid, Farkas, Wang and Schütze (2013), for the TIGER scheme."""

import re
from itertools import pairwise

from kbest.transforms.annotation import Annotations, Annotator, folded, word_table
from kbest.transforms.editing import category_of, function_of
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
    return [child for child in phrase.children if function_of(child) == "HD"]


class Case(Annotator):
    """Annotates a tag with the case in its morphology."""

    def annotations(self, phrase: Tree) -> Annotations:
        for child in phrase.children:
            if child.morphology and (case := _CASE.search(child.morphology.lower())):
                yield child, case[0].replace("akk", "acc")


class Words(Annotator):
    """Annotates frequent prepositions, and the parts of paired conjunctions, with the word."""

    def annotations(self, phrase: Tree) -> Annotations:
        after_entweder = False
        for child in phrase.children:
            name = category_of(child)
            if name in ("APPR", "APPRART") and folded(child.word) in _PREPOSITIONS:
                yield child, _PREPOSITIONS[folded(child.word)]
            elif name == "KON":
                word = folded(child.word)
                if word in _CONJUNCTIONS or (word == "oder" and after_entweder):
                    yield child, word
                after_entweder |= word == "entweder"


class Questions(Annotator):
    """Annotates ``?`` and ``!``, and their clause."""

    def annotations(self, phrase: Tree) -> Annotations:
        for child in phrase.children:
            if child.word in ("?", "!") and category_of(child) == "$.":
                # Punctuation stands beside its clause, or inside it if it is attached low.
                clauses = [node for node in phrase.children if category_of(node) in ("S", "CS")]
                for node in child, *([phrase] if category_of(phrase) in ("S", "CS") else clauses):
                    yield node, "quest" if child.word == "?" else "excl"


class AttachmentSites(Annotator):
    """Annotates a PP or an adverbial as a nominal, verbal or other modifier."""

    def annotations(self, phrase: Tree) -> Annotations:
        name = category_of(phrase)
        site = "N" if name in ("NP", "PP") else "V" if name in ("S", "VP") else "0"
        for child in phrase.children:
            is_adverb_head = name == "AVP" and function_of(child) == "HD"
            if category_of(child) in ("PP", "AVP", "ADV", "ADJD") and not is_adverb_head:
                passed = [child]
                for node in passed:
                    yield node, site
                    passed += _heads(node) if category_of(node) == "AVP" else []


class Relatives(Annotator):
    """Annotates the path from a relative clause to its pronoun, or the clause if it has none."""

    within = ("S",)

    def annotations(self, phrase: Tree) -> Annotations:
        if function_of(phrase) != "RC":
            return
        paths: list[tuple[Tree, ...]] = [(phrase,)]
        while paths:
            path = paths.pop()
            if category_of(path[-1]) in _RELATIVES:
                yield from ((node, "rel") for node in path)
                return
            below = reversed(path[-1].children)
            paths += [(*path, child) for child in below if function_of(child) != "RC"]
        yield phrase, "norel"


class WhPhrases(Annotator):
    """Annotates an NP or PP over an interrogative word."""

    within = ("NP", "PP")

    def annotations(self, phrase: Tree) -> Annotations:
        if any(category_of(child) in ("PWAT", "PWS", "PWAV") for child in phrase.children):
            yield phrase, "wh"


class NounSequences(Annotator):
    """Annotates a noun directly before another in an NP."""

    within = ("NP",)

    def annotations(self, phrase: Tree) -> Annotations:
        for first, second in pairwise(phrase.children):
            if category_of(first) in ("NN", "NE") and category_of(second) in ("NN", "NE"):
                yield first, "seq"


class Names(Annotator):
    """Annotates the tags in an NP that is part of a name."""

    within = ("NP",)

    def annotations(self, phrase: Tree) -> Annotations:
        if function_of(phrase) == "PNC":
            yield from ((child, "name") for child in phrase.children if child.is_leaf)


class Adjectives(Annotator):
    """Annotates an AP as predicative or nominal."""

    within = ("AP",)

    def annotations(self, phrase: Tree) -> Annotations:
        below = [phrase]
        for node in below:
            if any(category_of(child) == "ADJD" for child in _heads(node) or node.children):
                yield phrase, "pred"
                return
            below += [head for head in _heads(node) if category_of(head) == "AP"]
        if any(category_of(head) in ("NN", "NE", "NP") for head in _heads(phrase)):
            yield phrase, "nom"


class Years(Annotator):
    """Annotates numbers from 1000 to 2099."""

    def annotations(self, phrase: Tree) -> Annotations:
        for child in phrase.children:
            if category_of(child) == "CARD" and re.fullmatch(r"(1\d|20)\d\d", child.word or ""):
                yield child, "year"


class Subordinators(Annotator):
    """Annotates a subordinating conjunction with the function of its clause."""

    within = ("S", "VP")

    def annotations(self, phrase: Tree) -> Annotations:
        if function_of(phrase) in ("OC", "MO", "SB", "RE"):
            for child in phrase.children:
                if category_of(child) in ("KOUS", "KOUI"):
                    yield child, function_of(phrase)


class VerbForms(Annotator):
    """Annotates a VP that is a clausal object with the form of its verb."""

    within = ("VP", "CVP")

    def annotations(self, phrase: Tree) -> Annotations:
        if function_of(phrase) != "OC":
            return
        verb = phrase
        while category_of(verb) == "CVP":
            conjuncts = [
                child for child in verb.children if category_of(child).startswith(("V", "CV"))
            ]
            if not conjuncts:
                break
            verb = conjuncts[0]
        for node in (_heads(verb) or verb.children[::-1]) if category_of(verb) == "VP" else [verb]:
            name = category_of(node)
            if name == "VZ":
                yield phrase, "zu"
                return
            if name[0] == "V" and name[2:] in _VERB_FORMS:
                yield phrase, _VERB_FORMS[name[2:]]
                return


class Headless(Annotator):
    """Annotates a phrase that lacks a head."""

    within = ("S", "VP", "AP", "NP", "PP", "AVP")

    def annotations(self, phrase: Tree) -> Annotations:
        functions = {function_of(child) for child in phrase.children}
        if any(functions) and "NK" not in functions and functions.isdisjoint(_HEAD_FUNCTIONS):
            yield phrase, "nohead"


class Subjectless(Annotator):
    """Annotates a conjoined clause that has no subject and is no imperative."""

    within = ("CS",)

    def annotations(self, phrase: Tree) -> Annotations:
        for clause in phrase.children:
            functions = {function_of(child) for child in clause.children}
            if (
                category_of(clause) == "S"
                and any(functions)
                and functions.isdisjoint(("SB", "EP"))
                and not any(category_of(child).endswith("IMP") for child in clause.children)
            ):
                yield clause, "nosubj"
