"""How many injected label errors does ``rerank lint`` find?

python benchmarks/lint.py TREEBANK... [--rate 0.001] [--every N]

The treebank's own errors count as false alarms, so precision is a lower bound.
"""

import time

import click
import numpy as np

from kbest.formats.treebank import read_treebank
from kbest.transforms.refinement.lint import corrupted, find_suspects
from kbest.transforms.refinement.nodes import NodeTable
from kbest.trees.labels import category

# Not the seed with which the finder injects the errors that it learns from.
SEED = 1


@click.command()
@click.argument("treebank", nargs=-1, required=True)
@click.option("--rate", default=0.001, help="The share of labels to change.")
@click.option("--every", default=1, help="Use every N-th tree.")
def main(treebank: tuple[str, ...], rate: float, every: int) -> None:
    trees = [tree for tree in read_treebank(treebank)[::every] if tree.children]
    table = NodeTable(trees, lambda node: (category(node.label), ""))
    print(f"{len(trees)} trees, {len(table.nodes) - len(trees)} nodes")
    print("new labels    errors N  precision at N/2  at N  recall at 2N  right suggestion  CPU s")
    for kind, by_frequency in (("evenly", 0.0), ("by frequency", 1.0)):
        random = np.random.default_rng(SEED)
        labels = corrupted(table, round(rate * len(table.nodes)), by_frequency, random)
        for node, label in zip(table.nodes, labels, strict=True):
            node.label = table.labels[label].name
        truth = {
            id(table.nodes[node]): table.labels[table.label[node]].name
            for node in np.flatnonzero(labels != table.label)
        }
        started, count = time.process_time(), len(truth)
        suspects = find_suspects(trees, category, 2 * count)
        seconds = time.process_time() - started
        hits = np.array([id(suspect.node) in truth for suspect in suspects])
        detected = [hits[:top].sum() for top in (count // 2, count, 2 * count)]
        mended = sum(suspect.suggestion == truth.get(id(suspect.node)) for suspect in suspects)
        print(
            f"{kind:14}{count:8}{detected[0] / (count // 2):18.2f}{detected[1] / count:6.2f}"
            f"{detected[2] / count:14.2f}{mended / detected[2]:18.2f}{seconds:7.0f}"
        )


if __name__ == "__main__":
    main()
