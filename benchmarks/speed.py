"""Speed and accuracy beside the Berkeley parser, by CPU time on one core."""

import tempfile
from pathlib import Path

import click
from processes import measure, rerank

from kbest.formats.treebank import read_treebank
from kbest.lists import read_lists
from rerank.evaluation.files import evaluate_files
from rerank.evaluation.parseval import preset
from rerank.training.corpus import Corpus
from rerank.training.train import first_stage_summary

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("text", type=FILE)
@click.argument("gold", type=FILE)
@click.argument("models", type=FILE, nargs=-1)
@click.option("--berkeley", type=(FILE, FILE), metavar="JAR GRAMMAR", help="The peer to time.")
@click.option("--preset", "preset_name", default="collins", show_default=True)
@click.option("--pruning", multiple=True, type=float, help="Also run the first model with this.")
def main(text, gold, models, berkeley, preset_name, pruning):
    """Parse tokenised TEXT with each of MODELS, as k-best lists and end to end."""
    settings, trees = preset(preset_name), read_treebank(gold)
    words = sum(len(tree.words()) for tree in trees)
    with tempfile.TemporaryDirectory() as folder:
        output, sentence = Path(folder, "output"), Path(folder, "sentence")
        sentence.write_text(" ".join(trees[0].words()))
        peer = None

        def report(name, cost, score, oracle=None):
            ratio = f"{peer.cpu / cost.cpu:.1f}" if peer else ""
            cells = (
                name,
                f"{score:.2f}",
                f"{oracle:.2f}" if oracle else "",
                f"{words / cost.cpu:.0f}",
            )
            click.echo(f"| {' | '.join(cells)} | {ratio} | {cost.megabytes:.0f} |")

        def run(command):
            measure(command, sentence, output)  # Compiling is a one-off cost.
            return measure(command, text, output)

        def first_stage(model, factor):
            cost = run(rerank("kbest", "-m", model, "--tokenized", "--pruning", factor))
            found = first_stage_summary(Corpus(trees, read_lists(output)), settings)
            report(
                f"{model.stem}, k-best, pruning {factor:g}", cost, found.first_stage, found.oracle
            )

        click.echo("| System | F1 | Oracle | Words/s | Times Berkeley | Peak MB |")
        if berkeley:
            jar, grammar = map(str, berkeley)
            peer = measure(["java", "-jar", jar, "-gr", grammar], text, output)
            report("Berkeley, 1-best", peer, evaluate_files(gold, output, settings).f1)
        for model in models:
            first_stage(model, 1)
            cost = run(rerank("decode", "-m", model, "--tokenized"))
            report(f"{model.stem}, end to end", cost, evaluate_files(gold, output, settings).f1)
        for factor in pruning:
            first_stage(models[0], factor)


if __name__ == "__main__":
    main()
