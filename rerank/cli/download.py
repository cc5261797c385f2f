"""``rerank download``: fetching an encoder ahead of time."""

import os
from pathlib import Path

import click

from kbest.base.errors import InputError
from rerank.cli import options


@click.command()
@click.argument("model_path", metavar="[MODEL]", required=False)
@options.named("--encoder", "NAME", "Fetch this encoder from Hugging Face, to train with.")
@options.named("--to", "FOLDER", "Also copy it to this new folder, for another machine.")
@click.option("--again", is_flag=True, help="Replace the cached copy, which may be damaged.")
def download(model_path: str | None, encoder: str | None, to: str | None, again: bool) -> None:
    """Fetch the pretrained encoder of MODEL, check it, and print its folder.

    The model then needs no network. On a machine that has none, give the copy that --to makes as
    --encoder FOLDER.
    """
    if (model_path is None) == (encoder is None):
        raise click.UsageError("Give either a MODEL, such as english-large, or --encoder NAME.")
    if to is not None and os.path.lexists(Path(to)):
        raise InputError("exists already; --to needs the name of a new folder", to)
    from kbest.text.encoder.encoder import Encoder
    from kbest.text.encoder.files import copy_encoder, hub_folder
    from kbest.text.encoder.settings import EncoderSettings
    from rerank.model.file import load_model, model_file

    if encoder is None:
        wanted = load_model(model_file(model_path)).encoder
    else:
        wanted = Encoder(EncoderSettings(encoder))
    if wanted is None:
        click.echo("The model has no encoder, so it needs no download.", err=True)
        return
    if wanted.is_local:
        cause = f"its encoder came from a folder named {wanted.settings.name!r}; copy that folder"
        raise InputError(cause, model_path)
    if again:
        hub_folder(wanted.settings.name, wanted.settings.revision, or_newest=True, again=True)
    folder = wanted.backend().folder
    if to is not None:
        copy_encoder(folder, Path(to))
    click.echo(folder if to is None else to)
