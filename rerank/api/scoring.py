"""`evaluate`: Parseval scores for files, or for trees in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from os import PathLike

from kbest.base.textio import FilePath
from kbest.formats.treebank import Build, read_entries
from kbest.trees.tree import Tree
from rerank.api.trees import TreeLike, as_tree
from rerank.decoding.items import Parse
from rerank.evaluation import parseval
from rerank.evaluation.files import evaluate_files, tree_builder
from rerank.evaluation.scores import Evaluation


def evaluate(
    gold: FilePath | Iterable[TreeLike],
    predicted: FilePath | Iterable[TreeLike | Parse | None],
    preset: str = "collins",
    *,
    functions: bool = False,
) -> Evaluation:
    """Score predicted trees against gold trees by Parseval, as ``rerank eval`` does.

    Args:
        gold: A treebank file, or trees.
        predicted: A file, or a tree or parse for each gold tree, in the same order. ``None``
            stands for a failed parse, whose gold brackets count as missed.
        preset: The rules for counting brackets: ``"collins"``, ``"spmrl"``, or ``"crossing"``,
            which stands for ``--crossing`` and goes with ``read_treebank(path, crossing=True)``.
        functions: Whether a bracket's grammatical functions must match too.

    Returns:
        The corpus's ``precision``, ``recall`` and ``f1`` in percent, with the counts for each
            sentence and each label.

    Raises:
        InputError: If the two sides differ in their number of trees or in a sentence's words.
    """
    settings = parseval.preset(preset, functions)
    if isinstance(gold, str | PathLike) and isinstance(predicted, str | PathLike):
        return evaluate_files(gold, predicted, settings)
    build = tree_builder(settings.crossing)
    return parseval.evaluate(_trees(gold, build), _trees(predicted, build), settings)


def _trees(source: FilePath | Iterable[TreeLike | Parse | None], build: Build) -> Iterator[Tree]:
    """The uncleaned trees of a file or an iterable. A failed parse becomes an empty tree."""
    if isinstance(source, str | PathLike):
        yield from (entry.tree for entry in read_entries(source, build=build))
        return
    for item in source:
        tree = item.tree if isinstance(item, Parse) else item
        yield Tree("") if tree is None else as_tree(tree)
