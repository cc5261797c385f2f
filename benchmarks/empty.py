"""The F1 of restored empty elements, on gold trees and on a model's parses, and what they cost."""

import sys
import tempfile
import time
from pathlib import Path

import click

import rerank
from features.empty.restorer import EmptyElementRestorer
from kbest.base.archive import save_archive
from kbest.formats.treebank import read_entries
from kbest.trees.cleaning import clean
from kbest.trees.schemes.profile import detect_profile
from kbest.trees.tree import with_root
from rerank.evaluation.breakdowns import total
from rerank.evaluation.empty import by_kind
from rerank.training.train import with_restorer

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from english_trees import in_plain_penn_style

CHUNK = 32  # As in decoding.


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def report(name, restorer, trees, gold):
    """Print the scores of the restored trees, and return the CPU time that restoring took."""
    restorer.restore_many(trees[:CHUNK])  # Loads the kernels.
    chunks = (trees[at : at + CHUNK] for at in range(0, len(trees), CHUNK))
    restored, seconds = timed(list, (t for chunk in chunks for t in restorer.restore_many(chunk)))
    elements, linked = (total(by_kind(gold, restored, strict)) for strict in (False, True))
    click.echo(
        f"{name}: F1 {elements.f1:.2f} on {elements.gold} elements, "
        f"{linked.f1:.2f} with antecedents"
    )
    return seconds


@click.command()
@click.argument("train", type=Path)
@click.argument("dev", type=Path)
@click.option("-m", "--model", help="Also score its parses, with a restorer learned from TRAIN.")
@click.option("--skip", type=(int, int), metavar="FIRST LAST", help="Leave out these trees of DEV.")
@click.option("--plain", is_flag=True, help="Restyle the trees as for the bundled English models.")
def main(train, dev, model, skip, plain):
    """Learn a restorer from the treebank TRAIN, and score it on DEV."""
    trees, gold = ([with_root(e.tree) for e in read_entries(path)] for path in (train, dev))
    if skip:
        del gold[skip[0] - 1 : skip[1]]
    if plain:
        trees, gold = (list(map(in_plain_penn_style, part)) for part in (trees, gold))
    gold = [tree for tree in gold if clean(tree).children]
    cleaned, pipeline = list(map(clean, gold)), model and rerank.load(model)
    if pipeline:
        restorer, seconds = timed(lambda: with_restorer(pipeline.model, trees).restorer)
    else:
        profile = detect_profile(map(clean, trees))
        restorer, seconds = timed(EmptyElementRestorer.train, trees, profile)
    with tempfile.TemporaryDirectory() as folder:
        save_archive(file := Path(folder, "restorer"), restorer.to_state())
        size = file.stat().st_size
    click.echo(f"training: {seconds:.0f} CPU seconds, {size / 1e6:.2f} MB")
    if pipeline:  # First, while the restorer's caches are cold.
        pipeline.parse(cleaned[0].words())  # Loads the kernels.
        parses, parsing = timed(list, pipeline.parse_many(tree.words() for tree in cleaned))
        restoring = report("parses", restorer, [parse.tree for parse in parses], gold)
        click.echo(f"restoring adds {restoring / parsing:.1%} to decoding")
    report("gold trees", restorer, cleaned, gold)


if __name__ == "__main__":
    main()
