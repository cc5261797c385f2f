"""Training from files or from trees in memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any

from kbest.base.errors import InputError, OptionError
from kbest.base.textio import FilePath
from kbest.base.work.stages import Stages
from rerank.api import checks
from rerank.api.pipeline import Pipeline
from rerank.api.trees import (
    Links,
    ListLike,
    TreeLike,
    as_either_tree,
    as_list,
    as_translation,
    in_step,
)
from rerank.training import train as training
from rerank.training.corpus import Run
from rerank.training.data import Given, Sources, choose_config, read_data


def train(
    treebank: FilePath | Iterable[TreeLike],
    config: FilePath | None = None,
    *,
    dev: FilePath | Iterable[TreeLike] | None = None,
    kbest: FilePath | Iterable[ListLike] | None = None,
    dev_kbest: FilePath | Iterable[ListLike] | None = None,
    rerank: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    cache: FilePath | None = None,
    base: FilePath | Pipeline | None = None,
    translation: FilePath | Iterable[TreeLike | None] | None = None,
    alignment: FilePath | Iterable[Links | None] | None = None,
    dev_translation: FilePath | Iterable[TreeLike | None] | None = None,
    dev_alignment: FilePath | Iterable[Links | None] | None = None,
    translation_model: FilePath | None = None,
    translation_profile: FilePath | None = None,
    bitext: tuple[FilePath, FilePath] | None = None,
    encoder: FilePath | None = None,
    device: str | None = None,
    raw: FilePath | Iterable[str] | None = None,
    teacher: FilePath | Pipeline | None = None,
    crossing: bool = False,
) -> Pipeline:
    """Train as ``rerank train`` does. Trees, lists and translations are files, or in memory."""
    seed, jobs = checks.whole("seed", seed, 0, 2**31 - 1), checks.workers(jobs)
    checks.paths(config=config, cache=cache, encoder=encoder, device=device)
    checks.paths(translation_model=translation_model, translation_profile=translation_profile)
    try:
        sources = Sources(
            given_trees(treebank),
            config,
            seed,
            dev
            if dev is None or isinstance(dev, str | PathLike)
            else Given(list(map(as_either_tree, dev))),
            given_lists(kbest),
            given_lists(dev_kbest),
            base=base.model if isinstance(base, Pipeline) else base,
            translation_model=translation_model,
            translation_profile=translation_profile,
            bitext=bitext,
            encoder=encoder,
            device=device,
            raw=_given_text(raw),
            teacher=teacher.model if isinstance(teacher, Pipeline) else teacher,
            crossing=crossing,
            **_translations("", translation, alignment),
            **_translations("dev_", dev_translation, dev_alignment),
        )
        settings = choose_config(sources)
        data = read_data(sources, settings, jobs)
        model = training.train(data, settings, Run(jobs, Stages(cache)), rerank=rerank)
    except OptionError as error:
        cause = error.cause.replace("--no-rerank", "rerank=False")
        raise InputError(
            re.sub(r"--([\w-]+)", lambda flag: flag[1].replace("-", "_"), cause)
        ) from None
    return Pipeline(model, translation_model=translation_model)


def given_trees(trees: FilePath | Iterable[TreeLike]) -> Sequence[FilePath] | Given:
    if isinstance(trees, str | PathLike):
        return [trees]
    return Given(list(map(as_either_tree, checks.iterable("the treebank", trees))))


def given_lists(lists: FilePath | Iterable[ListLike] | None) -> Sequence[FilePath] | Given:
    if lists is None:
        return ()
    return [lists] if isinstance(lists, str | PathLike) else Given(map(as_list, lists))


def _given_text(text: FilePath | Iterable[str] | None) -> Sequence[FilePath] | Given:
    if text is None:
        return ()
    return [text] if isinstance(text, str | PathLike) else Given(checks.iterable("raw", text))


def _translations(prefix: str, translations: Any, links: Any) -> dict[str, Any]:
    in_memory = [not isinstance(each, str | PathLike | None) for each in (translations, links)]
    if links is not None and translations is not None and in_memory[0] != in_memory[1]:
        raise InputError(
            f"{prefix}translation and {prefix}alignment must both be files, or neither"
        )
    if in_memory[0]:
        translations, links = (
            Given(in_step(translations=map(as_translation, translations), links=links)),
            None,
        )
    return {f"{prefix}translation": translations, f"{prefix}alignment": links}
