"""What a user names to train on, before any of it is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from kbest.base.textio import FilePath
from kbest.lists.conll.detection import any_conll
from kbest.trees.dependencies import DependencyTree
from rerank.model.model import Model


@dataclass(frozen=True)
class Given:
    """Trees, lists, parsed translations or lines of text in memory, in the place of files."""

    items: Iterable[Any]


@dataclass(frozen=True)
class Sources:
    """The options of ``rerank train`` that say what to learn from."""

    treebanks: Sequence[FilePath] | Given
    config: FilePath | None = None
    seed: int | None = None
    dev: FilePath | Given | None = None
    kbest: Sequence[FilePath] | Given = ()
    dev_kbest: Sequence[FilePath] | Given = ()
    kbest_format: str | None = None
    kbest_scores: Sequence[str] | None = None
    base: FilePath | Model | None = None
    unlabelled: Sequence[FilePath] | Given = ()
    translation: FilePath | Given | None = None
    alignment: FilePath | None = None
    dev_translation: FilePath | Given | None = None
    dev_alignment: FilePath | None = None
    translation_model: FilePath | None = None
    translation_profile: FilePath | None = None
    bitext: Sequence[FilePath] | None = None
    encoding: str | None = None
    encoder: FilePath | None = None
    device: str | None = None
    raw: Sequence[FilePath] | Given = ()
    teacher: FilePath | Model | None = None
    crossing: bool = False

    @property
    def are_dependencies(self) -> bool:
        """Whether the trees are dependency trees. This looks at the start of the files."""
        if isinstance(self.treebanks, Given):
            return isinstance(next(iter(self.treebanks.items), None), DependencyTree)
        lists = (paths for paths in (self.kbest, self.dev_kbest) if not isinstance(paths, Given))
        return any_conll(self.treebanks[0], *chain.from_iterable(lists))
