"""The dependency tree that head rules find in a phrase."""

from features.analysis.keys import helper
from features.analysis.nodes import TAG, Records
from kbest.base.arrays import Int32s, Int64s


@helper
def list_dependents(
    nodes: Records, children: Int32s, phrase: int, right: bool, found: Int64s
) -> int:
    """Fill ``found`` with the phrases on one side of a phrase's head word, from left to right.

    Returns their number, which is less than the phrase's words.
    """
    node, count = nodes[phrase], 0
    while not node.classes & TAG:
        for step in range(node.end_slot - node.first_slot):
            slot = node.end_slot - 1 - step if right else node.first_slot + step
            if slot == node.head_slot:
                break
            found[count] = children[slot]
            count += 1
        node = nodes[children[node.head_slot]]
    if right:
        for place in range(count // 2):
            found[place], found[count - 1 - place] = found[count - 1 - place], found[place]
    return count
