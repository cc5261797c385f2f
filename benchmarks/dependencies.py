"""Make the dependency tables in docs/results.md, from phrase structure trees and lists."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

import click
import numpy as np

from kbest.base.memory import collection_paused
from kbest.base.textio import write_text
from kbest.formats.conversion import converted_lines
from kbest.formats.treebank import read_entries
from kbest.lists.conll.conversion import converted_lists
from kbest.lists.conll.reading import align_lists, read_gold, read_lists
from kbest.lists.external import ExternalLists
from kbest.trees.cleaning import clean
from kbest.trees.dependencies import DependencyList, DependencyTree
from rerank.evaluation.oracle import f1
from rerank.learning.combination import Tuned, given_weights, tune
from rerank.learning.extraction import DatasetSplit
from rerank.model.config import Config, load_config
from rerank.training.corpus import Corpus, Data, Run, TrainingInputs
from rerank.training.formalisms import DEPENDENCIES
from rerank.training.plan import ListSource, Plan
from rerank.training.rerankers import extract_features
from rerank.training.train import train as train_model

PRESETS = ("eisner-a", "eisner-b", "eisner-c", "eisner-d", "dependency-sangati", "dependency")
LENGTHS = (1, 5, 10, 50)
FAILED = DependencyList((DependencyTree((), (), ()),))


def cached(path: Path, texts: Iterable[str]) -> Path:
    if not path.exists():
        with write_text(path) as stream:
            stream.writelines(texts)
    return path


def gold_trees(treebank: str, path: Path) -> list[DependencyTree]:
    return read_gold(
        [cached(path, (f"{text}\n" for text in converted_lines([treebank], "conllu")))]
    )


def lists_for(
    gold: Sequence[DependencyTree], treebank: str, kbest: str, path: Path
) -> Iterable[DependencyList]:
    """The lists of the treebank's first trees, as many as there are in ``gold``."""

    def texts() -> Iterable[str]:
        trees = (clean(entry.tree) for entry in read_entries(treebank))
        trees, rest = list(islice(trees, len(gold))), trees
        lists = ExternalLists([kbest]).read(tree.words() for tree in chain(trees, rest))
        yield from converted_lists(islice(lists, len(gold)), trees)

    return align_lists(read_lists(cached(path, texts())), gold, str(path))


def uas(parts: Sequence[DatasetSplit], choices: Sequence[Tuned]) -> str:
    """Over both halves, each reranked in its own way."""
    totals = [
        part.lists.total_counts(part.counts, part.lists.best_ranks(tuned.scores(part.lists)))
        + part.constant_counts
        for part, tuned in zip(parts, choices, strict=True)
    ]
    return f"{f1(sum(totals)):.2f}"


def configuration(name: str, sparse: bool) -> Config:
    config = load_config(name)
    return replace(config, features=config.dependencies.features(sparse))


def generative_row(
    name: str,
    train: Sequence[DependencyTree],
    dev: Sequence[DependencyTree],
    lists: Sequence[DependencyList],
) -> list[str]:
    """One preset's row of the table: UAS untuned, and tuned on the other half of ``dev``."""
    config, started = configuration(name, sparse=False), time.process_time()
    settings, model = config.dependencies, DEPENDENCIES.blank_model(Corpus(train), config)
    extractor, _ = DEPENDENCIES.fit_extractor(
        model, Data(Corpus(train), Corpus(dev, lists)), config, Run(1)
    )
    seconds, names = time.process_time() - started, extractor.dense_names
    halves = []
    for half in (slice(len(dev) // 2), slice(len(dev) // 2, None)):
        data = Data(Corpus((), ()), Corpus(dev[half], lists[half]))
        part = extract_features(extractor, model, data, config, 1).validation
        halves.append(
            part._replace(counts=part.counts[:, -3:], constant_counts=part.constant_counts[-3:])
        )
    given = given_weights(names, settings.weights)
    alone = given_weights(names, {"scores": 0.0})

    def crossed(k: int | None) -> list[Tuned]:
        return [
            tune(part.lists, part.counts, given, replace(settings, k=k)) for part in halves[::-1]
        ]

    first, second = halves
    counts = np.concatenate([first.counts, second.counts])
    whole = tune(first.lists + second.lists, counts, given, settings)
    return [
        name,
        *(uas(halves, [Tuned(alone, k)] * 2) for k in LENGTHS),
        *(uas(halves, crossed(k)) for k in LENGTHS),
        uas(halves, [Tuned(given, settings.k)] * 2),
        uas(halves, crossed(None)),
        f"{uas(halves, [whole] * 2)} ({whole.k})",
        f"{seconds:.0f}",
    ]


@click.command()
@click.argument("train")
@click.argument("train_lists")
@click.argument("dev")
@click.argument("dev_lists")
@click.option("--work", type=Path, required=True, help="A folder for the converted files.")
@click.option("--preset", "presets", multiple=True, default=PRESETS)
@click.option("--lists", "count", default=3000, help="Training lists; 0 skips the learner.")
def main(
    train: str, train_lists: str, dev: str, dev_lists: str, work: Path, presets: list, count: int
) -> None:
    work.mkdir(parents=True, exist_ok=True)
    trees, gold = gold_trees(train, work / "train.conllu"), gold_trees(dev, work / "dev.conllu")
    lists = list(lists_for(gold, dev, dev_lists, work / "dev.lists.conllu"))
    print(f"{len(gold)} development lists with {sum(map(len, lists))} candidates")
    print(f"preset | alone at k = {LENGTHS} | tuned on the other half at those k | ", end="")
    print("untuned | k too tuned on the other half | tuned on all (k) | CPU seconds to count")
    for name in presets:
        print(" | ".join(generative_row(name, trees, gold, lists)), flush=True)
    if count:
        some = lists_for(trees[:count], train, train_lists, work / f"train.{count}.conllu")
        padded = chain(some, repeat(FAILED, len(trees) - len(trees[:count])))
        plan = Plan(configuration("dependency", sparse=True), ListSource.GIVEN)
        model = train_model(
            plan, TrainingInputs(Corpus(trees, padded), Corpus(gold, lists)), Run(1)
        )
        print(f"With {count} training lists: {model.training}")


if __name__ == "__main__":
    with collection_paused():
        main()
