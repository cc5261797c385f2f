"""Right-sister insertion: a phrase grows by one last child at a time, until it stops."""

from features.analysis.keys import NONE, constant, join
from features.analysis.nodes import TAG, Records
from features.generative.events import Factor, WittenBell, event
from features.generative.model import EventFamily
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

SISTER, WORD = range(2)
STOP = constant("<stop>")


@kernel
def insertions(
    out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records
) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            event(out, site, WORD, words[node.start].backoff, (node.label,))
            continue
        last = NONE
        for slot in range(node.first_slot, node.end_slot + 1):
            sister = nodes[children[slot]].label if slot < node.end_slot else STOP
            event(out, site, SISTER, sister, (join(node.label, last), node.label))
            last = sister


class Sisters(EventFamily):
    """The log probabilities of children, each given its left sister, and of words given tags."""

    factors = (Factor("sister", (1, 1), WittenBell(1)), Factor("word", (1,), WittenBell(1)))
    kernels = (insertions,)
