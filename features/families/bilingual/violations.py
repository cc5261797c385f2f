"""Counts of constructions that a candidate and the translation treat differently.

They follow Fraser et al. (2013), with the profiles' classes in place of German and English labels.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from features.analysis.keys import helper
from features.analysis.nodes import (
    ARGUMENT,
    CLAUSE,
    CONJUNCTION,
    COORDINATION,
    PREPOSITIONAL_PHRASE,
    PUNCTUATION,
    SUBJECT,
    TAG,
    VERB,
    VERB_PHRASE,
    Analysis,
    Records,
)
from features.bilingual.projection import BilingualFamily, BilingualProjection, contains
from kbest.base.arrays import Bools, Float64s, Int32s, Int64s
from kbest.base.jit import kernel

_QUESTION_MARKS = frozenset("?？؟\u037e")
_VERBAL = CLAUSE | VERB_PHRASE
_CONJUNCTS, _QUESTION, _OBJECT_CLAUSE, _VERBAL_PP, _LEFT_OF_CLAUSE = range(5)  # The dense columns.

# A child's role in its parent, for each slot.
_ROLE = np.dtype(
    [
        ("parent", np.int64),
        ("child", np.int64),
        ("conjunction", np.int64),  # The position of the one that it is or starts with, or -1.
        ("left_conjunct", np.int64),  # The positions of the heads on either side of that.
        ("right_conjunct", np.int64),
        ("is_object_clause", np.int64),
        ("is_verbal_pp", np.int64),
        ("following_clause", np.int64),  # Its right sibling, if that is a clause or VP, or -1.
    ]
)


class Violations(BilingualFamily):
    """Counts five kinds of mismatch in coordination, questions and attachment."""

    dense_names = ("conjuncts", "question", "object_clause", "verbal_pp", "left_of_clause")

    def compare(self, projection: BilingualProjection) -> NDArray[Any]:
        source, target = projection.source.analysis, projection.target.analysis
        roles, target_roles, covers = _roles(source), _roles(target), projection.covers
        values = np.zeros((len(source.nodes), len(self.dense_names)))

        np.add.at(
            values[:, _CONJUNCTS], _unlike_conjuncts(roles, target_roles, projection.matrix), 1
        )
        asks, is_linked = _questions(target)[covers], covers >= 0
        is_clause = source.nodes["classes"] & CLAUSE > 0
        values[:, _QUESTION] = is_clause & is_linked & (_questions(source) != asks)
        states = (target.nodes["classes"][covers] & CLAUSE > 0) & ~asks
        objects = roles[roles["is_object_clause"] > 0]
        np.add.at(
            values[:, _OBJECT_CLAUSE], objects["parent"], (is_linked & ~states)[objects["child"]]
        )
        _check_attachments(
            source.nodes, source.children, target_roles, projection.spans_in_source, values
        )
        return source.totals(values)


def _roles(analysis: Analysis) -> Records:
    roles = np.zeros(len(analysis.children), _ROLE)
    _find_roles(analysis.nodes, analysis.children, roles)
    return roles


def _questions(analysis: Analysis) -> Bools:
    """Whether each node ends with a question mark, or just before one."""
    is_question_mark = np.array(
        [*(word in _QUESTION_MARKS for word in analysis.candidates.words), False]
    )
    return is_question_mark[analysis.nodes["end"] - 1] | is_question_mark[analysis.nodes["end"]]


def _unlike_conjuncts(roles: Records, target_roles: Records, matrix: Int64s) -> Int64s:
    """The parent of each conjunction whose one counterpart joins other words than it does."""
    source, target = (side[side["conjunction"] >= 0] for side in (roles, target_roles))

    def linked(field: str, table: NDArray[Any] = matrix) -> Bools:
        return table[source[field][:, None], target[field]] > 0

    one_to_one = matrix * (matrix.sum(axis=1, keepdims=True) * matrix.sum(axis=0) == 1)
    differ = linked("conjunction", one_to_one)
    differ &= ~(linked("left_conjunct") & linked("right_conjunct"))
    return source["parent"][differ.any(axis=1)]


@kernel
def _find_roles(nodes: Records, children: Int32s, roles: Records) -> None:
    """Fill in the `_ROLE` of each slot."""
    for index in range(len(nodes)):
        node, before, after_verb = nodes[index], -1, False
        is_verbal = node.classes & _VERBAL != 0
        for slot in range(node.first_slot, node.end_slot):
            role, child = roles[slot], nodes[children[slot]]
            role.parent, role.child = index, children[slot]
            role.conjunction = role.following_clause = -1
            if child.classes & PUNCTUATION:
                continue
            if before >= 0:
                left = nodes[children[before]]
                if child.classes & _VERBAL:
                    roles[before].following_clause = children[slot]
                if left.classes & CONJUNCTION:
                    roles[before].right_conjunct = child.content
                # Some schemes group a conjunction with the conjunct that follows it.
                first = child if child.classes & TAG else nodes[children[child.first_slot]]
                if (first.classes | child.classes) & CONJUNCTION:
                    role.conjunction, role.left_conjunct = child.start, left.content
                    role.right_conjunct = child.content
            if is_verbal and after_verb:
                role.is_verbal_pp = child.classes & PREPOSITIONAL_PHRASE != 0
                role.is_object_clause = (
                    child.classes & (CLAUSE | ARGUMENT | SUBJECT) == CLAUSE | ARGUMENT
                    and node.classes & COORDINATION == 0
                )
            after_verb |= child.classes & (VERB | VERB_PHRASE) != 0
            before = slot


@helper
def _governs(node: Any, span: Any) -> bool:
    return contains(node, span) and not span.start <= node.content < span.end


@kernel
def _check_attachments(
    nodes: Records,
    children: Int32s,
    target_roles: Records,
    spans_in_source: Records,
    values: Float64s,
) -> None:
    """Count where the translation's verbal PPs, and left sisters of clauses, attach otherwise.

    A span attaches at the lowest node that contains it and has its head elsewhere.
    """
    for other in range(len(target_roles)):
        role = target_roles[other]
        span = spans_in_source[role.child]
        if not span.end or not (role.is_verbal_pp or role.following_clause >= 0):
            continue
        for index in range(len(nodes)):
            node = nodes[index]
            attaches = _governs(node, span)
            if attaches:
                for slot in range(node.first_slot, node.end_slot):
                    attaches &= not _governs(nodes[children[slot]], span)
            if attaches and role.is_verbal_pp:
                values[index, _VERBAL_PP] += not (
                    node.classes & _VERBAL or node.content_classes & VERB
                )
            if attaches and role.following_clause >= 0:
                clause = spans_in_source[role.following_clause]
                values[index, _LEFT_OF_CLAUSE] += (
                    clause.end > 0 and not clause.start <= node.content < clause.end
                )
