"""Transforms for the TIGER scheme that change functions or insert nodes.

Where undoing would be ambiguous, a label gets one more function that starts with ``NOTE``.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

from kbest.transforms.editing import category_of, edited, function_of, label_parts, phrases
from kbest.transforms.transform import NOTE, Restructuring
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_ORIGINAL_NOTE = f"{NOTE}own"


class _Renaming(Restructuring):
    """In some phrases, the children with the function ``source`` get another."""

    source: ClassVar[str]

    def __init__(self, parents: Sequence[str]) -> None:
        self._parents = frozenset(parents)

    @classmethod
    def fit(cls, trees: Sequence[Tree], options: Any, profile: Profile) -> Self:
        has_functions = any(function_of(node) for tree in trees for node in tree.nodes())
        return cls(cls.parents(profile) if has_functions else ())

    @staticmethod
    @abstractmethod
    def parents(profile: Profile) -> Sequence[str]:
        """The categories whose children are renamed."""

    @abstractmethod
    def target(self, parent: str) -> str:
        """The new function, by the parent's new label."""

    def apply(self, tree: Tree) -> Tree:
        labels: dict[int, str] = {}
        for node in phrases(tree):
            if category_of(node) not in self._parents:
                continue
            target = self.target(labels.get(id(node), node.label))
            for child in node.children if target != self.source else ():
                name, old, annotations = label_parts(child.label)
                if old == self.source:
                    labels[id(child)] = name + target + annotations
                elif _collides(old, target):
                    labels[id(child)] = name + old + _ORIGINAL_NOTE + annotations
        return edited(tree, {key: partial(Tree.replace, label=new) for key, new in labels.items()})

    def restore(self, label: str, children: tuple[str, ...]) -> tuple[str | None, tuple[str, ...]]:
        target = self.target(label)
        if label_parts(label).category not in self._parents or target == self.source:
            return label, children

        def earlier(child: str) -> str:
            name, new, _ = label_parts(child)
            if new == target:
                return name + self.source
            return child.removesuffix(_ORIGINAL_NOTE) if _collides(new, target) else child

        return label, tuple(map(earlier, children))

    def to_state(self) -> dict[str, Any]:
        return {"parents": sorted(self._parents)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(state["parents"])


def _collides(function: str, target: str) -> bool:
    """Whether a function that the treebank gave could be mistaken for the renamed one."""
    return function.startswith(target) and not function[len(target) :].replace(_ORIGINAL_NOTE, "")


class KernelHeads(_Renaming):
    """NK becomes HD in noun phrases and prepositional phrases."""

    source = "-NK"

    @staticmethod
    def parents(profile: Profile) -> Sequence[str]:
        return "NP", "PP"

    def target(self, parent: str) -> str:
        return "-HD"


class Conjuncts(_Renaming):
    """A conjunct takes the function of its coordination."""

    source = "-CJ"

    @staticmethod
    def parents(profile: Profile) -> Sequence[str]:
        return profile.coordinations

    def target(self, parent: str) -> str:
        return label_parts(parent).function


class _Wrapping(Restructuring):
    """A new phrase takes a node's function, and the node gets the function ``inner``."""

    inner: ClassVar[str]

    def wrapper(self, category: str, keep_annotations: bool = False) -> Callable[[Tree], Tree]:
        """The edit that puts a node under a new phrase of this category."""

        def wrap(node: Tree) -> Tree:
            name, outer, annotations = label_parts(node.label)
            below = node.replace(name + self.inner + annotations)
            return Tree(category + outer + (annotations if keep_annotations else ""), [below])

        return wrap

    def restore(self, label: str, children: tuple[str, ...]) -> tuple[str | None, tuple[str, ...]]:
        name, new, _ = label_parts(children[0])
        if len(children) == 1 and new == self.inner:
            return None, (name + label_parts(label).function,)
        return label, children


class UnaryNounPhrases(_Wrapping):
    """Puts an NP over a noun or pronoun that stands for a whole noun phrase."""

    inner = f"-HD{NOTE}lone"
    _NOMINALS = frozenset({"NN", "PPER", "PDS", "PIS", "PRELS", "CARD", "PN"})

    def apply(self, tree: Tree) -> Tree:
        phrase, name = self.wrapper("NP"), self.wrapper("PN")
        edits: dict[int, Callable[[Tree], Tree]] = {}
        for node in phrases(tree):
            if category_of(node) in ("S", "VP", "DL", ROOT):
                for child in node.children:
                    if category_of(child) in self._NOMINALS:
                        edits[id(child)] = phrase
                    elif category_of(child) == "NE":
                        edits[id(child)] = lambda word: phrase(name(word))
            elif category_of(node) in ("NP", "PP", "CNP", "CO", "AP"):
                for child in node.children:
                    if category_of(child) in ("NN", "NE") and function_of(child) not in (
                        "",
                        "NK",
                        "HD",
                    ):
                        edits[id(child)] = phrase if category_of(child) == "NN" else name
        return edited(tree, edits)


class PlainClauses(_Wrapping):
    """Moves each clause's function to a new node above, so that all clauses share their rules."""

    inner = f"{NOTE}plain"

    def apply(self, tree: Tree) -> Tree:
        wrap = self.wrapper("S", keep_annotations=True)
        return edited(tree, {id(node): wrap for node in phrases(tree) if category_of(node) == "S"})
