"""Train the bundled English model from GUM and CRAFT. docs/english-model.md describes it."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_treebank
from kbest.trees.labels import category
from kbest.trees.tree import Tree
from rerank.model.config import load_config
from rerank.model.file import save_model
from rerank.training.corpus import Corpus, Data, Run
from rerank.training.train import train

ABOUT = {
    "name": "english",
    "sources": [
        "GUM, by Amir Zeldes and the GUM annotators (Zeldes 2017): annotations CC BY 4.0, "
        "texts CC BY or CC BY-SA",
        "CRAFT, by the CRAFT annotators, University of Colorado (Verspoor et al. 2012): CC BY 3.0",
    ],
    "licence": "CC BY-SA 4.0",
    "limits": "Trained on about 200,000 words of edited English, over half of them biomedical. "
    "GUM's trees are a parser's output, so F1 on them measures agreement, not accuracy.",
}
# CRAFT's labels for the parts of an article, and its tag for affixes.
CRAFT_ONLY = {"CAPTION", "CIT", "HEADING", "TITLE", "AFX"}
# All of CRAFT would outweigh the general English four to one.
CRAFT_EVERY = 3
# Dropping rarer contexts keeps the file under 15 MB.
MIN_CONTEXT = 10
WH_TAGS = {"WDT", "WP", "WP$"}


def ordinary(tree: Tree) -> Tree:
    """The tree in the plain Penn style, on which the two treebanks can agree."""

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        label = category(node.label)
        if label == "NML":
            return children
        if len(children) == 1 and children[0].children and category(children[0].label) == label:
            children = list(children[0].children)  # Left over from an empty element.
        # GUM has a fronted "who" or "which" as an NP, where it is the subject.
        if label in ("SBAR", "SBARQ") and category(children[0].label) == "NP":
            first = children[0]
            if first.tags()[0] in WH_TAGS:
                children[0] = first.replace("WHNP")
        return [node.replace(children=children)]

    return tree.rebuild(rewrite)[0]


def interleaved(*treebanks: Sequence[Tree]) -> list[Tree]:
    """Each in its own order, and spread evenly, so that every jackknife fold has some of each."""
    placed = [(at / len(trees), tree) for trees in treebanks for at, tree in enumerate(trees)]
    return [tree for _, tree in sorted(placed, key=lambda pair: pair[0])]


@click.command()
@click.argument("gum", type=Path)
@click.argument("craft", type=Path)
@click.option("-o", "--output", default="rerank/model/bundled/english.model", show_default=True)
@click.option("--cache", help="A folder for finished stages.")
@click.option("-j", "--jobs", type=int)
def main(gum: Path, craft: Path, output: str, cache: str | None, jobs: int | None) -> None:
    """Train on GUM/train.ptb.gz and CRAFT/train.mrg.gz, and tune on GUM/dev.ptb.gz."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    sentences = [
        tree
        for tree in read_treebank(craft / "train.mrg.gz")
        if tree.children and CRAFT_ONLY.isdisjoint(category(node.label) for node in tree.nodes())
    ]
    trees = interleaved(read_treebank(gum / "train.ptb.gz"), sentences[::CRAFT_EVERY])
    config = load_config("default")
    features = replace(config.features, options={"sangati": {"min_context": MIN_CONTEXT}})
    dev = read_treebank(gum / "dev.ptb.gz")
    data = Data(Corpus(list(map(ordinary, trees))), Corpus(list(map(ordinary, dev))))
    model = train(data, replace(config, features=features), Run(jobs, Stages(cache)))
    save_model(replace(model, training={**model.training, "about": ABOUT}), output)
    click.echo(model.training)


if __name__ == "__main__":
    main()
