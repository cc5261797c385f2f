"""Sangati's generative dependency model, and a lexicalised constituent model beside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from features.analysis.keys import END, LEFT, NONE, RIGHT, constant, helper, join, symbol
from features.analysis.nodes import (
    CONJUNCTION,
    FUNCTION_WORD,
    PUNCTUATION,
    TAG,
    Analyser,
    Analysis,
    Records,
)
from features.generative import constituents
from features.generative.events import Additive, EventKernel, Factor, event
from features.generative.model import EventFamily
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.base.settings import bounded
from kbest.trees.labels import ROOT

_FACTORS = (
    *constituents.FACTORS,
    Factor("tag", (1, 1, 2, 1), Additive()),
    Factor("word", (1, 1), Additive()),
    Factor("leaf", (1, 1), Additive()),
    Factor("distance", (1, 1), Additive()),
)
_TAG, _WORD, _LEAF, _DISTANCE = range(len(constituents.FACTORS), len(_FACTORS))
_STOP = constant("<stop>")
_ROOT = symbol(ROOT)
_CLOSED = FUNCTION_WORD | CONJUNCTION | PUNCTUATION

Token = tuple[int, int]  # A word in full and in short: see `token`.


@helper
def token(node: Any, words: Records) -> Token:
    """A node's head word in full, with its tag, and in short: the tag alone if it is open-class."""
    full = join(words[node.head].form, node.head_tag)
    return full, full if node.head_classes & _CLOSED else node.head_tag


@helper
def list_dependents(
    nodes: Records, children: Int32s, phrase: int, right: bool, dependents: Int64s
) -> int:
    """Fill ``dependents`` with the phrases on one side of a phrase's head word, from left to right.

    Returns their number, which is less than the phrase's words.
    """
    node, count = nodes[phrase], 0
    while not node.classes & TAG:
        for step in range(node.end_slot - node.first_slot):
            slot = node.end_slot - 1 - step if right else node.first_slot + step
            if slot == node.head_slot:
                break
            dependents[count] = children[slot]
            count += 1
        node = nodes[children[node.head_slot]]
    if right:
        for place in range(count // 2):
            dependents[place], dependents[count - 1 - place] = (
                dependents[count - 1 - place],
                dependents[place],
            )
    return count


@helper
def _tag_contexts(head: Token, sister: Token, above: Token, side: int) -> tuple[int, ...]:
    """The back-off contexts of a dependent's tag: its head, previous sister and grandparent."""
    return (
        join(head[0], sister[0], above[0], side),
        join(head[0], sister[0], above[1], side),
        join(head[0], sister[1], above[1], side),
        join(head[1], sister[0], above[1], side),
        join(head[1], sister[1], above[1], side),
    )


@helper
def _dependent_events(
    out: Int64s, site: int, node: Any, form: int, head: Token, place: int, distance: int
) -> None:
    """Record a dependent's word, leafhood and distance. ``place`` is its side and sister's tag."""
    coarse = join(node.head_tag, head[1], place)
    contexts = join(node.head_tag, head[0], place), coarse
    event(out, site, _WORD, form, contexts)
    event(out, site, _LEAF, integer(node.end - node.start == 1), contexts)
    distance_class = 7 if distance >= 7 else min(distance, 3)
    event(out, site, _DISTANCE, distance_class, (join(form, coarse), coarse))


@kernel
def _dependency_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """Record each word's dependents, at the node that attaches it and so knows its governor."""
    dependents = np.empty(len(words), np.int64)
    nothing, end = (integer(NONE), integer(NONE)), (integer(END), integer(END))
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            phrase = nodes[children[slot]]
            if slot == node.head_slot and node.label != _ROOT:
                continue
            attached, above = integer(children[slot]), token(node, words)
            if slot == node.head_slot:  # The end marker governs the sentence's head.
                attached, above = site, end
                event(out, site, _TAG, node.head_tag, _tag_contexts(end, nothing, nothing, LEFT))
                form, place = words[node.head].form, join(NONE, LEFT)
                _dependent_events(out, site, node, form, end, place, node.end - node.head)
            head = token(phrase, words)
            for right in range(2):
                side, sister = RIGHT if right else LEFT, nothing
                for index in range(
                    list_dependents(nodes, children, attached, right > 0, dependents)
                ):
                    child = nodes[dependents[index]]
                    event(out, site, _TAG, child.head_tag, _tag_contexts(head, sister, above, side))
                    form, place = words[child.head].form, join(sister[1], side)
                    distance = abs(child.head - phrase.head)
                    _dependent_events(out, site, child, form, head, place, distance)
                    sister = token(child, words)
                event(out, site, _TAG, _STOP, _tag_contexts(head, sister, above, side))


class Sangati(EventFamily):
    """The log probability of each factor of the constituent model and the dependency model."""

    factors = _FACTORS
    kernels: tuple[EventKernel, ...] = (constituents.constituent_events, _dependency_events)

    @dataclass(frozen=True)
    class Options:
        min_context: int = bounded(3, 1)

    def __init__(self, options: Options, analyser: Analyser) -> None:
        super().__init__(options, analyser)
        self.min_context = options.min_context


class SangatiDependencies(Sangati):
    """The dependency model alone."""

    kernels = (_dependency_events,)

    def __init__(self, options: Sangati.Options, analyser: Analyser) -> None:
        super().__init__(options, analyser)
        self.dense_names = self.dense_names[_TAG:]

    def dense(self, analysis: Analysis) -> Float64s:
        return super().dense(analysis)[:, _TAG:]
