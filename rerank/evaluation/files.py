"""Pairing the trees of a gold file with those of a parser's output."""

import re
from collections.abc import Iterator

from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import FilePath, source_name
from kbest.formats.treebank import (
    Build,
    Entry,
    entries_of_lines,
    raised,
    read_entries,
    treebank_texts,
)
from kbest.trees.brackets import is_comment
from kbest.trees.crossing.lifts import crossing_tree
from kbest.trees.tree import Tree
from rerank.evaluation.parseval import Settings, WordMismatch, evaluate
from rerank.evaluation.scores import Evaluation

_FAILED = "No parse for:"
_SCORE = re.compile(r"(?:log)?vitprob=\s*[^\s(]+\s*")


def evaluate_files(
    gold: FilePath, predicted: FilePath, settings: Settings, encoding: str | None = None
) -> Evaluation:
    """Score files or folders. Whatever does not pair up is an error that says where."""
    gold_entries = read_gold(gold, encoding, settings.crossing)
    return score_file(gold_entries, gold, predicted, settings, encoding)[0]


def tree_builder(crossing: bool) -> Build:
    """The function that turns a file's sentence into the tree to score."""
    return crossing_tree if crossing else raised


@collection_paused()
def read_gold(gold: FilePath, encoding: str | None = None, crossing: bool = False) -> list[Entry]:
    gold_entries = list(read_entries(gold, encoding, build=tree_builder(crossing)))
    if not gold_entries:
        raise InputError("holds no trees", source_name(gold))
    return gold_entries


@collection_paused()
def score_file(
    gold_entries: list[Entry],
    gold: FilePath,
    predicted: FilePath,
    settings: Settings,
    encoding: str | None = None,
) -> tuple[Evaluation, list[Tree]]:
    """The evaluation of a file against the entries read from ``gold``, and the parse of each."""
    trees: list[Entry] = []
    lines: list[Entry] = []
    for source, texts in treebank_texts(predicted, encoding):
        file_trees, file_lines = _read_predicted(source, texts, tree_builder(settings.crossing))
        trees += file_trees
        lines += file_lines
    parses = _align(gold_entries, trees, lines)
    sizes = f"{len(parses)} predicted tree(s) for {len(gold_entries)} in {source_name(gold)}"
    paired = min(len(gold_entries), len(parses))
    try:
        evaluation = evaluate(
            (entry.tree for entry in gold_entries[:paired]),
            (entry.tree for entry in parses[:paired]),
            settings,
        )
    except WordMismatch as error:
        parse, gold_entry = parses[error.sentence - 1], gold_entries[error.sentence - 1]
        cause = f"{error.cause} ({gold_entry.source}, line {gold_entry.line})"
        if len(parses) != len(gold_entries):
            cause += f"; there are {sizes}"
        raise InputError(cause, parse.source, parse.line) from None
    if len(parses) != len(gold_entries):
        extra = max(gold_entries, parses, key=len)[paired]
        start = " ".join(extra.tree.words()[:5])
        cause = f"sentence {paired + 1}, starting {start!r}, has no counterpart: {sizes}"
        raise InputError(cause, extra.source, extra.line)
    return evaluation, [entry.tree for entry in parses]


def _read_predicted(
    source: str, texts: Iterator[str], build: Build
) -> tuple[list[Entry], list[Entry]]:
    """The trees; and the same with an empty tree for each blank line, if each takes one line."""
    blanks: list[Entry] = []
    filled: set[int] = set()

    def watched_lines() -> Iterator[str]:
        for number, line in enumerate(texts, 1):
            if line.startswith(_FAILED):  # BitPar's one-best output.
                line = "(())"
            elif score := _SCORE.match(line):
                line = line[score.end() :] or "#"
            if not line.strip():
                blanks.append(Entry(Tree(""), source, number))
            elif not is_comment(line) and line.strip() != "\x1a":
                filled.add(number)
            yield line

    trees = list(entries_of_lines(watched_lines(), source, build=build))
    one_a_line = filled == {entry.line for entry in trees}
    return trees, sorted(trees + blanks, key=lambda entry: entry.line) if one_a_line else trees


def _align(gold: list[Entry], trees: list[Entry], lines: list[Entry]) -> list[Entry]:
    """The predicted entries to pair with the gold ones.

    Blank lines are taken for failed parses if that accounts for exactly the missing trees.
    """
    if len(trees) >= len(gold):
        return trees
    tree_ids = set(map(id, trees))  # Entries compare by their trees, which is slow.
    gold_lines = {entry.line for entry in gold}
    beside_gold = [entry for entry in lines if entry.line in gold_lines]
    for reading in (beside_gold, lines[: len(gold)]):
        has_every_tree = sum(id(entry) in tree_ids for entry in reading) == len(trees)
        if len(reading) == len(gold) and has_every_tree:
            return reading
    # No reading fits. Return the one whose first mismatch will be the real gap.
    blanks_separate_trees = len(lines) >= 2 * len(trees) - 1
    return trees if blanks_separate_trees or len(lines) >= len(gold) else lines
