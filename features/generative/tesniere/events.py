"""Sangati's model of Tesnière structures: blocks are generated, expanded and filled with words."""

import numpy as np

from features.analysis.keys import EMPTY, LEFT, NONE, RIGHT, constant, helper, join
from features.analysis.nodes import Records
from features.generative.events import Factor, WittenBell, event
from features.generative.tesniere.roles import FUNCTIONAL, HEAD, JOINING
from kbest.base.arrays import Int64s
from kbest.base.jit import integer, kernel

FACTORS = (
    Factor("generation", (1,), WittenBell(5)),
    Factor("expansion", (1,), WittenBell(50)),
    Factor("filling", (1, 1), WittenBell(50), coarse=1),
    Factor("word_tagger", (1, 1, 1), WittenBell(5)),
    Factor("block_tagger", (1, 1, 1, 1, 1), WittenBell(5)),
)
_GENERATION, _EXPANSION, _FILLING, _WORD_TAGGER, _BLOCK_TAGGER = range(len(FACTORS))
ALTERNATIVE = -1  # The site of an event whose probability is averaged with the one before.
_INNER = constant("inner")
_NEW, _NESTED, _CONTINUED, _RESUMED, _CONJUNCTION = range(5)


@kernel
def block_events(out: Int64s, blocks: Records, tokens: Records, words: Records) -> None:
    """Record each block's generation, expansion and filling."""
    signatures, elements = np.empty(len(blocks), np.int64), np.empty(len(blocks), np.int64)
    _spell_blocks(blocks, tokens, words, signatures, elements)
    for row in range(len(blocks)):
        block = blocks[row]
        event(out, block.root, _EXPANSION, elements[row], (block.derived,))
        if block.unit == row:
            above = side = NONE
            if block.parent >= 0:
                governor = blocks[block.parent]
                above, side = governor.original, _INNER
                if not governor.start <= block.content < governor.end:
                    side = LEFT if block.content < governor.start else RIGHT
            sister = signatures[block.sister] if block.sister >= 0 else NONE
            event(out, block.root, _GENERATION, signatures[row], (join(above, side, sister),))
        if not block.is_junction:
            _fill(out, blocks, tokens, words, row, signatures[row])


@helper
def _spell_blocks(
    blocks: Records, tokens: Records, words: Records, signatures: Int64s, elements: Int64s
) -> None:
    """Hash each block's signature (categories and functional words) and its parts in order."""
    for row in range(len(blocks)):
        signatures[row], elements[row] = join(blocks[row].original, blocks[row].derived), EMPTY
    for place in range(len(tokens)):
        token = tokens[place]
        if token.role == FUNCTIONAL:
            signatures[token.block] = join(signatures[token.block], words[token.word].form)
    for place in range(len(tokens)):
        token, row = tokens[place], tokens[place].block
        if token.role >= FUNCTIONAL:
            elements[row] = join(elements[row], words[token.word].form, token.role)
        elif token.role == HEAD:
            elements[row] = join(elements[row], blocks[row].original)
            while blocks[row].unit != row and blocks[row].content == place:
                junction = blocks[row].parent
                elements[junction] = join(elements[junction], signatures[row])
                row = junction


@helper
def _fill(
    out: Int64s, blocks: Records, tokens: Records, words: Records, row: int, signature: int
) -> None:
    """Record a block's content word, once for each content word of its governor.

    A conjunct has the governor of its junction.
    """
    block, unit = blocks[row], blocks[blocks[row].unit]
    tag = tokens[block.content].tag
    word = join(words[tokens[block.content].word].form, tag)
    if unit.parent < 0:
        event(out, block.root, _FILLING, word, (signature, signature, tag))
        return
    governor, site = blocks[unit.parent], block.root
    higher = blocks[governor.unit].parent
    grandparent = blocks[higher].original if higher >= 0 else NONE
    sister = blocks[unit.sister].derived if unit.sister >= 0 else NONE
    for place in range(governor.content, governor.end):
        head = tokens[place]
        if head.role == HEAD and blocks[head.block].unit == governor.unit:
            coarse = join(head.tag, signature, grandparent, sister, block.content - place)
            event(out, site, _FILLING, word, (join(words[head.word].form, coarse), coarse, tag))
            site = integer(ALTERNATIVE)


@kernel
def tagger_events(out: Int64s, blocks: Records, tokens: Records, words: Records) -> None:
    """Record the events of the word tagger and of the block tagger.

    Both back off by dropping the word first, since a rare one says nothing.
    """
    site, previous, before, earlier = -1, NONE, NONE, NONE
    for place in range(len(tokens)):
        token, block = tokens[place], blocks[tokens[place].block]
        is_first = block.root != site
        if is_first:
            site, previous, before, earlier = block.root, NONE, NONE, NONE
        word, tag, history = words[token.word].form, token.tag, join(before, earlier)
        event(out, site, _WORD_TAGGER, join(word, tag), (join(previous, history), history, before))

        if token.role == JOINING:
            step = _CONJUNCTION
        elif block.first < place:
            step = _CONTINUED if tokens[place - 1].block == token.block else _RESUMED
        elif not is_first and blocks[tokens[place - 1].block].last > place:
            step = _NESTED
        else:
            step = _NEW
        goes_on = place + 1 < len(tokens) and blocks[tokens[place + 1].block].root == site
        pair = join(tag, before)
        window = join(pair, tokens[place + 1].tag if goes_on else NONE)
        wide = join(window, earlier)
        event(out, site, _BLOCK_TAGGER, step, (join(word, wide), wide, window, pair, tag))
        previous, before, earlier = word, tag, before
