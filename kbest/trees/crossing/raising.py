"""From a graph to a tree: attaching what hangs loose, and raising or splitting what crosses."""

from bisect import bisect, insort
from collections import Counter
from collections.abc import Callable, Iterable

from kbest.base.errors import InputError
from kbest.trees.crossing import PUNCTUATION_MODES
from kbest.trees.crossing.graph import Graph, GraphNode
from kbest.trees.crossing.punctuation import common_ancestor, lower_punctuation
from kbest.trees.labels import PARENTHETICAL, category
from kbest.trees.tree import Tree

MAX_NODES = 2000  # The work can grow with the square of this.

_NOUNS = ("NN", "NE", "NNE", "PN", "MPN", "CNP")


def continuous_tree(graph: Graph, punctuation: str = "low") -> Tree:
    """The tree without crossing branches. This uses the graph up."""
    uncross(graph, punctuation)
    tree = graph.tree()
    graph.release()
    return tree


def uncross(
    graph: Graph, punctuation: str = "low", head: Callable[[GraphNode], GraphNode] | None = None
) -> None:
    """Move nodes until no branches cross. ``head`` picks the child that keeps its phrase."""
    if punctuation not in PUNCTUATION_MODES:
        modes = ", ".join(PUNCTUATION_MODES)
        raise InputError(f"unknown punctuation mode {punctuation!r}; choose from {modes}")
    _check_size(graph)
    loose_punctuation = [node for node in graph.root.children if node.is_punctuation]
    if punctuation == "ignore":
        graph.root.children = [
            node for node in graph.root.children if node not in loose_punctuation
        ]
        graph.words = [word for word in graph.words if word not in loose_punctuation]
        graph.arrange()
    heads = {phrase: (head or _head)(phrase) for phrase in graph.phrases()}
    _attach_high(graph, graph.root.children)
    _raise(graph, heads)
    graph.arrange()
    if punctuation == "low":
        lower_punctuation(graph, loose_punctuation)


def split_phrases(graph: Graph) -> dict[GraphNode, int]:
    """Replace each phrase that has a gap by a phrase for each unbroken part (Boyd 2007).

    The result numbers the parts by their phrase, among its split sisters of the same category.
    """
    _check_size(graph)
    loose_words = [node for node in graph.root.children if node.word is not None]
    _attach_high(graph, loose_words)
    numbers, counts = {}, Counter[tuple[GraphNode, str]]()
    for phrase in graph.phrases():
        parent, runs = phrase.parent, _runs(phrase)
        assert parent is not None
        phrase.first, phrase.last = runs[0][0].first, runs[0][-1].last
        if len(runs) == 1:
            continue
        numbers[phrase] = counts[parent, category(phrase.label)]
        counts[parent, category(phrase.label)] += 1
        for run in runs[1:]:
            part = GraphNode(phrase.category, phrase.edge, first=run[0].first, last=run[-1].last)
            part.attach(parent)
            numbers[part] = numbers[phrase]
            for child in run:
                child.attach(part)
    graph.arrange()
    lower_punctuation(graph, [word for word in loose_words if word.is_punctuation])
    return numbers


def _check_size(graph: Graph) -> None:
    if (size := len(graph.words) + len(graph.phrases())) > MAX_NODES:
        raise InputError(f"the sentence has {size:,} words and phrases; the limit is {MAX_NODES:,}")


def _head(phrase: GraphNode) -> GraphNode:
    """The child that keeps the phrase. No profile has a say, so gold trees never vary."""
    by_edge: dict[str, list[GraphNode]] = {}
    for child in phrase.children:
        by_edge.setdefault(child.edge.upper(), []).append(child)
    for edge in ("HD", "PH", "AC"):
        if edge in by_edge:
            return by_edge[edge][0]
    if kernel := by_edge.get("NK"):
        return ([child for child in kernel if child.category in _NOUNS] or kernel)[-1]
    if conjuncts := by_edge.get("CJ") or by_edge.get("KONJ"):
        return conjuncts[0]
    return max(phrase.children, key=lambda child: (not child.is_punctuation, len(child.children)))


def _attach_high(graph: Graph, loose: Iterable[GraphNode]) -> None:
    """Hang these children of the root under the lowest phrase over the words on both sides."""
    placed: list[int] = []
    loose = set(loose)
    # Phrases go first, and from the left, so whatever surrounds a node is placed before it.
    for node in sorted(graph.root.children, key=lambda child: child.word is not None):
        gap = bisect(placed, node.first)
        if node in loose and 0 < gap < len(placed):
            parent = common_ancestor(graph.words[placed[gap - 1]], graph.words[placed[gap]])
            if parent is not graph.root:
                node.attach(parent)
                if node.word is None:
                    node.edge = f"{node.function}-{PARENTHETICAL}".lstrip("-")
        for below in node.postorder():
            if below.word is not None:
                insort(placed, below.first)


def _raise(graph: Graph, heads: dict[GraphNode, GraphNode]) -> None:
    """Leave each phrase the unbroken run of children around its head, and pass the rest up."""
    for phrase in graph.phrases():
        assert phrase.parent is not None
        for run in _runs(phrase):
            if heads[phrase] in run:
                phrase.first, phrase.last = run[0].first, run[-1].last
            else:
                for child in run:
                    child.attach(phrase.parent)


def _runs(phrase: GraphNode) -> list[list[GraphNode]]:
    """A phrase's children, each of which has no gap, in unbroken runs."""
    runs: list[list[GraphNode]] = []
    for child in sorted(phrase.children, key=lambda child: child.first):
        if not runs or runs[-1][-1].last + 1 != child.first:
            runs.append([])
        runs[-1].append(child)
    return runs
