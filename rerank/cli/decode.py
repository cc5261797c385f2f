"""``rerank decode`` and ``rerank kbest``."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import click

from kbest.lists.names import WRITE_FORMATS
from rerank.cli import options
from rerank.decoders import DECODERS
from rerank.output import FORMATS

if TYPE_CHECKING:
    from kbest.sentences import Sentence
    from rerank.model import Model

_log = logging.getLogger(__name__)


class _Result(NamedTuple):
    text: str
    line: int | None
    problem: str | None


@click.command()
@click.argument("text", required=False)
@options.model
@click.option(
    "--kbest",
    metavar="LISTS",
    multiple=True,
    help="Choose from another parser's lists. Repeat it to pool several parsers.",
)
@options.kbest_format
@options.kbest_scores
@options.tokenized
@options.tagged
@click.option("--no-rerank", is_flag=True, help="Give the first stage's best tree.")
@click.option(
    "--decoder",
    "decoder_name",
    type=click.Choice(DECODERS),
    help="How the reranked list becomes one tree.  [default: the model's]",
)
@click.option("--no-functions", is_flag=True, help="Give categories only.")
@click.option(
    "--format", "layout", type=click.Choice(list(FORMATS)), default="brackets", show_default=True
)
@options.k
@options.pruning
@options.encoding
@options.jobs
@options.output
def decode(
    text: str | None,
    model_path: str | None,
    kbest: tuple[str, ...],
    kbest_format: str | None,
    kbest_scores: tuple[str, ...] | None,
    tokenized: bool,
    tagged: bool,
    no_rerank: bool,
    decoder_name: str | None,
    no_functions: bool,
    layout: str,
    k: int | None,
    pruning: float,
    encoding: str | None,
    jobs: int | None,
    output: str,
) -> None:
    """Write the best tree for each sentence of TEXT, or of standard input.

    With --kbest, TEXT is optional and tokenised: it is checked against the lists, and fills in for
    failed parses.
    """
    options.check_one_standard_input(text, *kbest)
    options.check_output(output, text, *kbest, model_path)

    from kbest.forking import forked_map
    from kbest.profile import load_profile
    from kbest.sentences import read_tokenized
    from kbest.textio import source_name
    from rerank.decoding import Decoder, Parse

    needs_model = model_path is not None or not (kbest and no_rerank)
    model = options.load_model(model_path) if needs_model else None
    if layout in ("conllu", "tesniere") and model is None:
        raise click.UsageError(f"--format {layout} needs a model's head rules; name one with -m.")
    profile = model.profile if model else load_profile("generic")
    decoder = Decoder(model, not no_rerank, k, pruning, decoder_name, not no_functions)

    def present(parse: Parse) -> _Result:
        return _Result(FORMATS[layout](parse, profile) + "\n", parse.sentence.line, parse.problem)

    if kbest:
        from rerank.external import ExternalLists

        files = ExternalLists(kbest, kbest_format, kbest_scores, encoding)
        names = model.reranker.score_names if model and model.reranker else ()
        pairs = files.with_sentences(
            read_tokenized(text, tagged, encoding) if text else None, names
        )
        results = forked_map(lambda pair: present(decoder.choose(*pair)), pairs, jobs)
    else:
        decoder.parser()
        sentences = _sentences(text or "-", model, tokenized, tagged, encoding)
        jobs = (
            1 if text in (None, "-") and sys.stdin.isatty() else jobs
        )  # Answer each line at once.
        results = forked_map(lambda sentence: present(decoder.parse(sentence)), sentences, jobs)
    _write(results, output, source_name(text or [*kbest, "-"][0]), "a flat tree, if it has words")


@click.command("kbest")
@click.argument("text", default="-")
@options.model
@options.k
@options.tokenized
@options.tagged
@click.option(
    "--format", "layout", type=click.Choice(WRITE_FORMATS), default="jsonl", show_default=True
)
@options.pruning
@options.encoding
@options.jobs
@options.output
def list_candidates(
    text: str,
    model_path: str | None,
    k: int | None,
    tokenized: bool,
    tagged: bool,
    layout: str,
    pruning: float,
    encoding: str | None,
    jobs: int | None,
    output: str,
) -> None:
    """Write the first stage's k best trees for each sentence of TEXT, or of standard input."""
    options.check_output(output, text, model_path)

    from kbest.forking import forked_map
    from kbest.lists import format_list
    from kbest.textio import source_name
    from rerank.decoding import Decoder

    decoder = Decoder(options.load_model(model_path), k=k, pruning=pruning)
    decoder.parser()

    def parse(numbered: tuple[int, Sentence]) -> _Result:
        number, sentence = numbered
        candidates = decoder.candidates(sentence)
        problem = decoder.why_unparsed(sentence) if sentence.words and not candidates else None
        return _Result(format_list(candidates, number, layout), sentence.line, problem)

    sentences = enumerate(_sentences(text, decoder.model, tokenized, tagged, encoding), 1)
    _write(forked_map(parse, sentences, jobs), output, source_name(text), "an empty list")


def _sentences(
    path: str, model: Model | None, tokenized: bool, tagged: bool, encoding: str | None
) -> Iterator[Sentence]:
    if tokenized or tagged or model is None:
        from kbest.sentences import read_tokenized

        return read_tokenized(path, tagged, encoding)
    from kbest.tokenizer import read_raw

    return read_raw(path, conventions=model.conventions, encoding=encoding)


def _write(results: Iterable[_Result], output: str, source: str, stand_in: str) -> None:
    from kbest.textio import write_text

    count = failures = 0
    with write_text(output) as stream:
        for count, (text, line, problem) in enumerate(results, 1):
            stream.write(text)
            if problem:
                failures += 1
                place = f"line {line}" if line else f"sentence {count}"
                _log.warning("%s, %s: not parsed: %s", source, place, problem)
    if failures:
        _log.warning("%d of %d sentences were not parsed; each got %s", failures, count, stand_in)
    if not count:
        _log.warning("%s holds no sentences", source)
