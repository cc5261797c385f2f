"""The F1 of reranking other parsers' lists with no training, and its time beside parsing."""

import time
from dataclasses import replace
from itertools import islice

import click

import rerank
from kbest.lists import read_lists
from kbest.text.sentences import Sentence
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.file import load_model

CHUNK = 64
COLUMNS = {
    "best": {"decoder": "best"},
    "fusion": {"decoder": "fusion"},
    "fusion with --add-own": {"decoder": "fusion", "add_own": True},
}


def timed(work, *arguments):
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def chosen_trees(predictor, items):
    """For each column, the trees. The sentences are parsed and scored once for all of them."""
    items = predictor.encode(items)
    lists = predictor.parse(items)
    rankings = predictor.rank_joint(items, lists)
    for column, options in COLUMNS.items():
        variant = replace(predictor, **options)
        rated = list(map(variant.with_their_rating, rankings, lists))
        parses = variant.finish(items, rated, list(map(variant.choose, rated)))
        yield column, [parse.tree for parse in parses]


@click.command()
@click.argument("model")
@click.argument("gold")
@click.argument("lists", nargs=-1)
@click.option("--time", "timed_chunks", default=0, help="Time so many chunks of 64 sentences.")
def main(model, gold, lists, timed_chunks):
    """Score MODEL's choices from each file of LISTS against GOLD."""
    predictor = Predictor(load_model(model), confidence=False)
    trees = rerank.read_treebank(gold)
    for path in lists:
        pairs = zip(trees, read_lists(path), strict=True)
        items = (Item(Sentence(tuple(tree.words())), candidates) for tree, candidates in pairs)
        results, times = {column: [] for column in COLUMNS}, []
        while chunk := list(islice(items, CHUNK)):
            for column, chosen in chosen_trees(predictor, chunk):
                results[column] += chosen
            if len(times) < timed_chunks:
                sentences = [Item(item.sentence) for item in chunk]
                times.append([timed(predictor.decode_many, each)[1] for each in (chunk, sentences)])
        scores = (f"{name} {rerank.evaluate(trees, results[name]).f1:.2f}" for name in COLUMNS)
        click.echo(f"{path}: {', '.join(scores)}")
        if times[1:]:  # The first chunk loads kernels.
            reranking, parsing = map(sum, zip(*times[1:], strict=True))
            click.echo(f"  {reranking / parsing:.2f} times as long as parsing")


if __name__ == "__main__":
    main()
