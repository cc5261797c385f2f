"""What a wider search could gain: oracles of longer lists and of the forest, and the real gain."""

from unittest.mock import patch

import click
import numpy as np

import rerank
from kbest.parsers.chart.lazy import best_derivations
from kbest.parsers.chart.subtrees import candidate_list
from kbest.parsers.grammar.rules import HEAD, LEXICAL, RULE
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import bracketing, label_reader, scored_words

COST = 0.48  # Of a bracket, against 1 for a match: half the F1 that is to be expected.


def forest_counts(model, gold):
    """The bracket counts of the forest's oracle tree.

    It is sought among the 20 best under a score that adds up over edges.
    """
    parser, wanted = model.parser, bracketing(gold, model.metric)
    kept, table = scored_words(wanted, model.metric), parser.table
    brackets, position = set(wanted.keep_words(kept).brackets), np.cumsum([0, *kept]).tolist()
    names = list(map(label_reader(model.metric), table.labels))

    def gain(rule, start, end):
        labels = table.wraps[table.wrap_offsets[rule] : table.wrap_offsets[rule + 1]].tolist()
        span = position[start], position[end]
        counted = [] if table.kind[rule] == LEXICAL or span[0] == span[1] else labels
        return sum(((names[at], *span) in brackets) - COST for at in counted if names[at])

    def best(task, _reading, search):
        spans, _, edges = search.forest
        scores = np.array(list(map(gain, edges[:, RULE], *spans[edges[:, HEAD]].T)), float)
        return candidate_list(task.words, table, best_derivations(search.forest, scores, 20), {})

    with patch.object(parser, "_best", best):
        return best_counts(model, gold, parser.parse(gold.words()))


def best_counts(model, gold, candidates):
    counts = candidate_counts(gold, candidates, model.metric)
    return counts[f1(counts).argmax()]


@click.command()
@click.argument("model")
@click.argument("treebank")
@click.option("-k", "lengths", multiple=True, type=int, default=(10, 50, 200, 1000))
def main(model, treebank, lengths):
    gold = rerank.read_treebank(treebank)
    for k in lengths:
        pipeline, oracle, trees = rerank.load(model, k=k), 0, []
        for tree, parse in zip(gold, pipeline.parse_many(t.words() for t in gold), strict=True):
            oracle += best_counts(pipeline.model, tree, parse.candidates)
            trees.append(parse.tree)
        score = rerank.evaluate(gold, trees, pipeline.model.metric.name).f1
        click.echo(f"{k}-best: oracle {f1(oracle):.2f}, reranked {score:.2f}")
    click.echo(f"Forest: oracle {f1(sum(forest_counts(pipeline.model, t) for t in gold)):.2f}")


if __name__ == "__main__":
    main()
