"""Make the tables on generative reranking in docs/results.md."""

from collections.abc import Sequence
from dataclasses import replace

import click
import numpy as np

from features.registry import FeatureSettings
from kbest.formats.treebank import read_treebank
from kbest.lists.external import ExternalLists
from kbest.trees.schemes.profile import detect_profile
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import preset
from rerank.learning.combination import dense_lists, given_weights, tune
from rerank.learning.extraction import fit_extractor
from rerank.model.config import load_config
from rerank.reranker.settings import GenerativeSettings

PRESETS = ("generative-pcfg", "sisters", "tesniere", "sangati", "dop", "generative")
LENGTHS = (1, 5, 10, 50)
FIRST, SECOND, WHOLE = range(3)


class Trials:
    """One preset's columns, on either half of the development set and on the whole."""

    def __init__(
        self, name: str, columns: Sequence[str], tables: list[np.ndarray], counts: list[np.ndarray]
    ) -> None:
        config = load_config(name)
        self.settings = config.generative
        is_used = [column.partition(".")[0] in config.features.families for column in columns]
        self.columns = [column for column, used in zip(columns, is_used, strict=True) if used]
        middle, numbers = len(tables) // 2, range(len(tables))
        self.parts = []
        for part in numbers[:middle], numbers[middle:], numbers:
            parsed = [number for number in part if len(tables[number])]
            lists = dense_lists([tables[number][:, is_used] for number in parsed])
            failed = sum(counts[number][0] for number in part if not len(tables[number]))
            self.parts.append((lists, np.concatenate([counts[n] for n in parsed]), failed))

    def run(
        self, settings: GenerativeSettings, tuning: int, scoring: int
    ) -> tuple[np.ndarray, int]:
        """The bracket counts on one part after tuning on another, and the k."""
        given = given_weights(self.columns, settings.weights)
        tuned = tune(*self.parts[tuning][:2], given, settings)
        lists, counts, failed = self.parts[scoring]
        return lists.total_counts(counts, lists.best_ranks(tuned.scores(lists))) + failed, tuned.k

    def alone(self, k: int) -> np.ndarray:
        return self.run(GenerativeSettings(k, {"scores": 0}, tune_weights=False), WHOLE, WHOLE)[0]

    def crossed(self, k: int | None) -> list[np.ndarray]:
        settings = replace(self.settings, k=k)
        return [self.run(settings, SECOND, FIRST)[0], self.run(settings, FIRST, SECOND)[0]]


def row(*cells: object) -> str:
    shown = (f"{f1(cell):.2f}" if isinstance(cell, np.ndarray) else str(cell) for cell in cells)
    return f"| {' | '.join(shown)} |"


@click.command()
@click.argument("train")
@click.argument("dev")
@click.argument("dev_lists")
@click.option("--preset", "names", multiple=True, default=PRESETS, show_default=True)
def main(train: str, dev: str, dev_lists: str, names: tuple[str, ...]) -> None:
    """Count in the TRAIN trees, and rerank DEV_LISTS against the DEV trees."""
    trees, gold = read_treebank(train), read_treebank(dev)
    profile = detect_profile(trees)
    families = dict.fromkeys(f for name in names for f in load_config(name).features.families)
    lists = ExternalLists([dev_lists]).read(tree.words() for tree in gold)
    extractor, lists = fit_extractor(FeatureSettings(tuple(families)), profile, trees, lists)
    tables, counts = [], []
    for tree, candidates in zip(gold, lists, strict=True):
        tables.append(extractor.extract(candidates).dense)
        counts.append(candidate_counts(tree, candidates, preset(profile.evaluation)))

    by_length = [row("Preset", "First stage's score", *(f"k = {k}" for k in LENGTHS))]
    by_tuning = [row("Preset", "Untuned", "Tuned", "k", "First half", "Second half", "Both")]
    for name in names:
        trials = Trials(name, extractor.dense_names, tables, counts)
        by_length.append(row(name, "unused", *map(trials.alone, LENGTHS)))
        by_length.append(row(name, "weighed in", *(sum(trials.crossed(k)) for k in LENGTHS)))
        fixed = replace(trials.settings, k=max(map(len, tables)), tune_weights=False)
        untuned, halves = trials.run(fixed, WHOLE, WHOLE)[0], trials.crossed(None)
        tuned = trials.run(trials.settings, WHOLE, WHOLE)
        by_tuning.append(row(name, untuned, *tuned, *halves, sum(halves)))
    halves = trials.crossed(1)
    by_tuning.append(row("first stage", sum(halves), "", 1, *halves, sum(halves)))
    click.echo("\n".join([*by_length, "", *by_tuning]))


if __name__ == "__main__":
    main()
