"""Taking punctuation out of trees and sentences, and putting it back."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from kbest.trees.crossing.graph import NOTHING, Graph, GraphNode
from kbest.trees.crossing.punctuation import common_ancestor, lower_punctuation
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree
from kbest.trees.words import is_punctuation, word_key

# "inside" is "high", except that punctuation at a sentence's edges joins its one top phrase.
Placement = Literal["low", "high", "inside"]

_TRIAL_TREES = 300


@dataclass(frozen=True)
class Punctuation:
    """Which tokens are punctuation in a treebank, and where it hangs them."""

    tags: Mapping[str, str] = field(default_factory=dict)  # The usual tag of each token.
    unseen_tag: str = ""
    words: tuple[str, ...] = ()  # These only look like punctuation, as % does.
    coordinations: tuple[str, ...] = ()
    placement: Placement = "low"

    @classmethod
    def learn(cls, trees: Sequence[Tree], profile: Profile) -> Punctuation:
        """Learn the tags, and the placement that restores the most trees of a sample exactly."""
        counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for tree in trees:
            for leaf in tree.leaves():
                counts[word_key(leaf.word or "")][leaf.label] += 1
        usual = {word: tags.most_common(1)[0][0] for word, tags in counts.items()}
        tags = {w: tag for w, tag in usual.items() if profile.category(tag) in profile.punctuation}
        punctuation = cls(
            tags,
            Counter(tags.values()).most_common(1)[0][0] if tags else "",
            tuple(word for word in usual if word not in tags and is_punctuation(word)),
            profile.coordinations,
        )
        trials = trees[:: len(trees) // _TRIAL_TREES + 1]
        choices = (replace(punctuation, placement=placement) for placement in get_args(Placement))
        return max(choices, key=lambda choice: sum(map(choice._restores, trials)))

    def _restores(self, tree: Tree) -> bool:
        bare = self.take_out(tree)
        leaves = {at: leaf for at, leaf in enumerate(tree.leaves()) if self.tag(leaf.word or "")}
        return bare is not tree and self.put_back(bare, leaves) == tree

    def tag(self, word: str) -> str:
        """The tag of a punctuation token, or "" for any other."""
        key = word_key(word)
        is_unseen_punctuation = is_punctuation(key) and key not in self.words
        return self.tags.get(key, self.unseen_tag if is_unseen_punctuation else "")

    def take_out(self, tree: Tree) -> Tree:
        """The tree without its punctuation, unless that is all it has."""

        def keep(node: Tree, children: list[Tree]) -> list[Tree]:
            if node.word is not None:
                return [] if self.tag(node.word) else [node]
            return [node.replace(children=children)] if children else []

        return next(iter(tree.rebuild(keep)), tree)

    def put_back(self, tree: Tree, leaves: Mapping[int, Tree]) -> Tree:
        """Add leaves to a tree with words, each at its position in the whole sentence."""
        sources: dict[GraphNode, Tree] = {}

        def node_of(source: Tree, parent: GraphNode | None) -> GraphNode:
            name, functions = split_label(source.label)
            node = GraphNode(name, "-".join(functions) or NOTHING, source.word)
            sources[node] = source
            if parent is not None:
                node.attach(parent)
                if parent.category in self.coordinations and not functions:
                    node.edge = "CJ"
            return node

        root, words = node_of(tree, None), []
        stack = [(child, root) for child in reversed(tree.children)]
        while stack:
            source, parent = stack.pop()
            node = node_of(source, parent)
            if source.is_leaf:
                words.append(node)
            stack.extend((child, node) for child in reversed(source.children))
        top = root.children[0]
        is_inside = self.placement == "inside" and len(root.children) == 1 and top.children
        added = {}
        for number, position in enumerate(sorted(leaves)):
            gap = position - number
            parent = top if is_inside else root
            if 0 < gap < len(words):
                parent = common_ancestor(words[gap - 1], words[gap])
            added[position] = node_of(leaves[position], None)
            added[position].attach(parent)
        others = iter(words)
        graph = Graph(
            root, [added.get(at) or next(others) for at in range(len(words) + len(added))]
        )
        graph.arrange()
        if self.placement == "low":
            lower_punctuation(graph, list(added.values()))
        built: dict[GraphNode, Tree] = {}
        for node in root.postorder():
            built[node] = sources[node].replace(children=map(built.pop, node.children))
            node.parent = None  # Without cycles, the graph is freed at once.
        return built[root]
