"""Retracing a parse: the reranker's scores, and then the decoder's choice."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from features.extractor import FeatureExtractor
from features.family import Family
from kbest.base.errors import InputError
from kbest.trees.candidates import CandidateList
from rerank.decoding.decoder import Decoder, Parse
from rerank.decoding.explaining.attribution import (
    Vector,
    differences,
    filter_effects,
    score_effects,
)
from rerank.decoding.explaining.results import Comparison, Contribution, Explanation, Overruling
from rerank.decoding.explaining.votes import Votes
from rerank.model.model import Model
from rerank.reranker.decoders.ballot import Ballot
from rerank.reranker.prefilter import keep_candidates
from rerank.reranker.reranker import Reranker
from rerank.reranker.scorers import StackedScorer

_ROUNDING = 1e-12  # What is left when the leaves of boosted trees cancel out.


class _Ranking(NamedTuple):
    """The reranker that chose, what it was given, and its scores."""

    reranker: Reranker
    candidates: CandidateList
    context: Mapping[str, Any] | None
    scores: Vector


def explain(model: Model, parse: Parse, *, decoder: str | None = None) -> Explanation:
    """Why this model made this parse. Name the ``decoder`` that did, unless it is the model's."""
    candidates = parse.candidates
    plain = Explanation(
        tuple(parse.sentence.words),
        parse.sentence.line,
        len(candidates),
        parse.tree,
        candidates.tree(0).replace(model.root_label) if len(candidates) else None,
        parse.rank,
        parse.problem,
    )
    if parse.confidence is None:
        return plain

    ranking = _ranking(model, parse)
    reranker, chooser, scores = ranking.reranker, ranking.reranker.chooser, ranking.scores
    decoder = decoder or chooser.default
    # Unlike the parse's tree, this one lacks the functions that were added after the choice.
    tree, rank, confidence = reranker.decode(candidates, decoder, scores=scores)
    if rank != parse.rank or not math.isclose(confidence, parse.confidence, rel_tol=1e-6):
        raise InputError(f"the parse was not made by this model with the decoder {decoder!r}")

    ballot = Ballot(candidates, scores, chooser.metric)
    temperatures = {"mbr": chooser.mbr_temperature, "fusion": chooser.fusion_temperature}
    votes, top = Votes(ballot, temperatures.get(decoder, 1.0)), int(ballot.ranks[0])
    comparison = overruling = None
    if len(candidates) > 1:
        subject = top if rank is None else rank
        rival = 0 if subject else 1 + int(scores[1:].argmax())
        comparison = _compare(ranking, subject, rival, votes)
    if rank != top:
        overruling = Overruling(
            top,
            votes.changes(candidates.tree(top), tree),
            votes.expected_f1(chooser.decide(ballot, decoder)[1]),
            votes.expected_f1(ballot.has_form),
            chooser.fusion_threshold if decoder == "fusion" else None,
        )
    return replace(
        plain,
        decoder=decoder,
        confidence=confidence,
        changes=votes.changes(candidates.tree(0), tree),
        comparison=comparison,
        overruling=overruling,
    )


def _ranking(model: Model, parse: Parse) -> _Ranking:
    candidates, reranker, bilingual = parse.candidates, model.reranker, model.bilingual
    scores = reranker.scores(candidates) if reranker else Decoder(model).scored(candidates)[1]
    if bilingual and (inputs := bilingual.inputs(candidates, scores, parse.translation)):
        return _Ranking(bilingual.reranker, *inputs, bilingual.reranker.scores(*inputs))
    if reranker is None:
        raise InputError("the parse was not made by this model, which has no reranker")
    return _Ranking(reranker, candidates, None, scores)


def _compare(ranking: _Ranking, rank: int, rival: int, votes: Votes) -> Comparison:
    reranker, candidates, context, scores = ranking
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
        Contribution(name, name.partition(".")[0], True, difference, effect)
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
