"""The heads, spans and classes of a list's nodes, worked out once per distinct subtree."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper, symbol
from features.analysis.vocabulary import Vocabulary
from kbest.base.arrays import Float64s, Int32s
from kbest.base.jit import kernel
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts, read_lift
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import Profile

Records = NDArray[Any]

NODE = np.dtype(
    [
        ("label", np.int64),  # With functions, if the list has them.
        ("category", np.int64),
        ("classes", np.int64),  # The bits below.
        ("start", np.int64),
        ("end", np.int64),
        ("first_tag", np.int64),
        ("last_tag", np.int64),
        ("head", np.int64),  # The position of the syntactic head word.
        ("head_tag", np.int64),
        ("head_classes", np.int64),  # The classes of that tag's category.
        ("content", np.int64),  # The position of the semantic head word.
        ("content_tag", np.int64),
        ("content_classes", np.int64),
        # Slots: the children are nodes[children[slot]] for slot in range(first_slot, end_slot).
        ("first_slot", np.int64),
        ("end_slot", np.int64),
        ("head_slot", np.int64),
        ("content_slot", np.int64),
    ]
)

TAG = 1 << 0
COORDINATION = 1 << 1  # By its category, or by a conjunction between two other children.
PUNCTUATION = 1 << 2
VERB = 1 << 3
NOUN = 1 << 4
ADJECTIVE = 1 << 5
ADVERB = 1 << 6
PREPOSITION = 1 << 7
CONJUNCTION = 1 << 8
FUNCTION_WORD = 1 << 9
CLAUSE = 1 << 10
VERB_PHRASE = 1 << 11
NOUN_PHRASE = 1 << 12
PREPOSITIONAL_PHRASE = 1 << 13
ARGUMENT = 1 << 14
SUBJECT = 1 << 15
OBJECT = 1 << 16
INDIRECT_OBJECT = 1 << 17
GENITIVE = 1 << 18
REFLEXIVE = 1 << 19
PRONOMINAL_ADVERB = 1 << 20
PARTICLE = 1 << 21

_PROFILE_CLASSES = {
    "coordinations": COORDINATION,
    "punctuation": PUNCTUATION,
    "verbs": VERB,
    "nouns": NOUN,
    "adjectives": ADJECTIVE,
    "adverbs": ADVERB,
    "prepositions": PREPOSITION,
    "conjunctions": CONJUNCTION,
    "function_words": FUNCTION_WORD,
    "clauses": CLAUSE,
    "verb_phrases": VERB_PHRASE,
    "noun_phrases": NOUN_PHRASE,
    "prepositional_phrases": PREPOSITIONAL_PHRASE,
    "arguments": ARGUMENT,
    "reflexives": REFLEXIVE,
    "pronominal_adverbs": PRONOMINAL_ADVERB,
    "particles": PARTICLE,
}
_FUNCTION_CLASSES = {
    "argument_functions": ARGUMENT,
    "subject_functions": SUBJECT,
    "object_functions": OBJECT,
    "indirect_object_functions": INDIRECT_OBJECT,
    "genitive_functions": GENITIVE,
}
_FUNCTION_BITS = sum(_FUNCTION_CLASSES.values())
# A label's row ends with its syntactic and semantic head rank under each kind of parent.
# _RANKS_AS_PARENT is the column in which its own children's ranks are found.
_LABEL, _CATEGORY, _CLASSES, _RANKS_AS_PARENT, _RANKS = range(5)


@dataclass(frozen=True, eq=False)
class Analysis:
    """A list with a `NODE` for each of its distinct subtrees and a `WORD` for each word.

    ``context`` has whatever else the caller knows about the sentence, such as a translation.
    """

    candidates: CandidateList
    nodes: Records
    children: Int32s
    words: Records
    context: Mapping[str, Any]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """A cache for what a family needs for both its sparse and its dense features."""
        return {}

    def totals(self, values: NDArray[Any]) -> Float64s:
        """Sum a table of nodes by features over each candidate's tree."""
        sums = np.array(values, np.float64, order="C").reshape(len(self.nodes), -1)
        _sum_upwards(self.nodes, self.children, sums)
        return sums[self.candidates.roots]


class Analyser:
    """Makes the `Analysis` of each list under one profile and vocabulary, caching label rows."""

    def __init__(self, profile: Profile, vocabulary: Vocabulary) -> None:
        self.profile = profile
        self.vocabulary = vocabulary
        self._parents = ["", *{**profile.heads, **profile.semantic_heads}]
        self._row = lru_cache(maxsize=1 << 14)(self._encode)
        self._rows = lru_cache(maxsize=16)(self._encode_all)

    def __reduce__(self) -> tuple[Any, ...]:
        return Analyser, (self.profile, self.vocabulary)

    def analyse(self, candidates: Any, context: Mapping[str, Any] | None = None) -> Analysis:
        rows, is_lifted = self._rows(candidates.labels)
        if is_lifted:  # Features describe the trees with their crossing branches restored.
            from kbest.trees.crossing.restoring import restored_list

            candidates = restored_list(candidates, self.profile.punctuation)
            rows, _ = self._rows(candidates.labels)
        nodes = np.empty(len(candidates.label), NODE)
        _describe_nodes(
            nodes,
            rows,
            candidates.label,
            candidates.start,
            candidates.end,
            candidates.child_offsets,
            candidates.children,
        )
        words = self.vocabulary.encode(candidates.words)
        return Analysis(candidates, nodes, candidates.children, words, context or {})

    def symbols(self, candidates: Any) -> dict[int, str]:
        """The strings behind the symbols in a list's analysis."""
        texts = [read_lift(label).label for label in candidates.labels]
        texts += map(self.profile.category, candidates.labels)
        texts += [view for word in candidates.words for view in self.vocabulary.views(word)]
        return {symbol(text): text for text in texts}

    def watch(self, lists: Iterable[Any]) -> Iterator[Any]:
        """Pass lists on. A subclass warns at the end if they were unlike its training data."""
        return iter(lists)

    def _encode_all(self, labels: tuple[str, ...]) -> tuple[Records, bool]:
        rows = np.frombuffer(bytearray().join(map(self._row, labels)), np.int64)
        return rows.reshape(-1, _RANKS + 2 * len(self._parents)), has_lifts(labels)

    def _encode(self, label: str) -> bytes:
        """A label's row: its symbols, its class bits and its head ranks under each parent."""
        profile = self.profile
        category = profile.category(label)
        classes = sum(
            bit for name, bit in _PROFILE_CLASSES.items() if category in getattr(profile, name)
        )
        functions = split_label(label)[1]
        if functions and profile.argument_functions:
            classes &= ~ARGUMENT  # The function decides: NP-TMP is no argument.
        for name, bit in _FUNCTION_CLASSES.items():
            if any(function in getattr(profile, name) for function in functions):
                classes |= bit
        parent_number = self._parents.index(category) if category in self._parents else 0
        ranks = [
            profile.head_rank(parent, label, semantic)
            for parent in self._parents
            for semantic in (False, True)
        ]
        row = [symbol(label), symbol(category), classes, _RANKS + 2 * parent_number, *ranks]
        return np.array(row, np.int64).tobytes()


@helper
def bucket(size: int) -> int:
    """Coarsen a length or distance to 0, 1, 2, 3, 4, 5, 8, 13 or 21, rounding down."""
    if size < 8:
        return min(size, 5)
    return 8 if size < 13 else 13 if size < 21 else 21


@helper
def _best_slot(node: Any, rows: Records, column: int, label: Int32s, children: Int32s) -> int:
    """The slot of the child with the lowest head rank. An odd rank prefers the rightmost."""
    best = node.first_slot
    for slot in range(node.first_slot + 1, node.end_slot):
        rank, best_rank = rows[label[children[slot]], column], rows[label[children[best]], column]
        if rank < best_rank or (rank == best_rank and rank & 1):
            best = slot
    return best


@kernel
def _describe_nodes(
    nodes: Records,
    rows: Records,
    label: Int32s,
    start: Int32s,
    end: Int32s,
    child_offsets: Int32s,
    children: Int32s,
) -> None:
    """Fill in each `NODE` from its label's row and from its children, bottom-up."""
    for index in range(len(nodes)):
        node, row = nodes[index], label[index]
        node.label, node.category = rows[row, _LABEL], rows[row, _CATEGORY]
        node.classes = rows[row, _CLASSES]
        node.start, node.end = start[index], end[index]
        node.first_slot, node.end_slot = child_offsets[index], child_offsets[index + 1]
        if node.first_slot == node.end_slot:
            node.classes |= TAG
            node.head = node.content = node.start
            node.head_tag = node.content_tag = node.first_tag = node.last_tag = node.category
            node.head_classes = node.content_classes = node.classes & ~_FUNCTION_BITS
            node.head_slot = node.content_slot = -1
            continue
        column = rows[row, _RANKS_AS_PARENT]
        node.head_slot = _best_slot(node, rows, column, label, children)
        node.content_slot = _best_slot(node, rows, column + 1, label, children)
        head, content = nodes[children[node.head_slot]], nodes[children[node.content_slot]]
        node.head, node.head_tag = head.head, head.head_tag
        node.content, node.content_tag = content.content, content.content_tag
        node.head_classes, node.content_classes = head.head_classes, content.content_classes
        node.first_tag = nodes[children[node.first_slot]].first_tag
        node.last_tag = nodes[children[node.end_slot - 1]].last_tag
        for slot in range(node.first_slot + 1, node.end_slot - 1):
            if nodes[children[slot]].classes & CONJUNCTION:
                node.classes |= COORDINATION


@kernel
def _sum_upwards(nodes: Records, children: Int32s, sums: Float64s) -> None:
    for index in range(len(nodes)):
        for slot in range(nodes[index].first_slot, nodes[index].end_slot):
            child = children[slot]
            for column in range(sums.shape[1]):
                sums[index, column] += sums[child, column]
