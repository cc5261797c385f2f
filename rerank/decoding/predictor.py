"""From a sentence to a tree, in five steps: encode, parse, rank, choose and finish."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from features.extractor import AnyList
from features.families.consensus import OWN_CANDIDATES
from kbest.base.arrays import Float64s
from kbest.base.errors import InputError
from kbest.base.work.chunks import Chunkwise
from kbest.parsers.parser import MAX_K, MAX_LENGTH, Parser, Request
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.crossing.lifts import category_with_lift
from kbest.trees.dependencies import DependencyList
from kbest.trees.imposing import imposed, imposed_tree, required_nodes
from rerank.decoding.encoding import encoded
from rerank.decoding.finishing import Chosen, Finisher
from rerank.decoding.items import Candidate, Decision, Item, Parse
from rerank.decoding.plausibility import plausibility
from rerank.decoding.rescoring import (
    LIST_WEIGHT,
    JointList,
    combined,
    for_our_parser,
    joint_list,
    reads_rescored_lists,
)
from rerank.model.model import Model
from rerank.reranker.chain import Context, Ranking, rank_many, translation_context, unranked
from rerank.reranker.decoders.chooser import Choice
from rerank.reranker.decoders.dependencies import softmax
from rerank.reranker.reranker import Reranker

_List = TypeVar("_List", bound=AnyList)

_CHUNK_SIZE, _CHUNK_SIZE_WITH_ENCODER = 32, 64
_NO_CANDIDATES = "its list has no candidates"


@dataclass(frozen=True)
class Predictor:
    """A model with the options of one run. Threads may share it.

    Without ``confidence``, parses have none, which saves the time that it takes. With
    ``keep_features``, they keep their candidates' features, for an explanation. ``list_weight``
    and ``add_own`` are for another parser's lists: see `rerank.decoding.rescoring`.
    """

    model: Model | None
    rerank: bool = True
    k: int | None = None
    pruning: float = 1.0
    decoder: str | None = None
    functions: bool = True
    confidence: bool = True
    keep_features: bool = False
    list_weight: float | None = None
    add_own: bool = False
    empty: bool = False

    def __post_init__(self) -> None:
        if self.empty and not (self.model and self.model.restorer):
            raise InputError(
                "the model cannot restore empty elements; train one on a treebank that has them"
            )

    def decode(self, item: Item) -> Parse:
        return self.decode_many([item])[0]

    def decode_many(self, items: Sequence[Item]) -> list[Parse]:
        """A parse for each item. Each step takes all the items before the next one starts."""
        items = self.encode(items)
        lists = self.parse(items, best_only=True)
        rankings = self.rank(items, lists)
        choices = list(map(self.choose, rankings, (item.constraints for item in items)))
        return self.finish(items, rankings, choices)

    def rankings(self, items: Sequence[Item], at_least: int = 1) -> list[Ranking]:
        """Each item's scored list: the result of the first three steps."""
        items = self.encode(items)
        return self.rank(items, self.parse(items, at_least), at_least)

    def alternatives(self, items: Sequence[Item], k: int) -> list[list[Candidate]]:
        """Up to ``k`` finished trees for each item, the most probable first."""
        pairs = zip(items, self.rankings(items, k), strict=True)
        return [self._best_candidates(item, ranking, k) for item, ranking in pairs]

    def in_chunks(self, step: Callable[[Sequence[Item]], Sequence[Any]] | None = None) -> Chunkwise:
        """The work of applying a step to many items, by default `decode_many`."""
        encoder = self.model and self.model.encoder
        size = _CHUNK_SIZE_WITH_ENCODER if encoder else _CHUNK_SIZE
        work = partial(_results_before_error, step or self.decode_many)
        return Chunkwise(work, size, not encoder or encoder.device == "cpu", not encoder)

    def list_length(self, item: Item, at_least: int = 1, best_only: bool = False) -> int:
        """How many of an item's candidates are ranked.

        That is the option ``k``, or else the length that the rerankers were trained on. A caller
        that needs the ``best_only`` gets a single candidate if no reranker would see the others.
        """
        bilingual = self._bilingual if item.translation else None
        if item.candidates is not None:
            first = self.model.reranker if self.model else None
            length = self.k or (first and first.k) or len(item.candidates) or MAX_K
        elif best_only and not (bilingual or any(not link.projector for link in self._chain)):
            length = 1
        else:
            length = self.k or (bilingual and bilingual.k) or (self.model.k if self.model else 1)
        return max(length, at_least)

    def encode(self, items: Sequence[Item]) -> Sequence[Item]:
        """Step 1: the items with the encoder's vectors, if the model has an encoder."""
        encoder = self.model and self.model.encoder
        if not encoder or (self._encodes_for_links and not any(item.translation for item in items)):
            return items
        return encoded(items, encoder)

    def parse(
        self, items: Sequence[Item], at_least: int = 1, best_only: bool = False
    ) -> list[AnyList]:
        """Step 2: each encoded item's candidates: the first stage's, those given, or both."""

        def length(item: Item) -> int:
            # Only ranking will tell whether a translation is of any use.
            variants = item, item._replace(translation=None)
            return max(self.list_length(variant, at_least, best_only) for variant in variants)

        lists: list[Any] = [
            item.candidates and _meeting(item.candidates.head(length(item)), item.constraints)
            for item in items
        ]
        requests, left_out = {}, {}
        for at, item in enumerate(items):
            if item.candidates is None:
                requests[at] = _request(item, length(item))
            elif self.model and self._rescores(item):
                trees = None
                if lists[at]:
                    trees, left_out[at] = for_our_parser(self.model, lists[at])
                requests[at] = replace(_request(item, self.model.k), trees=trees)
        parsed = self.parser().score_many([*requests.values()], self.pruning) if requests else ()
        for at, scored in zip(requests, parsed, strict=True):
            lists[at] = joint_list(lists[at], scored, left_out[at]) if lists[at] else scored.own
        return lists

    def rank(
        self, items: Sequence[Item], lists: Sequence[AnyList], at_least: int = 1
    ) -> list[Ranking]:
        """Step 3: the lists as the chain of rerankers scores them."""
        return list(map(self.with_their_rating, self.rank_joint(items, lists, at_least), lists))

    def rank_joint(
        self, items: Sequence[Item], lists: Sequence[AnyList], at_least: int = 1
    ) -> list[Ranking]:
        """The lists as our rerankers score them, before another parser's rating joins in."""
        labeller = self.model.labeller if self.model and self._labels_candidates else None
        chain = [link for link in self._chain if not reads_rescored_lists(link)]
        rankings, translations, contexts, as_given = {}, [], [], {}
        for at, (item, whole_list) in enumerate(zip(items, lists, strict=True)):
            candidates: Any = _with_vectors(whole_list, item.vectors)
            is_joint = isinstance(whole_list, JointList)
            if whole_list.parsed and self._rescores(item) and self._lacks_our_scores(whole_list):
                continue  # Our parser has failed, so the other's order stands.
            if labeller:
                candidates = labeller.label(candidates, item.all_constraints)
            length = None if is_joint else self.list_length(item, at_least)
            translation = translation_context(chain, candidates.head(length), item.translation)
            if translation is None and not is_joint:
                length = self.list_length(item._replace(translation=None), at_least)
            candidates = candidates.head(length)
            if translation and (longer := self._with_proposals(item, len(candidates), translation)):
                candidates = labeller.label(longer, item.all_constraints) if labeller else longer
                translation = translation_context(chain, candidates, item.translation)
            if not labeller and item.candidates is None and item.all_constraints:
                as_given[at], candidates = candidates, self._without_given_functions(candidates)
            rankings[at] = unranked(candidates)
            translations.append(translation)
            contexts.append({OWN_CANDIDATES: getattr(whole_list, "own_count", None)})
        ranked = rank_many(chain, [*rankings.values()], translations, self.decoder, contexts)
        rankings = dict(zip(rankings, ranked, strict=True))
        rankings |= {at: rankings[at]._replace(candidates=as_given[at]) for at in as_given}
        return [rankings.get(at) or unranked(candidates) for at, candidates in enumerate(lists)]

    def with_their_rating(self, ranking: Ranking, candidates: AnyList) -> Ranking:
        """The ranking of the other parser's list, from ours of a `JointList`. Others stay."""
        if not (self.model and isinstance(candidates, JointList)):
            return ranking
        weight = LIST_WEIGHT if self.list_weight is None else self.list_weight
        ranking = combined(self.model, ranking, candidates, weight, self.add_own)
        later = [link for link in self._chain if reads_rescored_lists(link)]
        return rank_many(later, [ranking], [None], self.decoder)[0]

    def choose(self, ranking: Ranking, constraints: Constraints = UNCONSTRAINED) -> Choice | None:
        """Step 4: the decoder's tree for a scored list, or ``None`` if the list is empty."""
        candidates, scores = ranking.candidates, ranking.scores
        if not candidates.parsed:
            return None
        marginals = _span_marginals(ranking, constraints)
        if rescoring := ranking.rescoring:
            arguments = scores, self.decoder, self.confidence, marginals
            choice = rescoring.chooser.choose(candidates, *arguments)
        elif ranking.reranker is None:
            return Choice(candidates.tree(0), 0, math.nan)
        else:
            choice = ranking.reranker.decode(
                candidates,
                self.decoder,
                scores=scores,
                confidence=self.confidence,
                span_marginals=marginals,
            )
        if choice.rank is None and constraints.has_spans:
            # Fusion drops a required span if the candidates disagree about its label.
            best = candidates.tree(int(scores.argmax()))
            return choice._replace(tree=imposed_tree(choice.tree, constraints, like=best))
        return choice

    def finish(
        self, items: Sequence[Item], rankings: Sequence[Ranking], choices: Sequence[Choice | None]
    ) -> list[Parse]:
        """Step 5: the parses, with their trees as output should have them."""
        chosen = [
            Chosen(choice.tree, ranking.candidates, item.all_constraints)
            for item, ranking, choice in zip(items, rankings, choices, strict=True)
            if choice
        ]
        trees = iter(self._finisher.trees(chosen))
        return [
            self._parsed(item, ranking, choice, next(trees))
            if choice
            else self._unparsed(item, ranking.candidates)
            for item, ranking, choice in zip(items, rankings, choices, strict=True)
        ]

    def parser(self) -> Parser:
        """The model's first stage. It is an error if there is none."""
        if self.model is not None and self.model.for_dependencies:
            raise InputError("the model reranks dependency lists: use rerank decode --kbest LISTS")
        if self.model is None or self.model.parser is None:
            raise InputError("the model has no grammar; give another parser's lists with --kbest")
        return self.model.parser

    def why_unparsed(self, sentence: Sentence) -> str:
        """The reason, for a user, why the first stage found no tree."""
        if len(sentence.words) > MAX_LENGTH:
            return f"it has {len(sentence.words)} words, and the limit is {MAX_LENGTH}"
        return "the grammar has no parse for it"

    def unknown_tag(self, item: Item) -> str | None:
        """A message for a user if the first stage has never seen one of the item's given tags."""
        tags = item.all_constraints.tags if item.candidates is None else ()
        unknown = self.parser().unknown_tags(tags) if tags else ()
        return f"the model does not know the tag {unknown[0]!r}" if unknown else None

    @property
    def _chain(self) -> tuple[Reranker, ...]:
        return self.model.rerankers if self.model and self.rerank else ()

    @property
    def _bilingual(self) -> Reranker | None:
        return self.model.bilingual if self.model and self.rerank else None

    @property
    def _encodes_for_links(self) -> bool:
        """Whether the encoder is there only to link words to their translations."""
        model = self.model
        if not (model and model.bilingual and model.parser) or model.parser.vector_width:
            return False
        return not any(reranker.reads_vectors for reranker in model.monolingual)

    @property
    def _labels_candidates(self) -> bool:
        model = self.model
        return bool(self.rerank and model and model.labels_candidates and model.reranker)

    @property
    def _finisher(self) -> Finisher:
        return Finisher(self.model, self.functions, self._labels_candidates, self.empty)

    def _with_proposals(self, item: Item, k: int, translation: Context) -> CandidateList | None:
        """Our own ``k`` best and the trees that the translation proposes, if it proposes any."""
        projector = self._bilingual and self._bilingual.projector
        if not (projector and projector.settings.proposals) or item.candidates is not None:
            return None
        from rerank.decoding.proposals import missing_spans, proposed

        spans = missing_spans(translation)[: projector.settings.proposals]
        longer = proposed(self.parser(), _request(item, k), spans, self.pruning)
        return longer and _with_vectors(longer, item.vectors)

    def _without_given_functions(self, candidates: CandidateList) -> CandidateList:
        """The first stage's list with such labels as the reranker was trained on."""
        known = self.parser().table.labels
        labels = (name if name in known else category_with_lift(name) for name in candidates.labels)
        return replace(candidates, labels=tuple(labels))

    def _rescores(self, item: Item) -> bool:
        """Whether the item has another parser's list, for which our parser must run too."""
        given, model = item.candidates, self.model
        if not (self.rerank and model and model.parser and isinstance(given, CandidateList)):
            return False
        if not given.parsed:
            return self.add_own
        return self.add_own or self.list_weight is not None or self._lacks_our_scores(given)

    def _lacks_our_scores(self, candidates: AnyList) -> bool:
        return not set(self.parser().score_names) <= candidates.scores.keys()

    def _best_candidates(self, item: Item, ranking: Ranking, k: int) -> list[Candidate]:
        candidates, scores = ranking.candidates, ranking.scores
        if not len(candidates):
            return []
        ranks, probabilities = (-scores).argsort(kind="stable")[:k].tolist(), softmax(scores)
        given = item.all_constraints
        trees = self._finisher.trees([Chosen(candidates.tree(r), candidates, given) for r in ranks])
        return [
            Candidate(
                tree,
                float(probabilities[rank]),
                rank,
                {name: float(values[rank]) for name, values in candidates.scores.items()},
            )
            for tree, rank in zip(trees, ranks, strict=True)
        ]

    def _parsed(self, item: Item, ranking: Ranking, choice: Choice, tree: Any) -> Parse:
        candidates, confidence, decision = ranking.candidates, None, None
        keeps_vectors = any(link.reads_vectors for link in self._chain)
        if not keeps_vectors:
            candidates = _with_vectors(candidates, None)  # They would be most of a parse's size.
        if reranker := ranking.reranker:
            chooser = ranking.rescoring.chooser if ranking.rescoring else reranker.chooser
            reranked = ranking.reranked if keeps_vectors else _with_vectors(ranking.reranked, None)
            if self.confidence:
                confidence = choice.confidence * plausibility(self.model, reranked)
            decision = Decision(
                place_in_chain=self._chain.index(reranker),
                chooser=chooser,
                decoder=(self.decoder or chooser.default) if chooser else "best",
                fused_tree=choice.tree if choice.rank is None else None,
                span_marginals=_span_marginals(ranking, item.constraints),
                reranked=None if ranking.reranked is ranking.candidates else reranked,
                features=ranking.features if self.keep_features else None,
                rescoring=ranking.rescoring,
            )
        return Parse(
            item.sentence,
            candidates,
            tree,
            choice.rank,
            problem=self.unknown_tag(item),
            confidence=confidence,
            translation=item.translation,
            scores=ranking.scores if reranker or ranking.rescoring else None,
            constraints=item.all_constraints,
            profile=self.model.profile if self.model else None,
            decision=decision,
        )

    def _unparsed(self, item: Item, candidates: AnyList) -> Parse:
        """A parse that states its problem, with a flat tree if the sentence has words."""
        sentence = item.sentence
        if isinstance(candidates, DependencyList):
            return Parse(sentence, candidates, candidates.first, None, _NO_CANDIDATES)
        problem = self.why_unparsed(sentence) if item.candidates is None else _NO_CANDIDATES
        problem = "; ".join(filter(None, (problem, self.unknown_tag(item))))
        if not sentence.words:
            # An empty line is no failure, but a list file cannot say whether it had one.
            return Parse(sentence, candidates, None, None, None if sentence.line else problem)
        tree = self._finisher.stand_in(sentence, item.constraints)
        return Parse(sentence, candidates, tree, None, problem, constraints=item.all_constraints)


def _results_before_error(
    step: Callable[[Sequence[Item]], Sequence[Any]], items: Sequence[Item]
) -> Iterator[Any]:
    """A step's results for a chunk. If an item is bad, those before it still get theirs."""
    try:
        results: Iterable[Any] = step(items)
    except InputError:
        results = (step([item])[0] for item in items)
    yield from results


def _request(item: Item, k: int) -> Request:
    vectors = None if item.vectors is None else np.asarray(item.vectors)
    if item.candidates is not None and item.candidates.parsed:
        return Request(item.candidates.words, k, None, vectors, None, item.constraints)
    return Request(item.sentence.words, k, item.sentence.tags, vectors, None, item.constraints)


def _meeting(candidates: AnyList, constraints: Constraints) -> AnyList:
    return imposed(candidates, constraints) if isinstance(candidates, CandidateList) else candidates


def _span_marginals(ranking: Ranking, constraints: Constraints) -> Float64s | None:
    """The marginals that fusion interpolates, in which required phrases are certain."""
    if ranking.span_marginals is None or not constraints.required:
        return ranking.span_marginals
    return np.where(required_nodes(ranking.candidates, constraints), 1.0, ranking.span_marginals)


def _with_vectors(candidates: _List, vectors: ArrayLike | None) -> _List:
    return candidates if candidates.vectors is vectors else replace(candidates, vectors=vectors)
