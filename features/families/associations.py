"""Sixteen measures of how badly words go with their frames, arguments and attachments."""

import numpy as np

from features.analysis.arguments import list_arguments, marker
from features.analysis.keys import EMPTY, NONE, helper, join, symbol
from features.analysis.nodes import (
    ADVERB,
    ARGUMENT,
    CLAUSE,
    INDIRECT_OBJECT,
    NOUN,
    OBJECT,
    PARTICLE,
    PREPOSITIONAL_PHRASE,
    PRONOMINAL_ADVERB,
    REFLEXIVE,
    SUBJECT,
    VERB,
    VERB_PHRASE,
    Analysis,
    Records,
)
from features.generative.events import Factor, WittenBell, event
from features.generative.model import EventFamily, below_first
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.jit import integer, kernel
from kbest.trees.labels import ROOT

_ATTACHMENTS = ("preposition_attachment", "adverb_attachment")
_PAIRS = ("noun_preposition", "noun_conjunction", "frame", "simple_frame", "argument")
_ROLES = {
    "subject": SUBJECT,
    "object": OBJECT,
    "indirect_object": INDIRECT_OBJECT,
    "preposition": PREPOSITIONAL_PHRASE,
    "reflexive": REFLEXIVE,
    "clause": CLAUSE,
    "verb_phrase": VERB_PHRASE,
    "pronominal_adverb": PRONOMINAL_ADVERB,
    "particle": PARTICLE,
}
_PREPOSITION_ATTACHMENT, _ADVERB_ATTACHMENT, _NOUN_PREPOSITION, _NOUN_CONJUNCTION = range(4)
_FRAME, _SIMPLE_FRAME, _ARGUMENT, _FIRST_ROLE = range(4, 8)
_ROLE_BITS = tuple(_ROLES.values())
_ROOT = symbol(ROOT)
_MAX_COST = 5
_SMOOTHING = WittenBell(strength=1)


@helper
def _pair(out: Int64s, site: int, factor: int, governor: int, outcome: int) -> None:
    event(out, site, factor, outcome, (governor, integer(EMPTY)))


@kernel
def _attachment_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """Record where PPs and adverbs attach, and which prepositions and clauses follow nouns."""
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            if slot == node.content_slot:
                continue
            child = nodes[children[slot]]
            word, governor = words[child.head].form, words[node.content].lemma
            follows_noun = node.content_classes & NOUN and slot > node.content_slot
            if child.classes & PREPOSITIONAL_PHRASE:
                event(out, site, _PREPOSITION_ATTACHMENT, word, (node.category,))
                if follows_noun:
                    _pair(out, site, _NOUN_PREPOSITION, governor, word)
            elif child.classes & (CLAUSE | VERB_PHRASE):
                if follows_noun:
                    opening = marker(nodes, children, words, child)
                    _pair(out, site, _NOUN_CONJUNCTION, governor, opening)
            elif child.head_classes & ADVERB:
                event(out, site, _ADVERB_ATTACHMENT, word, (node.category,))


@kernel
def _verb_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    """Record each verb's frame and arguments, at the node where it stops being the content word."""
    arguments = np.empty((len(words), 2), np.int64)
    for site in sites:
        node = nodes[site]
        for slot in range(node.first_slot, node.end_slot):
            phrase = nodes[children[slot]]
            if not phrase.content_classes & VERB:
                continue
            if slot == node.content_slot and node.label != _ROOT:
                continue
            if slot == node.head_slot and slot != node.content_slot:  # An auxiliary.
                continue
            verb = words[phrase.content].lemma
            frame = simple_frame = present = 0
            for index in range(list_arguments(nodes, children, integer(children[slot]), arguments)):
                child, role = nodes[arguments[index, 0]], arguments[index, 1]
                is_pp = role == PREPOSITIONAL_PHRASE
                word = words[child.head].form if is_pp else words[child.content].lemma
                present |= role
                for place in range(len(_ROLE_BITS)):
                    if role == _ROLE_BITS[place]:
                        _pair(out, site, _FIRST_ROLE + place, verb, word)
                if role != PARTICLE:
                    frame_slot = join(role, child.category if role == ARGUMENT else EMPTY)
                    _pair(out, site, _ARGUMENT, verb, join(frame_slot, word))
                    frame += frame_slot  # A sum, because the order does not matter.
                    simple_frame += 0 if is_pp else frame_slot
            for place in range(len(_ROLE_BITS)):
                if not present & _ROLE_BITS[place]:
                    _pair(out, site, _FIRST_ROLE + place, verb, NONE)
            _pair(out, site, _FRAME, verb, frame)
            _pair(out, site, _SIMPLE_FRAME, verb, simple_frame)


class Associations(EventFamily):
    """The cost of each attachment and argument: its surprisal, or its negative association."""

    factors = (
        *(Factor(name, (1,), _SMOOTHING) for name in _ATTACHMENTS),
        *(Factor(name, (1, 1), _SMOOTHING) for name in (*_PAIRS, *_ROLES)),
    )
    kernels = (_attachment_events, _verb_events)
    reads_unlabelled = True

    def dense(self, analysis: Analysis) -> Float64s:
        events = self.estimate(analysis)
        surprisal = np.minimum(-events.smoothed / np.log(10), _MAX_COST)
        costs = np.where(events.factor < len(_ATTACHMENTS), surprisal, -events.information())
        return below_first(events.totals(costs))
