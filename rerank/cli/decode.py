"""``rerank decode`` and ``rerank kbest``."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from itertools import tee
from typing import TYPE_CHECKING, NamedTuple

import click

from kbest.lists.names import WRITE_FORMATS
from rerank.cli import options
from rerank.output import FORMATS

if TYPE_CHECKING:
    from kbest.candidates import CandidateList
    from kbest.sentences import Sentence

_log = logging.getLogger(__name__)


class _Result(NamedTuple):
    text: str
    line: int | None
    problem: str | None


@click.command()
@click.argument("text", required=False)
@click.option("-m", "--model", "model_path", metavar="MODEL", help="A file from rerank train.")
@click.option("--kbest", metavar="LISTS", help="Choose from another parser's lists.")
@options.kbest_format
@options.kbest_scores
@options.tokenized
@options.tagged
@click.option("--no-rerank", is_flag=True, help="Give the first stage's best tree.")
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
    kbest: str | None,
    kbest_format: str | None,
    kbest_scores: tuple[str, ...] | None,
    tokenized: bool,
    tagged: bool,
    no_rerank: bool,
    layout: str,
    k: int | None,
    pruning: float,
    encoding: str | None,
    jobs: int | None,
    output: str,
) -> None:
    """Write the best tree for each sentence of TEXT, or of standard input.

    With --kbest, TEXT is optional: its tokens are checked against the lists, and fill in for
    failed parses.
    """
    if model_path is None and not (kbest and no_rerank):
        raise click.UsageError("Name a model with -m.")
    options.check_one_standard_input(text, kbest)
    options.check_output(output, text, kbest, model_path)

    from kbest.lists import read_lists
    from kbest.parallel import ordered_map
    from kbest.sentences import read_tokenized
    from kbest.textio import source_name
    from rerank.decoding import Decoder, Parse
    from rerank.model import Model

    def present(parse: Parse) -> _Result:
        return _Result(FORMATS[layout](parse) + "\n", parse.sentence.line, parse.problem)

    decoder = Decoder(Model.load(model_path) if model_path else None, not no_rerank, k, pruning)
    sentences = read_tokenized(text or "-", tagged, encoding)
    if kbest is None:
        decoder.parser()
        results = ordered_map(lambda sentence: present(decoder.parse(sentence)), sentences, jobs)
    else:
        lists = read_lists(kbest, kbest_format, encoding=encoding, score_names=kbest_scores)
        pairs = _with_sentences(lists, sentences if text else None, source_name(kbest))
        results = ordered_map(lambda pair: present(decoder.choose(*pair)), pairs, jobs)
    _write(results, output, source_name(text or kbest or "-"), "a flat tree, if it has words")


@click.command("kbest")
@click.argument("text", default="-")
@click.option("-m", "--model", "model_path", required=True, metavar="MODEL")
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
    model_path: str,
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

    from kbest.lists import format_list
    from kbest.parallel import ordered_map
    from kbest.sentences import read_tokenized
    from kbest.textio import source_name
    from rerank.decoding import Decoder
    from rerank.model import Model

    decoder = Decoder(Model.load(model_path), k=k, pruning=pruning)
    decoder.parser()

    def parse(numbered: tuple[int, Sentence]) -> _Result:
        number, sentence = numbered
        candidates = decoder.candidates(sentence)
        problem = decoder.why_unparsed(sentence) if sentence.words and not candidates else None
        return _Result(format_list(candidates, number, layout), sentence.line, problem)

    sentences = enumerate(read_tokenized(text, tagged, encoding), 1)
    _write(ordered_map(parse, sentences, jobs), output, source_name(text), "an empty list")


def _with_sentences(
    lists: Iterable[CandidateList], sentences: Iterable[Sentence] | None, source: str
) -> Iterator[tuple[Sentence, CandidateList]]:
    from kbest.lists import align_lists
    from kbest.sentences import Sentence

    if sentences is None:
        return ((Sentence(candidates.words), candidates) for candidates in lists)
    sentences, again = tee(sentences)
    return zip(sentences, align_lists(lists, (s.words for s in again), source), strict=True)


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
