"""Is ``rerank count`` right and quick, and how far can counts on parses be trusted?

python benchmarks/counting.py neosca FOLDER TREEBANK   (the folder is a checkout of neosca)
python benchmarks/counting.py trust GOLD -m english -m english-large
python benchmarks/counting.py files TEXT               (the text has a sentence a line)
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import MagicMock

import click
import numpy as np

import rerank
from kbest.base.textio import read_lines
from kbest.trees.brackets import parse_tree
from kbest.trees.labels import category
from rerank.counting.measures import MeasureSet

NINE = "W", "S", "VP", "C", "T", "DC", "CT", "CP", "CN"
PASSAGE = 25  # Sentences, which is about the length of a short essay.


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("folder")
@click.argument("treebank")
def neosca(folder: str, treebank: str) -> None:
    """Compare the nine counts of l2sca, sentence by sentence, and the time that they take."""
    sys.path.insert(0, os.path.join(folder, "src"))
    for name in ("PyQt5", "PyQt5.QtCore", "PyQt5.QtGui", "PyQt5.QtWidgets", "charset_normalizer"):
        sys.modules[name] = MagicMock()  # Counting needs no windows.
    from neosca.ns_sca.ns_sca_counter import Ns_SCA_Counter
    from neosca.ns_tregex.tree import Tree

    trees = (tree.relabel(category).replace("ROOT") for tree in rerank.read_treebank(treebank))
    lines = [str(tree) for tree in trees if tree.children]
    count = rerank.count

    def theirs(text: str) -> list[int]:
        counter = Ns_SCA_Counter(selected_measures=list(NINE))
        counter.determine_all_values(text)
        return [counter.get_value(name) for name in NINE]

    def timed(work):
        started = time.process_time()
        return work(), time.process_time() - started

    our_trees, their_trees = list(map(parse_tree, lines)), list(Tree.fromstring("\n".join(lines)))
    matchers = Ns_SCA_Counter.SNAME_SEARCHER_MAPPING.values()
    _, matching = timed(lambda: count("l2sca", our_trees))
    _, their_matching = timed(
        lambda: [list(one.searchNodeIterator(tree)) for one in matchers for tree in their_trees]
    )
    (total,), whole = timed(lambda: count("l2sca", lines))
    their_total, their_whole = timed(lambda: theirs("\n".join(lines)))
    print(f"{'':8}" + "".join(f"{name:>8}" for name in NINE))
    print(f"{'rerank':8}" + "".join(f"{total[name]:8}" for name in NINE))
    print(f"{'neosca':8}" + "".join(f"{value:8}" for value in their_total))
    for what, ours, other in (("matching", matching, their_matching), ("all", whole, their_whole)):
        print(f"{what}: {ours:.2f} CPU s, neosca {other:.2f}, ratio {other / ours:.1f}")
    differing = 0
    for line, row in zip(lines, count("l2sca", our_trees, by="sentence"), strict=True):
        if names := [n for n, value in zip(NINE, theirs(line), strict=True) if row[n] != value]:
            differing += 1
            if differing <= 10:
                print(*names, line, file=sys.stderr)
    print(f"{differing} of {len(lines)} sentences differ in some count")


@main.command()
@click.argument("gold")
@click.option("-m", "--model", "models", multiple=True, default=["english"])
@click.option("-j", "--jobs", type=int)
@click.option("--keep", help="A folder that keeps the parses for the next run.")
def trust(gold: str, models: tuple[str, ...], jobs: int | None, keep: str | None) -> None:
    """Print a Markdown table of the agreement between counts on gold trees and on parses."""
    logging.basicConfig()
    trees = [tree for tree in rerank.read_treebank(gold) if tree.children]
    sides = [trees]
    for model in models:
        kept = keep and Path(keep, f"{Path(model).name}.mrg")
        if kept and kept.exists():
            sides.append(rerank.read_treebank(kept))
            continue
        parses = rerank.load(model).parse_many((tree.words() for tree in trees), jobs)
        sides.append([parse.tree for parse in parses])
        if kept:
            kept.write_text("".join(f"{tree}\n" for tree in sides[-1]), "utf-8")
    headings = [f"{name}" for model in models for name in (f"`{model}`", "F1", "r")]
    print("| Set | Measure | Gold |", " | ".join(headings), "|")
    print("|---|---|" + "--:|" * (1 + len(headings)))
    for name in ("l2sca", "english", "depth"):
        measures = MeasureSet(name)
        totals = [rerank.count(name, side)[0] for side in sides]
        by_passage = [rerank.count(name, _passages(side)) for side in sides]
        for column in (c for c in measures.columns if c not in ("S", "sentences", "words")):
            is_count = column in measures.patterns
            found = [_spans(name, column, side) for side in sides] if is_count else []
            cells = [name, f"`{column}`", _shown(totals[0][column])]
            for at in range(1, len(sides)):
                pairs = zip(by_passage[0], by_passage[at], strict=True)
                values = np.array([(a[column], b[column]) for a, b in pairs], float)
                f1 = _f1(found[0], found[at]) if is_count else ""
                cells += _shown(totals[at][column]), f1, _correlation(values)
            print("|", " | ".join(cells), "|")
    frames = [
        Counter({(r["sentence"], r["verb"], r["frame"]): r["count"] for r in rows})
        for rows in (rerank.count("frames", side, by="sentence") for side in sides)
    ]
    cells = [f"{found.total():,} | {_f1(frames[0], found)} |" for found in frames[1:]]
    print(f"| frames | verbs with their frames | {frames[0].total():,} |", " | ".join(cells), "|")


def _passages(trees):
    starts = range(0, len(trees) - PASSAGE + 1, PASSAGE)
    return {start: trees[start : start + PASSAGE] for start in starts}


def _spans(name, column, trees):
    """The matches, by their sentence and first word."""
    return Counter((m.sentence, m.start) for m in rerank.search(column, trees, measures=name))


def _f1(gold, found):
    return f"{200 * (gold & found).total() / max(gold.total() + found.total(), 1):.0f}"


def _correlation(values):
    values = values[~np.isnan(values).any(axis=1)]
    return f"{np.corrcoef(values.T)[0, 1]:.2f}" if values.std(axis=0).all() else ""


def _shown(value):
    return f"{value:,}" if isinstance(value, int) else f"{value:.2f}"


@main.command()
@click.argument("text")
@click.option("-n", "number", default=10_000, help="The number of files, of one line each.")
@click.option("-m", "--model", default="english")
def files(text: str, number: int, model: str) -> None:
    """Compare the time and memory for many small files with those for their text in one."""
    lines = list(islice(cycle(filter(str.strip, read_lines(text))), number))
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "many")).mkdir()
        for at, line in enumerate(lines):
            (folder / f"{at}.txt").write_text(f"{line}\n", "utf-8")
        (whole := Path(scratch, "one.txt")).write_text("\n".join(lines), "utf-8")
        for path in (whole, folder):
            command = "rerank", "count", "l2sca", path, "-m", model, "-j", "1", "-o", os.devnull
            _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-m", *command]).pid, 0)
            assert status == 0
            seconds = usage.ru_utime + usage.ru_stime
            print(f"{path.name}: {seconds:.1f} CPU s, {usage.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
