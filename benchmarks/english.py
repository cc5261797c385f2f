"""A bundled model's F1 in several domains and ways of typing, and what its confidence is worth."""

import sys
from pathlib import Path

import click
import numpy as np

import rerank
from kbest.trees.paired_punctuation import count_separated_pairs
from rerank.evaluation.oracle import f1

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from english_trees import in_plain_penn_style, with_leaves

CASES = {"capitals": str.upper, "title case": str.title, "lower case": str.lower}


def scored(pipeline, gold):
    parses = list(pipeline.parse_many(tree.words() for tree in gold))
    return parses, np.array(
        [sentence.brackets for sentence in rerank.evaluate(gold, parses).sentences]
    )


@click.command()
@click.argument("data", type=Path)
@click.argument("model", default="english")
@click.option("--treebank", "names", multiple=True, default=("masc", "craft", "mctb"))
def main(data, model, names):
    """DATA has a folder with dev.mrg.gz for each treebank. The last one is examined further."""
    pipeline = rerank.load(model)
    for name in names:
        gold = [
            in_plain_penn_style(t)
            for t in rerank.read_treebank(data / name / "dev.mrg.gz")
            if t.children
        ]
        parses, counts = scored(pipeline, gold)
        apart, pairs = np.sum([count_separated_pairs(parse.tree) for parse in parses], axis=0)
        click.echo(f"{name}: F1 {f1(counts.sum(axis=0)):.2f}; {apart} of {pairs} pairs are apart")
        if name == "masc":
            is_plain = [all(node.label != "REF" for node in tree.nodes()) for tree in gold]
            click.echo(f"  {sum(is_plain)} without REF: F1 {f1(counts[is_plain].sum(axis=0)):.2f}")

    confidence = np.array([100 * (parse.confidence or 0) for parse in parses])
    order = confidence.argsort(kind="stable")
    for number, fifth in enumerate(np.array_split(order, 5), 1):
        means = confidence[fifth].mean(), f1(counts[fifth]).mean()
        click.echo("  fifth {}: confidence {:.1f}, mean F1 {:.1f}".format(number, *means))
    click.echo(f"  the surer half: F1 {f1(counts[order[len(order) // 2 :]].sum(axis=0)):.2f}")
    for case, change in CASES.items():

        def retype(leaf, change=change):
            return rerank.Tree(leaf.label, word=change(leaf.word))

        counts = scored(pipeline, [with_leaves(tree, retype) for tree in gold])[1]
        click.echo(f"  in {case}: F1 {f1(counts.sum(axis=0)):.2f}")


if __name__ == "__main__":
    main()
