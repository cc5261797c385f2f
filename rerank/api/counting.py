"""`search` and `count`, for trees in files or in memory."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.trees.search import Pattern
from kbest.trees.tree import Tree
from rerank.api import checks
from rerank.api.pipeline import Pipeline
from rerank.api.trees import as_tree
from rerank.counting.measures import MeasureSet
from rerank.counting.rows import UNITS, CountTable, find_measure
from rerank.counting.searching import Located, Match, View, find
from rerank.counting.sources import Corpus, Parsing, read_trees
from rerank.decoding.items import Parse

Measures = FilePath | Mapping[str, Any]


def search(
    pattern: str,
    trees: Any,
    *,
    measures: Measures | None = None,
    bare: bool = False,
    root: str | None = None,
    profile: str | None = None,
    encoding: str | None = None,
) -> list[Match]:
    """Find the nodes that match a Tregex pattern, or that a measure counts.

    Args:
        pattern: A pattern or, with ``measures``, the name of a measure.
        trees: Files or folders of trees; trees or parses; or a mapping from the name of each
            document to its trees or parses. One alone needs no list.
        measures: A set of measures, as for `count`.
        bare: Whether to leave out functions, indices and empty elements first.
        root: A label to give every tree's root first, such as ``"ROOT"``.
        profile: The name or file of the head rules. ``"tregex"`` has Tregex's.
        encoding: The files' encoding. By default it is detected.

    Returns:
        The matches in order. A node matches once for each way of giving out the pattern's names.

    Raises:
        InputError: If the pattern is wrong, or a file cannot be read.
    """
    if not isinstance(pattern, str):
        raise InputError(f"the pattern must be a string, not {pattern!r:.60}")
    checks.paths(root=root, profile=profile)
    paths, documents = _paths_or_documents(trees)
    located = read_trees(paths, encoding) if paths else _located(documents)
    if measures is None:
        return list(find([Pattern(pattern)], located, View(bare, root, profile)))
    chosen = _measure_set(measures)
    return list(find_measure(chosen, pattern, located, chosen.view.but(bare, root, profile)))


def count(
    measures: Measures,
    corpus: Any,
    *,
    by: str | None = None,
    model: FilePath | Pipeline | None = None,
    column: str | None = None,
    tokenized: bool = False,
    lines: str | None = None,
    keep: FilePath | None = None,
    jobs: int | None = 1,
    bare: bool = False,
    root: str | None = None,
    profile: str | None = None,
    encoding: str | None = None,
) -> list[dict[str, Any]]:
    """Count constructions and measures, as ``rerank count`` does.

    Args:
        measures: ``"l2sca"``, ``"english"``, ``"depth"``, ``"frames"``, a TOML file, or a mapping
            with that file's keys.
        corpus: What `search` takes as ``trees``. Files may also hold text, which is parsed.
        by: What gets a row: ``"document"``, ``"sentence"`` or ``"corpus"``. The default is the
            document, or for frames the corpus.
        model: The pipeline, file or named model that parses text.
        column: The column or field with the text, if the files are CSV, TSV or JSON Lines.
        tokenized: Whether text has a sentence a line, with spaces between its tokens.
        lines: What a line break in text means, as in `Pipeline.parse_text`.
        keep: A folder for the parses, which saves the next call from parsing.
        jobs: The number of processes that parse. ``None`` or -1 uses every core.
        bare: As in `search`. This and the next two override the set's own choice.
        root: As in `search`.
        profile: As in `search`.
        encoding: The files' encoding. By default it is detected.

    Returns:
        The rows, ready for ``pandas.DataFrame``. A ratio whose denominator is zero is ``None``.

    Raises:
        InputError: If the measures are wrong, or a file cannot be read.
    """
    checks.choice("by", by, UNITS)
    checks.paths(root=root, profile=profile, keep=keep, column=column)
    chosen, (paths, documents) = _measure_set(measures), _paths_or_documents(corpus)
    view = chosen.view.but(bare, root, profile)
    if not paths:
        return list(CountTable(chosen, by).rows(_located(documents), view))
    parser = model._predictor if isinstance(model, Pipeline) else model
    parsing = Parsing(parser, column, tokenized, False, lines, keep, checks.workers(jobs))
    files = Corpus(paths, encoding, None, parsing)
    rows = list(CountTable(chosen, by, files.carried).rows(files.trees(), view))
    files.check()
    return rows


def _measure_set(measures: Measures) -> MeasureSet:
    if not isinstance(measures, str | os.PathLike | Mapping):
        raise InputError(f"the measures must be a name, a path or a mapping, not {measures!r:.60}")
    return MeasureSet(measures)


def _paths_or_documents(given: Any) -> tuple[list[FilePath], Mapping[Any, Any]]:
    def is_path(item: Any) -> bool:
        is_name = isinstance(item, str) and not item.lstrip().startswith("(")
        return is_name or (isinstance(item, str | os.PathLike) and os.path.exists(item))

    if isinstance(given, Mapping):
        return [], given
    items = _items(given)
    are_paths = all(is_path(item) or isinstance(item, os.PathLike) for item in items)
    return (items, {}) if are_paths else ([], {"": items})


def _items(given: Any) -> list[Any]:
    is_one = isinstance(given, str | os.PathLike | Tree | Parse) or hasattr(given, "label")
    return [given] if is_one else list(checks.iterable("the trees", given))


def _located(documents: Mapping[Any, Any]) -> Iterator[Located]:
    for name, given in documents.items():
        found = (item.tree if isinstance(item, Parse) else item for item in _items(given))
        trees = [(n, as_tree(tree)) for n, tree in enumerate(found, 1) if tree is not None]
        yield from (Located(tree, str(name), n) for n, tree in trees or [(0, Tree(""))])
