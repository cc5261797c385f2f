"""The labels and empty elements that a treebank uses, for completion."""

from collections import Counter
from collections.abc import Iterable

from kbest.trees.crossing.lifts import read_lift
from kbest.trees.empty import empty_elements, kind_of
from kbest.trees.labels import EMPTY_TAG, ROOT_LABELS, split_label, without_indices
from kbest.trees.tree import Tree
from rerank.model.model import Model


class Vocabulary:
    """What a model knows, and how often each thing occurs in the trees that have been added."""

    def __init__(self, model: Model, trees: Iterable[Tree] = ()) -> None:
        table = model.parser.table if model.parser else None
        tags = {read_lift(tag).label for tag in table.tags} if table else set()
        labels = {read_lift(label).label for label in table.labels} if table else set()
        functions = model.labeller.to_state()["inventory"]["functions"] if model.labeller else ()
        known = {
            "phrases": sorted(labels - tags - ROOT_LABELS),
            "tags": sorted(tags),
            "functions": filter(None, functions),
            "empties": map(_typed, model.restorer.inventory if model.restorer else ()),
        }
        self._counts = {kind: Counter(dict.fromkeys(texts, 0)) for kind, texts in known.items()}
        self._index_places: Counter[bool] = Counter()
        for tree in trees:
            self.add(tree)

    @property
    def indexes_words(self) -> bool:
        """Whether a trace's index goes on its word, as in ``*T*-1``, rather than on its phrase."""
        return self._index_places[True] >= self._index_places[False]

    def add(self, tree: Tree) -> None:
        for node in tree.postorder():
            if node.label != EMPTY_TAG and node.label not in ROOT_LABELS:
                self._counts["tags" if node.is_leaf else "phrases"][
                    without_indices(node.label)
                ] += 1
                self._counts["functions"].update(split_label(node.label)[1])
            if [child.label for child in node.children] == [EMPTY_TAG]:
                self._counts["empties"][_typed(node)] += 1
        self._index_places.update(e.has_indexed_word for e in empty_elements(tree) if e.antecedent)

    def lists(self) -> dict[str, list[str]]:
        """The ``phrases``, ``tags``, ``functions`` and ``empties``, the commonest first."""
        return {kind: [text for text, _ in c.most_common()] for kind, c in self._counts.items()}


def _typed(empty: Tree) -> str:
    """An empty constituent as the annotator would type it."""
    if len(words := empty.words()) > 1:
        return str(empty)
    labels = [without_indices(node.label) for node in empty.nodes() if node.children]
    return " ".join([*labels, kind_of(words[0])])
