"""Speed and accuracy beside the Berkeley parser and an earlier release, by CPU time on one core."""

import tempfile
from pathlib import Path

import click
from processes import measure, rerank

from kbest.formats.treebank import read_treebank
from rerank.evaluation.files import evaluate_files
from rerank.evaluation.parseval import preset

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
COLUMNS = "System", "F1", "Words/s", "Times Berkeley", "Times the release", "Peak MB", "Start, s"


@click.command()
@click.argument("text", type=FILE)
@click.argument("gold", type=FILE)
@click.argument("models", nargs=-1)
@click.option("--berkeley", type=(FILE, FILE), metavar="JAR GRAMMAR", help="The peer to time.")
@click.option("--release", type=Path, help="A checkout of a release, for the models that it opens.")
@click.option("--kbest", type=FILE, help="Lists for the models whose names start with 'lists'.")
@click.option("--preset", "preset_name", default="collins", show_default=True)
@click.option("--precision", help="Run the models' encoders in this, except in the release.")
@click.option(
    "--sample",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Time Berkeley and the release on each Nth sentence, and scale up all but their start.",
)
def main(text, gold, models, berkeley, release, kbest, preset_name, precision, sample):
    """Decode tokenised TEXT with each of MODELS, in a whole process each.

    The start is the time for one sentence, after a first run has filled the caches.
    """
    words = sum(len(tree.words()) for tree in read_treebank(gold))
    lines = text.read_bytes().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as folder:
        output, first, some = (Path(folder, name) for name in ("output", "first", "some"))
        first.write_bytes(lines[0])
        peer = None

        def report(name, command, every=1, earlier=None):
            """Print a system's row, and return its seconds for the whole text."""
            reads_lists = "--kbest" in command
            every = 1 if reads_lists else every
            start = min(measure(command, first, output).cpu for _ in range(2))
            some.write_bytes(b"".join(lines[::every]))
            cost = measure(command, some, output)
            share = len(some.read_bytes().split()) / len(text.read_bytes().split())
            seconds = start + (cost.cpu - start) / share
            score = evaluate_files(gold, output, preset(preset_name)).f1 if every == 1 else None
            cells = (
                name,
                f"{score:.2f}" if score else "",
                f"{words / seconds:.0f}",
                *(f"{other / seconds:.2f}" if other else "" for other in (peer, earlier)),
                f"{cost.megabytes:.0f}",
                "" if reads_lists else f"{start:.1f}",
            )
            click.echo(f"| {' | '.join(cells)} |")
            return seconds

        click.echo(f"| {' | '.join(COLUMNS)} |")
        if berkeley:
            jar, grammar = map(str, berkeley)
            peer = report("Berkeley", ["java", "-jar", jar, "-gr", grammar], sample)
        for model in models:
            name, earlier = Path(model).stem, None
            source = ("--kbest", kbest) if name.startswith("lists") else ("--tokenized",)
            arguments = "decode", "-m", model, *source
            if release and measure(rerank("info", model, at=release), text, output, status=None):
                earlier = report(f"{name}, by the release", rerank(*arguments, at=release), sample)
            chosen = ("--precision", precision) if precision else ()
            report(name, rerank(*arguments, *chosen), earlier=earlier)


if __name__ == "__main__":
    main()
