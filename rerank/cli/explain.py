"""``rerank explain``."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import click

from kbest.base.errors import InputError
from rerank.cli import options, translations

if TYPE_CHECKING:
    from kbest.text.sentences import Sentence
    from rerank.decoding.decoder import Parse
    from rerank.model.model import Model

_Item = TypeVar("_Item")
_log = logging.getLogger(__name__)
_RULE = "=" * 80


@dataclass(frozen=True)
class _Request:
    text: str | None
    kbest: tuple[str, ...]
    kbest_format: str | None
    kbest_scores: tuple[str, ...] | None
    tokenized: bool
    tagged: bool
    number: int | None
    decoder_name: str | None
    k: int | None
    pruning: float
    encoding: str | None
    translated: translations.Translated

    @property
    def typed(self) -> str | None:
        """The argument, if it is a sentence and not the name of a file."""
        if self.text is None or os.path.exists(self.text) or len(self.text.split()) < 2:
            return None
        return self.text


@click.command()
@click.argument("text", metavar="[SENTENCE|FILE]", required=False)
@options.model
@options.kbest
@options.kbest_format
@options.kbest_scores
@options.tokenized
@options.tagged
@click.option(
    "-n", "--number", type=click.IntRange(1), metavar="N", help="Explain only the Nth sentence."
)
@options.decoder
@click.option(
    "--features",
    type=click.IntRange(0),
    default=8,
    show_default=True,
    help="How many sparse and dense features to name. JSON has them all.",
)
@click.option("--json", "wants_json", is_flag=True, help="Write one JSON object a sentence.")
@translations.decoding_parameters
@options.k
@options.pruning
@options.encoding
@options.output
def explain(
    model_path: str | None, features: int, wants_json: bool, output: str, **given: Any
) -> None:
    """Show why a SENTENCE gets its tree, or each sentence of a FILE or of standard input.

    It draws the first stage's tree and the chosen one, and lists the brackets that differ and the
    features that decided. Input is read as by decode.
    """
    request = _Request(**given)
    text = request.text if request.kbest else request.text or "-"
    inputs = text, *request.kbest, *request.translated.paths()
    options.check_one_standard_input(*inputs)
    options.check_output(output, *inputs, model_path)
    _check_text(request)

    from kbest.base.textio import write_text
    from rerank.decoding import explaining

    model, count = options.load_model(model_path), 0
    with write_text(output) as stream:
        for count, parse in enumerate(_parses(request, model), 1):
            explanation = explaining.explain(model, parse, decoder=request.decoder_name)
            if wants_json:
                stream.write(json.dumps(explanation.as_json(), ensure_ascii=False) + "\n")
            else:
                stream.write(f"\n{_RULE}\n\n" * (count > 1) + explanation.as_text(features) + "\n")
    if not count:
        _log.warning("There are no sentences to explain")


def _check_text(request: _Request) -> None:
    if request.typed is not None:
        if any("\ud800" <= mark <= "\udfff" for mark in request.typed):
            raise InputError("the sentence is not valid UTF-8; pipe it in, with --encoding")
    elif request.text not in (None, "-") and not os.path.exists(request.text or ""):
        cause = "there is no such file; to explain a sentence of one word, pipe it in"
        raise InputError(cause, request.text or None)


def _parses(request: _Request, model: Model) -> Iterator[Parse]:
    from kbest.lists.external import ExternalLists
    from rerank.decoding.decoder import Decoder

    if model.dependencies is not None:
        raise InputError("the model reranks dependency lists, and explain is for phrase structures")
    decoder = Decoder(model, k=request.k, pruning=request.pruning, decoder=request.decoder_name)
    attach, encoding = request.translated.attach, request.encoding
    if request.kbest:
        files = ExternalLists(request.kbest, request.kbest_format, request.kbest_scores, encoding)
        pairs = files.with_sentences(
            None if request.text is None else _sentences(request, model),
            model.reranker.score_names if model.reranker else (),
        )
        parse, items = attach(
            lambda pair, found: decoder.choose(pair[0], pair[1], found), pairs, model, encoding
        )
    else:
        decoder.parser()
        parse, items = attach(decoder.parse, _sentences(request, model), model, encoding)
    return map(parse, _chosen(items, request.number))


def _sentences(request: _Request, model: Model) -> Iterator[Sentence]:
    from kbest.text.sentences import read_tokenized, split_tokens

    path, typed = request.text or "-", request.typed
    lines = None if typed is None else enumerate(typed.splitlines(), 1)
    if request.tokenized or request.tagged or request.kbest:
        if lines is None:
            return read_tokenized(path, request.tagged, request.encoding)
        return (split_tokens(line, request.tagged, number) for number, line in lines)
    from kbest.text.tokenizer import Splitter, read_raw

    if lines is None:
        return read_raw(path, conventions=model.conventions, encoding=request.encoding)
    splitter = Splitter(model.conventions)
    return (sentence for number, line in lines for sentence in splitter.split(line, number))


def _chosen(items: Iterable[_Item], number: int | None) -> Iterable[_Item]:
    if number is None:
        return items
    count = 0
    for count, item in enumerate(items, 1):
        if count == number:
            return [item]
    raise InputError(f"there is no sentence {number}: the input has {count}")
