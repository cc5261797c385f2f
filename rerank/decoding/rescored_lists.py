"""Whole reranked lists for ``rerank rescore``, and the tuning of the other parser's weight."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from kbest.base.arrays import Int32s
from kbest.base.errors import InputError
from kbest.base.textio import FilePath, source_name
from kbest.base.work.forking import forked_map
from kbest.formats.treebank import read_entries
from kbest.lists.external import ExternalLists
from kbest.lists.rendering import render_trees
from kbest.lists.spelling import describe_mismatch
from kbest.lists.writing import format_list
from kbest.text.sentences import Sentence
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.crossing.lifts import crossing_tree, without_crossing
from kbest.trees.tree import Tree
from rerank.decoding.documents import Document
from rerank.decoding.items import Item
from rerank.decoding.output import cell
from rerank.decoding.predictor import Predictor
from rerank.decoding.rescoring import MARGIN, MODEL_SCORES
from rerank.evaluation.files import tree_builder
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.model.model import Model
from rerank.reranker.chain import Ranking
from rerank.reranker.decoders.dependencies import softmax

WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
TABLES = {"tsv": "\t", "csv": ","}
_COLUMNS = "sentence", "file", "line", "rank", "list_rank", "probability", "model_score", "margin"
_LOWEST_SCORE = -1e9  # Files have no infinity.


def list_items(files: ExternalLists) -> Iterator[Item]:
    for number, candidates in enumerate(files.read(None), 1):
        line = getattr(candidates, "line", None)
        yield _item(candidates, number, source_name(files.paths[0]), line)


def treebank_items(paths: Sequence[FilePath], encoding: str | None, model: Model) -> Iterator[Item]:
    """Each tree as a list of one, in the form that the model's own candidates have."""
    entries = read_entries(paths, encoding)
    if model.config.crossing:
        flatten = partial(without_crossing, profile=model.profile, split=model.config.split_phrases)
        entries = read_entries(paths, encoding, build=lambda tree: flatten(crossing_tree(tree)))
    for number, entry in enumerate(entries, 1):
        tree = clean(entry.tree)
        candidates = CandidateList.from_trees([tree] if tree.children else [])
        yield _item(candidates, number, entry.source, entry.line)


def _item(candidates: CandidateList, number: int, file: str, line: int | None) -> Item:
    sentence = Sentence(candidates.words, None, line)
    return Item(sentence, candidates, number=number, document=Document(file, 1, file, ""))


def rescored_records(
    predictor: Predictor, items: Iterator[Item], format_name: str, jobs: int | None
) -> Iterator[str]:
    """A table's heading, and then the text of each sentence's reranked list."""
    if format_name in TABLES:
        yield TABLES[format_name].join((*_COLUMNS, "tree")) + "\n"
    yield from forked_map(
        predictor.in_chunks(partial(_records, predictor, format_name)), items, jobs
    )


def _records(predictor: Predictor, format_name: str, items: Sequence[Item]) -> list[str]:
    lists = map(_reordered, predictor.rankings(items))
    return [
        _rows(candidates, item, TABLES[format_name])
        if format_name in TABLES
        else format_list(candidates, item.number, format_name)
        for item, candidates in zip(items, lists, strict=True)
    ]


def _reordered(ranking: Ranking) -> CandidateList:
    """The list from the best down. Its `SCORE` is now the final log probability."""
    candidates, scores = ranking.candidates, ranking.scores
    if not candidates.parsed:
        return candidates
    earlier = {
        name if name.startswith(MODEL_SCORES) else f"list.{name}": values
        for name, values in candidates.scores.items()
    }
    columns = {
        SCORE: np.maximum(scores - np.logaddexp.reduce(scores), _LOWEST_SCORE),
        "probability": softmax(scores),
        "list.rank": np.arange(1.0, len(scores) + 1),
        MARGIN: np.maximum(scores - scores.max(), _LOWEST_SCORE) if ranking.reranker else None,
    }
    columns = {name: values for name, values in (columns | earlier).items() if values is not None}
    return replace(candidates, scores=columns).select((-scores).argsort(kind="stable"))


def _rows(candidates: CandidateList, item: Item, delimiter: str) -> str:
    text, scores = io.StringIO(), candidates.scores
    table = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    place = item.number, cell(item.document and item.document.name), item.sentence.line
    first_stage = scores.get(MODEL_SCORES + "logprob", scores.get(MODEL_SCORES + SCORE))
    for rank, tree in enumerate(render_trees(candidates) if candidates.parsed else ()):
        columns = scores["probability"], first_stage, scores.get(MARGIN)
        figures = ["" if values is None else f"{values[rank]:.4f}" for values in columns]
        table.writerow((*place, rank + 1, int(scores["list.rank"][rank]), *figures, cell(tree)))
    return text.getvalue()


def f1_by_weight(
    predictor: Predictor, items: Iterator[Item], gold: FilePath, jobs: int | None
) -> dict[float, float]:
    """The F1 that the predictor's decoder gets on development lists, for each of the `WEIGHTS`."""
    model = predictor.model
    assert model is not None
    trees = (entry.tree for entry in read_entries(gold, build=tree_builder(model.config.crossing)))
    predictor = replace(predictor, confidence=False, list_weight=WEIGHTS[0])
    work = predictor.in_chunks(partial(_counts, predictor))
    totals = sum(forked_map(work, _with_gold(items, trees, gold), jobs))
    return dict(zip(WEIGHTS, f1(totals).tolist(), strict=True))


def _with_gold(
    items: Iterator[Item], trees: Iterator[Tree], source: FilePath
) -> Iterator[tuple[Item, Tree]]:
    count = 0
    for count, (item, tree) in enumerate(zip_longest(items, trees), 1):
        if item is None or tree is None:
            lacking = "list" if item is None else "tree"
            raise InputError(f"sentence {count} has no {lacking}; each needs one of both", source)
        words = clean(tree).words()
        sides = "its list", "its tree"
        if item.candidates and (mismatch := describe_mismatch(item.sentence.words, words, sides)):
            raise InputError(f"sentence {count}: {mismatch}", source)
        yield item._replace(sentence=Sentence(tuple(words))), tree
    if not count:
        raise InputError("holds no trees", source)


def _counts(predictor: Predictor, pairs: Sequence[Any]) -> list[Int32s]:
    """For each item and its gold tree, the bracket counts of the choice with each weight."""
    items, trees = predictor.encode([item for item, _ in pairs]), [tree for _, tree in pairs]
    lists = predictor.parse(items)
    metric, tables = predictor.model.metric, []  # type: ignore[union-attr]
    for gold, candidates, ranking in zip(
        trees, lists, predictor.rank_joint(items, lists), strict=True
    ):
        rows, words = [], tuple(clean(gold).words())
        for weight in WEIGHTS:
            weighted = replace(predictor, list_weight=weight)
            choice = weighted.choose(weighted.with_their_rating(ranking, candidates))
            chosen = CandidateList.from_trees([choice.tree] if choice else [])
            rows.append(candidate_counts(gold, replace(chosen, words=words), metric)[0])
        tables.append(np.array(rows))
    return tables
