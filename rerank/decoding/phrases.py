"""A parse's constituents, with their text, their heads and their probabilities."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from kbest.text.sentences import Sentence, line_offsets, text_and_offsets
from kbest.trees.crossing.tree import CrossingTree, placed, runs
from kbest.trees.labels import PARENTHETICAL, split_label
from kbest.trees.schemes.profile import GENERIC, Profile
from kbest.trees.tree import Tree
from rerank.decoding.probabilities import PhraseProbabilities


@dataclass(frozen=True)
class Phrase:
    """A constituent of a parse.

    Attributes:
        label: Its category, such as `NP`.
        function: Its functions, joined by hyphens, or an empty string.
        text: Its words as the sentence spells them, with ` … ` for a gap.
        start: The offset of its first character, counted as the sentence's offsets are.
        end: The offset after its last character.
        head: Its head word.
        probability: The probability that the decoder gave this category over these words,
            whatever its functions. An explanation shows the same number as pooled probability.
        positions: The positions of its words, from zero.
        tree: Its subtree.
    """

    label: str
    function: str
    text: str
    start: int
    end: int
    head: str
    probability: float
    positions: tuple[int, ...]
    tree: Tree = field(repr=False)

    def is_a(self, label: str) -> bool:
        """Whether it has this label's category, and any functions that the label names."""
        name, functions = split_label(label)
        return name == self.label and set(functions) <= set(self.function.split("-"))


def find_phrases(
    tree: Tree, sentence: Sentence, probabilities: PhraseProbabilities, profile: Profile | None
) -> Iterator[Phrase]:
    """Every phrase below the root, parents first."""
    profile, (text, offsets) = profile or Profile(GENERIC), text_and_offsets(sentence)
    in_line = line_offsets(sentence)

    def quoted(stretches: Iterable[range]) -> str:
        spans = ((offsets[run[0]][0], offsets[run[-1]][1]) for run in stretches)
        return " … ".join(text[start - offsets[0][0] : end - offsets[0][0]] for start, end in spans)

    placed_tree: Any = tree if isinstance(tree, CrossingTree) else placed(tree)
    for node, placed_node in list(zip(tree.nodes(), placed_tree.nodes(), strict=True))[1:]:
        if node.children:
            head, positions = placed_node, placed_node.positions
            while head.children:
                head = head.children[profile.head_child(head)]
            name, functions = split_label(node.label)
            yield Phrase(
                name,
                "-".join(function for function in functions if function != PARENTHETICAL),
                quoted(runs(positions)),
                in_line[positions[0]][0],
                in_line[positions[-1]][1],
                quoted(runs(head.positions)),
                probabilities.of(node.label, positions),
                positions,
                node,
            )
