"""A lexicalised constituent model after Collins 1999: the head child, then its sisters outwards."""

from features.analysis.keys import LEFT, NONE, RIGHT, constant, join
from features.analysis.nodes import TAG, Records
from features.generative.events import Factor, WittenBell, event
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

FACTORS = (
    Factor("head_child", (1, 1, 1), WittenBell()),
    Factor("sister", (1, 1, 1, 1), WittenBell()),
    Factor("sister_word", (1, 1, 1), WittenBell()),
)
_HEAD_CHILD, _SISTER, _SISTER_WORD = range(3)
_STOP = constant("<stop>")


@kernel
def constituent_events(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            continue
        head, lemma = nodes[children[node.head_slot]].label, words[node.head].lemma
        tagged = join(node.label, node.head_tag)
        event(out, site, _HEAD_CHILD, head, (join(tagged, lemma), tagged, node.label))
        for step in range(-1, 2, 2):
            side = join(node.category, head, LEFT if step < 0 else RIGHT)
            previous = NONE
            slot = node.head_slot + step
            while True:
                place = join(side, previous)
                tagged = join(place, node.head_tag)
                contexts = join(tagged, lemma), tagged, place, side
                if not node.first_slot <= slot < node.end_slot:
                    event(out, site, _SISTER, _STOP, contexts)
                    break
                child = nodes[children[slot]]
                sister = join(child.label, child.head_tag)
                event(out, site, _SISTER, sister, contexts)
                link = join(sister, side)
                # A rare word is generated as its shape and ending, which still predict its tag.
                word = words[child.head].backoff
                event(out, site, _SISTER_WORD, word, (join(link, lemma), link, child.head_tag))
                previous = child.category
                slot += step
