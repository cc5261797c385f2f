"""Finer views of the same parses: functions, subsets of labels, recursion and dependencies.

Each takes pairs of a gold and a predicted tree that `evaluate` has accepted.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

from kbest.formats.conllu import Dependency, dependencies, function_of
from kbest.trees.cleaning import clean
from kbest.trees.labels import PARENTHETICAL, category, split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree
from rerank.evaluation.matching import Span, node_spans, renumbered
from rerank.evaluation.parseval import Settings, label_reader
from rerank.evaluation.scores import MatchCounts

Pairs = Sequence[tuple[Tree, Tree]]
# The items of a tree, each with the row of the table that it counts in and the key that must match.
_Items = Iterable[tuple[str, Hashable]]


def cleaned_pairs(gold: Iterable[Tree], predicted: Iterable[Tree]) -> Pairs:
    return list(zip(map(clean, gold), map(clean, predicted), strict=True))


def total(rows: Mapping[str, MatchCounts]) -> MatchCounts:
    return MatchCounts(*map(sum, zip((0, 0, 0), *rows.values(), strict=True)))


def by_function(pairs: Pairs, settings: Settings) -> dict[str, MatchCounts]:
    """Counts by grammatical function.

    A function is right if a phrase or word of the same span has it, whatever its category.
    """

    def items(tree: Tree, position: list[int]) -> _Items:
        for node, span in _scored_nodes(tree, position):
            for function in set(split_label(node.label)[1]) - {PARENTHETICAL}:
                yield function, span

    return _tally(pairs, settings, items)


def of_labels(pairs: Pairs, settings: Settings, patterns: Iterable[str]) -> MatchCounts:
    """Parseval over the phrases that fit a pattern: ``NP``, ``NP-SB``, or ``*-SB``.

    A phrase that is chosen for its function must have that function right.
    """
    scored_label = label_reader(settings)
    renamed = {second: first for first, second in settings.equal_labels}
    wanted = [(renamed.get(name, name), set(rest)) for name, rest in map(split_label, patterns)]

    def items(tree: Tree, position: list[int]) -> _Items:
        for node, span in _scored_nodes(tree, position):
            if not node.is_leaf and (label := scored_label(node.label)):
                present = set(split_label(node.label)[1])
                fitting = [
                    functions
                    for name, functions in wanted
                    if name in ("*", category(label)) and functions <= present
                ]
                if fitting:
                    yield "", (label, frozenset().union(*fitting), span)

    return total(_tally(pairs, settings, items))


def by_recursion(
    pairs: Pairs, settings: Settings, deepest: int | None = None
) -> dict[str, MatchCounts]:
    """Brackets by how deeply their own category nests below them, which must be right too.

    Levels beyond ``deepest`` count as that one. A parenthetical is a category of its own.
    """
    scored_label = label_reader(settings)

    def items(tree: Tree, position: list[int]) -> _Items:
        # For each category, the start and level of its outermost phrases so far.
        outermost: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for node, span in _scored_nodes(tree, position):
            if not node.is_leaf and (label := scored_label(node.label)):
                nesting_category = category(label), PARENTHETICAL in split_label(node.label)[1]
                below, level = outermost[nesting_category], 0
                while below and below[-1][0] >= span[0]:
                    level = max(level, below.pop()[1] + 1)
                below.append((span[0], level))
                yield (
                    str(level if deepest is None else min(level, deepest)),
                    (label, nesting_category, span),
                )

    return dict(sorted(_tally(pairs, settings, items).items(), key=lambda row: int(row[0])))


def by_dependency(
    pairs: Pairs, settings: Settings, profile: Profile, semantic: bool = False
) -> tuple[MatchCounts, dict[str, MatchCounts]]:
    """The counts of words with the right head, and of those with the right relation as well."""
    scored_label = label_reader(settings)

    def relation(link: Dependency) -> str:
        if not link.head:
            return "root"
        if settings.functions:
            return function_of(link.dependent) or "dep"
        nodes = link.phrase, link.governor, link.dependent
        return " ".join("TAG" if n.is_leaf else scored_label(n.label) or "TOP" for n in nodes)

    def items(tree: Tree, position: list[int]) -> _Items:
        # Functions may identify heads, and must not do so where they are not being scored.
        headed = tree if settings.functions else profile.bare(tree)
        for word, link in enumerate(dependencies(headed, profile, semantic)):
            if position[word] < position[word + 1]:
                yield relation(link), (word, link.head)

    heads, relations = _CountsByRow(), _CountsByRow()
    for sides in _both_sides(pairs, settings, items):
        relations.add(*sides)
        heads.add(*([("", link) for _, link in side] for side in sides))
    return total(heads.rows()), relations.rows()


def _scored_nodes(tree: Tree, position: list[int]) -> Iterator[tuple[Tree, Span]]:
    for node, span in node_spans(tree):
        if scored := renumbered(span, position):
            yield node, scored


class _CountsByRow:
    def __init__(self) -> None:
        self._columns: list[Counter[str]] = [Counter() for _ in MatchCounts._fields]

    def add(self, gold: _Items, predicted: _Items) -> None:
        gold_items, predicted_items = Counter(gold), Counter(predicted)
        for column, items in zip(
            self._columns, (gold_items & predicted_items, gold_items, predicted_items), strict=True
        ):
            column.update(row for row, _ in items.elements())

    def rows(self) -> dict[str, MatchCounts]:
        _, gold, predicted = self._columns
        names = sorted({*gold, *predicted}, key=lambda name: (-gold[name], name))
        return {name: MatchCounts(*(column[name] for column in self._columns)) for name in names}


def _both_sides(
    pairs: Pairs, settings: Settings, items: Callable[[Tree, list[int]], _Items]
) -> Iterator[list[_Items]]:
    """Yield the items of each pair's gold tree and of its parse.

    ``items`` gets a tree, and each word's position once punctuation is deleted.
    """
    for pair in pairs:
        kept = map(settings.scores_word, pair[0].words(), pair[0].tags())
        position = list(accumulate(map(int, kept), initial=0))
        yield [list(items(tree, position)) for tree in pair]


def _tally(
    pairs: Pairs, settings: Settings, items: Callable[[Tree, list[int]], _Items]
) -> dict[str, MatchCounts]:
    table = _CountsByRow()
    for sides in _both_sides(pairs, settings, items):
        table.add(*sides)
    return table.rows()
