"""``rerank decode`` and ``rerank kbest``."""

from typing import Any

import click

from kbest.lists.names import WRITE_FORMATS
from rerank.cli import delivery, options
from rerank.decoding.output import FORMATS


@click.command()
@click.argument("text", required=False)
@options.model
@options.encoder_place
@options.inputs
@click.option("--no-rerank", is_flag=True, help="Give the first stage's best tree.")
@options.decoder
@click.option("--no-functions", is_flag=True, help="Give categories only.")
@click.option(
    "--format", "layout", type=click.Choice(list(FORMATS)), default="brackets", show_default=True
)
@options.k
@options.pruning
@delivery.parameters
def decode(
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    no_rerank: bool,
    decoder_name: str | None,
    no_functions: bool,
    layout: str,
    k: int | None,
    pruning: float,
    **given: Any,
) -> None:
    """Write the best tree for each sentence of TEXT, or of standard input.

    With --kbest, TEXT is optional and tokenised: it is checked against the lists, and fills in for
    failed parses.
    """
    if no_rerank and given["translation"]:
        raise click.UsageError("Translations are for the reranker; leave out --no-rerank.")
    with delivery.opened(given, model_path) as way:
        from rerank.decoding.decoder import Decoder
        from rerank.decoding.inputs import Inputs
        from rerank.decoding.running import write_parses
        from rerank.model.precompiling import ready_model

        inputs = Inputs(**given)
        needs_model = model_path is not None or not (inputs.kbest and no_rerank)
        model = ready_model(model_path, encoder, device) if needs_model else None
        if inputs.kbest and inputs.are_dependencies(model):
            options.refuse_for_dependencies(*options.FOR_PHRASES, "layout" * (layout != "conllu"))
        elif layout in ("conllu", "tesniere") and model is None:
            raise click.UsageError(
                f"--format {layout} needs a model's head rules; name one with -m."
            )
        decoder = Decoder(model, not no_rerank, k, pruning, decoder_name, not no_functions)
        write_parses(inputs, decoder, layout, way)


@click.command("kbest")
@click.argument("text", default="-")
@options.model
@options.encoder_place
@options.k
@options.tokenized
@options.tagged
@options.lines
@click.option(
    "--format", "layout", type=click.Choice(WRITE_FORMATS), default="jsonl", show_default=True
)
@options.pruning
@options.encoding
@delivery.parameters
def list_candidates(
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    k: int | None,
    layout: str,
    pruning: float,
    **given: Any,
) -> None:
    """Write the first stage's k best trees for each sentence of TEXT, or of standard input."""
    with delivery.opened(given, model_path) as way:
        from rerank.decoding.decoder import Decoder
        from rerank.decoding.inputs import Inputs
        from rerank.decoding.running import write_candidates
        from rerank.model.precompiling import ready_model

        decoder = Decoder(ready_model(model_path, encoder, device), k=k, pruning=pruning)
        write_candidates(Inputs(**given), decoder, layout, way)
