"""The command line. Commands import numba and the like only when they run."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from typing import Any

import click

from kbest.base.errors import InputError, OptionError
from kbest.base.progress import between_bars, show_progress
from rerank import __version__
from rerank.cli.ablate import ablate
from rerank.cli.annotate import annotate
from rerank.cli.contents import describe, write_contents
from rerank.cli.convert import convert
from rerank.cli.count import count
from rerank.cli.crossval import crossval
from rerank.cli.decode import decode, list_candidates, parse
from rerank.cli.download import download
from rerank.cli.draw import draw
from rerank.cli.evaluate import evaluate
from rerank.cli.explain import explain
from rerank.cli.fragments import fragments
from rerank.cli.grammar import grammar
from rerank.cli.guard import guard
from rerank.cli.info import info
from rerank.cli.lint import lint
from rerank.cli.models import models
from rerank.cli.plugins import with_plugins
from rerank.cli.refine import refine
from rerank.cli.rescore import rescore
from rerank.cli.search import search
from rerank.cli.train import train


class _Commands(click.Group):
    """The group of commands, which turns expected exceptions into messages without a traceback."""

    def main(self, *args: Any, **settings: Any) -> Any:
        stdout = sys.stdout
        if isinstance(stdout, io.TextIOWrapper) and stdout.errors in ("strict", "surrogateescape"):
            stdout.reconfigure(errors="backslashreplace")  # A code page may lack a letter.
        # On Windows click would expand $$ and * in patterns too. `guard` expands file names only.
        settings["windows_expand_args"] = False
        return super().main(*args, **settings)

    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        super().add_command(guard(with_plugins(describe(cmd))), name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_contents(formatter)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except OptionError as error:
            raise click.UsageError(str(error)) from None
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(128 + signal.SIGINT)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of a pipe has gone.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from None
        except MemoryError:
            raise click.ClickException("out of memory; try fewer --jobs") from None


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        with between_bars():
            click.echo(prefix + record.getMessage(), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Parse sentences into phrases, work with the trees, and train parsers and rerankers."""
    # Our workers already fill the cores, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and treebanks make many lasting objects, which the collector would search in vain.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    show_progress()
    for package in ("kbest", "features", "rerank"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        if not logger.handlers:
            logger.addHandler(_StderrHandler())


_PARSING = parse, decode, list_candidates, rescore, explain, models, download
_TREES = search, count, draw, convert, annotate, lint
_TRAINING = train, evaluate, info, crossval, ablate
for _command in (*_PARSING, *_TREES, *_TRAINING, grammar, fragments, refine):
    main.add_command(_command)
