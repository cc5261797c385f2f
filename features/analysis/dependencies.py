"""Dependency trees as the table of subtrees that feature families read.

Each word has a phrase, whose children are the word's tag and its dependents' phrases in the order
of their words. A phrase's category is that tag, and its label the tag with the relation. A marker
after the last word governs the roots. Where branches cross, a phrase's span has gaps.
"""

from __future__ import annotations

import logging
import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from features.analysis.corpus import AnalysedTrees
from features.analysis.keys import END, join, symbol
from features.analysis.nodes import (
    FUNCTION_WORD,
    NODE,
    PUNCTUATION,
    TAG,
    Analyser,
    Analysis,
    Records,
)
from features.analysis.sites import find, hash_table
from features.analysis.vocabulary import MARGIN, Vocabulary
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.states import string_list
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.dependencies import MISSING, DependencyList, DependencyTree, DependencyWord
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import GENERIC, Profile

GAPPED = 1 << 40  # The class bit of a phrase with gaps, above the bits that profiles give.
FIRST_TAGS = "tags"  # The context key of the first candidate's tags, padded like the words.

_log = logging.getLogger(__name__)
_HEAD, _TAG, _LABEL, _CLASSES = range(4)  # The columns of a table of tokens.
_TOKEN = struct.Struct("4q")
_MARKER = _TOKEN.pack(0, END, symbol(ROOT), 0)
_MAX_FINE_TAGS = 200
_CLOSED_SHARE = 0.1  # A closed tag has at most this share of the average rate of singletons.
_MAX_UNKNOWN_TAG_SHARE = 0.2


class DependencyAnalyser(Analyser):
    """Analyses dependency lists, given the tag column, the closed classes and the common words.

    ``saw_lists`` is false if training could not tell whether lists will have scores.
    """

    def __init__(
        self,
        fine: bool,
        tags: Sequence[str],
        closed: Sequence[str],
        words: Vocabulary,
        saw_lists: bool,
    ) -> None:
        super().__init__(Profile(GENERIC), words)
        self.fine, self.saw_lists = fine, saw_lists
        self.tags, self.closed = frozenset(tags), frozenset(closed)
        self._token = lru_cache(maxsize=1 << 12)(self._encode_word)
        self._symbol = lru_cache(maxsize=1 << 12)(symbol)

    def __reduce__(self) -> tuple[Any, ...]:
        return DependencyAnalyser, (
            self.fine,
            self.tags,
            self.closed,
            self.vocabulary,
            self.saw_lists,
        )

    @classmethod
    def fit(
        cls,
        trees: Sequence[DependencyTree],
        candidate: DependencyTree | None,
        column: str = "auto",
        closed: Sequence[str] | None = None,
        min_count: int = 1,
    ) -> DependencyAnalyser:
        """Learn from gold trees. A sample ``candidate`` shows which columns the lists fill."""
        sample = candidate or trees[0]
        tokens = Counter(
            (word.form, word.coarse_tag, word.fine_tag) for tree in trees for word in tree.words
        )
        coarse = {tag for _, tag, _ in tokens} - {MISSING}
        fine = {tag for _, _, tag in tokens} - {MISSING}
        has_coarse = bool(coarse) and any(word.coarse_tag != MISSING for word in sample.words)
        has_fine = bool(fine) and any(word.fine_tag != MISSING for word in sample.words)
        is_fine = column == "fine" or (
            column == "auto" and has_fine and (len(fine) <= _MAX_FINE_TAGS or not has_coarse)
        )
        forms, pairs, plain = Counter[str](), Counter[tuple[str, str]](), Vocabulary(())
        for (text, coarse_tag, fine_tag), count in tokens.items():
            form = plain.views(text)[0]
            forms[form] += count
            pairs[form, fine_tag if is_fine else coarse_tag] += count
        closed = _closed_tags(pairs) if closed is None else closed
        vocabulary = Vocabulary(form for form in forms if forms[form] >= min_count)
        return cls(is_fine, [tag for _, tag in pairs], closed, vocabulary, candidate is not None)

    def tag(self, word: DependencyWord) -> str:
        return word.fine_tag if self.fine else word.coarse_tag

    def _encode_word(self, word: DependencyWord) -> bytes:
        tag = self.tag(word)
        classes = FUNCTION_WORD * (tag in self.closed) + PUNCTUATION * word.is_punctuation
        label = self._symbol(f"{tag}\t{word.relation}")
        return _TOKEN.pack(word.head, self._symbol(tag), label, classes)

    def analyse(self, candidates: Any, context: Mapping[str, Any] | None = None) -> Analysis:
        trees, first = candidates.trees, candidates.first
        scores = {} if self.saw_lists else {SCORE: -np.log1p(np.arange(len(trees)))}
        scores |= {name: np.array(values) for name, values in candidates.scores.items()}
        table = self._table(trees, [*first.forms(), ""], shares_words=True).analysis
        tags = [*(self._symbol(self.tag(word)) for word in first.words), *[END] * (1 + 2 * MARGIN)]
        context = {**(context or {}), FIRST_TAGS: np.array(tags, np.int64)}
        scored = replace(table.candidates, scores=scores, vectors=candidates.vectors)
        return replace(table, candidates=scored, context=context)

    def symbols(self, candidates: Any) -> dict[int, str]:
        pairs = {
            (self.tag(word), word.relation) for tree in candidates.trees for word in tree.words
        }
        texts = [ROOT, *(tag for tag, _ in pairs)]
        texts += [view for word in candidates.words for view in self.vocabulary.views(word)]
        labels = {symbol(f"{tag}\t{relation}"): f"{tag}/{relation}" for tag, relation in pairs}
        return labels | {symbol(text): text for text in texts}

    def watch(self, lists: Iterable[DependencyList]) -> Iterator[DependencyList]:
        """Pass the lists on, and warn at the end if their tags were not the treebank's."""
        words = unknown = 0
        for candidates in lists:
            tags = list(map(self.tag, candidates.first.words))
            words += len(tags)
            unknown += sum(tag not in self.tags for tag in tags)
            yield candidates
        if unknown > _MAX_UNKNOWN_TAG_SHARE * words:
            _log.warning(
                "%s: %d of %d words have a tag in column %d that the training trees lack; "
                "the setting dependencies.tags chooses the column",
                candidates.first.source,
                unknown,
                words,
                5 if self.fine else 4,
            )

    def analyse_trees(self, trees: Sequence[DependencyTree]) -> AnalysedTrees:
        forms = [form for tree in trees for form in (*tree.forms(), "")]
        return self._table(trees, forms, shares_words=False)

    def _table(
        self, trees: Sequence[DependencyTree], forms: list[str], shares_words: bool
    ) -> AnalysedTrees:
        """Analyse the candidates of one list if ``shares_words``, or else separate sentences."""
        rows = (b"".join([*map(self._token, tree.words), _MARKER]) for tree in trees)
        tokens = np.frombuffer(bytearray().join(rows), np.int64).reshape(-1, 4)
        sizes = [len(tree.words) + 1 for tree in trees]
        if shares_words and set(sizes) != {len(forms)}:
            raise ValueError("the candidates of a list must have the same words")
        offsets = np.cumsum([0, *sizes], dtype=np.int64)
        max_nodes = 2 * len(tokens)
        nodes, children = np.empty(max_nodes, NODE), np.empty(max_nodes, np.int32)
        roots, ends = np.empty(len(trees), np.int32), np.zeros(len(offsets), np.int64)
        scratch, hashes = np.empty((5, max(sizes)), np.int64), np.empty(max_nodes, np.int64)
        table = hash_table(max_nodes)
        _build_subtrees(
            tokens, offsets, shares_words, scratch, table, hashes, nodes, children, roots, ends
        )
        words = self.vocabulary.encode(forms)
        words["form"] = words["backoff"]
        candidates = replace(CandidateList.failed(forms), roots=roots)
        analysis = Analysis(candidates, nodes[: ends[-1]], children, words, {})
        return AnalysedTrees(analysis, ends, offsets)

    def to_state(self) -> dict[str, Any]:
        return {
            "fine": self.fine,
            "saw_lists": self.saw_lists,
            "tags": sorted(self.tags),
            "closed": sorted(self.closed),
            "vocabulary": self.vocabulary.to_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> DependencyAnalyser:
        tags, closed = string_list(state["tags"]), string_list(state["closed"])
        vocabulary = Vocabulary.from_state(state["vocabulary"])
        return cls(bool(state["fine"]), tags, closed, vocabulary, bool(state["saw_lists"]))


def _closed_tags(pairs: Counter[tuple[str, str]]) -> list[str]:
    """The closed-class tags: those that take new words far less often than the average tag."""
    tokens, singletons = Counter[str](), Counter[str]()
    for (_, tag), count in pairs.items():
        tokens[tag] += count
        singletons[tag] += count == 1
    limit = _CLOSED_SHARE * singletons.total() / tokens.total()
    return [tag for tag, count in tokens.items() if singletons[tag] <= limit * count]


@kernel
def _build_subtrees(
    tokens: Int64s,
    offsets: Int64s,
    shares_words: bool,
    scratch: Int64s,
    table: Int32s,
    hashes: Int64s,
    nodes: Records,
    children: Int32s,
    roots: Int32s,
    ends: Int64s,
) -> None:
    """Make each distinct subtree once. ``ends`` gets the number of nodes after each tree."""
    first_child, next_sibling, order, phrase, word_count = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    )  # fmt: skip
    count = slots = 0
    for tree in range(len(roots)):
        first, size = offsets[tree], offsets[tree + 1] - offsets[tree]
        for word in range(size):
            first_child[word] = -1
        for word in range(size - 2, -1, -1):
            if not 0 <= tokens[first + word, _HEAD] < size:
                raise ValueError("a head lies outside its sentence")
            head = (tokens[first + word, _HEAD] + size - 1) % size
            next_sibling[word], first_child[head] = first_child[head], word
        order[0], listed = size - 1, 1
        for step in range(size):
            if step == listed:
                raise ValueError("the heads of a sentence form a cycle")
            child = first_child[order[step]]
            while child >= 0:
                order[listed], child = child, next_sibling[child]
                listed += 1

        for step in range(size - 1, -1, -1):
            word = order[step]
            position, row = word if shares_words else first + word, first + word
            tag, classes = tokens[row, _TAG], tokens[row, _CLASSES]
            for is_phrase in range(2):  # The word's tag, and then its phrase.
                node = nodes[count]
                node.label = tokens[row, _LABEL] if is_phrase else tag
                node.category = node.head_tag = node.content_tag = tag
                node.first_tag = node.last_tag = tag
                node.head = node.content = node.start = position
                node.end = position + 1
                node.classes = classes if is_phrase else classes | TAG
                node.head_classes = node.content_classes = classes & FUNCTION_WORD
                node.first_slot = node.end_slot = slots
                node.head_slot, word_count[word] = -1, 1
                digest, child = join(node.label, node.classes, position), first_child[word]
                while is_phrase and (child >= 0 or node.head_slot < 0):
                    if node.head_slot < 0 and not 0 <= child < word:
                        node.head_slot, below = node.end_slot, phrase[word]
                    else:
                        word_count[word] += word_count[child]
                        below, child = phrase[child], next_sibling[child]
                    children[node.end_slot], digest = below, join(digest, below)
                    node.end_slot += 1
                    if nodes[below].start < node.start:
                        node.start, node.first_tag = nodes[below].start, nodes[below].first_tag
                    if nodes[below].end > node.end:
                        node.end, node.last_tag = nodes[below].end, nodes[below].last_tag
                node.content_slot = node.head_slot
                if word_count[word] < node.end - node.start:
                    node.classes |= GAPPED
                hashes[count] = digest
                phrase[word] = find(table, hashes, count)
                if phrase[word] == count:
                    count, slots = count + 1, node.end_slot
        roots[tree], ends[tree + 1] = phrase[size - 1], count
