"""What goes into a `Predictor`, and what comes out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from features.analysis.matrix import ListFeatures
from kbest.base.arrays import Float64s
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree
from rerank.decoding.documents import Document
from rerank.decoding.phrases import Phrase, find_phrases
from rerank.decoding.probabilities import BracketProbabilities, PhraseProbabilities
from rerank.reranker.chain import Rescoring
from rerank.reranker.decoders.chooser import Chooser

if TYPE_CHECKING:
    from kbest.formats.notes import Notes


class Item(NamedTuple):
    """A sentence to decode, with another parser's list and a translation if it has them.

    ``number`` counts from one. ``vectors`` are the encoder's, once they have been made. A
    sentence of a corpus has its ``document``, and the first with words ``starts_document``.
    Every candidate and the final tree meet the ``constraints``. A sentence from a treebank
    has the ``notes`` that pass through to the output.
    """

    sentence: Sentence
    candidates: CandidateList | DependencyList | None = None
    translation: Translation | None = None
    number: int = 1
    vectors: ArrayLike | None = None
    document: Document | None = None
    starts_document: bool = False
    constraints: Constraints = UNCONSTRAINED
    notes: Notes | None = None

    @property
    def all_constraints(self) -> Constraints:
        """The constraints, with the sentence's own tags unless another parser has tagged it."""
        if self.candidates is not None:
            return self.constraints
        return self.constraints.for_sentence(len(self.sentence.words), self.sentence.tags)


@dataclass(frozen=True, eq=False)
class Decision:
    """How a reranker came to a parse's tree, for its probabilities and its explanation.

    The reranker is named by its place in the model's chain, so that a parse is small to pickle.
    """

    place_in_chain: int
    chooser: Chooser | None
    decoder: str
    fused_tree: Tree | None  # The unfinished tree, if it is none of the candidates.
    span_marginals: Float64s | None
    reranked: CandidateList | DependencyList | None  # Its input, unless the parse's candidates.
    features: ListFeatures | None
    rescoring: Rescoring | None


@dataclass(frozen=True)
class Parse:
    """The outcome for one sentence.

    Attributes:
        sentence: The tokens as `words`, and for raw text their `offsets` in characters.
        candidates: The list that the tree was chosen from. It is empty if there is no parse.
        tree: The chosen tree, or `None` for a sentence without words. It is a `DependencyTree`
            only if the candidates are. With `empty=True` it has empty elements, tagged `-NONE-`.
        rank: The tree's place among the candidates, from zero, or `None` for a fused tree that
            the list lacks.
        problem: `None`, or why the tree is a flat stand-in. It also names a given tag that the
            model has never seen, although the sentence is parsed and keeps that tag.
        confidence: The F1 that the reranker expects of the tree, from 0 to 1.
        translation: The translation that was given with the sentence.
        scores: Each candidate's log probability, up to a constant, if the list was reranked.
        constraints: The tags and spans that were given.
    """

    sentence: Sentence
    candidates: CandidateList | DependencyList
    tree: Tree | DependencyTree | None
    rank: int | None = None
    problem: str | None = None
    confidence: float | None = None
    translation: Translation | None = None
    scores: Float64s | None = field(default=None, compare=False, kw_only=True)
    constraints: Constraints = field(default=UNCONSTRAINED, compare=False, kw_only=True)
    profile: Profile | None = field(default=None, compare=False, kw_only=True)
    decision: Decision | None = field(default=None, compare=False, kw_only=True)

    def phrases(self, *labels: str) -> list[Phrase]:
        """The constituents, parents first: all of them, or those with one of these labels.

        A label is a category, such as `NP`, or one with a function, such as `NP-SBJ`.
        """
        if not (isinstance(self.tree, Tree) and isinstance(self.candidates, CandidateList)):
            return []
        probabilities = PhraseProbabilities(self.candidates, self.scores, decoders_view(self))
        tree = self.tree
        if EMPTY_TAG in tree.tags():
            tree = clean(tree).replace(tree.label)
        phrases = find_phrases(tree, self.sentence, probabilities, self.profile)
        return [phrase for phrase in phrases if not labels or any(map(phrase.is_a, labels))]

    def __str__(self) -> str:
        return "" if self.tree is None else str(self.tree)

    def __repr__(self) -> str:
        return f"<Parse {self}>"

    def _repr_svg_(self) -> str | None:
        return self.tree._repr_svg_() if isinstance(self.tree, Tree) else None


def decoders_view(parse: Parse) -> BracketProbabilities | None:
    """The bracket probabilities that the decoder went by, if it chose a phrase structure."""
    decision, candidates = parse.decision, parse.candidates
    if not (decision and decision.chooser and isinstance(candidates, CandidateList)):
        return None
    assert parse.scores is not None
    return BracketProbabilities(
        candidates, parse.scores, decision.chooser, decision.decoder, decision.span_marginals
    )


@dataclass(frozen=True)
class Candidate:
    """One of the k best trees.

    Attributes:
        tree: The tree, with its functions and the treebank's root label.
        probability: Its probability within the list, by the reranker if there is one.
        rank: Its place in the first stage's list, from zero.
        scores: The first stage's scores, by name.
    """

    tree: Tree
    probability: float
    rank: int
    scores: Mapping[str, float]
