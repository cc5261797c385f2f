"""``rerank grammar``: export, import and perplexity."""

from __future__ import annotations

import logging
import math
import os
from typing import TYPE_CHECKING

import click

from kbest.base.errors import InputError
from rerank.cli import options

if TYPE_CHECKING:
    from kbest.parsers.pcfg.parser import PcfgParser

_log = logging.getLogger(__name__)
_model = click.option("-m", "--model", "model_path", required=True, metavar="MODEL")


@click.group()
def grammar() -> None:
    """Exchange PCFGs with BitPar, and measure their perplexity."""


def _load(path: str) -> tuple[PcfgParser, str]:
    from kbest.parsers.pcfg.parser import PcfgParser
    from rerank.model.model import Model

    model = Model.load(path)
    if not isinstance(model.parser, PcfgParser):
        raise InputError("has no treebank PCFG; train with --config pcfg or tiger-pcfg", path)
    return model.parser, model.root_label or "TOP"


@grammar.command()
@_model
@click.argument("rules", metavar="GRAMMAR")
@click.argument("lexicon")
def export(model_path: str, rules: str, lexicon: str) -> None:
    """Write a model's PCFG as BitPar's GRAMMAR and LEXICON files."""
    if os.path.realpath(rules) == os.path.realpath(lexicon):
        raise click.UsageError("GRAMMAR and LEXICON must be two files.")
    for path in rules, lexicon:
        options.check_output(path, model_path)

    from kbest.base.textio import write_text
    from kbest.parsers.pcfg.bitpar import grammar_lines, lexicon_lines

    parser, root = _load(model_path)
    for path, lines in (rules, grammar_lines), (lexicon, lexicon_lines):
        with write_text(path) as stream:
            stream.writelines(f"{line}\n" for line in lines(parser, root))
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
    options.check_one_standard_input(rules, lexicon)
    options.check_output(output, rules, lexicon)

    from dataclasses import asdict

    from kbest.parsers.pcfg.bitpar import read_bitpar
    from kbest.parsers.pcfg.lexicons.tables import entries_of
    from kbest.text.conventions import Conventions
    from kbest.trees.schemes.profile import detect_profile
    from kbest.trees.tree import Tree
    from rerank.model.config import Config
    from rerank.model.model import Model

    parser, root = read_bitpar(rules, lexicon, start, encoding)
    # The words under their tags are all that there is of a treebank.
    entries = entries_of(parser.split_lexicon.words)
    words = [Tree(root, [Tree(parser.table.tags[tag], word=word) for word, tag, _ in entries])]
    profile, conventions = detect_profile(words), Conventions.learn(words)
    Model(asdict(Config()), profile, root, parser, None, {}, conventions, None).save(output)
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
    options.check_one_standard_input(*treebank)

    from kbest.base.work.parallel import ordered_map
    from kbest.formats.treebank import read_treebank
    from kbest.text.sentences import read_tokenized

    parser, _ = _load(model_path)
    sentences: list[tuple[list[str], list[str] | None]]
    if text:
        lines = (line for path in treebank for line in read_tokenized(path, False, encoding))
        sentences = [(list(line.words), None) for line in lines]
    else:
        trees = read_treebank(treebank, encoding)
        sentences = [(tree.words(), tree.tags() if tags else None) for tree in trees]
    sentences = [sentence for sentence in sentences if sentence[0]]
    scores = ordered_map(lambda pair: parser.log_probability(*pair, pruning), sentences, jobs)
    parsed = [
        (len(words), score)
        for (words, _), score in zip(sentences, scores, strict=True)
        if score > -math.inf
    ]
    if not parsed:
        raise InputError("holds no sentence that the grammar can parse", ", ".join(treebank))
    length, total = map(sum, zip(*parsed, strict=True))
    click.echo(f"sentences   {len(parsed)}\nunparsed    {len(sentences) - len(parsed)}")
    click.echo(f"words       {length}\nperplexity  {math.exp(-total / length):.3f}")
