"""The training data that ``train`` and its kin name on the command line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from rerank.cli import dependencies, options

if TYPE_CHECKING:
    from rerank.model.config import Config
    from rerank.training.train import Corpus

_PARAMETERS = (
    click.argument("treebanks", metavar="TREEBANK...", nargs=-1, required=True),
    click.option(
        "--config",
        "config_name",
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
    options.encoding,
)


def training_parameters(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the parameters that make up `Sources`."""
    for parameter in reversed(_PARAMETERS):
        command = parameter(command)
    return command


@dataclass(frozen=True)
class Sources:
    treebanks: tuple[str, ...]
    config_name: str | None
    dev: str | None
    kbest: tuple[str, ...]
    dev_kbest: tuple[str, ...]
    kbest_format: str | None
    kbest_scores: tuple[str, ...] | None
    seed: int | None
    encoding: str | None

    def __post_init__(self) -> None:
        if self.dev_kbest and not (self.dev and (self.kbest or self._needs_no_lists())):
            raise click.UsageError("--dev-kbest goes with --dev and --kbest.")
        if self.dev and self.kbest and len(self.kbest) != len(self.dev_kbest):
            raise click.UsageError("With --dev, each --kbest needs a --dev-kbest.")
        options.check_one_standard_input(*self.paths())

    def _needs_no_lists(self) -> bool:
        return dependencies.is_training(self) or self.config().from_gold_trees

    def paths(self) -> list[str | None]:
        return [*self.treebanks, self.dev, *self.kbest, *self.dev_kbest, self.config_name]

    def config(self) -> Config:
        from rerank.model.config import load_config

        config = load_config(self.config_name or ("lists" if self.kbest else "default"))
        return config if self.seed is None else replace(config, seed=self.seed)

    def corpora(self) -> tuple[Corpus, Corpus | None]:
        """The training and development data."""
        dev = self._corpus((self.dev,), self.dev_kbest) if self.dev else None
        return self._corpus(self.treebanks, self.kbest), dev

    def _corpus(self, treebanks: tuple[str, ...], kbest: tuple[str, ...]) -> Corpus:
        from kbest.lists.external import ExternalLists
        from rerank.training.train import Corpus

        corpus = Corpus.read(treebanks, self.encoding)
        if not kbest:
            return corpus
        files = ExternalLists(kbest, self.kbest_format, self.kbest_scores, self.encoding)
        lists = files.read(tree.words() for tree in corpus.trees)
        # Reading one list now reports a bad file before any slow step.
        return replace(corpus, lists=chain([next(lists)], lists))
