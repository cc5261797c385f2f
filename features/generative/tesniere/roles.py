"""The part that each child plays in its phrase, worked out once for each distinct subtree."""

import numpy as np

from features.analysis.keys import helper, join, symbol
from features.analysis.nodes import (
    CLAUSE,
    CONJUNCTION,
    FUNCTION_WORD,
    NOUN_PHRASE,
    PUNCTUATION,
    TAG,
    VERB,
    VERB_PHRASE,
    Records,
)
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import Profile

CATEGORIES = "NVJA"
N, V, J, A = range(len(CATEGORIES))

# A node's traits are its original category in the low bits, and these flags.
CATEGORY = 3
CIRCUMSTANTIAL = 1 << 2
_NO_CONTENT = 1 << 3
_PROPER = 1 << 4
_OPENS_PAIR = 1 << 5  # Its last word is the first of a fixed pair.
_COORDINATING = 1 << 6

# Roles. The first three supply a block's content; NAME belongs to the content of its right sister.
HEAD, DEPENDENT, CONJUNCT, NAME, FUNCTIONAL, JOINING = range(6)

# Where the Penn scheme's tags are treated otherwise than the profile's classes suggest.
_FUNCTIONAL_TAGS, _CONTENT_TAGS = ("EX", "MD", "SYM"), ("PDT", "PRP$", "WP$")
_CIRCUMSTANTIAL_PHRASES = ("ADVP", "PRN")
_CIRCUMSTANCES = {"ADV", "BNF", "CLR", "DIR", "EXT", "LOC", "MNR", "PRP", "TMP", "VOC"}
_FIXED_PAIRS = "even though,many of,more like,more than,most of,rather than,such as"
_PAIRS = np.array([join(*map(symbol, pair.split())) for pair in _FIXED_PAIRS.split(",")], np.int64)


def label_traits(profile: Profile, label: str) -> int:
    """The Tesnière category and the flags that a label alone implies."""
    name, functions = split_label(label)
    traits = N
    if name in profile.verbs:
        traits = V
    elif name in (*profile.adjectives, "PRP$"):
        traits = J
    elif name in profile.adverbs:
        traits = A
    full_words = *profile.pronouns, *profile.verbs, *_CONTENT_TAGS
    is_functional = name in (*profile.punctuation, *profile.conjunctions, *_FUNCTIONAL_TAGS) or (
        name in profile.function_words and name not in full_words
    )
    circumstantials = *_CIRCUMSTANTIAL_PHRASES, *profile.prepositional_phrases, *profile.adverbs
    return (
        traits
        | CIRCUMSTANTIAL * (name in circumstantials or not _CIRCUMSTANCES.isdisjoint(functions))
        | _NO_CONTENT * is_functional
        | _PROPER * (name in profile.proper_nouns)
        | _COORDINATING * (name in profile.coordinations)
    )


@kernel
def flag_fixed_pairs(nodes: Records, words: Records, roots: Int32s, traits: Int64s) -> None:
    """Give the words of fixed pairs their traits."""
    done = 0
    for root in roots:
        for word in range(max(done, nodes[root].start), nodes[root].end - 1):
            pair = join(words[word].form, words[word + 1].form)
            for fixed in _PAIRS:
                if pair == fixed:
                    traits[word] |= _NO_CONTENT | _OPENS_PAIR
                    traits[word + 1] |= _NO_CONTENT
        done = nodes[root].end


@kernel
def assign_roles(
    sites: Int64s,
    nodes: Records,
    children: Int32s,
    label: Int32s,
    of_label: Int64s,
    of_word: Int64s,
    traits: Int64s,
    roles: Int64s,
) -> None:
    """Fill in the traits of these nodes, which must be whole trees, and their slots' roles."""
    for site in sites:
        node, node_traits = nodes[site], of_label[label[site]]
        if node.classes & TAG:
            traits[site] = node_traits | of_word[node.start]
            continue
        shared, last = _NO_CONTENT | _PROPER, node.end_slot - 1
        for slot in range(node.first_slot, node.end_slot):
            child = children[slot]
            shared &= traits[child]
            roles[slot] = FUNCTIONAL if traits[child] & _NO_CONTENT else DEPENDENT
            if slot < last and roles[slot] == DEPENDENT:
                sister = children[slot + 1]
                are_tags = nodes[child].classes & nodes[sister].classes & TAG
                are_names = traits[child] & traits[sister] & _PROPER
                is_one = (are_tags | node.classes & NOUN_PHRASE) != 0
                if are_names and is_one and not traits[sister] & _NO_CONTENT:
                    roles[slot] = NAME
        core = _make_junction(site, nodes, children, node_traits & _COORDINATING, roles)
        if core < 0:
            core = _make_standard(site, nodes, children, traits, roles)
        node_traits = node_traits & ~CATEGORY | traits[children[core]] & CATEGORY
        traits[site] = node_traits | shared | traits[children[last]] & _OPENS_PAIR


@helper
def _make_junction(site: int, nodes: Records, children: Int32s, joined: int, roles: Int64s) -> int:
    """If the phrase is a junction, give its children their roles and return the first conjunct."""
    node, first, last, between, is_series = nodes[site], -1, -1, 0, True
    for slot in range(node.first_slot, node.end_slot):
        child = nodes[children[slot]]
        if roles[slot] == FUNCTIONAL:
            between |= child.classes
        elif roles[slot] == DEPENDENT:
            if first < 0:
                first = slot
            else:
                joined |= between & CONJUNCTION
                is_alike = child.category == nodes[children[first]].category
                if child.classes & TAG or not is_alike or not between & PUNCTUATION:
                    is_series = False
            last, between = slot, 0
    if first == last or not (joined or is_series):
        return -1
    for slot in range(node.first_slot, node.end_slot):
        joining = CONJUNCTION | PUNCTUATION if first < slot < last else CONJUNCTION
        if roles[slot] == DEPENDENT:
            roles[slot] = CONJUNCT
        elif roles[slot] == FUNCTIONAL and nodes[children[slot]].classes & joining:
            roles[slot] = JOINING
    return first


@helper
def _make_standard(
    site: int, nodes: Records, children: Int32s, traits: Int64s, roles: Int64s
) -> int:
    """Choose the head, and make the other verbs of its group functional."""
    node = nodes[site]
    head = node.content_slot
    if roles[head] == FUNCTIONAL and traits[children[head]] & _OPENS_PAIR:
        for slot in range(node.end_slot - 1, node.content_slot, -1):  # As in "most of the mice".
            if roles[slot] != FUNCTIONAL:
                head = slot
    while roles[head] == NAME:
        head += 1
    is_verbal = node.classes & (VERB_PHRASE | CLAUSE) and traits[children[head]] & CATEGORY == V
    while is_verbal and head + 1 < node.end_slot:
        if not nodes[children[head]].classes & nodes[children[head + 1]].classes & VERB:
            break
        head += 1
    for slot in range(node.first_slot, node.end_slot):
        classes = nodes[children[slot]].classes
        in_group = is_verbal and (slot < head or not nodes[children[head]].classes & TAG)
        if classes & VERB and (in_group or classes & FUNCTION_WORD):
            roles[slot] = FUNCTIONAL
    roles[head] = HEAD
    return head
