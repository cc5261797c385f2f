"""A treebank PCFG: each phrase's children at once, and each tag's word."""

from features.analysis.keys import EMPTY, join
from features.analysis.nodes import TAG, Records
from features.generative.events import Factor, WittenBell, event
from features.generative.model import EventFamily
from kbest.base.arrays import Int32s, Int64s
from kbest.base.jit import kernel

RULE, WORD = range(2)


@kernel
def rules(out: Int64s, sites: Int64s, nodes: Records, children: Int32s, words: Records) -> None:
    for site in sites:
        node = nodes[site]
        if node.classes & TAG:
            event(out, site, WORD, words[node.start].backoff, (node.label,))
            continue
        rule = EMPTY
        for slot in range(node.first_slot, node.end_slot):
            rule = join(rule, nodes[children[slot]].label)
        event(out, site, RULE, rule, (node.label,))


class Pcfg(EventFamily):
    factors = (Factor("rule", (1,), WittenBell(1)), Factor("word", (1,), WittenBell(1)))
    kernels = (rules,)
