"""From a sentence or its candidate list to one tree."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kbest.base.errors import InputError
from kbest.base.work.chunks import Chunkwise
from kbest.parsers.parser import MAX_LENGTH, Parser, Request
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts, read_lift, restored
from kbest.trees.dependencies import DependencyList
from kbest.trees.labels import ROOT, category
from kbest.trees.paired_punctuation import may_have_pairs, with_pairs_joined
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree, flat_tree
from rerank.decoding.items import Candidate, Item, Parse
from rerank.decoding.plausibility import plausibility
from rerank.model.model import Model
from rerank.reranker.chain import Ranking, rank_many
from rerank.reranker.decoders.chooser import Choice
from rerank.reranker.decoders.dependencies import softmax
from rerank.reranker.reranker import Reranker

_DECODED_TOGETHER, _ENCODED_TOGETHER = 32, 64
_UNKNOWN_TAG = "X"
_NO_CANDIDATES = "its list has no candidates"


@dataclass(frozen=True)
class Predictor:
    """A model with the options of one run. Threads may share it.

    Without ``confidence``, parses have none, which saves the time that it takes.
    """

    model: Model | None
    rerank: bool = True
    k: int | None = None
    pruning: float = 1.0
    decoder: str | None = None
    functions: bool = True
    confidence: bool = True

    def decode(self, item: Item) -> Parse:
        return self.decode_many([item])[0]

    def decode_many(self, items: Sequence[Item]) -> list[Parse]:
        """The whole way: lists, the rerankers' scores, the choice and the finish, step by step."""
        always = any(not link.projector for link in self._chain)
        lengths = [None if always or (self._chain and item.translation) else 1 for item in items]
        rankings = self.ranked_many(items, lengths)
        parsed = [ranking for ranking in rankings if ranking.candidates.parsed]
        choices = list(map(self._choice, parsed))
        trees = self.finished([choice.tree for choice in choices], [r.candidates for r in parsed])
        outcomes = zip(trees, choices, strict=True)
        return [
            self._parse(item, ranking, *next(outcomes))
            if ranking.candidates.parsed
            else self._unparsed(item, ranking.candidates)
            for item, ranking in zip(items, rankings, strict=True)
        ]

    def _choice(self, ranking: Ranking) -> Choice:
        candidates, scores, reranker, *_ = ranking
        if reranker is None:
            return Choice(candidates.tree(0), 0, math.nan)
        return reranker.decode(candidates, self.decoder, scores=scores, confidence=self.confidence)

    def _parse(self, item: Item, ranking: Ranking, tree: Any, choice: Choice) -> Parse:
        candidates, confidence, scores = ranking.candidates, None, None
        if ranking.reranker:
            scores = ranking.scores
            if self.confidence:
                confidence = choice.confidence * plausibility(self.model, candidates)
        if candidates.vectors is not None and not any(link.reads_vectors for link in self._chain):
            candidates = _with_vectors(candidates, None)  # They would be most of a parse's size.
        outcome = item.sentence, candidates, tree, choice.rank, None, confidence, item.translation
        return Parse(*outcome, scores=scores, profile=self.model.profile if self.model else None)

    def alternatives(self, item: Item, k: int) -> list[Candidate]:
        """Up to ``k`` finished trees, the most probable first."""
        # The reranker's favourite may lie beyond the first stage's first k.
        found, scores, *_ = self.ranked(item, max(k, self.k or (self.model.k if self.model else 1)))
        if not len(found):
            return []
        ranks, probabilities = (-scores).argsort(kind="stable")[:k].tolist(), softmax(scores)
        trees = self.finished(list(map(found.tree, ranks)), [found] * len(ranks))
        return [
            Candidate(
                tree,
                float(probabilities[rank]),
                rank,
                {name: float(values[rank]) for name, values in found.scores.items()},
            )
            for tree, rank in zip(trees, ranks, strict=True)
        ]

    def in_chunks(self, step: Callable[[Sequence[Item]], Sequence[Any]] | None = None) -> Chunkwise:
        """The work of applying a step to many items, by default `decode_many`."""
        encoder = self.model and self.model.encoder
        size = _ENCODED_TOGETHER if encoder else _DECODED_TOGETHER
        work = partial(_up_to_an_error, step or self.decode_many)
        return Chunkwise(work, size, not encoder or encoder.device == "cpu", not encoder)

    def encoded(self, items: Sequence[Item]) -> Sequence[Item]:
        """The items with the encoder's vectors, if the model has one."""
        if self.model is None or self.model.encoder is None:
            return items
        due = {at: words for at, item in enumerate(items) if (words := _words_to_encode(item))}
        found = dict(zip(due, self.model.encoder.encode(list(due.values())), strict=True))
        return [item._replace(vectors=found.get(at, item.vectors)) for at, item in enumerate(items)]

    def ranked(self, item: Item, k: int | None = None) -> Ranking:
        """The item's list, or the first stage's ``k`` best, as the chain of rerankers scores it."""
        return self.ranked_many([item], [k])[0]

    def ranked_many(self, items: Sequence[Item], lengths: Sequence[int | None]) -> list[Ranking]:
        items, last = self.encoded(items), self._chain[-1] if self._chain else None
        own_k = last.k if last and not self.k else None
        wanted = [
            k or (own_k if item.translation and item.candidates is None else None)
            for item, k in zip(items, lengths, strict=True)
        ]
        lists = map(_with_vectors, self.lists(items, wanted), (item.vectors for item in items))
        if self._labels_candidates and self.model and (labeller := self.model.labeller):
            lists = map(labeller.label, lists)
        translations = [self.linkable(item.translation) for item in items]
        rankings = rank_many(self._chain, list(lists), translations)
        # If the bilingual reranker stands aside, the others choose from a list of their own length.
        return [
            ranking
            if k == asked or ranking.reranker is last
            else self.ranked(item._replace(translation=None))
            for item, ranking, k, asked in zip(items, rankings, wanted, lengths, strict=True)
        ]

    def linkable(self, translation: Translation | None) -> Translation | None:
        """A translation with its own vectors, if the model's encoder is to find its links."""
        encoder = self.model and self.model.encoder
        if not (translation and translation.lacks_vectors and encoder and encoder.settings.align):
            return translation
        return translation.with_vectors(*encoder.encode([translation.words], is_foreign=True))

    def candidates(self, item: Item, k: int | None = None) -> CandidateList:
        """The first stage's list."""
        return self.lists([item._replace(candidates=None)], [k])[0]

    def lists(self, items: Sequence[Item], lengths: Sequence[int | None]) -> list[Any]:
        """Each item's own list, or else the first stage's."""
        usual, first = (
            self.k or (self.model.k if self.model else 1),
            self.model and self.model.reranker,
        )
        requests = [
            Request(words, k or usual, tags, None if vectors is None else np.asarray(vectors))
            for ((words, tags, *_), found, _, _, vectors), k in zip(
                self.encoded(items), lengths, strict=True
            )
            if found is None
        ]
        parsed = iter(self.parser().parse_many(requests, self.pruning) if requests else ())
        most = self.k or (first.k if first else None)
        return [next(parsed) if i.candidates is None else i.candidates.head(most) for i in items]

    def finished(self, trees: Sequence[Any], lists: Sequence[Any]) -> Sequence[Any]:
        """Trees of these lists, with the branches, functions and root that output should have."""
        if not all(isinstance(tree, Tree) for tree in trees):
            return trees
        trees = list(map(self._shaped, trees, lists))
        if not self.functions:
            trees = [tree.relabel(category) for tree in trees]
        elif self.model and self.model.labeller and not self._labels_candidates:
            trees = self.model.labeller.label_trees(trees, [found.vectors for found in lists])
        return [tree.replace(self._root) for tree in trees]

    def _shaped(self, tree: Tree, found: CandidateList) -> Tree:
        if ((model := self.model) and model.config.crossing) or has_lifts(found.labels):
            return restored(tree)
        if model and may_have_pairs(found.words, model.joins_pairs):
            return with_pairs_joined(tree, model.joins_pairs)
        return tree

    def parser(self) -> Parser:
        if self.model is not None and self.model.for_dependencies:
            raise InputError("the model reranks dependency lists: use rerank decode --kbest LISTS")
        if self.model is None or self.model.parser is None:
            raise InputError("the model has no grammar; give another parser's lists with --kbest")
        return self.model.parser

    def why_unparsed(self, sentence: Sentence) -> str:
        if len(sentence.words) > MAX_LENGTH:
            return f"it has {len(sentence.words)} words, and the limit is {MAX_LENGTH}"
        if unknown := self.parser().unknown_tags(sentence.tags or ()):
            return f"the model does not know the tag {unknown[0]!r}"
        given = " with the given tags" if any(sentence.tags or ()) else ""
        return f"the grammar has no parse for it{given}"

    @property
    def _chain(self) -> tuple[Reranker, ...]:
        return self.model.rerankers if self.model and self.rerank else ()

    @property
    def _labels_candidates(self) -> bool:
        model = self.model
        return bool(self.rerank and model and model.labels_candidates and model.reranker)

    @property
    def _root(self) -> str:
        return self.model.root_label if self.model else ROOT

    def _unparsed(self, item: Item, candidates: Any) -> Parse:
        sentence = item.sentence
        if isinstance(candidates, DependencyList):
            return Parse(sentence, candidates, candidates.first, None, _NO_CANDIDATES)
        problem = self.why_unparsed(sentence) if item.candidates is None else _NO_CANDIDATES
        if not sentence.words:
            # An empty line is no failure, but a list file cannot say whether it had one.
            return Parse(sentence, candidates, None, None, None if sentence.line else problem)
        tree = flat_tree(sentence.words, self._likeliest_tags(sentence)).replace(self._root)
        return Parse(sentence, candidates, tree, None, problem)

    def _likeliest_tags(self, sentence: Sentence) -> list[str]:
        tags = [_UNKNOWN_TAG] * len(sentence.words)
        if self.model and self.model.parser:
            tags = [
                read_lift(tag).label for tag in self.model.parser.likeliest_tags(sentence.words)
            ]
        return [given or tag for given, tag in zip(sentence.tags or tags, tags, strict=True)]


def _up_to_an_error(
    step: Callable[[Sequence[Item]], Sequence[Any]], items: Sequence[Item]
) -> Iterator[Any]:
    """The items before a bad one still get their results."""
    try:
        results: Iterable[Any] = step(items)
    except InputError:
        results = (step([item])[0] for item in items)
    yield from results


def _words_to_encode(item: Item) -> Sequence[str]:
    if item.vectors is not None:
        return ()
    if item.candidates is not None:
        return item.candidates.words if item.candidates.parsed else ()
    return item.sentence.words if len(item.sentence.words) <= MAX_LENGTH else ()


def _with_vectors(candidates: Any, vectors: Any) -> Any:
    return candidates if candidates.vectors is vectors else replace(candidates, vectors=vectors)
