"""What gold tags, and a share of the gold brackets, add to a parser of a small treebank."""

import random
import time
from collections import Counter

import click

import rerank
from kbest.text.sentences import Sentence
from kbest.trees.constraints import Constraints, Span, phrases_of
from kbest.trees.labels import category
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.evaluation import parseval


def brackets(tree):
    return [Span(start, end, category(label)) for start, end, label in phrases_of(tree)]


def others_f1(gold, trees, given):
    """Labelled F1, punctuation included, with the given brackets left out on both sides."""
    matched = total = 0
    for *pair, spans in zip(gold, trees, given, strict=True):
        right, found = (Counter(brackets(tree)) - Counter(spans) for tree in pair)
        matched, total = matched + (right & found).total(), total + right.total() + found.total()
    return 200 * matched / total


@click.command()
@click.argument("dev", type=click.Path(exists=True))
@click.option("--train", type=click.Path(exists=True), help="A treebank to draw trees from.")
@click.option("--trees", "size", default=300, show_default=True, help="How many to train on.")
@click.option("-m", "--model", "model_path", help="Use this model, or with --train write it.")
@click.option("--share", default=0.25, show_default=True, help="Of the brackets, to give.")
@click.option("--every", default=1, help="Parse only every Nth sentence.")
def main(dev, train, size, model_path, share, every):
    """Parse DEV without constraints, with its tags, and with some of its brackets."""
    rng = random.Random(0)
    if train:
        sample = random.Random(0).sample(list(rerank.read_treebank(train)), size)
        pipeline = rerank.train(sample, jobs=1)
        if model_path:
            pipeline.save(model_path)
    else:
        pipeline = rerank.load(model_path)
    gold = [tree for tree in rerank.read_treebank(dev) if tree.children][::every]
    given = [[span for span in brackets(tree) if rng.random() < share] for tree in gold]
    runs = {
        "nothing": [Constraints() for _ in gold],
        "tags": [Constraints(tags=tree.tags()) for tree in gold],
        "brackets": list(map(Constraints, given)),
    }
    predictor = Predictor(pipeline.model, confidence=False)
    click.echo("Given        F1  Others' F1  Brackets kept  Tags right  Unparsed  CPU s")
    for name, constraints in runs.items():
        pairs = zip(gold, constraints, strict=True)
        items = [Item(Sentence(tuple(tree.words())), constraints=each) for tree, each in pairs]
        predictor.decode_many(items[:5])  # Loads the kernels.
        started = time.process_time()
        chunks = (items[first : first + 32] for first in range(0, len(items), 32))
        parses = [parse for chunk in chunks for parse in predictor.decode_many(chunk)]
        seconds, trees = time.process_time() - started, [parse.tree for parse in parses]
        f1 = parseval.evaluate(gold, trees, pipeline.model.metric).f1
        kept = sum(
            (Counter(spans) & Counter(brackets(tree))).total()
            for spans, tree in zip(given, trees, strict=True)
        )
        tags = [
            right == found
            for pair in zip(gold, trees, strict=True)
            for right, found in zip(*(tree.tags() for tree in pair), strict=True)
        ]
        click.echo(
            f"{name:9} {f1:5.1f} {others_f1(gold, trees, given):11.1f} "
            f"{kept / sum(map(len, given)):14.1%} {sum(tags) / len(tags):11.1%} "
            f"{sum(not parse.candidates.parsed for parse in parses):9} {seconds:6.1f}"
        )


if __name__ == "__main__":
    main()
