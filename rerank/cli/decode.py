"""``rerank parse``, ``decode`` and ``kbest``: the commands that parse sentences."""

import logging
import os
from typing import Any

import click

from kbest.base.errors import InputError
from kbest.lists.names import WRITE_FORMATS
from rerank.cli import delivery, literals, options, suffixes
from rerank.cli.guard import expanded, names_folder
from rerank.cli.rescore import check_list_options, list_options
from rerank.decoding.output import FORMATS, PHRASES_AS_CSV

_log = logging.getLogger(__name__)
_more_texts = click.argument("more", metavar="[TEXT]...", nargs=-1)
_decoding_options = options.together(
    click.option("--no-rerank", is_flag=True, help="Give the first stage's best tree."),
    options.decoder,
    click.option("--no-functions", is_flag=True, help="Give categories only."),
    click.option(
        "--empty", is_flag=True, help="Add empty elements and their antecedents' indices."
    ),
)


@click.command()
@click.argument("text", metavar="[SENTENCE|FILE|FOLDER]...", nargs=-1)
@options.model
@options.encoder_place
@options.precision
@options.together(options.tokenized, options.tagged, options.lines, options.encoding)
@options.constraints
@delivery.column
@_decoding_options
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS)),
    help="[default: by the name of the output, or drawing]",
)
@delivery.output
def parse(text: tuple[str, ...], format_name: str | None, **given: Any) -> None:
    """Draw the tree of a SENTENCE, or of each sentence of files, folders or standard input."""
    given["format_name"] = suffixes.chosen_format(format_name, given["output"], FORMATS, "drawing")
    given |= literals.text_or_files(text, fewest_words=1)
    _write_parses(k=None, pruning=1.0, jobs=None, scheduler=None, resume=False, **given)


@click.command()
@click.argument("text", required=False)
@_more_texts
@options.model
@options.encoder_place
@options.precision
@options.inputs
@options.constraints
@list_options
@delivery.column
@_decoding_options
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS)),
    default="brackets",
    show_default=True,
)
@options.k
@options.pruning
@delivery.parameters
def decode(text: str | None, more: tuple[str, ...], **given: Any) -> None:
    """Write the best tree for each sentence of TEXT, or of standard input.

    TEXT is a file, or several files and folders. With --kbest, it is optional and tokenised: it is
    checked against the lists, and fills in for failed parses.
    """
    if given["no_rerank"] and given["translation"]:
        raise click.UsageError("Translations are for the reranker; leave out --no-rerank.")
    paths = expanded((text, *more) if text else more)
    if not any(map(os.path.exists, paths)) and literals.is_sentence(" ".join(paths)):
        cause = 'there is no such file. If it is a sentence, use: rerank parse "A sentence."'
        raise InputError(cause, " ".join(paths))
    _write_parses(text=paths, **given)


def _write_parses(
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    precision: str | None,
    no_rerank: bool,
    decoder_name: str | None,
    no_functions: bool,
    empty: bool,
    format_name: str,
    k: int | None,
    pruning: float,
    list_weight: float | None = None,
    add_own: bool = False,
    **given: Any,
) -> None:
    """Load the model, check that the format suits it and the input, and write the parses."""
    if FORMATS[format_name].combine and given["resume"] and not names_folder(given["output"]):
        raise click.UsageError("An SVG image is written at the end, so it cannot be resumed.")
    with delivery.opened(given, model_path) as destination:
        from rerank.decoding.inputs import Inputs
        from rerank.decoding.predictor import Predictor
        from rerank.decoding.stream import write_parses
        from rerank.model.precompiling import ready_model

        inputs = Inputs(**given)
        needs_model = empty or model_path is not None or not (inputs.kbest and no_rerank)
        model = ready_model(model_path, encoder, device, precision) if needs_model else None
        check_list_options({"kbest": inputs.kbest}, model, not no_rerank)
        if inputs.kbest and inputs.are_dependencies(model):
            other_format = () if format_name == "conllu" else ("format_name",)
            options.refuse_for_dependencies(*options.FOR_PHRASES, *other_format)
        elif FORMATS[format_name].needs_heads and model is None:
            raise click.UsageError(
                f"--format {format_name} needs a model's head rules; name one with -m."
            )
        elif format_name == "brackets" and not options.is_given("format_name"):
            if suffixes.suffix(destination.output) == ".psd":
                format_name = "psd"
            else:
                _warn_of_brackets(destination.output, bool(model and model.config.crossing))
        if format_name == "phrases" and suffixes.suffix(destination.output) == ".csv":
            format_name = PHRASES_AS_CSV
        settings = not no_rerank, k, pruning, decoder_name, not no_functions
        predictor = Predictor(
            model, *settings, list_weight=list_weight, add_own=add_own, empty=empty
        )
        write_parses(inputs, predictor, format_name, destination)


def _warn_of_brackets(output: str, is_crossing: bool) -> None:
    """Warn if the default format belies the output's name, or loses crossing branches."""
    if (named := suffixes.suggested_format(output)) not in (None, "brackets"):
        _log.warning("%s gets brackets, despite its name; did you mean --format %s?", output, named)
    elif is_crossing:
        _log.warning("Brackets cannot cross; --format discbracket, export or tiger keeps that")


@click.command("kbest")
@click.argument("text", default="-")
@_more_texts
@options.model
@options.encoder_place
@options.precision
@options.k
@options.tokenized
@options.tagged
@options.constraints
@options.lines
@click.option(
    "--format",
    "format_name",
    type=click.Choice([*WRITE_FORMATS, "diff"]),
    default="jsonl",
    show_default=True,
    help="diff is for reading: the reranked list, as changes to its best tree.",
)
@options.pruning
@options.encoding
@delivery.column
@delivery.parameters
def list_candidates(
    text: str,
    more: tuple[str, ...],
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    precision: str | None,
    k: int | None,
    format_name: str,
    pruning: float,
    **given: Any,
) -> None:
    """Write the first stage's k best trees for each sentence of TEXT, or of standard input.

    TEXT is a sentence, a file, or several files and folders.
    """
    paths = expanded((text, *more))
    given |= {"text": paths} if paths[1:] else literals.text_or_files(paths)
    with delivery.opened(given, model_path) as destination:
        from rerank.decoding.inputs import Inputs
        from rerank.decoding.predictor import Predictor
        from rerank.decoding.stream import write_candidates
        from rerank.model.precompiling import ready_model

        predictor = Predictor(
            ready_model(model_path, encoder, device, precision), k=k, pruning=pruning
        )
        write_candidates(Inputs(**given), predictor, format_name, destination)
