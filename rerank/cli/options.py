"""Options that several commands share."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import click
from click.core import ParameterSource

from kbest.lists.names import READ_FORMATS
from kbest.text import LINE_MODES
from kbest.text.encoder.settings import PRECISIONS
from rerank.reranker.decoders import DECODERS

Command = Callable[..., Any]
# The type of a parameter that names a file to write, which `rerank.cli.guard` looks for.
OUTPUT = click.types.StringParamType()
# The parameters that apply to phrase structures only, and not to dependency lists.
FOR_PHRASES = (
    "text",
    "tokenized",
    "tagged",
    "lines",
    "kbest_format",
    "kbest_scores",
    "decoder_name",
    "no_functions",
    "empty",
    "pruning",
    "translation",
)

model = click.option(
    "-m",
    "--model",
    "model_path",
    metavar="MODEL",
    help="A file from rerank train, or a name from rerank models.  [default: english]",
)
encoding = click.option(
    "--encoding", metavar="NAME", help="Encoding of the input files.  [default: detected]"
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    help="Cores to use, as processes or threads.  [default: all]",
)
output = click.option(
    "-o", "--output", default="-", metavar="FILE", help="Write here, not to standard output."
)
decoder = click.option(
    "--decoder",
    "decoder_name",
    type=click.Choice(DECODERS),
    help="How the reranked list becomes one tree.  [default: the model's]",
)
kbest = click.option(
    "--kbest",
    metavar="LISTS",
    multiple=True,
    help="Choose from another parser's lists. Repeat it to pool several parsers.",
)
kbest_format = click.option(
    "--kbest-format", type=click.Choice(READ_FORMATS), help="[default: detected]"
)
kbest_scores = click.option(
    "--kbest-scores",
    metavar="NAME,...",
    callback=lambda _context, _option, names: names and tuple(names.split(",")),
    help="Names for the score columns of Berkeley lists.",
)
k = click.option(
    "-k", type=click.IntRange(1, 10_000), help="Candidates per sentence.  [default: the model's]"
)
tokenized = click.option(
    "--tokenized", is_flag=True, help="One sentence a line, with spaces between its tokens."
)
tagged = click.option("--tagged", is_flag=True, help="Like --tokenized, with tokens as word/TAG.")
bracketed = click.option(
    "--bracketed",
    is_flag=True,
    help="Like --tokenized, with required phrases: [NP the old man ] saw [ her duck ].",
)
keep = click.option(
    "--keep",
    type=click.Choice(["words", "tags", "brackets"]),
    help="The input is a treebank or CoNLL-U. Reparse it, and keep this much of each tree.",
)
lines = click.option(
    "--lines",
    type=click.Choice(LINE_MODES),
    help="wrapped: only an empty line must end a sentence. sentences: each line is one.  "
    "[default: a line holds one or more]",
)
pruning = click.option(
    "--pruning",
    type=click.FloatRange(0, 1e6),
    default=1.0,
    metavar="FACTOR",
    callback=lambda _context, _option, factor: number(factor),
    help="Scales the pruning thresholds: more is faster, and 0 is exhaustive.",
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Parse on this Dask cluster, which you must trust."
)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one decorator."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def named(flag: str, metavar: str, help: str, **more: Any) -> Callable[[Command], Command]:
    """An option whose value names a file or the like, and so cannot be empty."""

    def check(_context: click.Context, _option: click.Parameter, value: object) -> object:
        if value == "":
            raise click.UsageError(f"{flag} needs a name.")
        return value

    return click.option(flag, metavar=metavar, help=help, callback=check, **more)


translations = together(
    named("--translation", "FILE", "A tree or a line of text for each sentence."),
    named(
        "--alignment",
        "FILE",
        "Pharaoh i-j links or TreeAligner XML.  [default: align automatically]",
    ),
    named(
        "--translation-model",
        "MODEL",
        "Parses translations that are text.  [default: the bundled English one]",
    ),
)
device = named("--device", "NAME", "Where torch runs the encoder, such as cuda.  [default: cpu]")
encoder_place = together(
    named("--encoder", "FOLDER", "Where the model's encoder is now, if it has one."), device
)
precision = click.option(
    "--precision",
    type=click.Choice(PRECISIONS),
    help="The numbers that the encoder runs in; int8 is fastest.  [default: the model's]",
)
constraints = together(bracketed, keep)
inputs = together(
    kbest, kbest_format, kbest_scores, tokenized, tagged, lines, translations, encoding
)


def number(value: float) -> float:
    """The value itself, unless it is NaN, which click's ranges let through."""
    if math.isnan(value):
        raise click.BadParameter("is not a number")
    return value


def check_inputs(given: dict[str, Any]) -> None:
    """Refuse to take more than one of the text, lists and translations from standard input."""
    kbest = given.get("kbest", ())
    paths = [given["text"] or (None if kbest else "-"), *kbest]
    paths += map(given.get, ("translation", "alignment", "translation_model"))
    check_one_standard_input(*paths)


def check_one_standard_input(*paths: str | None) -> None:
    if paths.count("-") > 1:
        raise click.UsageError("Only one file can come from standard input.")


def is_given(name: str) -> bool:
    """Whether this parameter of the running command was set on the command line."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def refuse_for_dependencies(*names: str) -> None:
    """Refuse these parameters of the running command, which are for phrase structures."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = parameter.name or ""
        if name in names and is_given(name):
            shown = parameter.opts[-1] if isinstance(parameter, click.Option) else name.upper()
            raise click.UsageError(f"{shown} does not apply to dependency trees.")


def refuse_for_dependencies_all_but(*names: str) -> None:
    """Refuse every parameter except these and those for encoding, jobs and output."""
    given = click.get_current_context().params.keys()
    refuse_for_dependencies(*given - {*names, "encoding", "jobs", "output"})
