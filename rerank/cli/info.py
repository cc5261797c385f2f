"""``rerank info``: a description of a model."""

import json
import os

import click

from rerank.cli import options


@click.command()
@click.argument("model_path", metavar="[MODEL]", required=False)
@click.option("--json", "wants_json", is_flag=True, help="Write JSON instead of an outline.")
@options.output
def info(model_path: str | None, wants_json: bool, output: str) -> None:
    """Describe MODEL, or the bundled model: its parts, training and configuration."""
    from kbest.base.textio import write_text
    from kbest.drawing.text import visible
    from rerank.model.description import as_text, describe
    from rerank.model.file import load_model, model_file

    path = str(model_file(model_path))
    model = load_model(path)
    size = os.path.getsize(path) if os.path.isfile(path) else None  # A pipe has none.
    description = {"file": visible(path), "bytes": size, **describe(model)}
    with write_text(output) as stream:
        stream.write(json.dumps(description, indent=2) if wants_json else as_text(description))
        stream.write("\n")
