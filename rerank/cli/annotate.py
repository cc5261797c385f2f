"""``rerank annotate``."""

import logging
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click

from kbest.base.errors import InputError
from kbest.base.textio import is_ordinary_file
from rerank.cli import delivery, options, suffixes
from rerank.cli.guard import expanded

_log = logging.getLogger(__name__)
_FORMATS = ("brackets", "indented", "psd", "discbracket", "export", "export3", "tiger-xml")


@click.command()
@click.argument("text", metavar="[TEXT]...", nargs=-1)
@options.model
@options.encoder_place
@options.precision
@click.option("-o", "--output", metavar="TREEBANK", help="The treebank of accepted trees.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(_FORMATS),
    help="[default: by the name of the output, or brackets]",
)
@options.together(options.tokenized, options.tagged, options.bracketed, options.lines)
@options.encoding
@delivery.column
@click.option(
    "--keep",
    type=click.Choice(["words", "tags", "brackets"]),
    help="What to start from, if TEXT is a treebank.  [default: brackets]",
)
@click.option("--empty", is_flag=True, help="Have the model propose empty elements.")
@click.option(
    "--order",
    type=click.Choice(["text", "uncertain"]),
    help="Which sentence comes next.  [default: as last time, or text]",
)
@click.option(
    "--treebank",
    "treebanks",
    metavar="TREEBANK",
    multiple=True,
    help="Trees that you have already, for retraining and for completing labels.",
)
@click.option("--config", metavar="PRESET|FILE", help="For retraining.  [default: default]")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def annotate(text: tuple[str, ...], port: int, no_browser: bool, **given: Any) -> None:
    """Correct the trees of TEXT in the browser, with the parser's help.

    TEXT is files or folders of text, or a treebank. The same command goes on where it stopped.
    Without TEXT and --output, the page takes typed sentences and saves nothing.
    """
    if (text or given["output"]) and not is_ordinary_file(given["output"] or "-"):
        raise click.UsageError("Name a file for the accepted trees, with -o.")
    reading = {name: given.pop(name) for name in ("tokenized", "tagged", "bracketed", "lines")}
    with closing(_session(expanded(text), reading, **given)) as session:
        import webbrowser

        from rerank.annotation.server import open_server

        server, address = open_server(session, port, **reading)
        click.echo(address)
        _log.info("The page is at that address. Ctrl+C here ends the session.")
        if not no_browser:
            with suppress(webbrowser.Error):
                webbrowser.open(address)
        server.serve_forever()
        session.lock.acquire()  # An action that has begun gets to its end.


def _session(
    paths: tuple[str, ...],
    reading: dict[str, Any],
    model_path: str | None,
    encoder: str | None,
    device: str | None,
    precision: str | None,
    output: str | None,
    format_name: str | None,
    empty: bool,
    order: str | None,
    treebanks: tuple[str, ...],
    config: str | None,
    **given: Any,
) -> Any:
    from kbest.formats.treebank import read_entries
    from kbest.formats.writers import WRITERS
    from rerank.annotation.assistant import Assistant
    from rerank.annotation.journal import Journal
    from rerank.annotation.retraining import Retraining
    from rerank.annotation.session import Session
    from rerank.annotation.sources import read_sources
    from rerank.annotation.treebank import TreebankFile, session_folder
    from rerank.annotation.vocabulary import Vocabulary
    from rerank.model.config import load_config
    from rerank.model.precompiling import ready_model

    writer = WRITERS[suffixes.chosen_format(format_name, output or "", _FORMATS, "brackets")]
    if config:
        load_config(config)  # A mistake in it should show now, and not after a day's work.
    model = ready_model(model_path, encoder, device, precision)
    assistant = Assistant(model, empty)
    sources = read_sources(paths, model, writer.takes_graphs, **given, **reading) if paths else []
    if paths and not sources:
        raise InputError("holds no sentences", ", ".join(paths))
    trees = [entry.tree for entry in read_entries(treebanks, given["encoding"])]
    vocabulary = Vocabulary(model, trees + [source.tree for source in sources if source.tree])
    if not output:
        return Session(sources, assistant, vocabulary, Journal(None))
    folder = session_folder(Path(output))
    journal = Journal(folder / "journal.sqlite")
    if order:
        journal.save(order=order)
    retraining = Retraining(folder, model, model_path, treebanks, config)
    if journal.setting("retrained_from") == f"model {retraining.name}" and retraining.path.exists():
        _log.info("Going on with %s", retraining.path)
        assistant = assistant.with_model(retraining.load())
    treebank = TreebankFile(Path(output), writer, journal)
    return Session(sources, assistant, vocabulary, journal, treebank, retraining)
