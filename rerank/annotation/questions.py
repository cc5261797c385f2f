"""The yes-or-no questions that best split the probable trees, known as discriminants."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from kbest.base.arrays import Float64s
from kbest.drawing.text import excerpt, visible
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts
from kbest.trees.labels import category
from kbest.trees.words import is_punctuation
from rerank.annotation.draft import Draft, Words

_MOST = 4
_LEAST_DOUBT = 0.03  # A question needs this much probability on each side.
_SAME = 0.2  # Questions are as good as one if they differ on less than this share of their doubt.
_SURE = 0.9

_Trees = int  # A set of candidates, as one bit for each rank.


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


def questions(draft: Draft, candidates: CandidateList, probabilities: Float64s) -> list[Question]:
    """A few questions whose answers are open, the most even first, and no two of them alike."""
    table = _Table(candidates, probabilities.tolist())
    mass, everyone = table.mass, (1 << len(candidates)) - 1
    chosen: list[tuple[_Trees, Question]] = []
    options = [
        (min(mass(trees), 1 - mass(trees)), trees, *rest) for trees, *rest in table.options()
    ]
    # Of questions that split alike, the one about the fewest words is the quickest to read.
    options.sort(key=lambda option: (-round(option[0], 3), len(option[2]), option[3]))
    for doubt, trees, words, label, other in options:
        if doubt < _LEAST_DOUBT or len(chosen) == _MOST:
            break
        differences = (mass(trees ^ old ^ flip) for old, _ in chosen for flip in (0, everyone))
        if any(difference < _SAME * doubt for difference in differences):
            continue
        decided = [p for p in draft.chain(words) if p.fixed and label in ("", p.category)]
        if other or not (decided or draft.rules_out(words, label)):
            text = table.wording(words, label, other)
            chosen.append((trees, Question(text, words, label, mass(trees), other)))
    return [question for _, question in chosen]


class _Table:
    """Which of a list's trees have each phrase and each tag."""

    def __init__(self, candidates: CandidateList, weights: list[float]) -> None:
        if has_lifts(candidates.labels):
            from kbest.trees.crossing.restoring import restored_list

            candidates = restored_list(candidates)
        self.mass = cache(lambda trees: sum(w for at, w in enumerate(weights) if trees >> at & 1))
        self._text = candidates.words
        offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
        below = [children[first:last] for first, last in pairwise(offsets)]
        words: list[Words] = []
        for start, parts in zip(candidates.start.tolist(), below, strict=True):
            words.append(tuple(sorted(w for part in parts for w in words[part])) or (start,))
        roots, found_in = candidates.roots.tolist(), [0] * len(below)
        for rank, root in enumerate(roots):
            found_in[root] |= 1 << rank
        self._phrases: defaultdict[Words, dict[str, _Trees]] = defaultdict(lambda: defaultdict(int))
        self._tags: defaultdict[Words, dict[str, _Trees]] = defaultdict(lambda: defaultdict(int))
        self._last_parts: defaultdict[Words, list[tuple[_Trees, Words]]] = defaultdict(list)
        for node, label in reversed(list(enumerate(candidates.label.tolist()))):
            trees = found_in[node]
            for child in below[node]:
                found_in[child] |= trees
            if trees and node not in roots:
                name = category(candidates.labels[label])
                (self._phrases if below[node] else self._tags)[words[node]][name] |= trees
                if below[node]:
                    self._phrases[words[node]][""] |= trees
                if len(below[node]) > 1:
                    self._last_parts[words[node]].append((trees, words[below[node][-1]]))

    def options(self) -> Iterator[tuple[_Trees, Words, str, str]]:
        """What can be asked: the trees that say yes, the words, the label and any other tag."""
        for words, labels in self._phrases.items():
            yield from ((trees, words, label, "") for label, trees in labels.items())
        for words, tags in self._tags.items():
            if len(tags) > 1:
                best, second, *_ = sorted(tags, key=lambda tag: -self.mass(tags[tag]))
                yield tags[best], words, best, second

    def wording(self, words: Words, label: str, other: str) -> str:
        if other:
            return f"Is {self._quoted(words)} {label} rather than {other}?"
        if label:
            return f"Is {self._quoted(words)} a phrase of the category {label}?"
        _, last = max(self._last_parts[words], key=lambda p: self.mass(p[0]), default=(0, ()))
        rest = tuple(word for word in words if word not in last)
        # It is a matter of attachment if both sides are phrases anyway, or all but.
        if min(self._as_phrase(last), self._as_phrase(rest) + self._as_phrase(words)) > _SURE:
            return f"Does {self._quoted(last)} belong to {self._quoted(rest)}?"
        if len(words) == 1:
            return f"Is {self._quoted(words)} a phrase by itself?"
        return f"Do the words {self._quoted(words)} form a phrase?"

    def _as_phrase(self, words: Words) -> float:
        if all(is_punctuation(self._text[word]) for word in words):
            return 0.0
        return self.mass(self._phrases[words][""]) if words in self._phrases else 0.0

    def _quoted(self, words: Words) -> str:
        shown = [
            ("… " if word - 1 not in words and at else "") + visible(self._text[word])
            for at, word in enumerate(words)
        ]
        return f"“\u2068{excerpt(shown)}\u2069”"  # Isolated, as the words may run right to left.
