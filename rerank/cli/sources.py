"""The options that name what ``train``, ``ablate`` and ``crossval`` learn from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import options

if TYPE_CHECKING:
    from rerank.model.config import Config
    from rerank.training.sources import Sources

treebanks = options.together(
    click.argument("treebanks", metavar="TREEBANK...", nargs=-1, required=True),
    click.option(
        "--config",
        metavar="PRESET|FILE",
        help="A preset, or a TOML file that changes one.  [default: default; with --kbest, lists]",
    ),
    click.option("--dev", metavar="TREEBANK", help="Trees to tune on and to report F1 for."),
    click.option(
        "--kbest",
        metavar="LISTS",
        multiple=True,
        help="Another parser's lists for the training trees. Repeat it to pool several parsers.",
    ),
    click.option(
        "--dev-kbest",
        metavar="LISTS",
        multiple=True,
        help="That parser's lists for the --dev trees.",
    ),
    options.kbest_format,
    options.kbest_scores,
    click.option("--seed", type=click.IntRange(0, 2**31 - 1), help="[default: the config's]"),
    options.named(
        "--encoder",
        "NAME|FOLDER",
        "A pretrained encoder from Hugging Face, such as FacebookAI/roberta-base.",
    ),
    options.device,
    click.option("--crossing", is_flag=True, help="Give trees their crossing branches back."),
    options.encoding,
)
on_top = options.together(
    options.named(
        "--base", "MODEL", "A model to adapt, or to add translations to. Its parser stays."
    ),
    options.translations,
    options.named(
        "--translation-profile",
        "NAME|FILE",
        "The translations' labelling scheme.  [default: detected]",
    ),
    options.named(
        "--bitext",
        "TEXT TRANSLATION",
        "More tokenised text and its translation, for the aligner and the tag models.",
        nargs=2,
    ),
)


def choose(given: Mapping[str, Any]) -> tuple[Sources, Config]:
    """The sources that these options name, and their configuration."""
    from rerank.training.plan import choose_config
    from rerank.training.sources import Sources

    sources = Sources(**given)
    config = choose_config(sources)
    if config.dependencies is not None:
        options.refuse_for_dependencies("kbest_format", "kbest_scores", "no_rerank", "scheduler")
    return sources, config
