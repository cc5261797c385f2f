"""``rerank rescore``, and the options for reranking another parser's lists with no training."""

import os
from pathlib import Path
from typing import Any

import click

from kbest.lists.names import WRITE_FORMATS
from rerank.cli import options, suffixes

_TREEBANK_SUFFIXES = {".mrg", ".psd", ".ptb", ".penn", ".xml", ".export", ".discbracket", ".tar"}

list_options = options.together(
    click.option(
        "--list-weight",
        type=click.FloatRange(0, 1),
        callback=lambda _context, _option, value: value and options.number(value),
        metavar="SHARE",
        help="How far the other parser's own rating counts, from 0 to 1.  [default: 0.3]",
    ),
    click.option("--add-own", is_flag=True, help="Add the model's own candidates to the lists."),
)


def check_list_options(given: dict[str, Any], model: Any, reranks: bool = True) -> None:
    """Refuse `list_options` where there is no list, or no parser of ours to rescore it."""
    for name in filter(options.is_given, ("list_weight", "add_own")):
        if not (given["kbest"] and reranks and model and model.parser):
            flag = f"--{name.replace('_', '-')}"
            raise click.UsageError(
                f"{flag} is for reranking --kbest lists by a model with a parser."
            )


@click.command()
@click.argument("lists", nargs=-1, required=True)
@options.model
@options.together(options.encoder_place, options.precision)
@click.option(
    "--treebank",
    is_flag=True,
    help="Read LISTS as a treebank.  [default: for a folder, or a name such as .mrg or .psd]",
)
@options.together(options.kbest_format, options.kbest_scores, options.encoding)
@list_options
@click.option(
    "--tune", metavar="GOLD", help="Print the F1 against these trees for each --list-weight."
)
@options.decoder
@click.option(
    "--format",
    "format_name",
    type=click.Choice([*WRITE_FORMATS, "tsv", "csv"]),
    help="[default: by the name of the output, or jsonl]",
)
@options.together(options.k, options.pruning, options.jobs, options.output)
def rescore(
    lists: tuple[str, ...], tune: str | None, format_name: str | None, output: str, **given: Any
) -> None:
    """Write another parser's LISTS in the model's order, with every score and probability.

    Several parsers' files are pooled. In a treebank, each tree is scored, and its margin to the
    model's own best tree shows how likely it is to be wrongly annotated.
    """
    if given["decoder_name"] and not tune:
        raise click.UsageError("--decoder goes with --tune; to choose trees, use decode --kbest.")
    from kbest.base.textio import write_text
    from kbest.lists.external import ExternalLists
    from rerank.decoding import rescored_lists
    from rerank.decoding.predictor import Predictor
    from rerank.model.precompiling import ready_model

    model = ready_model(given["model_path"], given["encoder"], given["device"], given["precision"])
    check_list_options({"kbest": lists}, model)
    if model.for_dependencies:
        raise click.UsageError("The model reranks dependency lists: use decode --kbest LISTS.")
    settings = {name: given[name] for name in ("k", "pruning", "list_weight", "add_own")}
    predictor = Predictor(model, decoder=given["decoder_name"], **settings)
    if given["treebank"] or tune or given["add_own"]:
        predictor.parser()
    if given["treebank"] or (len(lists) == 1 and _is_treebank(lists[0], given["kbest_format"])):
        items = rescored_lists.treebank_items(lists, given["encoding"], model)
    else:
        reading = given["kbest_format"], given["kbest_scores"], given["encoding"]
        items = rescored_lists.list_items(ExternalLists(lists, *reading))
    with write_text(output) as stream:
        if tune:
            scores = rescored_lists.f1_by_weight(predictor, items, tune, given["jobs"])
            rows = (f"{weight:6.1f}  {f1:.2f}\n" for weight, f1 in scores.items())
            stream.writelines(["Weight  F1\n", *rows])
            stream.write(f"Best: --list-weight {max(scores, key=scores.__getitem__)}\n")
        else:
            by_name = suffixes.suffix(output)[1:]
            format_name = format_name or (
                by_name if by_name in ("tsv", "csv", "bllip") else "jsonl"
            )
            records = rescored_lists.rescored_records(predictor, items, format_name, given["jobs"])
            stream.writelines(records)


def _is_treebank(path: str, kbest_format: str | None) -> bool:
    looks_so = os.path.isdir(path) or not _TREEBANK_SUFFIXES.isdisjoint(Path(path).suffixes)
    return looks_so and kbest_format is None
