"""The base of the transforms that annotate labels by fixed rules."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import ClassVar

from kbest.transforms.editing import category_of, edited, phrases
from kbest.transforms.transform import Transform, with_annotation
from kbest.trees.tree import Tree

Annotations = Iterator[tuple[Tree, str]]

_OLD_LETTERS = str.maketrans("vjy", "uii")


class Annotator(Transform):
    """A transform that only annotates labels, by fixed rules.

    The rules ignore earlier annotations, so several annotators can share one pass over a tree.
    """

    within: ClassVar[tuple[str, ...]] = ()  # The categories to visit, if not all.

    @abstractmethod
    def annotations(self, phrase: Tree) -> Annotations:
        """Yield this phrase or nodes below it, each with an annotation. The root takes none."""

    def apply(self, tree: Tree) -> Tree:
        return annotate(tree, (self,))


def annotate(tree: Tree, annotators: Sequence[Annotator]) -> Tree:
    """Apply several annotators in one pass."""
    by_node: dict[int, list[str]] = {}
    nodes = [(category_of(node), node) for node in phrases(tree)]
    for annotator in annotators:
        within = annotator.within
        for name, phrase in nodes:
            if not within or name in within:
                for node, annotation in annotator.annotations(phrase):
                    by_node.setdefault(id(node), []).append(annotation)
    return edited(
        tree, {key: partial(_with_annotations, annotations) for key, annotations in by_node.items()}
    )


def _with_annotations(annotations: Sequence[str], node: Tree) -> Tree:
    label = node.label
    for annotation in dict.fromkeys(annotations):
        label = with_annotation(label, annotation)
    return node.replace(label)


@lru_cache(maxsize=1 << 14)
def folded(word: str | None) -> str:
    """A word in lower case, with v as u and with j and y as i, since old texts mix them."""
    return (word or "").lower().translate(_OLD_LETTERS)


def word_table(groups: dict[str, str]) -> dict[str, str]:
    """From each folded word to the name of its group."""
    return {folded(word): name for name, words in groups.items() for word in words.split()}
