"""``rerank decode`` and ``rerank kbest``."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import click

from kbest.lists.names import WRITE_FORMATS
from rerank.cli import dependencies, options, streaming, translations
from rerank.cli.streaming import Delivery, Result
from rerank.decoding.output import FORMATS

if TYPE_CHECKING:
    from kbest.text.sentences import Sentence
    from kbest.trees.candidates import CandidateList
    from kbest.trees.translation import Translation
    from rerank.model.model import Model


@click.command()
@click.argument("text", required=False)
@options.model
@options.kbest
@options.kbest_format
@options.kbest_scores
@options.tokenized
@options.tagged
@click.option("--no-rerank", is_flag=True, help="Give the first stage's best tree.")
@options.decoder
@click.option("--no-functions", is_flag=True, help="Give categories only.")
@click.option(
    "--format", "layout", type=click.Choice(list(FORMATS)), default="brackets", show_default=True
)
@options.k
@options.pruning
@options.encoding
@translations.decoding_parameters
@streaming.parameters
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
    translated: translations.Translated,
    delivery: Delivery,
) -> None:
    """Write the best tree for each sentence of TEXT, or of standard input.

    With --kbest, TEXT is optional and tokenised: it is checked against the lists, and fills in for
    failed parses.
    """
    if no_rerank and translated.translation:
        raise click.UsageError("Translations are for the reranker; leave out --no-rerank.")
    inputs = text if kbest else text or "-", *kbest, *translated.paths()
    options.check_one_standard_input(*inputs)
    options.check_output(delivery.output, *inputs, model_path)

    from kbest.base.textio import source_name
    from kbest.text.sentences import read_tokenized
    from kbest.trees.schemes.profile import load_profile
    from rerank.decoding.decoder import Decoder, Parse

    needs_model = model_path is not None or not (kbest and no_rerank)
    model = options.load_model(model_path) if needs_model else None
    if dependencies.is_decoding(model, kbest):
        return dependencies.decode(
            model,
            delivery,
            model_path=model_path,
            kbest=kbest,
            k=k,
            reranks=not no_rerank,
            layout=layout,
            encoding=encoding,
        )
    if layout in ("conllu", "tesniere") and model is None:
        raise click.UsageError(f"--format {layout} needs a model's head rules; name one with -m.")
    profile = model.profile if model else load_profile("generic")
    decoder = Decoder(model, not no_rerank, k, pruning, decoder_name, not no_functions)

    def present(parse: Parse) -> Result:
        return Result(FORMATS[layout](parse, profile) + "\n", parse.sentence.line, parse.problem)

    def choose(pair: tuple[Sentence, CandidateList], translation: Translation | None) -> Result:
        return present(decoder.choose(*pair, translation))

    def parse(sentence: Sentence, translation: Translation | None) -> Result:
        return present(decoder.parse(sentence, translation))

    source, stand_in = source_name(text or [*kbest, "-"][0]), "a flat tree, if it has words"
    run = partial(
        delivery.run, model=model, model_path=model_path, source=source, stand_in=stand_in
    )
    if kbest:
        from kbest.lists.external import ExternalLists

        files = ExternalLists(kbest, kbest_format, kbest_scores, encoding)
        names = model.reranker.score_names if model and model.reranker else ()
        pairs = files.with_sentences(
            read_tokenized(text, tagged, encoding) if text else None, names
        )
        run(*translated.attach(choose, pairs, model, encoding))
    else:
        decoder.parser()
        sentences = _sentences(text or "-", model, tokenized, tagged, encoding)
        run(*translated.attach(parse, sentences, model, encoding))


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
@streaming.parameters
def list_candidates(
    text: str,
    model_path: str | None,
    k: int | None,
    tokenized: bool,
    tagged: bool,
    layout: str,
    pruning: float,
    encoding: str | None,
    delivery: Delivery,
) -> None:
    """Write the first stage's k best trees for each sentence of TEXT, or of standard input."""
    options.check_output(delivery.output, text, model_path)

    from kbest.base.textio import source_name
    from kbest.lists import format_list
    from rerank.decoding.decoder import Decoder

    decoder = Decoder(options.load_model(model_path), k=k, pruning=pruning)
    decoder.parser()

    def parse(numbered: tuple[int, Sentence]) -> Result:
        number, sentence = numbered
        candidates = decoder.candidates(sentence)
        problem = decoder.why_unparsed(sentence) if sentence.words and not candidates else None
        return Result(format_list(candidates, number, layout), sentence.line, problem)

    sentences = enumerate(_sentences(text, decoder.model, tokenized, tagged, encoding), 1)
    delivery.run(parse, sentences, decoder.model, model_path, source_name(text), "an empty list")


def _sentences(
    path: str, model: Model | None, tokenized: bool, tagged: bool, encoding: str | None
) -> Iterator[Sentence]:
    if tokenized or tagged or model is None:
        from kbest.text.sentences import read_tokenized

        return read_tokenized(path, tagged, encoding)
    from kbest.text.tokenizer import read_raw

    return read_raw(path, conventions=model.conventions, encoding=encoding)
