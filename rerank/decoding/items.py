"""What goes into the decoder, and what comes out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from features.extractor import AnyList
from kbest.text.sentences import Sentence
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree


class Item(NamedTuple):
    """A sentence with another parser's list, if there is one. ``number`` counts from one.

    ``vectors`` are the encoder's, once the decoder has made them.
    """

    sentence: Sentence
    candidates: AnyList | None = None
    translation: Translation | None = None
    number: int = 1
    vectors: Any = None


@dataclass(frozen=True)
class Parse:
    """The outcome for one sentence.

    ``rank`` is the tree's position among the candidates, from zero, unless it was fused from
    several. ``confidence`` is the F1 that the reranker expects of it, from 0 to 1. With a
    ``problem``, there are no candidates and the tree is flat. Without words, there is no tree.
    The list and the tree are a `CandidateList` and a `Tree`, or their dependency counterparts.
    """

    sentence: Sentence
    candidates: Any
    tree: Any
    rank: int | None = None
    problem: str | None = None
    confidence: float | None = None
    translation: Translation | None = None

    def __str__(self) -> str:
        return "" if self.tree is None else str(self.tree)

    def __repr__(self) -> str:
        return f"<Parse {self}>"

    def _repr_svg_(self) -> str | None:
        return self.tree._repr_svg_() if isinstance(self.tree, Tree) else None
