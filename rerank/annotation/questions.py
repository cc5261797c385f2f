"""The yes-or-no questions that best split the probable trees, known as discriminants."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Float64s
from kbest.drawing.text import excerpt, visible
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts
from kbest.trees.labels import category
from kbest.trees.words import is_punctuation
from rerank.annotation.draft import Draft, Words

_MOST = 4
_LEAST_VARIANCE = 0.03  # Of an answer, given those to the questions before it.
_TAG_WEIGHT = 0.1  # A wrong tag is quickly put right, and seldom brings other errors.
_SURE = 0.9

_Trees = int  # A set of candidates, with a bit for each rank.
_WordSet = int  # A set of words, with a bit for each position.
_Bracket = tuple[_WordSet, str, bool]  # With a category or "" for any, and whether it is a tag.


class Question(NamedTuple):
    """A question about some words. ``label`` is empty if it only asks whether they are a phrase.

    A question about a tag has the ``other`` tag, which a no stands for.
    """

    text: str
    words: Words
    label: str
    probability: float
    other: str = ""

    def edit(self, yes: bool) -> tuple[str, dict[str, Any]]:
        """The name and arguments of the edit that an answer makes."""
        if self.other:
            return "choose_tag", {"position": self.words[0], "label": [self.other, self.label][yes]}
        return "answer", {"words": self.words, "label": self.label, "yes": yes}

    def holds_in(self, draft: Draft) -> bool:
        nodes = [draft.tokens[self.words[0]]] if self.other else draft.chain(self.words)
        return any(self.label in ("", node.category) for node in nodes)


def questions(draft: Draft, candidates: CandidateList, weights: Float64s) -> list[Question]:
    """A few open questions. ``weights`` are the probabilities of the candidates.

    Each is the one whose answer explains most of the variance of all brackets and tags that those
    before it leave. So an even question beats a lopsided one, and one that settles many brackets
    beats one that settles few.
    """
    table = _Table(candidates, weights)
    everyone = (1 << len(candidates)) - 1
    # Of questions that split alike, the one about the fewest words is the quickest to read.
    brackets = sorted(
        (bracket for bracket, trees in table.trees.items() if trees != everyone),
        key=lambda bracket: (bracket[2], bracket[0].bit_count(), bracket[1]),
    )
    has = table.rows([table.trees[bracket] for bracket in brackets])
    # A row for each bracket, such that the product of two rows is their remaining covariance.
    left = (has - (has @ weights)[:, None]) * np.sqrt(weights)
    worth = np.array([[_TAG_WEIGHT if is_tag else bool(label)] for _, label, is_tag in brackets])
    is_open, chosen = np.ones(len(brackets), bool), list[Question]()
    while len(chosen) < _MOST:
        variance = (left * left).sum(axis=1)
        is_open &= variance > _LEAST_VARIANCE
        if not is_open.any():
            break
        explained = (left @ (left.T @ (worth * left)) * left).sum(axis=1) / variance.clip(1e-9)
        best = int((explained.round(6) * is_open).argmax())
        is_open[best] = False
        question = table.question(*brackets[best])
        if question not in chosen and _is_worth_asking(question, draft):
            chosen.append(question)
            left -= np.outer(left @ left[best], left[best] / variance[best])
    return chosen


def _is_worth_asking(question: Question, draft: Draft) -> bool:
    """Whether it fits a tree that the parser may not have seen: one that is held, or has gaps."""
    words, label = question.words, question.label
    if question.other:
        return draft.tokens[words[0]].category in (label, question.other)
    is_fixed = any(node.fixed and label in ("", node.category) for node in draft.chain(words))
    return not (is_fixed or draft.rules_out(words, label))


class _Table:
    """Which of a list's ``trees`` have each phrase and each tag."""

    def __init__(self, candidates: CandidateList, weights: Float64s) -> None:
        if has_lifts(candidates.labels):
            from kbest.trees.crossing.restoring import restored_list

            candidates = restored_list(candidates)
        self._text, self._weights = candidates.words, weights
        offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
        self._below = [children[offsets[at] : offsets[at + 1]] for at in range(len(offsets) - 1)]
        self._words: list[_WordSet] = []
        for start, below in zip(candidates.start.tolist(), self._below, strict=True):
            self._words.append(sum(map(self._words.__getitem__, below)) or 1 << start)
        roots = {root: 1 << rank for rank, root in enumerate(candidates.roots.tolist())}
        self._found_in = found_in = [roots.get(node, 0) for node in range(len(self._below))]
        self.trees: defaultdict[_Bracket, _Trees] = defaultdict(int)
        names, labels = list(map(category, candidates.labels)), candidates.label.tolist()
        for node in reversed(range(len(labels))):
            trees, words, below = found_in[node], self._words[node], self._below[node]
            for child in below:
                found_in[child] |= trees
            if trees and node not in roots:
                self.trees[words, names[labels[node]], not below] |= trees
                if below:
                    self.trees[words, "", False] |= trees

    def rows(self, sets: list[_Trees]) -> Any:
        """The sets of trees as rows of ones and zeros."""
        size = (len(self._weights) + 7) // 8
        packed = np.frombuffer(b"".join(trees.to_bytes(size, "little") for trees in sets), np.uint8)
        return np.unpackbits(packed.reshape(-1, size), 1, len(self._weights), "little")

    def question(self, words: _WordSet, label: str, is_tag: bool) -> Question:
        quoted, other = self._quoted(words), ""
        if is_tag:
            tags = [tag for at, tag, of_word in self.trees if of_word and at == words]
            label, other, *_ = sorted(tags, key=lambda tag: -self._mass(words, tag, True))
            text = f"Is {quoted} {label} rather than {other}?"
        elif label:
            text = f"Is {quoted} a phrase of the category {label}?"
        elif last := self._attached(words):
            text = f"Does {self._quoted(last)} belong to {self._quoted(words - last)}?"
        else:
            text = f"Is {quoted} a phrase{'' if words.bit_count() > 1 else ' by itself'}?"
        return Question(
            text, self._positions(words), label, self._mass(words, label, is_tag), other
        )

    def _attached(self, words: _WordSet) -> _WordSet:
        """The phrase's last child, if the likely alternative has that and the rest as phrases."""
        nodes = [n for n, at in enumerate(self._words) if at == words and self._below[n][1:]]
        if not nodes:
            return 0
        masses = self.rows([self._found_in[node] for node in nodes]) @ self._weights
        last = self._words[self._below[nodes[masses.argmax()]][-1]]
        whole, rest = self.rows([self.trees.get((w, "", False), 0) for w in (words, words - last)])
        has_rest = (rest > whole) @ self._weights > (1 - whole) @ self._weights / 2
        is_mark = all(is_punctuation(self._text[word]) for word in self._positions(last))
        return last if has_rest and self._mass(last) > _SURE and not is_mark else 0

    def _mass(self, words: _WordSet, label: str = "", is_tag: bool = False) -> float:
        return float(self.rows([self.trees.get((words, label, is_tag), 0)])[0] @ self._weights)

    def _positions(self, words: _WordSet) -> Words:
        return tuple(word for word in range(words.bit_length()) if words >> word & 1)

    def _quoted(self, words: _WordSet) -> str:
        positions = self._positions(words)
        shown = [
            ("… " if at and word - 1 not in positions else "") + visible(self._text[word])
            for at, word in enumerate(positions)
        ]
        return f"“\u2068{excerpt(shown)}\u2069”"  # Isolated, as the words may run right to left.
