"""Explaining a parse: the reranker's scores, and then the decoder's choice."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from features.extractor import FeatureExtractor
from features.families.consensus import OWN_CANDIDATES
from features.family import Family
from kbest.base.errors import InputError
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import has_lifts, restored
from kbest.trees.tree import Tree
from rerank.decoding.differences import differences
from rerank.decoding.explaining.attribution import filter_effects, score_effects, value_differences
from rerank.decoding.explaining.changes import arc_changes, bracket_changes
from rerank.decoding.explaining.explanation import Explanation
from rerank.decoding.explaining.results import Changes, Comparison, Contribution, Overruling
from rerank.decoding.inputs import Inputs
from rerank.decoding.items import Decision, Parse, decoders_view
from rerank.decoding.predictor import Predictor
from rerank.model.model import Model
from rerank.reranker.chain import Context, Ranking, translation_context
from rerank.reranker.prefilter import keep_candidates
from rerank.reranker.scorers import StackedScorer

_ROUNDING = 1e-12  # What is left when the leaves of boosted trees cancel out.


def explain(model: Model, parse: Parse, *, decoder: str | None = None) -> Explanation:
    """Why this model made this parse. Name the ``decoder`` that did, unless it is the model's."""
    candidates: Any = parse.candidates
    first, count = None, 0
    if candidates.parsed:
        first, count = candidates.tree(0), len(candidates)
        first = first if model.for_dependencies else _unlifted(first).replace(model.root_label)
    words, decision, rank = tuple(parse.sentence.words), parse.decision, parse.rank
    plain = Explanation(words, parse.sentence.line, count, parse.tree, first, rank, parse.problem)
    if decision is None:
        return plain

    ranking, context = _ranking(model, parse, decision, decoder)
    # Unlike the parse's tree, this one lacks the functions that were added after the choice.
    tree = decision.fused_tree if rank is None else candidates.tree(rank)
    scores, brackets = ranking.scores, decoders_view(parse)
    changes: Callable[[Any, Any], Changes] = (
        partial(bracket_changes, brackets) if brackets else partial(arc_changes, candidates, scores)
    )
    top, comparison, overruling, summary = int(scores.argmax()), None, None, []
    if brackets and decision.chooser and rank != top:
        _, chosen_spans = decision.chooser.decide(brackets.posteriors, decision.decoder)
        overruling = Overruling(
            top,
            changes(candidates.tree(top), tree),
            brackets.expected_f1(chosen_spans[0]),
            brackets.expected_f1(brackets.posteriors.has_span[0]),
            decision.chooser.fusion_threshold if decision.decoder == "fusion" else None,
            brackets.network_weight,
        )
    if len(candidates) > 1:
        subject = top if rank is None else rank
        rival = 0 if subject else 1 + int(scores[1:].argmax())
        comparison = _compare(ranking, context, subject, rival, changes)
        other = candidates.tree(0 if rank is None else rival)
        summary = differences(_unlifted(tree), _unlifted(other), model.profile)
    return replace(
        plain,
        decoder=decision.decoder,
        confidence=parse.confidence,
        changes=changes(candidates.tree(0), tree),
        comparison=comparison,
        overruling=overruling,
        summary=tuple(summary),
    )


def _ranking(
    model: Model, parse: Parse, decision: Decision, decoder: str | None
) -> tuple[Ranking, Context | None]:
    """The ranking behind a parse, with its features. It is an error if another model made it."""
    chain = model.rerankers[: decision.place_in_chain + 1]
    if not chain:
        raise InputError("the parse was not made by this model, which has no reranker")
    reranker, rescoring = chain[-1], decision.rescoring
    decoder = (decoder or reranker.chooser.default) if reranker.chooser else "best"
    refusal = InputError(f"the parse was not made by this model with the decoder {decoder!r}")
    if decoder != decision.decoder or not (rescoring or reranker.chooser == decision.chooser):
        raise refusal
    reranked = decision.reranked or parse.candidates
    context = dict(translation_context(chain, reranked, parse.translation) or {})
    context[OWN_CANDIDATES] = rescoring and rescoring.own_count
    features = decision.features or reranker.features([reranked], [context])[0]
    assert parse.scores is not None
    scores = rescoring.joint_scores if rescoring else parse.scores
    if features and not np.allclose(reranker.score_features(features), scores):
        raise refusal
    return Ranking(parse.candidates, parse.scores, reranker, reranked, features, rescoring), context


def _unlifted(tree: Any) -> Any:
    """The tree with its crossing branches, if its labels record any."""
    is_lifted = isinstance(tree, Tree) and has_lifts(node.label for node in tree.nodes())
    return restored(tree) if is_lifted else tree


def _compare(
    ranking: Ranking,
    context: Context | None,
    rank: int,
    rival: int,
    changes: Callable[[Any, Any], Changes],
) -> Comparison:
    """What each feature adds to the margin of one candidate over another."""
    reranker, features, rescoring = ranking.reranker, ranking.features, ranking.rescoring
    assert reranker
    extractor, scorer = reranker.extractor, reranker.scorer
    # In another parser's list, the candidates have other places than in the reranker's.
    scores = rescoring.joint_scores if rescoring else ranking.scores
    row, rival_row = rescoring.rows[[rank, rival]] if rescoring else (rank, rival)
    features, kept = features or extractor.extract(ranking.reranked, context), scores > -np.inf
    values, contributions = value_differences(features, row, rival_row), []
    if reranker.constraints is not None and not kept[[row, rival_row]].all():
        effects = filter_effects(reranker.constraints, features, row, rival_row)
        margin = effects.sparse.sum()
    else:
        scored = keep_candidates(features, kept)
        ours, theirs = int(kept[:row].sum()), int(kept[:rival_row].sum())
        effects = score_effects(scorer, scored, ours, theirs)
        margin = ranking.scores[rank] - ranking.scores[rival]
        if rescoring:
            effect = float(margin - scores[row] + scores[rival_row])
            meaning = "what the other parser's own rating changes, given its weight"
            contributions.append(Contribution("list.rating", "list", True, effect, effect, meaning))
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
    names = _sparse_names(extractor, ranking.reranked, context)
    for at in np.flatnonzero(effects.sparse):
        figures = float(values.sparse[at]), float(effects.sparse[at])
        contributions.append(Contribution(*names[int(features.keys[at])], False, *figures))
    contributions.sort(key=lambda part: (-abs(part.effect), part.name))
    return Comparison(
        rank,
        rival,
        not kept[rival_row],
        float(margin),
        changes(ranking.candidates.tree(rival), ranking.candidates.tree(rank)),
        tuple(part for part in contributions if abs(part.effect) > _ROUNDING),
    )


def _sparse_names(
    extractor: FeatureExtractor, candidates: CandidateList, context: Context | None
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


def explain_inputs(
    inputs: Inputs, predictor: Predictor, number: int | None
) -> Iterator[Explanation]:
    """Decode and explain each sentence, or only the one with this ``number``."""
    model = predictor.model
    assert model is not None
    predictor = replace(predictor, keep_features=True)
    items, translations = inputs.read(model)
    count = 0
    for item in items:
        count = item.number
        if number in (None, count):
            parse = predictor.decode(translations.completed(item) if translations else item)
            yield explain(model, parse, decoder=predictor.decoder)
            if number:
                return
    if number:
        raise InputError(f"there is no sentence {number}: the input has {count}")
