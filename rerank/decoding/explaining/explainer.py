"""Retracing a parse: the reranker's scores, and then the decoder's choice."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from features.extractor import FeatureExtractor
from features.family import Family
from kbest.base.errors import InputError
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts, restored
from kbest.trees.tree import Tree
from rerank.decoding.differences import differences as plain_differences
from rerank.decoding.explaining.attribution import (
    differences,
    filter_effects,
    score_effects,
)
from rerank.decoding.explaining.explanation import Explanation
from rerank.decoding.explaining.posteriors import ArcVotes, Votes
from rerank.decoding.explaining.results import Comparison, Contribution, Overruling
from rerank.decoding.inputs import Inputs
from rerank.decoding.items import Parse
from rerank.decoding.plausibility import plausibility
from rerank.decoding.predictor import Predictor
from rerank.model.model import Model
from rerank.reranker import chain
from rerank.reranker.decoders.posteriors import BracketPosteriors
from rerank.reranker.prefilter import keep_candidates
from rerank.reranker.reranker import Reranker
from rerank.reranker.scorers import StackedScorer

_ROUNDING = 1e-12  # What is left when the leaves of boosted trees cancel out.


def explain(model: Model, parse: Parse, *, decoder: str | None = None) -> Explanation:
    """Why this model made this parse. Name the ``decoder`` that did, unless it is the model's."""
    candidates, first = parse.candidates, None
    if candidates.parsed:
        first = candidates.tree(0)
        first = first if model.for_dependencies else _meant(first).replace(model.root_label)
    words, count = tuple(parse.sentence.words), len(candidates) * candidates.parsed
    plain = Explanation(
        words, parse.sentence.line, count, parse.tree, first, parse.rank, parse.problem
    )
    if parse.confidence is None:
        return plain

    ranking = chain.rank(model.rerankers, candidates, Predictor(model).linkable(parse.translation))
    if (reranker := ranking.reranker) is None:
        raise InputError("the parse was not made by this model, which has no reranker")
    chooser, scores = reranker.chooser, ranking.scores
    decoder = (decoder or chooser.default) if chooser else "best"
    # Unlike the parse's tree, this one lacks the functions that were added after the choice.
    tree, rank, confidence = reranker.decode(candidates, decoder, scores=scores)
    confidence *= plausibility(model, candidates)
    if rank != parse.rank or not math.isclose(confidence, parse.confidence, rel_tol=1e-6):
        raise InputError(f"the parse was not made by this model with the decoder {decoder!r}")

    votes: Any
    top, comparison, overruling, summary = int(scores.argmax()), None, None, []
    if chooser is None:
        votes = ArcVotes(candidates, scores)
    else:
        trust = chooser.trust(decoder)
        posteriors = BracketPosteriors(
            candidates, scores, chooser.metric, reranker.opinions(candidates, decoder)
        )
        temperatures = {"mbr": chooser.mbr_temperature, "fusion": chooser.fusion_temperature}
        votes = Votes(posteriors, temperatures.get(decoder, 1.0), trust)
        if rank != top:
            overruling = Overruling(
                top,
                votes.changes(candidates.tree(top), tree),
                votes.expected_f1(chooser.decide(posteriors, decoder)[1]),
                votes.expected_f1(posteriors.has_form),
                chooser.fusion_threshold if decoder == "fusion" else None,
                trust,
            )
    if len(candidates) > 1:
        subject = top if rank is None else rank
        rival = 0 if subject else 1 + int(scores[1:].argmax())
        comparison = _compare(reranker, ranking, subject, rival, votes)
        other = candidates.tree(0 if rank is None else rival)
        summary = plain_differences(_meant(tree), _meant(other), model.profile)
    return replace(
        plain,
        decoder=decoder,
        confidence=confidence,
        changes=votes.changes(candidates.tree(0), tree),
        comparison=comparison,
        overruling=overruling,
        summary=tuple(summary),
    )


def _meant(tree: Any) -> Any:
    is_marked = isinstance(tree, Tree) and has_lifts(node.label for node in tree.nodes())
    return restored(tree) if is_marked else tree


def _compare(
    reranker: Reranker, ranking: chain.Ranking, rank: int, rival: int, votes: Votes | ArcVotes
) -> Comparison:
    candidates, context, scores = ranking.seen, ranking.context, ranking.scores
    extractor, scorer, kept = reranker.extractor, reranker.scorer, scores > -np.inf
    features = extractor.extract(candidates, context)
    values, contributions = differences(features, rank, rival), []
    if reranker.constraints is not None and not kept[rival]:
        effects = filter_effects(reranker.constraints, features, rank, rival)
        margin = effects.sparse.sum()
    else:
        scored = keep_candidates(features, kept)
        ours, theirs = int(kept[:rank].sum()), int(kept[:rival].sum())
        effects = score_effects(scorer, scored, ours, theirs)
        margin = scores[rank] - scores[rival]
        if isinstance(scorer, StackedScorer):
            linear = scorer.linear.scores(scored)
            lead = float(linear[ours] - linear[theirs])
            name = "stacking.linear_score"
            contributions.append(Contribution(name, "stacking", True, lead, effects.stacking))

    dense = zip(extractor.dense_names, values.dense.tolist(), effects.dense.tolist(), strict=True)
    contributions += (
        Contribution(
            name, name.partition(".")[0], True, difference, effect, extractor.meaning(name)
        )
        for name, difference, effect in dense
    )
    names = _sparse_names(extractor, candidates, context)
    for at in np.flatnonzero(effects.sparse):
        figures = float(values.sparse[at]), float(effects.sparse[at])
        contributions.append(Contribution(*names[int(features.keys[at])], False, *figures))
    contributions.sort(key=lambda part: (-abs(part.effect), part.name))
    return Comparison(
        rank,
        rival,
        not kept[rival],
        float(margin),
        votes.changes(candidates.tree(rival), candidates.tree(rank)),
        tuple(part for part in contributions if abs(part.effect) > _ROUNDING),
    )


def _sparse_names(
    extractor: FeatureExtractor, candidates: CandidateList, context: Mapping[str, Any] | None
) -> dict[int, tuple[str, str]]:
    """Each key's name and family. A key does not tell its family, so each one runs alone."""

    def alone(wanted: str) -> FeatureExtractor:
        return extractor.wrapped(
            lambda name, family: family if name == wanted else Family(None, family.analyser)
        )

    return {
        key: (name, family)
        for family in extractor.settings.families
        for key, name in alone(family).describe(candidates, context).items()
    }


def explain_inputs(inputs: Inputs, decoder: Predictor, number: int | None) -> Iterator[Explanation]:
    """Decode and explain each sentence, or only the one with this ``number``."""
    assert decoder.model is not None
    (items, translations), count = inputs.read(decoder.model), 0
    for item in items:
        if number in (None, count := item.number):
            parse = decoder.decode(translations.completed(item) if translations else item)
            yield explain(decoder.model, parse, decoder=decoder.decoder)
            if number:
                return
    if number:
        raise InputError(f"there is no sentence {number}: the input has {count}")
