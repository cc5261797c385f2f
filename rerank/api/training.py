"""Training from files or from trees in memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any

from kbest.base.errors import InputError, OptionError
from kbest.base.textio import FilePath
from kbest.base.work.stages import Stages
from kbest.lists.names import READ_FORMATS
from rerank.api import checks
from rerank.api.pipeline import Pipeline
from rerank.api.trees import (
    Links,
    ListLike,
    TreeLike,
    as_either_tree,
    as_list,
    as_translation,
    zip_columns,
)
from rerank.training import train as training
from rerank.training.corpus import Run
from rerank.training.data import read_inputs
from rerank.training.plan import choose_config, plan_training
from rerank.training.sources import Given, Sources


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
    unlabelled: FilePath | Iterable[str] | None = None,
    kbest_format: str | None = None,
    encoding: str | None = None,
) -> Pipeline:
    """Train a model, as `rerank train` does, and return it ready to parse with.

    By default this trains a parser and a reranker for its lists. With `kbest` it trains only a
    reranker, and with `base` it adds a reranker to that model. Dependency trees in CoNLL format
    train a reranker of dependency lists. A tree in memory is a `Tree`, an `nltk.Tree` or a string.

    Args:
        treebank: The gold trees to learn from: a file, a folder or trees.
        config: A preset's name or a TOML file. The default is the preset that fits the other
            arguments: `default`, `lists`, `adapt`, `bilingual` or `dependency`.
        dev: Gold trees to tune on and to report scores for. Without them, the last of the
            training trees are held out for that, and rejoin the others for the final fit.
        kbest: Another parser's k-best lists: a file, or one list for each training tree.
        dev_kbest: That parser's lists for the `dev` trees.
        rerank: Whether to train a reranker. If false, the model is a first stage alone.
        seed: The random seed, in place of the configuration's.
        jobs: How many workers to use, by default one for each core. The model is the same for
            any number.
        cache: A folder that keeps finished stages, so that a later call can reuse them. Without
            it, no stage is kept.
        base: A model file or pipeline to adapt, or to add translations to. Its parser stays.
        translation: Translations of the training sentences, for a bilingual reranker: a file of
            trees or text, or one tree for each sentence, with `None` where there is none.
        alignment: The word links between sentences and translations: a file if `translation` is
            one, or else the links of each sentence. Without it, the words are aligned here.
        dev_translation: Translations of the `dev` sentences, in the same forms.
        dev_alignment: The word links for `dev_translation`.
        translation_model: A model that parses translations which are given as text.
        translation_profile: The translations' labelling scheme, as a profile's name or file. By
            default it is detected.
        bitext: Two files with more tokenised text and its translation, for the aligner and the
            tag models.
        encoder: A pretrained encoder: its name on Hugging Face, or its folder.
        device: Where the encoder runs, such as `"cuda"`.
        raw: Text for self-training, as a file or as lines. It is parsed, and the first stage
            learns from those silver trees too.
        teacher: The model file or pipeline that parses `raw`. By default, a first model is
            trained on the treebank alone for that.
        crossing: Whether the model gives trees their crossing branches back.
        unlabelled: Text for the reranker's association features and word clusters, as a file or
            as lines. The new first stage parses it, but does not learn from it.
        kbest_format: The format of the `kbest` and `dev_kbest` files: `jsonl`, `bllip`,
            `berkeley`, `stanford`, `bitpar`, `discodop` or `moses`. By default it is detected.
        encoding: The character encoding of the input files. By default it is detected.

    Returns:
        A pipeline with the new model. Its `save` method writes the model to a file.

    Raises:
        InputError: If an input cannot be read, or the arguments do not go together.
    """
    seed, jobs = checks.whole("seed", seed, 0, 2**31 - 1), checks.workers(jobs)
    checks.paths(config=config, cache=cache, encoder=encoder, device=device, encoding=encoding)
    checks.paths(translation_model=translation_model, translation_profile=translation_profile)
    if kbest_format not in (None, *READ_FORMATS):
        raise InputError(
            f"kbest_format cannot be {kbest_format!r:.60}; choose from {', '.join(READ_FORMATS)}"
        )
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
            raw=_given_text("raw", raw),
            teacher=teacher.model if isinstance(teacher, Pipeline) else teacher,
            crossing=crossing,
            unlabelled=_given_text("unlabelled", unlabelled),
            kbest_format=kbest_format,
            encoding=encoding,
            **_translations("", translation, alignment),
            **_translations("dev_", dev_translation, dev_alignment),
        )
        plan = plan_training(sources, choose_config(sources), rerank=rerank)
        model = training.train(plan, read_inputs(sources, plan, jobs), Run(jobs, Stages(cache)))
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


def _given_text(name: str, text: FilePath | Iterable[str] | None) -> Sequence[FilePath] | Given:
    if text is None:
        return ()
    if isinstance(text, str | PathLike):
        return [text]

    def checked(line: object) -> str:
        if not isinstance(line, str):
            raise InputError(f"each line of {name} must be a string, not {line!r:.60}")
        return line

    return Given(map(checked, checks.iterable(name, text)))


def _translations(prefix: str, translations: Any, links: Any) -> dict[str, Any]:
    """The `Sources` fields for translations and their links, whose names start with ``prefix``."""
    in_memory = not isinstance(translations, str | PathLike | None)
    links_in_memory = not isinstance(links, str | PathLike | None)
    if links is not None and translations is not None and in_memory != links_in_memory:
        raise InputError(
            f"{prefix}translation and {prefix}alignment must both be files, or neither"
        )
    if in_memory:
        translations = Given(
            zip_columns(translations=map(as_translation, translations), links=links)
        )
        links = None
    return {f"{prefix}translation": translations, f"{prefix}alignment": links}
