"""Training lists with the candidates that translations propose, and a monolingual control."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from features.bilingual.bitext import Bitext
from kbest.base.work.forking import forked_map
from kbest.parsers.parser import MAX_K, Request
from kbest.text.sentences import Sentence
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.constraints import Constraints, Span
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.decoding.proposals import TREES_EACH, extended, missing_spans, proposed
from rerank.model.model import Model
from rerank.reranker.chain import Context
from rerank.reranker.decoders.posteriors import COUNTED, BracketPosteriors
from rerank.training.corpus import Corpus, Data


def with_proposals(base: Model, data: Data, bitext: Bitext, jobs: int | None) -> Data:
    """The data with the translations' proposals added to the base's lists, if any are asked for."""
    if not (count := bitext.settings.proposals):
        return data
    parser = Predictor(base).parser()

    def longer(corpus: Corpus, contexts: Iterable[Context | None]) -> Corpus:
        spans = [missing_spans(context)[:count] if context else [] for context in contexts]
        return _reparsed(base, corpus, lambda at, plain: proposed(parser, plain, spans[at]), jobs)

    lists, dev = list(data.train.lists or ()), data.dev
    if dev:
        contexts = map(bitext.projector().context, dev.lists or (), dev.translations or ())
        dev = longer(dev, contexts)
    train = longer(data.train, bitext.contexts(lists, range(len(lists))))
    return replace(data, train=train, dev=dev)


def with_as_many(base: Model, data: Data, rival: Data, jobs: int | None) -> Data:
    """The data with training lists as long as the rival's, made without translations.

    The next best trees would add little, as they share the list's mistakes. So each of the longest
    phrases that all candidates have is forbidden in turn.
    """
    parser, lists = Predictor(base).parser(), list(data.train.lists or ())
    lengths = [len(candidates) for candidates in rival.train.lists or ()]

    def doubted(at: int, request: Request) -> CandidateList | None:
        if (lacking := lengths[at] - len(lists[at])) <= 0:
            return None
        table = BracketPosteriors(lists[at], lists[at].scores[SCORE], base.metric)
        shared = table.has_span.all(axis=0) & (table.kind == COUNTED)
        spans = set(map(Span, table.start[shared].tolist(), table.end[shared].tolist()))
        longest = sorted(spans, key=lambda span: (span.start - span.end, span.start))
        variants = [Constraints(forbidden=[span]) for span in longest[: lacking // TREES_EACH + 1]]
        longer = extended(parser, request, variants) or lists[at]
        if (lacking := lengths[at] - len(longer)) > 0:
            request = replace(request, k=min(request.k + lacking, MAX_K))
            longer = extended(parser, request, variants) or parser.parse_many([request])[0]
        return longer.head(lengths[at])

    return replace(data, train=_reparsed(base, data.train, doubted, jobs))


def _reparsed(
    base: Model,
    corpus: Corpus,
    parse: Callable[[int, Request], CandidateList | None],
    jobs: int | None,
) -> Corpus:
    """The corpus with the new lists that ``parse`` gives, as the base scores them."""
    lists = list(corpus.lists or ())

    def scored(at: int) -> CandidateList:
        old = lists[at]
        vectors = None if old.vectors is None else np.asarray(old.vectors)
        new = parse(at, Request(old.words, len(old), vectors=vectors)) if old.parsed else None
        if new is None:
            return old
        item = Item(Sentence(old.words), new, vectors=old.vectors)
        return Predictor(base, k=len(new)).rankings([item])[0].as_base()

    return replace(corpus, lists=list(forked_map(scored, range(len(lists)), jobs)))
