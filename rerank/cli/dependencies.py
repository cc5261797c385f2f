"""What ``train``, ``decode``, ``eval`` and ``convert`` do with dependency trees and lists.

Each function takes its options from the command that is running.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from rerank.cli import options
from rerank.cli.streaming import Delivery, Result

if TYPE_CHECKING:
    from kbest.dependencies.trees import DependencyList, DependencyTree
    from rerank.cli.sources import Sources
    from rerank.config import Config
    from rerank.model import Model

_log = logging.getLogger(__name__)
_PRESET = "dependency"


def any_conll(*paths: str | None) -> bool:
    from kbest.dependencies.detection import is_conll

    return any(is_conll(path) for path in paths if path)


def _given(*names: str) -> SimpleNamespace:
    """The running command's parameters. The user must have set no others than those named."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = parameter.name or ""
        is_set = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if is_set and name not in (*names, "encoding", "jobs", "output"):
            shown = parameter.opts[-1] if isinstance(parameter, click.Option) else name.upper()
            raise click.UsageError(f"{shown} does not apply to dependency trees.")
    return SimpleNamespace(**context.params)


def _single(paths: Sequence[str]) -> str | None:
    if len(paths) > 1:
        raise click.UsageError("Dependency lists cannot be pooled; name one file of them.")
    return paths[0] if paths else None


def _aligned(
    path: str, gold: Sequence[DependencyTree], encoding: str | None
) -> Iterator[DependencyList]:
    from kbest.dependencies.reading import align_lists, read_lists
    from kbest.textio import source_name

    return align_lists(_with_choices(read_lists(path, encoding)), gold, source_name(path))


def _with_choices(lists: Iterable[DependencyList]) -> Iterator[DependencyList]:
    longest = 0
    for found in lists:
        longest = max(longest, len(found))
        yield found
    if longest == 1:
        _log.warning(
            "%s: no list has more than one tree; the candidates of a sentence need a # rank, "
            "or the same # sent_id, or none",
            found.first.source,
        )


def is_training(sources: Sources) -> bool:
    paths = sources.treebanks[0], *sources.kbest, *sources.dev_kbest
    return any_conll(*paths) or sources.config().dependencies is not None


def train(sources: Sources) -> None:
    from kbest.dependencies.reading import read_gold

    given = _given("treebanks", "config_name", "dev", "kbest", "dev_kbest", "seed")
    config, encoding = _config(sources), sources.encoding
    lists_path, dev_path = _single(sources.kbest), _single(sources.dev_kbest)
    if bool(sources.dev) != bool(dev_path):
        raise click.UsageError("For dependency trees, --dev and --dev-kbest go together.")
    trees, dev = read_gold(sources.treebanks, encoding), None
    lists = _aligned(lists_path, trees, encoding) if lists_path else None
    if sources.dev and dev_path:
        gold = read_gold([sources.dev], encoding)
        dev = gold, _aligned(dev_path, gold, encoding)

    from rerank.dependencies.training import train_dependency_model

    model = train_dependency_model(trees, config, lists, dev, given.jobs)
    model.save(given.output)
    click.echo(f"Wrote {given.output}", err=True)
    if "oracle" in (figures := model.training):
        click.echo(f"UAS on {figures['sentences']} {figures['data']} sentences")
        for row in ("first_stage", "reranked", "oracle"):
            click.echo(f"  {row.replace('_', ' '):12}{figures[row]:6.2f}")


def _config(sources: Sources) -> Config:
    from kbest.errors import InputError
    from rerank.config import preset_names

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


def decode(model: Model | None, delivery: Delivery) -> None:
    from kbest.dependencies.reading import read_lists
    from kbest.errors import InputError
    from kbest.textio import source_name

    parameters = click.get_current_context().params
    path = _single(parameters["kbest"])
    if path is None:
        raise click.UsageError("This model reranks dependency lists; give them with --kbest.")
    layout = ["layout"] * (parameters["layout"] == "conllu")
    given = _given("model_path", "kbest", "no_rerank", "k", "resume", "scheduler", *layout)
    lists, k, reranks = read_lists(path, given.encoding), given.k, not given.no_rerank
    source = source_name(path)
    if reranks:
        if model is None or model.dependencies is None:
            cause = "holds dependency lists, which need a model trained on CoNLL files"
            raise InputError(cause, path)
        lists = model.dependencies.extractor.watch(_with_choices(lists))

    def choose(found: DependencyList) -> Result:
        # A cluster gets this function with what it refers to, and knows how to send a model.
        reranker = model.dependencies if model and reranks else None
        try:
            tree = reranker.choose(found, k) if reranker else found.first
        except InputError as error:
            raise InputError(error.cause, source, error.line) from None
        return Result(str(tree), tree.line, None if tree.words else "its list has no candidates")

    delivery.run(choose, lists, model, given.model_path, source, "only its comments")


def evaluate() -> None:
    import numpy as np

    from kbest.dependencies.reading import align_lists, read_gold, read_trees
    from kbest.dependencies.trees import DependencyList
    from kbest.textio import source_name, write_text
    from rerank.dependencies import scoring

    given = _given(
        *("gold", "predicted", "kbest", "baseline", "shuffles", "seed"),
        *("per_sentence", "wants_json", "dependencies"),
    )
    if given.predicted is None and given.kbest is None:
        raise click.UsageError("Missing argument 'PREDICTED'.")
    gold = read_gold([given.gold], given.encoding)

    def count(lists: Iterable[DependencyList]) -> tuple[list[scoring.Attachments], int]:
        tables, failed = [], 0
        for tree, found in zip(gold, lists, strict=True):
            tables.append(scoring.attachments(tree, found.trees))
            failed += not found.first.words
        return tables, failed

    def count_file(path: str) -> tuple[list[scoring.Attachments], int]:
        trees = read_trees(path, given.encoding, cycles=True)
        singles = (DependencyList((tree,)) for tree in trees)
        return count(align_lists(singles, gold, source_name(path)))

    lists = given.kbest and count(_aligned(given.kbest, gold, given.encoding))
    tables, failed = lists if given.predicted is None else count_file(given.predicted)
    counts = np.stack([rows[0] for rows in tables])
    report = {"failed": failed, **scoring.figures(counts, given.per_sentence)}
    if lists:
        report["oracle"] = scoring.oracles(lists[0], report["uas"])
    if given.baseline is not None:
        baseline = np.concatenate(count_file(given.baseline)[0])
        report["comparison"] = scoring.comparison(counts, baseline, given.shuffles, given.seed)
    text = json.dumps(report, indent=2) + "\n" if given.wants_json else scoring.as_text(report)
    with write_text(given.output) as stream:
        stream.write(text)


def convert() -> None:
    from kbest.dependencies.conversion import converted_lists
    from kbest.errors import InputError
    from kbest.profile import load_profile
    from kbest.textio import source_name, write_text
    from kbest.treebank import read_treebank, treebank_files
    from rerank.external import ExternalLists

    given = _given("treebank", "format", "profile", "semantic_heads", "kbest", "kbest_format")
    if given.format not in (None, "conllu"):
        raise click.UsageError("--kbest converts lists only to conllu.")
    files = list(map(str, treebank_files(given.treebank)))
    options.check_one_standard_input(given.kbest, *files)
    options.check_output(given.output, given.kbest, given.profile, *files)
    profile = load_profile(given.profile) if given.profile else None
    gold = read_treebank(files, given.encoding) if files else None
    source = ExternalLists([given.kbest], given.kbest_format, encoding=given.encoding)
    lists = source.read(None if gold is None else (tree.words() for tree in gold))
    texts = converted_lists(lists, gold, profile, given.semantic_heads)
    first = next(texts, None)
    if first is None:
        raise InputError("holds no lists", source_name(given.kbest))
    with write_text(given.output) as stream:
        stream.write(first)
        stream.writelines(texts)
