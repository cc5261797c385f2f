"""What ``train``, ``decode``, ``eval`` and ``convert`` do with dependency trees and lists."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from kbest.lists.conll.detection import any_conll
from kbest.lists.conll.reading import read_aligned, with_choices
from rerank.cli import options
from rerank.cli.streaming import Delivery, Result

if TYPE_CHECKING:
    from kbest.trees.dependencies import DependencyList
    from rerank.cli.evaluate import Request
    from rerank.cli.sources import Sources
    from rerank.model.config import Config
    from rerank.model.model import Model

_log = logging.getLogger(__name__)
_PRESET = "dependency"


def _single(paths: Sequence[str]) -> str | None:
    if len(paths) > 1:
        raise click.UsageError("Dependency lists cannot be pooled; name one file of them.")
    return paths[0] if paths else None


def is_training(sources: Sources) -> bool:
    paths = sources.treebanks[0], *sources.kbest, *sources.dev_kbest
    return any_conll(*paths) or sources.config().dependencies is not None


def train(sources: Sources, output: str, jobs: int | None) -> None:
    from kbest.lists.conll.reading import read_gold

    options.refuse_for_dependencies_all_but(
        "treebanks", "config_name", "dev", "kbest", "dev_kbest", "seed"
    )
    config, encoding = _config(sources), sources.encoding
    lists_path, dev_path = _single(sources.kbest), _single(sources.dev_kbest)
    if bool(sources.dev) != bool(dev_path):
        raise click.UsageError("For dependency trees, --dev and --dev-kbest go together.")
    trees, dev = read_gold(sources.treebanks, encoding), None
    lists = read_aligned(lists_path, trees, encoding) if lists_path else None
    if sources.dev and dev_path:
        gold = read_gold([sources.dev], encoding)
        dev = gold, read_aligned(dev_path, gold, encoding)

    from rerank.dependencies.training import train_dependency_model

    model = train_dependency_model(trees, config, lists, dev, jobs)
    model.save(output)
    click.echo(f"Wrote {output}", err=True)
    if "oracle" in (figures := model.training):
        click.echo(f"UAS on {figures['sentences']} {figures['data']} sentences")
        for row in ("first_stage", "reranked", "oracle"):
            click.echo(f"  {row.replace('_', ' '):12}{figures[row]:6.2f}")


def _config(sources: Sources) -> Config:
    from kbest.base.errors import InputError
    from rerank.model.config import preset_names

    name = sources.config_name or _PRESET
    # A model that also reranks phrase structures goes by the same name here.
    name = f"{_PRESET}-{name}" if f"{_PRESET}-{name}" in preset_names() else name
    config = replace(sources, config_name=name).config()
    if config.dependencies is None:
        raise InputError(
            f"the configuration {name!r} is for phrase structures; CoNLL files need the preset "
            f"{_PRESET}, sangati or eisner-a to eisner-d, or a file that extends {_PRESET!r}"
        )
    return config


def is_decoding(model: Model | None, kbest: Sequence[str]) -> bool:
    return (model is not None and model.dependencies is not None) or any_conll(*kbest)


def decode(
    model: Model | None,
    delivery: Delivery,
    *,
    model_path: str | None,
    kbest: Sequence[str],
    k: int | None,
    reranks: bool,
    layout: str,
    encoding: str | None,
) -> None:
    from kbest.base.errors import InputError
    from kbest.base.textio import source_name
    from kbest.lists.conll.reading import read_lists

    path = _single(kbest)
    if path is None:
        raise click.UsageError("This model reranks dependency lists; give them with --kbest.")
    harmless = ["layout"] * (layout == "conllu")
    options.refuse_for_dependencies_all_but(
        "model_path", "kbest", "no_rerank", "k", "resume", "scheduler", *harmless
    )
    lists, source = read_lists(path, encoding), source_name(path)
    if reranks:
        if model is None or model.dependencies is None:
            cause = "holds dependency lists, which need a model trained on CoNLL files"
            raise InputError(cause, path)
        lists = model.dependencies.extractor.watch(with_choices(lists))

    def choose(found: DependencyList) -> Result:
        # A cluster gets this function with what it refers to, and knows how to send a model.
        reranker = model.dependencies if model and reranks else None
        try:
            tree = reranker.choose(found, k) if reranker else found.first
        except InputError as error:
            raise InputError(error.cause, source, error.line) from None
        return Result(str(tree), tree.line, None if tree.words else "its list has no candidates")

    delivery.run(choose, lists, model, model_path, source, "only its comments")


def evaluate(request: Request, per_sentence: bool, wants_json: bool, output: str) -> None:
    import numpy as np

    from kbest.base.textio import source_name, write_text
    from kbest.lists.conll.reading import align_lists, read_gold, read_trees
    from kbest.trees.dependencies import DependencyList
    from rerank.evaluation import attachments as scoring

    options.refuse_for_dependencies_all_but(
        *("gold", "predicted", "kbest", "baseline", "shuffles", "seed"),
        *("per_sentence", "wants_json", "dependencies"),
    )
    gold = read_gold([request.gold], request.encoding)

    def count(lists: Iterable[DependencyList]) -> tuple[list[scoring.Attachments], int]:
        tables, failed = [], 0
        for tree, found in zip(gold, lists, strict=True):
            tables.append(scoring.attachments(tree, found.trees))
            failed += not found.first.words
        return tables, failed

    def count_file(path: str) -> tuple[list[scoring.Attachments], int]:
        trees = read_trees(path, request.encoding, cycles=True)
        singles = (DependencyList((tree,)) for tree in trees)
        return count(align_lists(singles, gold, source_name(path)))

    lists = None
    if request.kbest is not None:
        lists = count(read_aligned(request.kbest, gold, request.encoding))
    scored = lists if request.predicted is None else count_file(request.predicted)
    assert scored is not None
    tables, failed = scored
    counts = np.stack([rows[0] for rows in tables])
    report = {"failed": failed, **scoring.figures(counts, per_sentence)}
    if lists:
        report["oracle"] = scoring.oracles(lists[0], report["uas"])
    if request.baseline is not None:
        baseline = np.concatenate(count_file(request.baseline)[0])
        report["comparison"] = scoring.comparison(counts, baseline, request.shuffles, request.seed)
    text = json.dumps(report, indent=2) + "\n" if wants_json else scoring.as_text(report)
    with write_text(output) as stream:
        stream.write(text)


def convert(
    treebank: Sequence[str],
    kbest: str,
    output: str,
    *,
    kbest_format: str | None,
    format: str | None,
    profile: str | None,
    semantic_heads: bool,
    encoding: str | None,
) -> None:
    from kbest.base.errors import InputError
    from kbest.base.textio import source_name, write_text
    from kbest.formats.treebank import read_treebank, treebank_files
    from kbest.lists.conll.conversion import converted_lists
    from kbest.lists.external import ExternalLists
    from kbest.trees.schemes.profile import load_profile

    options.refuse_for_dependencies_all_but(
        "treebank", "format", "profile", "semantic_heads", "kbest", "kbest_format"
    )
    if format not in (None, "conllu"):
        raise click.UsageError("--kbest converts lists only to conllu.")
    files = list(map(str, treebank_files(treebank)))
    options.check_one_standard_input(kbest, *files)
    options.check_output(output, kbest, profile, *files)
    rules = load_profile(profile) if profile else None
    gold = read_treebank(files, encoding) if files else None
    source = ExternalLists([kbest], kbest_format, encoding=encoding)
    lists = source.read(None if gold is None else (tree.words() for tree in gold))
    texts = converted_lists(lists, gold, rules, semantic_heads)
    first = next(texts, None)
    if first is None:
        raise InputError("holds no lists", source_name(kbest))
    with write_text(output) as stream:
        stream.write(first)
        stream.writelines(texts)
