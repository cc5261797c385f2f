"""The syntax of node labels: a category, then functions and indices."""

import re
from functools import lru_cache

ROOT = "TOP"
ROOT_LABELS = frozenset({"", "TOP", "ROOT", "S1", "VROOT"})
EMPTY_TAG = "-NONE-"
PARENTHETICAL = "|"  # The function of a phrase that its treebank leaves unattached.
# The STTS tag for brackets, quotes and dashes cannot stand in a bracketed tree as it is.
STTS_BRACKET_TAGS = ("$(", "$[", "$*LRB*", "$-LRB-", "$LRB")

# A category runs up to the first separator, unless it is fenced by hyphens, like -LRB-, or is
# one of the few that hold a hyphen.
_CATEGORY = re.compile(
    r"\$?-[^-=]+-|(?:[RP]-SIMPX|EN-ADD|--|v-(?:fin|inf|pcp|ger)|pron-(?:pers|det|indp)|conj-[cs])"
    r"(?![^-=])|.[^-=]*|",
    re.DOTALL,
)
# TüBa-D/Z names a modifier after what it modifies: OA-MOD is one function, and no object.
_FUNCTION = re.compile(
    r"(?:(?:O[NADGSV]|F?OPP|OAD[JV]P|PRED|APP|MOD|V)-MODK?|OAD[JV]P-MOK?)(?![^-=])|[^-=]+"
)
# It also marks names, as in NX=ORG. Like an index, that is neither category nor function.
_ENTITY_CLASS = re.compile(r"^=(?:PER|ORG|LOC|GPE|OTH)(?![^-=])")
# Nor are Keyaki's referents and roles, as in NP-SBJ;{MAN} and NP;*OB1*.
_REFERENT = re.compile(r"(?<=\w);(?:\{[^}]*\}|\*[^-=;]*)(?:;\{[^}]*\}|;\*[^-=;]*)*")


@lru_cache(maxsize=1 << 14)
def split_label(label: str) -> tuple[str, tuple[str, ...]]:
    """Split ``NP-SBJ-1`` into ``("NP", ("SBJ",))``. Indices are dropped."""
    label = _REFERENT.sub("", label)
    match = _CATEGORY.match(label)
    assert match is not None
    parts = _FUNCTION.findall(_ENTITY_CLASS.sub("", label[match.end() :]))
    return match[0], tuple(part for part in parts if not part.isdigit())


def category(label: str) -> str:
    return split_label(label)[0]


@lru_cache(maxsize=1 << 14)
def without_indices(label: str) -> str:
    name, functions = split_label(label)
    return "-".join((name, *functions))


def read_symbol(name: str) -> tuple[str, bool]:
    """A grammar symbol's label without annotations (``NP^S``), and whether binarising made it."""
    label = name[:1] + name[1:].partition("^")[0]
    if (label.startswith("@") and label[1:]) or "|<" in name[1:]:
        return label.removeprefix("@").partition("|<")[0], True
    return label, False
