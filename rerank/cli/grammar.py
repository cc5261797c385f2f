"""``rerank grammar``: export, import and perplexity."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import click

from kbest.base.errors import InputError
from rerank.cli import options
from rerank.cli.files import write_lines

if TYPE_CHECKING:
    from kbest.parsers.pcfg.parser import PcfgParser
    from rerank.model.model import Model

_log = logging.getLogger(__name__)
_model = click.option("-m", "--model", "model_path", required=True, metavar="MODEL")


@click.group()
def grammar() -> None:
    """Exchange PCFGs with BitPar, and measure their perplexity."""


def _load_pcfg(path: str) -> tuple[PcfgParser, Model]:
    from kbest.parsers.pcfg.parser import PcfgParser
    from rerank.model.file import load_model

    model = load_model(path)
    if not isinstance(model.parser, PcfgParser):
        raise InputError("has no treebank PCFG; train with --config pcfg or tiger-pcfg", path)
    return model.parser, model


@grammar.command()
@_model
@click.argument("rules", metavar="GRAMMAR", type=options.OUTPUT)
@click.argument("lexicon", type=options.OUTPUT)
def export(model_path: str, rules: str, lexicon: str) -> None:
    """Write a model's PCFG as BitPar's GRAMMAR and LEXICON files."""
    if rules == lexicon:
        raise click.UsageError("GRAMMAR and LEXICON must be two files.")

    from kbest.parsers.pcfg.bitpar import grammar_lines, lexicon_lines

    parser, model = _load_pcfg(model_path)
    root = model.root_label or "TOP"
    write_lines(rules, grammar_lines(parser, root))
    write_lines(lexicon, lexicon_lines(parser, root, model.conventions.escaped))
    if parser.pipeline.restructures:
        _log.warning("The files describe transformed trees, which only the model can undo")


@grammar.command("import")
@click.argument("rules", metavar="GRAMMAR")
@click.argument("lexicon")
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@click.option("--start", metavar="SYMBOL", help="[default: the parent of the first rule]")
@options.encoding
def import_(rules: str, lexicon: str, output: str, start: str | None, encoding: str | None) -> None:
    """Make a model, with no reranker, of BitPar's GRAMMAR and LEXICON files."""
    if output == "-":
        raise click.UsageError("A model cannot go to standard output; name a file.")

    from kbest.parsers.pcfg.bitpar import profile_and_conventions, read_bitpar
    from rerank.model.config import Config
    from rerank.model.file import save_model
    from rerank.model.model import Model

    parser, root = read_bitpar(rules, lexicon, start, encoding)
    profile, conventions = profile_and_conventions(parser, root)
    save_model(Model(Config(), profile, root, conventions, parser), output)
    click.echo(f"Wrote {output}", err=True)


@grammar.command()
@_model
@click.argument("treebank", nargs=-1, required=True)
@click.option("--text", is_flag=True, help="The files have a tokenised sentence on each line.")
@click.option("--tags", is_flag=True, help="Predict the trees' tags, not their words.")
@options.pruning
@options.encoding
@options.jobs
def perplexity(
    model_path: str,
    treebank: tuple[str, ...],
    text: bool,
    tags: bool,
    pruning: float,
    encoding: str | None,
    jobs: int | None,
) -> None:
    """Print a PCFG's perplexity per word on the sentences of TREEBANK files.

    A sentence's probability is the sum over its parses. Those with none are left out.
    """
    if text and tags:
        raise click.UsageError("--tags needs trees, so it cannot go with --text.")

    from kbest.parsers.pcfg.perplexity import measure_perplexity

    parser, _ = _load_pcfg(model_path)
    measured = measure_perplexity(
        parser, treebank, text=text, tags=tags, pruning=pruning, encoding=encoding, jobs=jobs
    )
    click.echo(f"sentences   {measured.sentences}\nunparsed    {measured.unparsed}")
    click.echo(f"words       {measured.words}\nperplexity  {measured.per_word:.3f}")
