"""Parseval for files or trees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from os import PathLike

from kbest.base.textio import FilePath
from kbest.formats.treebank import Build, read_entries
from kbest.trees.tree import Tree
from rerank.api.trees import TreeLike, as_tree
from rerank.decoding.items import Parse
from rerank.evaluation import parseval
from rerank.evaluation.files import builder, evaluate_files
from rerank.evaluation.scores import Evaluation


def evaluate(
    gold: FilePath | Iterable[TreeLike],
    predicted: FilePath | Iterable[TreeLike | Parse | None],
    preset: str = "collins",
    *,
    functions: bool = False,
) -> Evaluation:
    """Score as ``rerank eval`` does. A prediction of ``None`` is a failed parse.

    The preset ``crossing`` stands for ``--crossing``.
    """
    settings = parseval.preset(preset, functions)
    if isinstance(gold, str | PathLike) and isinstance(predicted, str | PathLike):
        return evaluate_files(gold, predicted, settings)
    build = builder(settings.crossing)
    return parseval.evaluate(_trees(gold, build), _trees(predicted, build), settings)


def _trees(given: FilePath | Iterable[TreeLike | Parse | None], build: Build) -> Iterator[Tree]:
    if isinstance(given, str | PathLike):
        yield from (entry.tree for entry in read_entries(given, build=build))
        return
    for item in given:
        tree = item.tree if isinstance(item, Parse) else item
        yield Tree("") if tree is None else as_tree(tree)
