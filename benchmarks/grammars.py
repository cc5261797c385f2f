"""Make the rows on annotated PCFGs in docs/results.md.

Full jackknifing for every grammar is slow. By default a reranker learns from a sample of the
training sentences, which a grammar trained without them has parsed.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from features.registry import FeatureSettings
from kbest.base.work.parallel import fold_ranges
from kbest.formats.treebank import read_treebank
from kbest.parsers.parser import Parser, Setup
from kbest.parsers.pcfg.parser import PcfgTrainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import split_label
from kbest.trees.schemes.profile import load_profile
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import preset
from rerank.learning.training import train_reranker
from rerank.model.config import load_config
from rerank.reranker.reranker import Reranker

FOLD_SIZE = 2000
PROFILE = load_profile("tiger")
TIGER = load_config("tiger-pcfg")
DUBEY = load_config("dubey-pcfg").parser.pcfg
PLAIN = PcfgSettings(vertical=1, horizontal=-1)
WITHOUT_FUNCTIONS = {
    "plain": PLAIN,
    "parent": replace(PLAIN, vertical=2),
    "refined": load_config("refined-pcfg").parser.pcfg,
}
GRAMMARS = WITHOUT_FUNCTIONS | {
    "markov": PcfgSettings(vertical=1, horizontal=1),
    "dubey-whole": replace(DUBEY, horizontal=-1),
    "dubey-markov": DUBEY,
    "dubey-idlp": replace(DUBEY, rules="idlp"),
    "tiger": TIGER.parser.pcfg,
}
FEATURES = {
    "basic": load_config("pcfg").features,
    "subcategorization": FeatureSettings(("scores", "frames", "associations")),
    "all": TIGER.features,
}
LEXICONS = {
    "suffix-tree": replace(TIGER.parser.pcfg, guesser="suffix-tree"),
    "hanta": replace(TIGER.parser.pcfg, external_lexicon="hanta"),
}


def parse(parser: Parser, trees: Iterable[Tree], k: int) -> list[CandidateList]:
    return [parser.parse(tree.words(), k) for tree in trees]


def jackknifed(trainer: PcfgTrainer, trees: Sequence[Tree], folds: int) -> list[CandidateList]:
    """Lists for the trainer's first trees."""
    ranges = fold_ranges(len(trees), folds)
    return [c for r in ranges for c in parse(trainer.parser(r), trees[r.start : r.stop], 50)]


def chosen(reranker: Reranker, lists: Iterable[CandidateList]) -> list[CandidateList]:
    return [
        candidates.select([reranker.scores(candidates).argmax()]) if candidates else candidates
        for candidates in lists
    ]


def report(name: str, gold: Sequence[Tree], lists: Sequence[CandidateList], note: str = "") -> None:
    """Print the F1 of each list's first tree, on categories and, if it has any, with functions."""
    figures = []
    has_functions = any(
        split_label(label)[1] for candidates in lists for label in candidates.labels
    )
    for functions in (False, True) if has_functions else (False,):
        metric = preset("spmrl", functions)
        counts = [candidate_counts(*pair, metric)[0] for pair in zip(gold, lists, strict=True)]
        figures.append(f"{f1(np.sum(counts, axis=0)):6.2f}")
    failures = sum(not candidates for candidates in lists)
    print(f"{name:36}", *figures, f"{failures} unparsed", note, flush=True)


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("folder", type=Path)
@click.argument("names", nargs=-1, type=click.Choice(list(GRAMMARS)))
@click.option("--every", default=3, help="Score every n-th development sentence.")
@click.option("--lists", "count", default=2000, help="Training lists; 0 reranks nothing.")
@click.option("--features", multiple=True, default=["basic"], type=click.Choice(list(FEATURES)))
def refup(folder: Path, names: Sequence[str], every: int, count: int, features: list[str]) -> None:
    """Train on FOLDER/train.mrg.gz and score on FOLDER/dev.mrg.gz."""
    trees = read_treebank(folder / "train.mrg.gz")
    trees = [trees[number] for number in np.random.default_rng(0).permutation(len(trees))]
    dev = read_treebank(folder / "dev.mrg.gz")[::every]
    words = sum(len(tree.words()) for tree in dev)
    for name in names or GRAMMARS:
        functions = name not in WITHOUT_FUNCTIONS
        labelled = trees if functions else [PROFILE.bare(tree) for tree in trees]
        trainer = PcfgTrainer(labelled, GRAMMARS[name], Setup(profile=PROFILE))
        parser = trainer.parser(range(0))
        parse(parser, dev[:1], 50)  # Loads the kernels.
        started = time.process_time()
        lists = parse(parser, dev, 50)
        speed = words / (time.process_time() - started)
        report(name, dev, lists, f"{len(parser.table)} binarised rules, {speed:.0f} words/s")
        unseen = jackknifed(trainer, trees[:count], math.ceil(count / FOLD_SIZE)) if count else []
        for choice in features if count else ():
            reranker, _ = train_reranker(
                trees[:count],
                unseen,
                profile=PROFILE,
                features=FEATURES[choice],
                settings=TIGER.reranker,
                metric=preset("spmrl", functions),
                # The other trees add to the counts of estimated features, as in full training.
                unlabelled=() if choice == "basic" else trees[count:],
                jobs=1,
            )
            report(f"{name}, reranked: {choice}", dev, chosen(reranker, lists))


@main.command()
@click.argument("folder", type=Path)
@click.argument("names", nargs=-1, type=click.Choice(list(LEXICONS)))
@click.option("--folds", default=5)
def pcc(folder: Path, names: Sequence[str], folds: int) -> None:
    """Cross-validate tiger-pcfg on the treebank in FOLDER, with each lexicon."""
    trees = [tree for tree in read_treebank(folder) if tree.children]
    for name in names or LEXICONS:
        trainer = PcfgTrainer(trees, LEXICONS[name], Setup(profile=PROFILE))
        lists, best = jackknifed(trainer, trees, folds), []
        report(name, trees, lists)
        for fold in fold_ranges(len(trees), folds):
            reranker, _ = train_reranker(
                trees[: fold.start] + trees[fold.stop :],
                lists[: fold.start] + lists[fold.stop :],
                profile=PROFILE,
                features=TIGER.features,
                settings=replace(TIGER.reranker, regulariser=30.0, held_out=0.0),
                metric=preset("spmrl", True),
                jobs=1,
            )
            best += chosen(reranker, lists[fold.start : fold.stop])
        report(f"{name}, reranked", trees, best)


if __name__ == "__main__":
    main()
