"""Which brackets and tags of a parse are wrong, and what was taken for what."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from kbest.trees.tree import Tree
from rerank.evaluation.matching import Span, node_spans, renumbered, unmatched
from rerank.evaluation.parseval import Settings, bracketing, label_reader, scored_tag, scored_words


class ScoredNode(NamedTuple):
    """A phrase or tag as it is scored, with ``span`` over the words that are not deleted.

    It is ``tree.postorder()[node]``, and covers ``words`` of the whole sentence.
    """

    label: str
    span: Span
    is_tag: bool
    node: int
    words: Span


class Mistakes(NamedTuple):
    """What only the gold tree has, and what only the parse has."""

    missed: list[ScoredNode]
    spurious: list[ScoredNode]


class Confusion(NamedTuple):
    """Two labels for one span. A side with no wrong bracket there has None."""

    is_tag: bool
    gold: str | None
    predicted: str | None


def find_mistakes(gold: Tree, predicted: Tree, settings: Settings) -> Mistakes:
    """The missed and the spurious phrases and tags of a parse, as `evaluate` counts them.

    The trees must be cleaned, and `evaluate` must have accepted them.
    """
    kept = scored_words(bracketing(gold, settings), settings)
    position = list(accumulate(map(int, kept), initial=0))
    gold_nodes, predicted_nodes = (
        _scored_nodes(tree, position, settings) for tree in (gold, predicted)
    )
    return Mistakes(_only_in(gold_nodes, predicted_nodes), _only_in(predicted_nodes, gold_nodes))


def _scored_nodes(tree: Tree, position: list[int], settings: Settings) -> list[ScoredNode]:
    scored_label, nodes = label_reader(settings), []
    for number, (node, words) in enumerate(node_spans(tree)):
        label = scored_tag(node.label) if node.is_leaf else scored_label(node.label)
        if label is not None and (span := renumbered(words, position)):
            nodes.append(ScoredNode(label, span, node.is_leaf, number, words))
    return nodes


def _only_in(nodes: list[ScoredNode], others: list[ScoredNode]) -> list[ScoredNode]:
    places = unmatched((scored[:3] for scored in nodes), (scored[:3] for scored in others))
    return [nodes[place] for place in places]


def confusions(mistakes: Mistakes) -> list[tuple[Confusion, Span]]:
    """Every mistake once, with its words. A missed and a spurious label over one span pair up."""
    rivals: defaultdict[tuple[object, ...], list[ScoredNode]] = defaultdict(list)
    for scored in mistakes.spurious:
        rivals[scored.span, scored.is_tag].append(scored)
    of_missed = []
    for scored in mistakes.missed:
        here = rivals[scored.span, scored.is_tag]
        label = here.pop(0).label if here else None
        of_missed.append((Confusion(scored.is_tag, scored.label, label), scored.words))
    left = (scored for nodes in rivals.values() for scored in nodes)
    return of_missed + [
        (Confusion(scored.is_tag, None, scored.label), scored.words) for scored in left
    ]


class ConfusionExample(NamedTuple):
    """Where a confusion occurs, and the words that it covers."""

    sentence: int  # From 1.
    words: list[str]


def count_confusions(
    pairs: Iterable[tuple[Tree, Tree]], settings: Settings
) -> list[tuple[Confusion, int, ConfusionExample]]:
    """Each confusion with its count and first example, commonest first. Failed parses have none."""
    counts: Counter[Confusion] = Counter()
    examples: dict[Confusion, ConfusionExample] = {}
    for number, (gold, predicted) in enumerate(pairs, 1):
        if not predicted.children:
            continue
        for confusion, words in confusions(find_mistakes(gold, predicted, settings)):
            counts[confusion] += 1
            if confusion not in examples:
                examples[confusion] = ConfusionExample(number, _quoted(gold.words(), words))
    return [(confusion, count, examples[confusion]) for confusion, count in counts.most_common()]


def _quoted(words: list[str], span: Span) -> list[str]:
    stretches = zip(span[::2], span[1::2], strict=True)
    return [word for start, end in stretches for word in ("…", *words[start:end])][1:]
