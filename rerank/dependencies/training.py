"""From gold dependency trees, with or without training lists, to a model."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import chain, islice, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from features.analysis.matrix import ListFeatures
from kbest.base.errors import InputError
from kbest.base.work.parallel import fold_ranges, ordered_map
from kbest.text.conventions import Conventions
from kbest.trees.dependencies import DependencyList, DependencyTree
from kbest.trees.labels import ROOT
from kbest.trees.schemes.profile import GENERIC, Profile
from rerank.dependencies.extractor import DependencyExtractor
from rerank.dependencies.reranker import DependencyReranker
from rerank.dependencies.settings import DependencySettings
from rerank.evaluation.attachments import HEADS, LABELLED, Attachments, as_brackets, attachments
from rerank.learning.blocks import Block, pack
from rerank.learning.dataset import ListMatrix
from rerank.learning.gathering import Part, SummaryData
from rerank.learning.training import Summary, linear_ranker, select_features
from rerank.learning.weighing import Tuned, given_weights, tune
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.reranker.keys import frequent_keys
from rerank.reranker.scorers import LinearScorer
from rerank.reranker.settings import RerankerSettings

_log = logging.getLogger(__name__)
_LOG_EVERY = 2000
_NO_KEYS = np.zeros(0, np.uint64)

Lists = Iterable[DependencyList]
Development = tuple[Sequence[DependencyTree], Lists]
_Sentence = tuple[DependencyTree, DependencyList, DependencyExtractor]


def train_dependency_model(
    trees: Sequence[DependencyTree],
    config: Config,
    lists: Lists | None = None,
    dev: Development | None = None,
    jobs: int | None = None,
) -> Model:
    """Weigh the generative models or, given a list for each tree, learn a log-linear model.

    Lists must have passed through `align_lists`. ``dev`` only tunes and scores.
    """
    settings = config.dependencies or DependencySettings()
    _log.info("Counting in %d dependency trees", len(trees))
    if lists is None:
        reranker, summary = _weigh(trees, settings, dev, jobs)
    else:
        reranker, summary = _learn(trees, lists, settings, config.reranker, dev, jobs)
    figures: dict[str, object] = {"trees": len(trees), "words": sum(len(t.words) for t in trees)}
    if summary is not None:
        figures |= {"metric": "UAS", **asdict(summary)}
    weights = zip(
        reranker.extractor.dense_names, reranker.scorer.dense_weights.tolist(), strict=True
    )
    settled = replace(settings, k=reranker.k, weights=dict(weights) if lists is None else {})
    return Model(
        *(asdict(replace(config, dependencies=settled)), Profile(GENERIC), ROOT, None, None),
        *(figures, Conventions(), None),
        dependencies=reranker,
    )


class Examples(NamedTuple):
    """The features of the lists that leave a choice, and the counts of all the others."""

    blocks: list[Block]
    counts: list[Attachments]
    settled: list[Attachments]
    dense_count: int

    @classmethod
    def gather(
        cls, sentences: Iterable[_Sentence], dense_count: int, jobs: int | None
    ) -> "Examples":
        counts: list[Attachments] = []
        settled: list[Attachments] = []

        def describe(sentence: _Sentence) -> tuple[Attachments, ListFeatures | None]:
            gold, candidates, extractor = sentence
            candidates = candidates.head(extractor.settings.k)
            rows = attachments(gold, candidates.trees)
            return rows, extractor.extract(candidates) if (rows != rows[0]).any() else None

        def undecided() -> Iterator[ListFeatures]:
            for done, (rows, features) in enumerate(ordered_map(describe, sentences, jobs), 1):
                if done % _LOG_EVERY == 0:
                    _log.info("Features of %d lists", done)
                if features is None:
                    settled.append(rows[:1])
                else:
                    counts.append(rows)
                    yield features

        return cls(list(pack(undecided())), counts, settled, dense_count)

    def matrix(self, keys: NDArray[np.uint64] = _NO_KEYS, jobs: int | None = 1) -> ListMatrix:
        """Number the sparse features. This uses up the blocks."""
        return ListMatrix.consume(self.blocks, keys, self.dense_count, jobs)

    def part(self, lists: ListMatrix, *measures: int) -> Part:
        """The matrix with counts whose F1 is the mean of these measures."""
        counts, settled = (
            as_brackets(np.concatenate([np.zeros((0, 2, 4), np.int64), *tables]), *measures)
            for tables in (self.counts, self.settled)
        )
        return Part(len(self.counts) + len(self.settled), lists, counts, settled.sum(axis=0))


def _weigh(
    trees: Sequence[DependencyTree],
    settings: DependencySettings,
    dev: Development | None,
    jobs: int | None,
) -> tuple[DependencyReranker, Summary | None]:
    sample, lists = (None, iter(())) if dev is None else _first_parsed(dev[1])
    extractor = DependencyExtractor.fit(trees, settings, sample)
    names = extractor.dense_names
    tuned, summary = Tuned(given_weights(names, settings.weights), settings.k), None
    if dev is not None:
        examples = Examples.gather(_paired(dev[0], lists, extractor), len(names), jobs)
        part = examples.part(examples.matrix(), HEADS)
        if not len(part.lists):
            _log.warning("No development list has better and worse candidates: nothing is tuned")
        tuned = tune(part.lists, part.counts, tuned.weights, settings)
        summary = _summary("development", part, tuned.scores(part.lists))
    _log.info(
        "Weights, for %s: %s",
        f"k = {tuned.k}" if tuned.k else "whole lists",
        ", ".join(
            f"{name} {weight:.3g}" for name, weight in zip(names, tuned.weights, strict=True)
        ),
    )
    scorer = LinearScorer(_NO_KEYS, np.zeros(0, np.float32), tuned.weights)
    return DependencyReranker(extractor, scorer, tuned.k), summary


def _learn(
    trees: Sequence[DependencyTree],
    lists: Lists,
    settings: DependencySettings,
    learning: RerankerSettings,
    dev: Development | None,
    jobs: int | None,
) -> tuple[DependencyReranker, Summary]:
    if learning.learner != "loglinear":
        _log.warning("Dependency lists have only the loglinear learner, which is used")
    sample, lists = _first_parsed(lists)
    extractor = DependencyExtractor.fit(trees, settings, sample, sparse=True)
    width = len(extractor.dense_names)
    sentences = _jackknifed(trees, extractor.watch(lists), extractor, learning.feature_folds)
    data: SummaryData = "training"
    count = len(trees)
    if dev is None and learning.held_out and count > 1:
        data, count = "held-out", count - max(1, round(count * learning.held_out))
    fitting = Examples.gather(islice(sentences, count), width, jobs)
    checking = Examples.gather(sentences, width, jobs)  # Reading to the end checks the file, too.
    if dev is not None:
        data, checking = "development", Examples.gather(_paired(*dev, extractor), width, jobs)
    if not fitting.counts and (data != "held-out" or not checking.counts):
        _log.warning("No training list has better and worse candidates: nothing is reranked")

    keys = frequent_keys([block.features for block in fitting.blocks], learning.cutoff)
    training, validation = select_features(
        fitting.part(fitting.matrix(keys, jobs), HEADS, LABELLED),
        checking.part(checking.matrix(keys, jobs), HEADS, LABELLED),
        learning,
    )
    _log.info(
        "Learning %d sparse and %d dense features from %d lists",
        *(len(training.lists.keys), width, len(training.lists)),
    )
    ranker = linear_ranker(learning, jobs)
    ranker.fit(training.lists, training.counts, (validation.lists, validation.counts))
    if data == "training":
        shown = fitting.part(training.lists, HEADS)
    else:
        shown = checking.part(validation.lists, HEADS)
    summary = _summary(data, shown, ranker.decision_function(shown.lists))
    if data == "held-out" and len(validation.lists):
        counts = np.concatenate([training.counts, validation.counts])
        ranker.refit(training.lists + validation.lists, counts)
    return DependencyReranker(extractor, ranker.scorer(), settings.k), summary


def _first_parsed(lists: Lists) -> tuple[DependencyTree, Iterator[DependencyList]]:
    """The first candidate with words, and all the lists again."""
    lists, seen = iter(lists), []
    for found in lists:
        seen.append(found)
        if found.first.words:
            return found.first, chain(seen, lists)
    raise InputError("no list has a candidate", seen[0].first.source if seen else None)


def _paired(
    trees: Sequence[DependencyTree], lists: Lists, extractor: DependencyExtractor
) -> Iterator[_Sentence]:
    return zip(trees, extractor.watch(lists), repeat(extractor, len(trees)), strict=True)


def _jackknifed(
    trees: Sequence[DependencyTree], lists: Lists, extractor: DependencyExtractor, folds: int
) -> Iterator[_Sentence]:
    """Each sentence with an extractor that has not counted its gold tree."""
    parts = fold_ranges(len(trees), folds)
    extractors = chain.from_iterable(repeat(extractor.without(part), len(part)) for part in parts)
    return zip(trees, lists, extractors, strict=True)


def _summary(data: SummaryData, part: Part, scores: NDArray[np.float64]) -> Summary:
    reranked = part.f1(part.lists.best_ranks(scores))
    return Summary(data, part.sentences, part.f1(0), reranked, part.oracle())
