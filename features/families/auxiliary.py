"""Forst's auxiliary distributions: how likely a tree's modifiers are, on average."""

import numpy as np

from features.analysis.arguments import is_conjunct, marker
from features.analysis.keys import EMPTY, join
from features.analysis.nodes import (
    ADJECTIVE,
    GENITIVE,
    NOUN,
    NOUN_PHRASE,
    PREPOSITIONAL_PHRASE,
    VERB,
    Analysis,
    Records,
)
from features.generative.events import Factor, WittenBell, event
from features.generative.model import EventFamily
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel

_SMOOTHING = WittenBell(strength=1)
_FACTORS = (
    Factor("adjective", (1, 1), _SMOOTHING),
    Factor("genitive", (1, 1), _SMOOTHING),
    Factor("noun_preposition", (1, 1), _SMOOTHING),
    Factor("verb_preposition", (1, 1), _SMOOTHING),
    Factor("adjective_preposition", (1, 1), _SMOOTHING),
    Factor("preposition_noun", (1, 1, 1), _SMOOTHING),
)
_ADJECTIVE, _GENITIVE, _AFTER_NOUN, _AFTER_VERB, _AFTER_ADJECTIVE, _OBJECT = range(len(_FACTORS))


@kernel
def _modifier_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            child, content = nodes[children[slot]], nodes[children[node.content_slot]]
            if slot == node.content_slot or is_conjunct(node, child, content):
                continue
            governor, word = words[node.content].lemma, words[child.content].lemma
            contexts = governor, integer(EMPTY)
            if child.classes & PREPOSITIONAL_PHRASE:
                preposition = words[child.head].form
                if node.content_classes & NOUN:
                    event(out, site, _AFTER_NOUN, preposition, contexts)
                elif node.content_classes & VERB:
                    event(out, site, _AFTER_VERB, preposition, contexts)
                elif node.content_classes & ADJECTIVE:
                    event(out, site, _AFTER_ADJECTIVE, preposition, contexts)
            elif node.content_classes & NOUN:
                is_bare = child.classes & NOUN_PHRASE and child.label == child.category
                if child.content_classes & ADJECTIVE:
                    event(out, site, _ADJECTIVE, word, contexts)
                elif child.content_classes & NOUN and (child.classes & GENITIVE or is_bare):
                    event(out, site, _GENITIVE, word, contexts)
        is_governed = node.classes & PREPOSITIONAL_PHRASE and node.content_classes & NOUN
        if is_governed and node.head_slot < node.content_slot:
            # Candidates have no morphology, so the determiner stands in for the case.
            case = marker(nodes, children, words, nodes[children[node.head_slot + 1]])
            preposition, noun = words[node.head].form, words[node.content].lemma
            event(out, site, _OBJECT, noun, (join(preposition, case), preposition, integer(EMPTY)))


class Auxiliary(EventFamily):
    """The geometric mean probability of each kind of modifier, or 0 if a tree has none."""

    factors = _FACTORS
    kernels = (_modifier_events,)
    reads_unlabelled = True

    def dense(self, analysis: Analysis) -> Float64s:
        events = self.estimate(analysis)
        logs = events.totals(events.smoothed)
        edges = events.totals(np.ones(len(events.factor)))
        return np.exp(logs / np.maximum(edges, 1)) * (edges > 0)
