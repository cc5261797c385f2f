"""The order, weight, nature and agreement of a clause's dependents, after Forst 2007.

A dependent's *role* is its first function, or its category if the candidate has no functions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.collector import Collector
from features.analysis.keys import LEFT, NONE, RIGHT, constant, emit, helper, join, symbol
from features.analysis.nodes import (
    ARGUMENT,
    CLAUSE,
    CONJUNCTION,
    COORDINATION,
    NOUN,
    NOUN_PHRASE,
    PREPOSITION,
    PREPOSITIONAL_PHRASE,
    PUNCTUATION,
    SUBJECT,
    TAG,
    VERB,
    VERB_PHRASE,
    Analysis,
    Records,
    bucket,
)
from features.analysis.sites import Scope
from features.family import Family, Training
from kbest.base.arrays import Float64s, Int32s, Int64s
from kbest.base.errors import InputError
from kbest.base.jit import kernel
from kbest.base.states import string_list
from kbest.base.textio import read_lines
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.words import word_key

# The columns of `facts`, by node. A leaf is a node's number; the noun is a position, or -1.
_ROLE, _KINDS, _HEAD_LEAF, _CONTENT_LEAF, _LAST_NOUN = range(5)
_SINGULAR, _PLURAL, _PRONOUN, _PROPER, _RELATIVE, _FIELD, _FUNCTION, _PREDICATIVE = (
    1 << bit for bit in range(8)
)
_BEFORE_RELATIVE = PREPOSITION | PUNCTUATION
_NUMBER = _SINGULAR | _PLURAL
_CATEGORY_KINDS = {
    "singular": _SINGULAR,
    "plural": _PLURAL,
    "pronouns": _PRONOUN,
    "proper_nouns": _PROPER,
    "relatives": _RELATIVE,
    "fields": _FIELD,
}
_AS_PRONOUN, _AS_NAME, _AS_NOUN = map(constant, ("pronoun", "name", "noun"))
_AGREES, _CLASHES, _UNKNOWN = map(constant, ("agrees", "clashes", "unknown"))
_NUMBER_CLASSES = ("singular", "plural")  # The first two word classes, as the bits above.


class Forst(Family):
    """Features of constituent order, agreement and extraposition, and a measure of end weight."""

    dense_names = ("weight",)

    @dataclass(frozen=True)
    class Options:
        word_lists: Mapping[str, str] = field(default_factory=dict, hash=False)  # Class to file.

    def fit(self, training: Training) -> None:
        self._use({name: _read_words(path) for name, path in self.options.word_lists.items()})

    def to_state(self) -> dict[str, Any]:
        return {"word_lists": self._lists}

    def load_state(self, state: Mapping[str, Any]) -> None:
        lists = state["word_lists"]
        if not isinstance(lists, dict):
            raise ValueError("expected a table of word lists")
        self._use({name: string_list(words) for name, words in lists.items()})

    def _use(self, lists: dict[str, list[str]]) -> None:
        self._lists = lists
        self._labels: dict[str, bytes] = {}  # Only grows, so threads may share it.
        sources: list[Mapping[str, Sequence[str]]] = [self.analyser.profile.word_classes, lists]
        self._names = list(dict.fromkeys([*_NUMBER_CLASSES, *sources[0], *lists]))
        self._symbols = np.array([symbol(name) for name in self._names], np.int64)
        self._classes: dict[str, list[int]] = {}
        for source in sources:
            for name, words in source.items():
                for word in words:
                    self._classes.setdefault(_list_key(word), []).append(self._names.index(name))

    def sparse(self, analysis: Analysis, collector: Collector) -> None:
        facts, dependents = self._facts(analysis), np.empty(len(analysis.words), np.int64)
        word_classes = np.zeros((len(analysis.words), len(self._names)), np.int64)
        for position, word in enumerate(analysis.candidates.words):
            for column in self._classes.get(_list_key(word), ()):
                word_classes[position, column] = self._symbols[column]
        collector.run(_order_and_nature, Scope.SUBTREE, facts, dependents, word_classes)
        collector.run(_agreement, Scope.SUBTREE, facts, dependents, word_classes)
        collector.run(_extraposition, Scope.SUBTREE, facts)

    def dense(self, analysis: Analysis) -> NDArray[Any]:
        weights, dependents = np.zeros(len(analysis.nodes)), np.empty(len(analysis.words), np.int64)
        _end_weights(analysis.nodes, analysis.children, self._facts(analysis), dependents, weights)
        totals = analysis.totals(weights)
        return totals - totals[0]

    def symbols(self, analysis: Analysis) -> Mapping[int, str]:
        functions = [name for label in analysis.candidates.labels for name in split_label(label)[1]]
        return {symbol(text): text for text in (*self._names, *functions)}

    def _facts(self, analysis: Analysis) -> Int64s:
        """Each node's role, its kinds as bits, its two head leaves and its last noun."""
        candidates, profile = analysis.candidates, self.analyser.profile
        for label in set(candidates.labels).difference(self._labels):
            self._labels[label] = _describe_label(label, profile)
        rows = np.frombuffer(b"".join(map(self._labels.__getitem__, candidates.labels)), np.int64)
        facts = rows.reshape(len(candidates.labels), -1)[candidates.label]
        _find_leaves(analysis.nodes, analysis.children, facts)
        return facts


def _list_key(word: str) -> str:
    return word_key(word).lower()


def _read_words(path: str) -> list[str]:
    lines = filter(None, map(str.strip, read_lines(path)))
    words = {_list_key(line) for line in lines if not (line.startswith("#") and " " in line)}
    if not words:
        raise InputError("is a word list without words", path)
    return sorted(words)


def _describe_label(label: str, profile: Profile) -> bytes:
    """The row of `Forst._facts` for a label, before the leaves and the noun are known."""
    name, functions = split_label(label)
    kinds = sum(bit for key, bit in _CATEGORY_KINDS.items() if name in getattr(profile, key))
    if functions:
        kinds |= _FUNCTION
    if any(function in profile.predicative_functions for function in functions):
        kinds |= _PREDICATIVE
    return np.array([symbol(functions[0] if functions else name), kinds, 0, 0, -1]).tobytes()


@kernel
def _find_leaves(nodes: Records, children: Int32s, facts: Int64s) -> None:
    """Complete ``facts`` bottom-up. A phrase that opens with a relative counts as one."""
    for index in range(len(nodes)):
        node = nodes[index]
        if node.classes & TAG:
            facts[index, _HEAD_LEAF] = facts[index, _CONTENT_LEAF] = index
            if node.classes & NOUN:
                facts[index, _LAST_NOUN] = node.start
            continue
        facts[index, _HEAD_LEAF] = facts[children[node.head_slot], _HEAD_LEAF]
        facts[index, _CONTENT_LEAF] = facts[children[node.content_slot], _CONTENT_LEAF]
        for slot in range(node.first_slot, node.end_slot):
            facts[index, _LAST_NOUN] = max(
                facts[index, _LAST_NOUN], facts[children[slot], _LAST_NOUN]
            )
        opening = node.first_slot
        if opening + 1 < node.end_slot and nodes[children[opening]].classes & _BEFORE_RELATIVE:
            opening += 1
        facts[index, _KINDS] |= facts[children[opening], _KINDS] & _RELATIVE


@helper
def _list_dependents(
    index: int, nodes: Records, children: Int32s, facts: Int64s, dependents: Int64s
) -> int:
    """Put a clause's dependents, down to its main verb, into ``dependents`` and count them."""
    node, count = nodes[index], 0
    if node.classes & TAG or not node.classes & CLAUSE:
        return 0
    while not node.classes & TAG:
        below = nodes[children[node.content_slot]]
        if below.classes & CLAUSE:
            break
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            is_field = facts[children[slot], _KINDS] & _FIELD
            is_conjunct = node.classes & COORDINATION and child.category == below.category
            if slot == node.content_slot or is_conjunct:
                continue
            first, end = (child.first_slot, child.end_slot) if is_field else (slot, slot + 1)
            for member in range(first, end):
                if not nodes[children[member]].classes & (PUNCTUATION | CONJUNCTION | VERB):
                    dependents[count] = children[member]
                    count += 1
        node = below
    return count


@helper
def _nature(index: int, nodes: Records, facts: Int64s) -> int:
    """Whether a dependent is a pronoun, a name or a common noun phrase. Anything else is NONE."""
    leaf = facts[index, _CONTENT_LEAF]
    if not nodes[index].classes & (TAG | NOUN_PHRASE):
        return NONE
    if facts[leaf, _KINDS] & _PRONOUN:
        return _AS_PRONOUN
    if facts[leaf, _KINDS] & _PROPER:
        return _AS_NAME
    return _AS_NOUN if nodes[leaf].classes & NOUN or nodes[index].classes & NOUN_PHRASE else NONE


@kernel
def _order_and_nature(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    facts: Int64s,
    dependents: Int64s,
    word_classes: Int64s,
) -> None:
    for site in sites:
        clause, count = nodes[site], _list_dependents(site, nodes, children, facts, dependents)
        verb = words[clause.content].stem
        for place in range(count):
            one, role = nodes[dependents[place]], facts[dependents[place], _ROLE]
            nature = _nature(dependents[place], nodes, facts)
            seat = join(role, LEFT if one.start < clause.head else RIGHT)
            if nature != NONE:
                emit(out, site, "nature: {} is a {}", seat, nature)
                for column in range(word_classes.shape[1]):
                    if word_classes[one.start, column]:
                        emit(
                            out, site, "nature-first: {} {}", seat, word_classes[one.start, column]
                        )
                    if word_classes[one.content, column]:
                        emit(
                            out, site, "nature-head: {} {}", seat, word_classes[one.content, column]
                        )
            for other_place in range(count):
                other = nodes[dependents[other_place]]
                if other.start <= one.start:
                    continue
                roles = join(role, facts[dependents[other_place], _ROLE])
                natures = join(nature, _nature(dependents[other_place], nodes, facts))
                emit(out, site, "order: {}", roles)
                emit(out, site, "order-nature: {} as {}", roles, natures)
                if one.classes & other.classes & PREPOSITIONAL_PHRASE:
                    emit(out, site, "order-prepositions: {} {}",
                         words[one.head].backoff, words[other.head].backoff)  # fmt: skip
                for column in range(len(_NUMBER_CLASSES), word_classes.shape[1]):
                    if nature != NONE and word_classes[one.start, column]:
                        emit(
                            out, site, "order-first: {}, {}", roles, word_classes[one.start, column]
                        )
                    if word_classes[clause.content, column]:
                        emit(out, site, "order-verb-class: {} of {}",
                             roles, word_classes[clause.content, column])  # fmt: skip
                if one.classes & other.classes & ARGUMENT:
                    emit(out, site, "order-verb: {} of {}", roles, verb)


@helper
def _listed_number(position: int, word_classes: Int64s) -> int:
    """A word's grammatical number as bits, according to the word lists."""
    return _SINGULAR * (word_classes[position, 0] != 0) + _PLURAL * (word_classes[position, 1] != 0)


@helper
def _number(leaf: int, nodes: Records, facts: Int64s, word_classes: Int64s) -> int:
    return _listed_number(nodes[leaf].start, word_classes) or facts[leaf, _KINDS] & _NUMBER


@helper
def _phrase_number(index: int, nodes: Records, facts: Int64s, word_classes: Int64s) -> int:
    if nodes[index].classes & COORDINATION:
        return _PLURAL
    number = _number(facts[index, _CONTENT_LEAF], nodes, facts, word_classes)
    return number or _listed_number(nodes[index].start, word_classes)


@helper
def _number_agreement(one: int, other: int) -> int:
    if not one or not other:
        return _UNKNOWN
    return _AGREES if one & other else _CLASHES


@kernel
def _agreement(
    out: Int64s,
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    words: Records,
    facts: Int64s,
    dependents: Int64s,
    word_classes: Int64s,
) -> None:
    """Emit whether each clause's subject agrees in number with its verb and its predicative."""
    for site in sites:
        clause, count = nodes[site], _list_dependents(site, nodes, children, facts, dependents)
        subject = guess = predicative = -1
        subjects = kinds = 0
        for place in range(count):
            index = dependents[place]
            kinds |= facts[index, _KINDS]
            if nodes[index].classes & SUBJECT:
                subject, subjects = index, subjects + 1
            elif facts[index, _KINDS] & _PREDICATIVE:
                predicative = index
            elif nodes[index].start < clause.head and _nature(index, nodes, facts) != NONE:
                guess = index
        if kinds & _FUNCTION:
            emit(out, site, "subjects: {} with {}", subjects, clause.head_tag)
        else:
            subject = guess
        if subject < 0:
            continue
        number = _phrase_number(subject, nodes, facts, word_classes)
        verdict = _number_agreement(
            number, _number(facts[site, _HEAD_LEAF], nodes, facts, word_classes)
        )
        noun, verb = nodes[subject], words[clause.head]
        is_joined = noun.classes & COORDINATION != 0
        emit(out, site, "agreement: {}, coordinated {}", verdict, is_joined)
        emit(out, site, "agreement-forms: {} ... {}, coordinated {}, -{} {}",
             noun.first_tag, noun.content_tag, is_joined, verb.suffix, clause.head_tag)  # fmt: skip
        if predicative >= 0:
            verdict = _number_agreement(
                number, _phrase_number(predicative, nodes, facts, word_classes)
            )
            emit(out, site, "agreement-predicative: {}", verdict)
            emit(out, site, "agreement-determiners: {} {}", words[noun.start].backoff,
                 words[nodes[predicative].start].backoff)  # fmt: skip


@kernel
def _extraposition(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records, facts: Int64s
) -> None:
    """Emit how far each clause is from its governor.

    Outside nominals, the governor of a relative clause is taken to be the nearest noun.
    """
    for site in sites:
        host = nodes[site]
        for slot in range(host.content_slot + 1, host.end_slot):
            if host.classes & (TAG | COORDINATION):
                break
            child, role = nodes[children[slot]], facts[children[slot], _ROLE]
            if not child.classes & (CLAUSE | VERB_PHRASE):
                continue
            is_relative = facts[children[slot], _KINDS] & _RELATIVE != 0
            governor, verbal, nominal = host.content, 0, 0
            first = second = third = NONE
            searching = is_relative and not host.classes & (NOUN_PHRASE | PREPOSITIONAL_PHRASE)
            node, step = host, slot - 1
            while searching and step >= node.first_slot:
                index = children[step]
                if facts[index, _LAST_NOUN] < 0:
                    step -= 1
                    continue
                node, governor = nodes[index], facts[index, _LAST_NOUN]
                step = node.end_slot - 1
                if not node.classes & TAG:
                    first, second, third = second, third, facts[index, _ROLE]
                    is_verbal = node.classes & (CLAUSE | VERB_PHRASE) != 0
                    verbal, nominal = verbal + is_verbal, nominal + (not is_verbal)
            emit(out, site, "extraposed: {} in {}, relative {}, by {}",
                 role, host.category, is_relative, bucket(child.start - governor))  # fmt: skip
            if searching:
                emit(out, site, "extraposed-depth: {} verbal, {} nominal", verbal, nominal)
                emit(out, site, "extraposed-path: {} from {}", role, join(first, second, third))


@kernel
def _end_weights(
    nodes: Records, children: Int32s, facts: Int64s, dependents: Int64s, weights: Float64s
) -> None:
    """Sum, over pairs of nominal and prepositional dependents, how much longer the later is."""
    for index in range(len(nodes)):
        count = 0
        for place in range(_list_dependents(index, nodes, children, facts, dependents)):
            member = dependents[place]
            if (
                nodes[member].classes & PREPOSITIONAL_PHRASE
                or _nature(member, nodes, facts) != NONE
            ):
                dependents[count] = member
                count += 1
        for place in range(count):
            for other_place in range(count):
                one, other = nodes[dependents[place]], nodes[dependents[other_place]]
                if one.start < other.start:
                    weights[index] += (other.end - other.start) - (one.end - one.start)
