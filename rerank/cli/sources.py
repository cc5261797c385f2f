"""The options that name what ``train``, ``ablate`` and ``crossval`` learn from."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import options

if TYPE_CHECKING:
    from rerank.model.config import Config
    from rerank.training.sources import Sources

_log = logging.getLogger(__name__)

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
    return sources, _with_plugin_families(config, sources)


def _with_plugin_families(config: Config, sources: Sources) -> Config:
    """A preset with the plug-ins' families added. A user's file lists the ones that it wants."""
    from features.plugins import loaded
    from rerank.model.config import preset_names

    names = sources.config, *click.get_current_context().params.get("against", ())
    is_preset = set(names) <= {None, *preset_names()}
    # A plug-in may be there only to load another model, and some rerankers have fixed families.
    has_model = sources.base or sources.teacher or sources.translation_model
    adds = is_preset and not (has_model or config.generative or config.dependencies)
    for plugin in loaded.values():
        if adds:
            _log.info("Adding the families of %s: %s", plugin.path, ", ".join(plugin.families))
            families = tuple(dict.fromkeys([*config.features.families, *plugin.families]))
            config = replace(config, features=replace(config.features, families=families))
        elif not set(plugin.families) & set(config.features.families):
            _log.warning("features.families has no family of %s, so none is trained", plugin.path)
    return config
