"""Make the figures on Double-DOP in docs/results.md."""

import resource
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from kbest.base.memory import collection_paused
from kbest.formats.treebank import read_treebank
from kbest.parsers.fragments.extraction import recurring_fragments
from kbest.parsers.fragments.grammar import FragmentGrammar
from kbest.parsers.fragments.nodes import Nodes
from kbest.parsers.fragments.parser import DopParser, DopTrainer
from kbest.parsers.fragments.settings import DopSettings
from kbest.parsers.parser import Parser, Setup
from kbest.trees.labels import category
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import preset

DEFAULT = DopSettings()
OBJECTIVES = ("constituents", "rule-sum", "parse", "derivation")
ESTIMATES = {  # Each with its cost of an error.
    "ewe": (replace(DEFAULT.fragments, estimate="ewe"), 0.55),
    "em": (replace(DEFAULT.fragments, estimate="em", min_count=5), 0.95),
}
ROWS = ("extraction", "pcfg", *OBJECTIVES, *ESTIMATES, "latent")


def time_extraction(trees: Sequence[Tree]) -> None:
    recurring_fragments(Nodes.of(trees[:10]))  # Compile first.
    for name in ("as they are", "binarised", "as in the grammar"):
        started = time.process_time()
        nodes = Nodes.of(trees, binarise=name != "as they are")
        if name == "as in the grammar":
            settings = DEFAULT.fragments
            nodes = nodes.annotated(settings.vertical, settings.horizontal)
            nodes = nodes.with_signatures(settings.rare_count)
        count = len(recurring_fragments(nodes).first)
        seconds = time.process_time() - started
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        click.echo(f"trees {name}: {count:,} fragments, {seconds:.1f} s, peak {memory:.0f} MB")


def score(name: str, parser: Parser, gold: Sequence[Tree]) -> None:
    parser.parse(gold[0].words())
    started = time.process_time()
    lists = [parser.parse(tree.words()) for tree in gold]
    speed = sum(len(candidates.words) for candidates in lists) / (time.process_time() - started)
    counts = [candidate_counts(*pair, preset("collins")) for pair in zip(gold, lists, strict=True)]
    first, oracle = sum(c[0] for c in counts), sum(c[f1(c).argmax()] for c in counts)
    click.echo(f"{name}: F1 {f1(first):.2f}, oracle {f1(oracle):.2f}, {speed:.0f} words/s")


@click.command(help=__doc__)
@click.argument("craft", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("rows", nargs=-1, type=click.Choice(ROWS))
@click.option("--every", type=click.IntRange(1), default=1, help="Parse every nth sentence only.")
def main(craft: Path, rows: tuple[str, ...], every: int) -> None:
    with collection_paused():
        trees, gold = (
            [tree.relabel(category) for tree in read_treebank(craft / f"{name}.mrg.gz")]
            for name in ("train", "dev")
        )
    rows, gold = rows or ROWS, gold[::every]
    if "extraction" in rows:
        time_extraction(trees)
    if not (rows := tuple(row for row in rows if row != "extraction")):
        return
    started = time.process_time()
    plain = DopTrainer(trees, DEFAULT, Setup(jobs=1)).parser(range(0))
    click.echo(f"training: {time.process_time() - started:.0f} s")
    for row in rows:
        parser: Parser = plain.base
        if row in OBJECTIVES:
            parser = DopParser(plain.base, plain.grammar, replace(DEFAULT.search, objective=row))
        elif row in ESTIMATES:
            settings, cost = ESTIMATES[row]
            nodes = Nodes.of(trees).annotated(settings.vertical, settings.horizontal)
            search = replace(DEFAULT.search, error_cost=cost)
            parser = DopParser(plain.base, FragmentGrammar.train(nodes, settings), search)
        elif row == "latent":
            parser = DopTrainer(trees, replace(DEFAULT, latent_rounds=4), Setup(jobs=1)).parser(
                range(0)
            )
        score(row, parser, gold)


if __name__ == "__main__":
    main()
