"""The generative network's vocabularies: its input features, its actions and its words."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from features.analysis.corpus import AnalysedTrees
from features.analysis.keys import join
from features.analysis.nodes import TAG, Analysis, Records, bucket
from features.analysis.sites import find, hash_table
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

CLOSE = 1  # The action that ends a phrase. Number 0 is whatever is unknown, in every table.
# A summary is three bags of keys: of the subtree's form, its head word and its content word.
BAGS = 3
BAG_OF_KEY = np.array([0] * 8 + [1] * 4 + [2] * 4)
_VIEWS = 4
_FORM_KEYS = len(BAG_OF_KEY) - 2 * _VIEWS

# A key counts once in each stretch of the treebank, so that one text's own words count as rare.
_STRETCHES = 1000
_LEAST_INPUT, _LEAST_WORD, _LEAST_ENDING = 3, 4, 8


class EncodedSubtrees(NamedTuple):
    """A table of subtrees, encoded as the network's actions, inputs and words.

    Each node has an action, and a ``symbol``: the row of ``summaries`` that stands for it once it
    is complete. The first rows stand for the phrases that the actions open.
    """

    action: Int64s
    symbol: Int64s
    summaries: Int64s
    tokens: Int64s


class StackLexicon(NamedTuple):
    """The sorted keys of the actions, input features and words that the network knows.

    ``token_numbers`` puts the words of one tag side by side, commonest first.
    """

    actions: Int64s
    inputs: Int64s
    tokens: Int64s
    token_numbers: Int64s

    @classmethod
    def fit(cls, gold: AnalysedTrees, trees: range) -> StackLexicon:
        """Collect the keys of these trees. A rare word is known by a coarser spelling."""
        cuts = np.unique(np.linspace(trees.start, trees.stop, _STRETCHES + 1).astype(np.int64))
        offsets, sites = gold.node_offsets[cuts] - gold.node_offsets[cuts[0]], gold.sites(trees)
        nodes = gold.analysis.nodes[sites]
        actions, keys, _ = (table[sites] for table in _keys(gold.analysis))
        inputs = _widespread_keys(keys, offsets, _LEAST_INPUT)

        is_tag = nodes["classes"] & TAG > 0
        spellings = _spellings(gold.analysis.words)[nodes["start"][is_tag]]
        word_offsets = np.append(0, np.cumsum(is_tag))[offsets]
        chosen = np.zeros(len(spellings), np.int64)
        for column, least in zip(spellings.T, (_LEAST_WORD, _LEAST_ENDING, 1), strict=True):
            waiting = np.where(chosen, 0, column)
            chosen += waiting * np.isin(waiting, _widespread_keys(waiting, word_offsets, least))
        tokens, token, counts = np.unique(chosen, return_inverse=True, return_counts=True)
        tags, tag = np.unique(nodes["category"][is_tag], return_inverse=True)
        by_tag = np.bincount(token * len(tags) + tag, minlength=len(tokens) * len(tags))
        order = np.lexsort((-counts, by_tag.reshape(len(tokens), -1).argmax(axis=1)))
        return cls(np.unique(actions), inputs, tokens, np.argsort(order) + 1)

    @property
    def action_count(self) -> int:
        return CLOSE + 1 + len(self.actions)

    @property
    def input_count(self) -> int:
        return 1 + len(self.inputs) + self.action_count

    def describe(self, analysis: Analysis) -> EncodedSubtrees:
        """Encode a table of subtrees in this lexicon's numbers."""
        actions, keys, first = _keys(analysis)
        action = key_numbers(self.actions, actions)
        distinct, symbol = np.unique(first, return_inverse=True)
        opened = np.zeros((self.action_count, len(BAG_OF_KEY)), np.int64)
        opened[:, 0] = np.arange(1 + len(self.inputs), self.input_count)
        summaries = np.concatenate([opened, key_numbers(self.inputs, keys[distinct])])
        by_spelling = key_numbers(self.tokens, _spellings(analysis.words))
        finest = by_spelling[np.arange(len(by_spelling)), (by_spelling > 0).argmax(axis=1)]
        tokens = np.where(finest, self.token_numbers[finest - 1], 0)
        return EncodedSubtrees(
            action + CLOSE * (action > 0), symbol + len(opened), summaries, tokens
        )

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> StackLexicon:
        lexicon = cls(*(saved_keys(state[name]) for name in cls._fields))
        numbers = np.arange(1, len(lexicon.tokens) + 1)
        if not len(numbers) or not np.array_equal(np.sort(lexicon.token_numbers), numbers):
            raise ValueError("the network's words are inconsistent")
        return lexicon


def saved_keys(keys: Any) -> Int64s:
    """A checked copy of a vector of keys from a saved model."""
    if not (isinstance(keys, np.ndarray) and keys.dtype == np.int64 and keys.ndim == 1):
        raise ValueError("a network's keys must be a vector of whole numbers")
    return np.array(keys)


def key_numbers(known: Int64s, keys: Int64s) -> Int64s:
    """Each key's place among sorted ones, from 1, or else 0."""
    if not len(known):
        return np.zeros_like(keys)
    places = np.searchsorted(known, keys).clip(max=len(known) - 1)
    return np.where(known[places] == keys, places + 1, 0)


def _widespread_keys(keys: Int64s, offsets: Int64s, least: int) -> Int64s:
    """The keys that occur in at least ``least`` of the stretches between ``offsets``."""
    stretches = [np.unique(keys[start:end]) for start, end in pairwise(offsets)]
    distinct, counts = np.unique(np.concatenate(stretches), return_counts=True)
    return distinct[counts >= least]


def _spellings(words: Records) -> Int64s:
    """Three ever coarser names for each word. The factors keep their hashes apart."""
    return np.column_stack(
        [words["form"], 3 * words["shape"] + 5 * words["suffix"], 7 * words["initial"]]
    )


def _keys(analysis: Analysis) -> tuple[Int64s, Int64s, Int64s]:
    """Each node's action and summary as keys, and the first node that has the same summary."""
    count = len(analysis.nodes)
    actions, hashes, first = np.empty((3, count), np.int64)
    keys, table = np.empty((count, len(BAG_OF_KEY)), np.int64), hash_table(count)
    _summarise(analysis.nodes, analysis.children, analysis.words, actions, keys)
    _find_alike(keys, table, hashes, first)
    return actions, keys, first


@kernel
def _summarise(
    nodes: Records, children: Int32s, words: Records, actions: Int64s, keys: Int64s
) -> None:
    """Fill in each node's action, and the keys of the features that summarise it."""
    for index in range(len(nodes)):
        node, row = nodes[index], keys[index]
        row[0] = actions[index] = join(node.category, node.classes & TAG)
        rule = row[0]
        for slot in range(node.first_slot, node.end_slot):
            rule = join(rule, nodes[children[slot]].category)
        row[1] = join(1, rule)
        row[2] = join(2, bucket(node.end - node.start), node.head == node.content)
        row[3] = join(3, node.head_tag)
        row[4] = join(4, node.first_tag)
        row[5] = join(5, node.last_tag)
        row[6] = join(6, words[node.start].backoff)
        row[7] = join(7, words[node.end - 1].backoff)
        for at, position in ((_FORM_KEYS, node.head), (_FORM_KEYS + _VIEWS, node.content)):
            word = words[position]
            row[at], row[at + 1] = join(8, word.form), join(9, word.stem)
            row[at + 2], row[at + 3] = join(10, word.suffix), join(11, word.shape)


@kernel
def _find_alike(keys: Int64s, table: Int32s, hashes: Int64s, first: Int64s) -> None:
    for index in range(len(keys)):
        hashes[index] = 0
        for key in keys[index]:
            hashes[index] = join(hashes[index], key)
        first[index] = find(table, hashes, index)
