"""Treebank Refinement as a transform. It only adds annotations, so there is nothing to undo."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, Self

from kbest.transforms.refinement.learning import learn
from kbest.transforms.refinement.recipe import Recipe
from kbest.transforms.refinement.settings import RefinementSettings
from kbest.transforms.transform import Transform
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_log = logging.getLogger(__name__)


class Refinement(Transform):
    """The ``refine`` transform, which learns a `Recipe` and applies it."""

    Options = RefinementSettings

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @classmethod
    def fit(cls, trees: Sequence[Tree], options: RefinementSettings, profile: Profile) -> Self:
        recipe, _ = learn(trees, options)
        if not recipe.splits:
            _log.warning("refinement made no split; a small treebank needs a lower threshold")
        return cls(recipe)

    def apply(self, tree: Tree) -> Tree:
        return self._recipe.apply(tree)

    def to_state(self) -> dict[str, Any]:
        return self._recipe.to_state()

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls(Recipe.from_state(state))
