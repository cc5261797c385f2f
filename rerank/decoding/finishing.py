"""What a chosen tree still needs for output: its crossing branches, its functions and its root."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.crossing.lifts import has_lifts, read_lift
from kbest.trees.imposing import imposed_tree, restored_within
from kbest.trees.labels import ROOT, category, split_label
from kbest.trees.paired_punctuation import may_have_pairs, with_pairs_joined
from kbest.trees.tree import Tree, flat_tree
from rerank.decoding.rescoring import is_rescored
from rerank.model.model import Model

_UNKNOWN_TAG = "X"


class Chosen(NamedTuple):
    """A tree with the list that it came from, and the constraints that it meets."""

    tree: Any  # A `Tree`, or from a dependency list a `DependencyTree`.
    candidates: Any
    constraints: Constraints = UNCONSTRAINED


@dataclass(frozen=True)
class Finisher:
    """Finishes a model's trees. No step undoes a constraint.

    Without ``functions``, labels lose theirs. If the candidates ``are_labelled``, they have them.
    With ``empty``, trees get empty elements.
    """

    model: Model | None
    functions: bool = True
    are_labelled: bool = False
    empty: bool = False

    def trees(self, chosen: Sequence[Chosen]) -> list[Any]:
        """The trees as output should have them."""
        if not all(isinstance(each.tree, Tree) for each in chosen):
            return [each.tree for each in chosen]
        if self.empty and self.model and self.model.restorer:
            # The restorer needs the functions, even if the output is not to have them.
            overt = replace(self, functions=True, empty=False).trees(chosen)
            return self.model.restorer.restore_many(overt, self.functions)
        trees = [self._restructured(*each) for each in chosen]
        if not self.functions:
            trees = [tree.relabel(category) for tree in trees]
        elif self.model and self.model.labeller and not self.are_labelled:
            vectors = [each.candidates.vectors for each in chosen]
            constraints = [each.constraints for each in chosen]
            labelled = self.model.labeller.label_trees(trees, vectors, constraints)
            # Another parser's functions stay as they are.
            trees = [
                tree if _has_their_functions(each.candidates) else new
                for tree, new, each in zip(trees, labelled, chosen, strict=True)
            ]
        return [tree.replace(self._root) for tree in trees]

    def stand_in(self, sentence: Sentence, constraints: Constraints) -> Tree:
        """The tree of a sentence that has no parse. It is flat but for what was given."""
        tags = [_UNKNOWN_TAG] * len(sentence.words)
        if self.model and self.model.parser:
            tags = [
                read_lift(tag).label for tag in self.model.parser.likeliest_tags(sentence.words)
            ]
        tags = [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]
        return imposed_tree(flat_tree(sentence.words, tags), constraints).replace(self._root)

    @property
    def _root(self) -> str:
        return self.model.root_label if self.model else ROOT

    def _restructured(
        self, tree: Tree, candidates: CandidateList, constraints: Constraints
    ) -> Tree:
        """The tree with its crossing branches restored, or else with paired punctuation joined."""
        model = self.model
        if (model and model.config.crossing) or has_lifts(candidates.labels):
            return restored_within(tree, constraints)
        if (
            model
            and not is_rescored(candidates)
            and may_have_pairs(candidates.words, model.joins_pairs)
        ):
            joined = with_pairs_joined(tree, model.joins_pairs)
            if not constraints.has_spans or constraints.hold_in(joined):
                return joined
        return tree


def _has_their_functions(candidates: CandidateList) -> bool:
    return is_rescored(candidates) and any(split_label(label)[1] for label in candidates.labels)
