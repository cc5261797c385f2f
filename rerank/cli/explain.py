"""``rerank explain``: why a sentence gets its tree."""

import json
import logging
import os
from typing import Any

import click

from kbest.base.errors import InputError
from rerank.cli import literals, options
from rerank.cli.rescore import check_list_options, list_options

_log = logging.getLogger(__name__)
_RULE = "=" * 80


@click.command()
@click.argument("text", metavar="[SENTENCE|FILE]", required=False)
@options.model
@options.encoder_place
@options.precision
@options.inputs
@options.constraints
@list_options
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
@options.k
@options.pruning
@options.output
def explain(
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    precision: str | None,
    number: int | None,
    decoder_name: str | None,
    features: int,
    wants_json: bool,
    k: int | None,
    pruning: float,
    output: str,
    list_weight: float | None,
    add_own: bool,
    **given: Any,
) -> None:
    """Show why a SENTENCE gets its tree, or each sentence of a FILE or of standard input.

    It says in plain words how the chosen tree differs from its rival, draws the trees, and lists
    the features that decided. Input is read as by decode.
    """
    options.check_inputs(given)
    if _is_sentence(given["text"]):
        given |= {"text": None, "typed": given["text"]}

    from kbest.base.textio import write_text
    from rerank.decoding.explaining.explainer import explain_inputs
    from rerank.decoding.inputs import Inputs
    from rerank.decoding.predictor import Predictor
    from rerank.model.precompiling import ready_model

    inputs, count = Inputs(**given), 0
    model = ready_model(model_path, encoder, device, precision)
    if inputs.kbest and inputs.are_dependencies(model):
        options.refuse_for_dependencies(*options.FOR_PHRASES)
    check_list_options(given, model)
    predictor = Predictor(
        model, k=k, pruning=pruning, decoder=decoder_name, list_weight=list_weight, add_own=add_own
    )
    with write_text(output) as stream:
        for count, explanation in enumerate(explain_inputs(inputs, predictor, number), 1):
            if wants_json:
                stream.write(json.dumps(explanation.as_json(), ensure_ascii=False) + "\n")
            else:
                separator = f"\n{_RULE}\n\n" if count > 1 else ""
                stream.write(f"{separator}{explanation.as_text(features)}\n")
    if not count:
        _log.warning("There are no sentences to explain")


def _is_sentence(text: str | None) -> bool:
    """Whether the argument is a sentence, and not the name of a file."""
    if text is None or text == "-" or os.path.exists(text):
        return False
    if not literals.is_sentence(literals.checked(text)):
        cause = "there is no such file; to explain a sentence of one word, pipe it in"
        raise InputError(cause, text or None)
    return True
