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

from features.bilingual.bitext import Bitext
from features.bilingual.symmetrising import align_words
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_treebank
from kbest.text.sentences import Sentence
from kbest.trees.tree import Tree
from rerank.bilingual.training import Material, Parallel, fit, link
from rerank.cli.crossval import table
from rerank.decoding.decoder import Decoder
from rerank.decoding.translations import TranslationFiles
from rerank.evaluation.parseval import preset
from rerank.model.config import Config, load_config
from rerank.model.model import Model
from rerank.training.experiments.crossval import CrossValidation
from rerank.training.train import Corpus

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
        found = given.read(sentences, jobs=1)
        write_lines(trees, (one.tree.tree(0) if one else "" for one in found))
        if arguments.alignment:
            rows = [one.links if one else () for one in found]
        else:
            others = (one.words if one else () for one in found)
            rows = align_words(list(zip(sentences, others, strict=True)))
        write_lines(links, (" ".join(f"{i}-{j}" for i, j in row) for row in rows))
    return TranslationFiles(trees, links)


def cross_validate(
    arguments: argparse.Namespace, material: Material, bitext: Bitext, config: Config
) -> None:
    runs = CrossValidation(material, arguments.folds, jobs=1)
    base = cache(runs.base)
    more = replace(config.features, families=(*config.features.families, *MORE_MONOLINGUAL))
    unlinked = [found and replace(found, links=None) for found in bitext.translations]
    rows: dict[str, Callable[[], list[Tree]]] = {
        "first stage": runs.first_stage,
        "base model": base,
        "monolingual": lambda: runs.monolingual(config),
        "more-monolingual": lambda: runs.monolingual(replace(config, features=more)),
        "shuffled": lambda: runs.bilingual(config, bitext.shuffled(config.seed), base()),
        "own-links": lambda: runs.bilingual(config, replace(bitext, translations=unlinked), base()),
        "bilingual": lambda: runs.bilingual(config, bitext, base()),
    }
    systems = {}
    for name in ("first stage", "base model", *(arguments.row or ROWS)):
        if not (path := arguments.work / f"{name}.mrg").exists():
            write_lines(path, (tree if tree.children else "(())" for tree in rows[name]()))
        systems[name] = read_treebank(path)
    print(table(runs.report(systems)))


def time_decoding(model: Model, files: TranslationFiles, trees: list[Tree], every: int) -> None:
    """CPU time, reading the files included. The two alternate, so that noise hits both alike."""
    decoder, sentences = Decoder(model), [Sentence(tuple(tree.words())) for tree in trees]
    started = time.process_time()
    pairs = list(files.pair(sentences, lambda sentence: sentence))[::every]
    seconds = [0.0, (time.process_time() - started) / every]
    decoder.parse(*pairs[0])  # Loads the kernels.
    for number, (sentence, translation) in enumerate(pairs):
        for way in (number % 2, 1 - number % 2):
            started = time.process_time()
            str(decoder.parse(sentence, translation if way else None))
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
    parser.add_argument("--translation-model")
    parser.add_argument("--config", default="bilingual")
    parser.add_argument("--folds", type=int, default=7)
    parser.add_argument("--row", action="append", choices=ROWS, help="default: all")
    parser.add_argument("--time", type=int, metavar="N", help="only time every Nth sentence")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)

    config, base = load_config(arguments.config), Model.load(arguments.base)
    corpus = Corpus.read([arguments.treebank])
    lists = Stages(arguments.work).lists(
        "lists", None, lambda: Material.gather(corpus, config, base, jobs=1).lists
    )
    metric, kept = preset(base.profile.evaluation), [True] * len(lists)
    material = Material(base.profile, metric, corpus.trees, lists, kept, None, Decoder(base))
    files = trees_and_links(arguments, corpus)
    translations = files.read(tree.words() for tree in corpus.trees)
    bitext = link(material, Parallel(translations, files.profile(translations)), None, 1)
    if arguments.time:
        model = replace(base, bilingual=fit(material, bitext, config, jobs=1)[0])
        time_decoding(model, files, list(corpus.trees), arguments.time)
    else:
        cross_validate(arguments, material, bitext, config)


if __name__ == "__main__":
    main()
