"""Bilingual reranking: cross-validated F1 beside its controls, and the cost in decoding time.

    python benchmarks/bilingual.py TREEBANK TRANSLATION BASE_MODEL WORK_FOLDER [options]

The folder keeps lists, parsed translations, links and each row's trees, so a run can resume. Use
a new one for other data or settings.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from features.bilingual.bitext import Bitext
from features.bilingual.symmetrising import align_words
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_treebank
from kbest.text.encoder.alignment import align_vectors
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.settings import EncoderSettings
from kbest.text.sentences import Sentence
from kbest.trees.packing import pack_lists, unpack_lists
from kbest.trees.tree import Tree
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.decoding.translations import TranslationFiles
from rerank.model.config import load_config
from rerank.model.file import load_model
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data, Run
from rerank.training.experiments.crossval import CrossValidation, table
from rerank.training.lists import with_base_lists
from rerank.training.plan import ListSource, Plan
from rerank.training.rerankers import fit_bilingual, link

MORE_MONOLINGUAL = ("consensus", "ngrams", "neighbours", "coordination")
ROWS = ("monolingual", "more-monolingual", "shuffled", "own-links", "bilingual")


def write_lines(path: Path, lines: Iterable[object]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")


def trees_and_links(arguments: argparse.Namespace, corpus: Corpus) -> TranslationFiles:
    """Files that need neither parsing nor aligning."""
    given = TranslationFiles(
        arguments.translation, arguments.alignment, arguments.translation_model
    )
    if arguments.translation.suffix == ".xml":
        return replace(given, treebanks=[arguments.treebank])
    trees, links = arguments.work / "translations.mrg", arguments.work / "links.txt"
    if not links.exists():
        sentences = [tree.words() for tree in corpus.trees]
        translations = given.read(sentences, jobs=1)
        write_lines(trees, (side.tree.tree(0) if side else "" for side in translations))
        if arguments.alignment:
            rows = [side.links if side else () for side in translations]
        elif arguments.encoder:
            rows = encoder_links(
                arguments.encoder, sentences, [side.words if side else () for side in translations]
            )
        else:
            others = (side.words if side else () for side in translations)
            rows = align_words(list(zip(sentences, others, strict=True)))
        write_lines(links, (" ".join(f"{i}-{j}" for i, j in row) for row in rows))
    return TranslationFiles(trees, links)


def encoder_links(name: str, sentences: list, translations: list) -> list:
    """As ``--encoder`` finds them, but without letting the reranker read the vectors."""
    encoder = Encoder.open(EncoderSettings(name))
    sides = encoder.raw(sentences), encoder.raw(translations)
    encoder.standardise(np.vstack(sides[0]))
    return list(map(align_vectors, *(map(encoder.scaled, side) for side in sides)))


def cross_validate(arguments: argparse.Namespace, data: Data, bitext: Bitext, plan: Plan) -> None:
    config = plan.config
    runs = CrossValidation(plan.base, data, arguments.folds, jobs=1)
    base = cache(runs.base)
    more = replace(config.features, families=(*config.features.families, *MORE_MONOLINGUAL))
    unlinked = [
        translation and replace(translation, links=None) for translation in bitext.translations
    ]
    rows: dict[str, Callable[[], list[Tree]]] = {
        "first stage": runs.first_stage,
        "base model": base,
        "monolingual": lambda: runs.monolingual(plan),
        "more-monolingual": lambda: runs.monolingual(
            plan.for_rival(replace(config, features=more))
        ),
        "shuffled": lambda: runs.bilingual(plan, bitext.shuffled(config.seed), base()),
        "own-links": lambda: runs.bilingual(plan, replace(bitext, translations=unlinked), base()),
        "bilingual": lambda: runs.bilingual(plan, bitext, base()),
    }
    systems = {}
    for name in ("first stage", "base model", *(arguments.row or ROWS)):
        if not (path := arguments.work / f"{name}.mrg").exists():
            write_lines(path, (tree or "(())" for tree in rows[name]()))
        systems[name] = read_treebank(path)
    print(table(runs.report(systems)))


def time_decoding(model: Model, files: TranslationFiles, trees: list[Tree], every: int) -> None:
    """CPU time, reading the files included. The two alternate, so that noise hits both alike."""
    predictor, sentences = Predictor(model), [Sentence(tuple(tree.words())) for tree in trees]
    started = time.process_time()
    pairs = list(files.pair(map(Item, sentences)))[::every]
    seconds = [0.0, (time.process_time() - started) / every]
    predictor.decode(pairs[0])  # Loads the kernels.
    for number, item in enumerate(pairs):
        for way in (number % 2, 1 - number % 2):
            started = time.process_time()
            str(predictor.decode(item if way else Item(item.sentence)))
            seconds[way] += time.process_time() - started
    print(
        f"Decoding {len(pairs)} sentences: {seconds[0]:.2f} s monolingual, {seconds[1]:.2f} s "
        f"bilingual, ratio {seconds[1] / seconds[0]:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("treebank", "translation", "base", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--alignment", help="default: align with eflomal")
    parser.add_argument("--encoder", help="align with this multilingual encoder")
    parser.add_argument("--translation-model")
    parser.add_argument("--config", default="bilingual")
    parser.add_argument("--folds", type=int, default=7)
    parser.add_argument("--row", action="append", choices=ROWS, help="default: all")
    parser.add_argument("--time", type=int, metavar="N", help="only time every Nth sentence")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)

    config, base = load_config(arguments.config), load_model(arguments.base)
    plan = Plan(config, ListSource.BASE, base=base, is_bilingual=True)
    corpus = Corpus(read_treebank(arguments.treebank)).with_words()

    def parse() -> dict:
        return pack_lists(with_base_lists(base, Data(corpus), plan, 1).train.lists)

    lists = unpack_lists(Stages(arguments.work).run("lists", None, parse))
    files = trees_and_links(arguments, corpus)
    translations = files.read(tree.words() for tree in corpus.trees)
    corpus = replace(corpus, lists=lists, translations=translations)
    data = Data(corpus, translation_profile=files.profile(translations))
    bitext = link(base, data, 1)
    if arguments.time:
        reranker, _ = fit_bilingual(base, data, plan, bitext, Run(1))
        model = replace(base, rerankers=(*base.monolingual, reranker))
        time_decoding(model, files, list(corpus.trees), arguments.time)
    else:
        cross_validate(arguments, data, bitext, plan)


if __name__ == "__main__":
    main()
