"""The grammatical roles of arguments, from their functions or else from their positions."""

from typing import Any

from features.analysis.keys import helper
from features.analysis.nodes import (
    ARGUMENT,
    CLAUSE,
    CONJUNCTION,
    COORDINATION,
    FUNCTION_WORD,
    INDIRECT_OBJECT,
    NOUN,
    NOUN_PHRASE,
    OBJECT,
    PARTICLE,
    PREPOSITION,
    PREPOSITIONAL_PHRASE,
    PRONOMINAL_ADVERB,
    REFLEXIVE,
    SUBJECT,
    TAG,
    VERB_PHRASE,
    Records,
)
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

# A role is one of the class bits. ARGUMENT is for those that have no role of their own.
_BY_LABEL = (PARTICLE, REFLEXIVE, PRONOMINAL_ADVERB, SUBJECT, OBJECT, INDIRECT_OBJECT)
_UNDECIDED = -1
_MARKERS = FUNCTION_WORD | CONJUNCTION | PREPOSITION


@helper
def is_conjunct(parent: Any, child: Any, content: Any) -> bool:
    """Whether a child is coordinated with its parent's content child, rather than its dependent."""
    if not parent.classes & COORDINATION:
        return False
    return child.category == content.category or child.content_tag == content.content_tag


@helper
def marker(nodes: Records, children: Int32s, words: Records, phrase: Any) -> int:
    """The function word that opens a phrase, or else its first tag."""
    while not phrase.classes & TAG:
        phrase = nodes[children[phrase.first_slot]]
    return words[phrase.start].form if phrase.classes & _MARKERS else phrase.category


@helper
def _role(nodes: Records, children: Int32s, child: Any) -> int:
    """A child's role as a class bit: 0 for no argument, `_UNDECIDED` if its position must tell."""
    for role in _BY_LABEL:
        if child.classes & role:
            return role
    has_function = child.label != child.category
    if child.classes & PREPOSITIONAL_PHRASE:
        return PREPOSITIONAL_PHRASE if child.classes & ARGUMENT or not has_function else 0
    is_pronoun = child.classes & ARGUMENT and child.classes & FUNCTION_WORD
    if not has_function and (child.classes & (NOUN_PHRASE | NOUN) or is_pronoun):
        return _UNDECIDED
    if not child.classes & ARGUMENT:
        return 0
    if child.classes & CLAUSE:
        is_bare = child.end_slot - child.first_slot == 1
        if is_bare and nodes[children[child.first_slot]].classes & VERB_PHRASE:
            return VERB_PHRASE
        return CLAUSE
    return VERB_PHRASE if child.classes & VERB_PHRASE else ARGUMENT


@kernel
def list_arguments(nodes: Records, children: Int32s, phrase: int, arguments: Int64s) -> int:
    """Fill ``arguments`` with the node and role of each argument of a phrase's content word.

    Of the nominals without a function, the first in the lowest clause that has one is the
    subject, unless another has a subject's function. The last of the others is the object, and the
    rest are indirect objects. Returns the number of arguments, which is below the phrase's length.
    """
    node, count, subject, has_subject = nodes[phrase], 0, -1, False
    while not node.classes & TAG:
        content, first_here = nodes[children[node.content_slot]], count
        for slot in range(node.first_slot, node.end_slot):
            child = nodes[children[slot]]
            if slot == node.content_slot or is_conjunct(node, child, content):
                continue
            role = _role(nodes, children, child)
            if role:
                if role == _UNDECIDED and node.classes & CLAUSE and subject < first_here:
                    subject = count
                has_subject |= role == SUBJECT
                arguments[count, 0], arguments[count, 1] = children[slot], role
                count += 1
        node = content
    role = OBJECT
    for index in range(count - 1, -1, -1):
        if index == subject and not has_subject:
            arguments[index, 1] = SUBJECT
        elif arguments[index, 1] == _UNDECIDED:
            arguments[index, 1], role = role, INDIRECT_OBJECT
    return count
