"""How the time and memory of training grow with the treebank."""

import os
import tempfile
from pathlib import Path

import click
from processes import measure, rerank

from kbest.formats.treebank import read_treebank
from kbest.trees.tree import Tree


def respelt(tree: Tree, prefix: str) -> Tree:
    """The tree with a prefix on its long words, so that the vocabulary grows as with new text."""

    def build(node: Tree, children: list[Tree]) -> list[Tree]:
        if node.word is None:
            return [node.replace(children=children)]
        return [Tree(node.label, word=prefix + node.word) if len(node.word) > 7 else node]

    return tree.rebuild(build)[0]


@click.command()
@click.argument("treebank", type=click.Path(exists=True))
@click.option("--config", default="fast", show_default=True)
@click.option("--times", "sizes", multiple=True, type=click.IntRange(1), default=(1, 4))
def main(treebank, config, sizes):
    """Train on so many copies of TREEBANK, on one core."""
    trees = [tree for tree in read_treebank(treebank) if tree.children]
    with tempfile.TemporaryDirectory() as folder:
        source, model = Path(folder, "train.mrg"), Path(folder, "model")
        for times in sizes:
            lines = (f"{respelt(tree, 'q' * copy)}\n" for tree in trees for copy in range(times))
            source.write_text("".join(lines), "utf-8")
            command = rerank("train", source, "--config", config, "-o", model)
            cost = measure(command, Path(os.devnull), Path(os.devnull))
            click.echo(f"{times} times: {cost.cpu / 60:.1f} CPU minutes, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
