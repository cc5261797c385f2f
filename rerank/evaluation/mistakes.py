"""Which brackets and tags of a parse are wrong, and what was taken for what."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from kbest.trees.tree import Tree
from rerank.evaluation.matching import Span, node_spans, renumbered, unmatched
from rerank.evaluation.parseval import Settings, bracketing, label_reader, scored_tag, scored_words


class Claim(NamedTuple):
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

    missed: list[Claim]
    spurious: list[Claim]


class Confusion(NamedTuple):
    """Two labels for one span. A side with no wrong bracket there has None."""

    is_tag: bool
    gold: str | None
    predicted: str | None


def find_mistakes(gold: Tree, predicted: Tree, settings: Settings) -> Mistakes:
    """For cleaned trees that `evaluate` has accepted, and as it counts."""
    kept = scored_words(bracketing(gold, settings), settings)
    position = list(accumulate(map(int, kept), initial=0))
    wanted, found = (_claims(tree, position, settings) for tree in (gold, predicted))
    return Mistakes(_only_in(wanted, found), _only_in(found, wanted))


def _claims(tree: Tree, position: list[int], settings: Settings) -> list[Claim]:
    scored_label, claims = label_reader(settings), []
    for number, (node, words) in enumerate(node_spans(tree)):
        label = scored_tag(node.label) if node.is_leaf else scored_label(node.label)
        if label is not None and (span := renumbered(words, position)):
            claims.append(Claim(label, span, node.is_leaf, number, words))
    return claims


def _only_in(ours: list[Claim], theirs: list[Claim]) -> list[Claim]:
    places = unmatched((claim[:3] for claim in ours), (claim[:3] for claim in theirs))
    return [ours[place] for place in places]


def confusions(mistakes: Mistakes) -> list[tuple[Confusion, Span]]:
    """Every mistake once, with its words. A missed and a spurious label over one span pair up."""
    rivals: defaultdict[tuple[object, ...], list[Claim]] = defaultdict(list)
    for claim in mistakes.spurious:
        rivals[claim.span, claim.is_tag].append(claim)
    found = []
    for claim in mistakes.missed:
        here = rivals[claim.span, claim.is_tag]
        label = here.pop(0).label if here else None
        found.append((Confusion(claim.is_tag, claim.label, label), claim.words))
    left = (claim for claims in rivals.values() for claim in claims)
    return found + [(Confusion(claim.is_tag, None, claim.label), claim.words) for claim in left]


class Example(NamedTuple):
    sentence: int  # From 1.
    words: list[str]


def count_confusions(
    pairs: Iterable[tuple[Tree, Tree]], settings: Settings
) -> list[tuple[Confusion, int, Example]]:
    """From the commonest down, each with its first example. Failed parses confuse nothing."""
    counts: Counter[Confusion] = Counter()
    examples: dict[Confusion, Example] = {}
    for number, (gold, predicted) in enumerate(pairs, 1):
        if not predicted.children:
            continue
        for confusion, words in confusions(find_mistakes(gold, predicted, settings)):
            counts[confusion] += 1
            if confusion not in examples:
                examples[confusion] = Example(number, _quoted(gold.words(), words))
    return [(confusion, count, examples[confusion]) for confusion, count in counts.most_common()]


def _quoted(words: list[str], span: Span) -> list[str]:
    stretches = zip(span[::2], span[1::2], strict=True)
    return [word for start, end in stretches for word in ("…", *words[start:end])][1:]
