"""A parse's constituents, with their text, their heads and their probabilities."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kbest.text.sentences import Sentence, text_and_offsets
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.crossing.lifts import has_lifts
from kbest.trees.crossing.tree import CrossingTree, placed, runs
from kbest.trees.labels import PARENTHETICAL, category, split_label
from kbest.trees.schemes.profile import GENERIC, Profile
from kbest.trees.tree import Tree
from kbest.trees.words import is_punctuation

_Bracket = tuple[str, int]  # A category, and a bit for each word that is no punctuation.


@dataclass(frozen=True)
class Phrase:
    """``start`` and ``end`` count characters as the sentence's offsets do, and ``positions`` words.

    ``head`` is the head word. ``probability`` is the share of the candidates, by their
    probability, that have this category over these words, whatever punctuation is at its edges.
    """

    label: str
    function: str
    text: str
    start: int
    end: int
    head: str
    probability: float
    positions: tuple[int, ...]
    tree: Tree = field(repr=False)

    def is_a(self, label: str) -> bool:
        name, functions = split_label(label)
        return name == self.label and set(functions) <= set(self.function.split("-"))


def find_phrases(
    tree: Tree, sentence: Sentence, candidates: CandidateList, scores: Any, profile: Profile | None
) -> Iterator[Phrase]:
    profile, (text, offsets) = profile or Profile(GENERIC), text_and_offsets(sentence)
    bits = [(not is_punctuation(word)) << at for at, word in enumerate(sentence.words)]
    shares = _shares(candidates, scores, bits) if len(candidates) else {}

    def quoted(stretches: Iterable[range]) -> str:
        spans = ((offsets[run[0]][0], offsets[run[-1]][1]) for run in stretches)
        return " … ".join(text[start - offsets[0][0] : end - offsets[0][0]] for start, end in spans)

    twin: Any = tree if isinstance(tree, CrossingTree) else placed(tree)
    for node, own in list(zip(tree.nodes(), twin.nodes(), strict=True))[1:]:
        if node.children:
            head, positions = own, own.positions
            while head.children:
                head = head.children[profile.head_child(head)]
            name, functions = split_label(node.label)
            yield Phrase(
                name,
                "-".join(function for function in functions if function != PARENTHETICAL),
                quoted(runs(positions)),
                offsets[positions[0]][0],
                offsets[positions[-1]][1],
                quoted(runs(head.positions)),
                min(shares.get((name, sum(bits[at] for at in positions)), 0.0), 1.0),
                positions,
                node,
            )


def _shares(candidates: CandidateList, scores: Any, bits: list[int]) -> dict[_Bracket, float]:
    """By the reranker's scores; or else the first stage's posteriors, or its scores."""
    if has_lifts(candidates.labels):
        from kbest.trees.crossing.restoring import restored_list

        candidates = restored_list(candidates)
    below = [
        part.tolist() for part in np.split(candidates.children, candidates.child_offsets[1:-1])
    ]
    words: list[int] = []
    brackets: list[_Bracket] = []
    for label, start, children in zip(candidates.label, candidates.start, below, strict=True):
        words.append(sum(words[child] for child in children) if children else bits[start])
        brackets.append((category(candidates.labels[label]) * bool(children), words[-1]))
    shares: defaultdict[_Bracket, float] = defaultdict(float)
    if scores is None and candidates.posteriors is not None:
        for bracket, posterior in zip(brackets, candidates.posteriors.tolist(), strict=True):
            shares[bracket] = max(shares[bracket], posterior)
        return shares
    scores = candidates.scores.get(SCORE, np.zeros(len(candidates))) if scores is None else scores
    weights = np.exp(scores - scores.max())
    for root, share in zip(candidates.roots, (weights / weights.sum()).tolist(), strict=True):
        nodes = [root]
        for node in nodes:
            nodes += below[node]
        for bracket in {brackets[node] for node in nodes}:
            shares[bracket] += share
    return shares
