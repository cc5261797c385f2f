"""What goes into the decoder, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from features.extractor import AnyList
from kbest.text.sentences import Sentence
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree
from rerank.decoding.phrases import Phrase, find_phrases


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
    # Each candidate's log probability, up to a constant, if it was reranked.
    scores: Any = field(default=None, compare=False, kw_only=True)
    profile: Profile | None = field(default=None, compare=False, kw_only=True)

    def phrases(self, *labels: str) -> list[Phrase]:
        """The constituents, parents first. A label is ``NP``, or with a function ``NP-SBJ``."""
        if not isinstance(self.tree, Tree):
            return []
        found = find_phrases(self.tree, self.sentence, self.candidates, self.scores, self.profile)
        return [phrase for phrase in found if not labels or any(map(phrase.is_a, labels))]

    def __str__(self) -> str:
        return "" if self.tree is None else str(self.tree)

    def __repr__(self) -> str:
        return f"<Parse {self}>"

    def _repr_svg_(self) -> str | None:
        return self.tree._repr_svg_() if isinstance(self.tree, Tree) else None


@dataclass(frozen=True)
class Candidate:
    """One of the k best trees.

    ``rank`` is its place in the first stage's list, from zero, and ``scores`` has that stage's
    scores by name. ``probability`` is its share of the list, by the reranker if there is one.
    """

    tree: Tree
    probability: float
    rank: int
    scores: Mapping[str, float]
