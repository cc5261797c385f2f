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
from rerank.evaluation.scores import Counts

Pairs = Sequence[tuple[Tree, Tree]]
# What a tree claims: the row of the table that it counts in, and what must be equal to match.
_Claims = Iterable[tuple[str, Hashable]]


def cleaned_pairs(gold: Iterable[Tree], predicted: Iterable[Tree]) -> Pairs:
    return list(zip(map(clean, gold), map(clean, predicted), strict=True))


def total(rows: Mapping[str, Counts]) -> Counts:
    return Counts(*map(sum, zip((0, 0, 0), *rows.values(), strict=True)))


def by_function(pairs: Pairs, settings: Settings) -> dict[str, Counts]:
    """A function is right if a phrase or word of the same span has it, whatever its category."""

    def claims(tree: Tree, position: list[int]) -> _Claims:
        for node, span in _scored_nodes(tree, position):
            for function in set(split_label(node.label)[1]) - {PARENTHETICAL}:
                yield function, span

    return _tally(pairs, settings, claims)


def of_labels(pairs: Pairs, settings: Settings, patterns: Iterable[str]) -> Counts:
    """Parseval over the phrases that fit a pattern: ``NP``, ``NP-SB``, or ``*-SB``.

    A phrase that is chosen for its function must have that function right.
    """
    scored_label = label_reader(settings)
    renamed = {second: first for first, second in settings.equal_labels}
    wanted = [(renamed.get(name, name), set(rest)) for name, rest in map(split_label, patterns)]

    def claims(tree: Tree, position: list[int]) -> _Claims:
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

    return total(_tally(pairs, settings, claims))


def by_recursion(pairs: Pairs, settings: Settings, deepest: int | None = None) -> dict[str, Counts]:
    """Brackets by how deeply their own category nests below them, which must be right too.

    Levels beyond ``deepest`` count as that one. A parenthetical is a category of its own.
    """
    scored_label = label_reader(settings)

    def claims(tree: Tree, position: list[int]) -> _Claims:
        # For each category, the start and level of its outermost phrases so far.
        outermost: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for node, span in _scored_nodes(tree, position):
            if not node.is_leaf and (label := scored_label(node.label)):
                kind = category(label), PARENTHETICAL in split_label(node.label)[1]
                below, level = outermost[kind], 0
                while below and below[-1][0] >= span[0]:
                    level = max(level, below.pop()[1] + 1)
                below.append((span[0], level))
                yield str(level if deepest is None else min(level, deepest)), (label, kind, span)

    return dict(sorted(_tally(pairs, settings, claims).items(), key=lambda row: int(row[0])))


def by_dependency(
    pairs: Pairs, settings: Settings, profile: Profile, semantic: bool = False
) -> tuple[Counts, dict[str, Counts]]:
    """The counts of words with the right head, and of those with the right relation as well."""
    scored_label = label_reader(settings)

    def relation(link: Dependency) -> str:
        if not link.head:
            return "root"
        if settings.functions:
            return function_of(link.dependent) or "dep"
        nodes = link.phrase, link.governor, link.dependent
        return " ".join("TAG" if n.is_leaf else scored_label(n.label) or "TOP" for n in nodes)

    def claims(tree: Tree, position: list[int]) -> _Claims:
        # Functions may mark heads, and must not do so where they are not being scored.
        headed = tree if settings.functions else profile.bare(tree)
        for word, link in enumerate(dependencies(headed, profile, semantic)):
            if position[word] < position[word + 1]:
                yield relation(link), (word, link.head)

    heads, relations = _Table(), _Table()
    for sides in _both_sides(pairs, settings, claims):
        relations.add(*sides)
        heads.add(*([("", link) for _, link in side] for side in sides))
    return total(heads.rows()), relations.rows()


def _scored_nodes(tree: Tree, position: list[int]) -> Iterator[tuple[Tree, Span]]:
    for node, span in node_spans(tree):
        if scored := renumbered(span, position):
            yield node, scored


class _Table:
    def __init__(self) -> None:
        self._columns: list[Counter[str]] = [Counter() for _ in Counts._fields]

    def add(self, gold: _Claims, predicted: _Claims) -> None:
        wanted, found = Counter(gold), Counter(predicted)
        for column, claims in zip(self._columns, (wanted & found, wanted, found), strict=True):
            column.update(row for row, _ in claims.elements())

    def rows(self) -> dict[str, Counts]:
        _, gold, predicted = self._columns
        names = sorted({*gold, *predicted}, key=lambda name: (-gold[name], name))
        return {name: Counts(*(column[name] for column in self._columns)) for name in names}


def _both_sides(
    pairs: Pairs, settings: Settings, claims: Callable[[Tree, list[int]], _Claims]
) -> Iterator[list[_Claims]]:
    """``claims`` also gets each word's position once punctuation is deleted."""
    for pair in pairs:
        kept = map(settings.scores_word, pair[0].words(), pair[0].tags())
        position = list(accumulate(map(int, kept), initial=0))
        yield [list(claims(tree, position)) for tree in pair]


def _tally(
    pairs: Pairs, settings: Settings, claims: Callable[[Tree, list[int]], _Claims]
) -> dict[str, Counts]:
    table = _Table()
    for sides in _both_sides(pairs, settings, claims):
        table.add(*sides)
    return table.rows()
