"""Speed and accuracy beside the Berkeley parser and an earlier release, by CPU time on one core."""

import tempfile
from pathlib import Path

import click
from processes import measure, rerank

from kbest.formats.treebank import read_treebank
from rerank.evaluation.files import evaluate_files
from rerank.evaluation.parseval import preset

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("text", type=FILE)
@click.argument("gold", type=FILE)
@click.argument("models", nargs=-1)
@click.option("--berkeley", type=(FILE, FILE), metavar="JAR GRAMMAR", help="The peer to time.")
@click.option("--release", type=Path, help="A checkout of a release, for the models that it opens.")
@click.option("--kbest", type=FILE, help="Lists for the models whose names start with 'lists'.")
@click.option("--preset", "preset_name", default="collins", show_default=True)
def main(text, gold, models, berkeley, release, kbest, preset_name):
    """Decode tokenised TEXT with each of MODELS, in a whole process each."""
    words = sum(len(tree.words()) for tree in read_treebank(gold))
    with tempfile.TemporaryDirectory() as folder:
        output, peer = Path(folder, "output"), None

        def report(name, cost, earlier=None):
            score = evaluate_files(gold, output, preset(preset_name)).f1
            ratios = (f"{other.cpu / cost.cpu:.2f}" if other else "" for other in (peer, earlier))
            cells = (
                name,
                f"{score:.2f}",
                f"{words / cost.cpu:.0f}",
                *ratios,
                f"{cost.megabytes:.0f}",
            )
            click.echo(f"| {' | '.join(cells)} |")

        def run(command):
            """The first run may compile, so a short one is done twice."""
            cost = measure(command, text, output)
            return cost if cost.cpu > 60 else min(cost, measure(command, text, output))

        click.echo("| System | F1 | Words/s | Times Berkeley | Times the release | Peak MB |")
        if berkeley:
            jar, grammar = map(str, berkeley)
            peer = measure(["java", "-jar", jar, "-gr", grammar], text, output)
            report("Berkeley", peer)
        for model in models:
            name, earlier = Path(model).stem, None
            source = ("--kbest", kbest) if name.startswith("lists") else ("--tokenized",)
            arguments = "decode", "-m", model, *source
            if release and measure(rerank("info", model, at=release), text, output, status=None):
                report(f"{name}, by the release", earlier := run(rerank(*arguments, at=release)))
            report(name, run(rerank(*arguments)), earlier)


if __name__ == "__main__":
    main()
