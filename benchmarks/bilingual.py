"""Bilingual reranking: cross-validated F1 beside its controls, and the cost in decoding time.

    python benchmarks/bilingual.py TREEBANK TRANSLATION BASE_MODEL WORK_FOLDER [options]

It does what `rerank crossval --base --translation` does, with more controls, and can score two
parts of the treebank apart. The folder keeps vectors, lists and each row's
trees, so a run can resume. Use a new one for other data or settings.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import compress
from pathlib import Path

import numpy as np

from features.bilingual.bitext import Bitext
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_treebank
from kbest.text.sentences import Sentence
from kbest.trees.packing import pack_lists, unpack_lists
from kbest.trees.tree import Tree
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.decoding.translations import TranslationFiles
from rerank.model.file import load_model
from rerank.model.model import Model
from rerank.training.corpus import Data, Run
from rerank.training.data import read_inputs
from rerank.training.experiments.crossval import CrossValidation, table
from rerank.training.plan import Plan, choose_config, plan_experiment
from rerank.training.proposals import with_as_many, with_proposals
from rerank.training.rerankers import link
from rerank.training.sources import Sources
from rerank.training.train import prepare

MORE_MONOLINGUAL = ("consensus", "ngrams", "neighbours", "coordination")
ROWS = ("short lists", "monolingual", "more families", "shuffled", "no proposals", "bilingual")


def write_lines(path: Path, lines: Iterable[object]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")


def cross_validate(
    arguments: argparse.Namespace, model: Model, data: Data, bitext: Bitext, plan: Plan
) -> None:
    config, wrong = plan.config, bitext.shuffled(plan.config.seed)
    more = replace(config.features, families=(*config.features.families, *MORE_MONOLINGUAL))
    makers: dict[str, Callable[[], Data]] = {
        "base": lambda: data,
        "proposed": lambda: with_proposals(model, data, bitext, 1),
        "control": lambda: with_as_many(model, data, lists("proposed"), 1),
        "shuffled": lambda: with_proposals(model, data, wrong, 1),
    }

    @cache
    def lists(name: str) -> Data:
        packed = Stages(arguments.work).run(
            f"{name} lists", None, lambda: pack_lists(makers[name]().train.lists)
        )
        train = replace(data.train, lists=list(unpack_lists(packed))).with_vectors(data.store)
        length = np.mean(list(map(len, train.lists)))
        oracle = CrossValidation(model, replace(data, train=train), 1).oracle()
        print(f"The {name} lists have {length:.1f} candidates, and an oracle of {oracle:.2f}")
        return replace(data, train=train)

    def score(folds: int) -> None:
        def on(name: str) -> CrossValidation:
            return CrossValidation(model, lists(name), folds, jobs=1)

        rows: dict[str, Callable[[], list[Tree]]] = {
            "base model": on("base").base,
            "short lists": lambda: on("base").monolingual(plan),
            "monolingual": lambda: on("control").monolingual(plan),
            "more families": lambda: on("control").monolingual(
                plan.for_rival(replace(config, features=more))
            ),
            "shuffled": lambda: on("shuffled").bilingual(plan, wrong, systems["base model"]),
            "no proposals": lambda: on("base").bilingual(plan, bitext, systems["base model"]),
            "bilingual": lambda: on("proposed").bilingual(plan, bitext, systems["base model"]),
        }
        systems: dict[str, list[Tree]] = {}
        for name in ("base model", *(arguments.row or ROWS)):
            if not (path := arguments.work / f"{name}, {folds} folds.mrg").exists():
                write_lines(path, (tree or "(())" for tree in rows[name]()))
            systems[name] = read_treebank(path)
        is_first = np.arange(len(data.train.trees)) < (arguments.split or np.inf)
        for kept in (is_first | True, is_first, ~is_first)[: 3 if arguments.split else 1]:
            part = replace(data, train=lists("proposed").train.where(kept.tolist()))
            chosen = {name: list(compress(trees, kept)) for name, trees in systems.items()}
            print(table(CrossValidation(model, part, folds).report(chosen)), "\n", flush=True)

    for folds in arguments.folds or [7]:
        score(folds)


def time_decoding(model: Model, files: TranslationFiles, trees: list[Tree], every: int) -> None:
    """CPU time, parsing the translations included. The two alternate, so noise hits both alike."""
    predictor, sentences = Predictor(model), [Sentence(tuple(tree.words())) for tree in trees]
    pairs, seconds = list(files.pair(map(Item, sentences)))[::every], [0.0, 0.0]
    predictor.decode(files.completed(pairs[0]))  # Loads the kernels and encoders.
    for number, item in enumerate(pairs):
        for way in (number % 2, 1 - number % 2):
            started = time.process_time()
            str(predictor.decode(files.completed(item) if way else Item(item.sentence)))
            seconds[way] += time.process_time() - started
    print(
        f"Decoding {len(pairs)} sentences: {seconds[0]:.2f} s monolingual, {seconds[1]:.2f} s "
        f"bilingual, ratio {seconds[1] / seconds[0]:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("treebank", "translation", "base", "work"):
        parser.add_argument(name, type=Path)
    for name in ("--alignment", "--encoder", "--translation-model"):
        parser.add_argument(name, help="as for rerank crossval")
    parser.add_argument("--config", default="bilingual-accurate")
    parser.add_argument("--folds", type=int, action="append", help="default: 7")
    parser.add_argument("--row", action="append", choices=ROWS, help="default: all")
    parser.add_argument("--split", type=int, metavar="N", help="also score the first N apart")
    parser.add_argument(
        "--time", type=int, metavar="N", help="only time a bilingual model, on every Nth sentence"
    )
    arguments = parser.parse_args()
    names = "translation", "alignment", "translation_model"
    given = {name: getattr(arguments, name) for name in names}
    if arguments.time:
        model = load_model(arguments.base)
        files = TranslationFiles(*given.values()).for_model(model)
        time_decoding(model, files, read_treebank(arguments.treebank), arguments.time)
        return
    arguments.work.mkdir(parents=True, exist_ok=True)
    given |= {name: getattr(arguments, name) for name in ("base", "config", "encoder")}
    sources = Sources(treebanks=[arguments.treebank], **given)
    plan = plan_experiment(sources, choose_config(sources))
    model, data = prepare(plan, read_inputs(sources, plan, 1), Run(1, Stages(arguments.work)))
    data = data.rereadable()
    cross_validate(arguments, model, data, link(model, data, plan, 1), plan)


if __name__ == "__main__":
    main()
