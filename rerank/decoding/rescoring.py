"""Reranking another parser's list with a model that was trained on lists of its own.

The model parses the sentence, and scores the given trees as it does its own. Its reranker ranks
them all together. The other parser's preference then joins in, by a weight that needs no training.
"""

import logging
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kbest.base.arrays import Bools, Float64s, Int64s
from kbest.lists.pooling import pooled_parsers
from kbest.lists.tables import joined_tables, without_phrases
from kbest.parsers.parser import Scored
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.crossing.lifts import category_with_lift
from kbest.trees.labels import category
from rerank.model.model import Model
from rerank.reranker.chain import Ranking, Rescoring
from rerank.reranker.decoders.chooser import Chooser
from rerank.reranker.decoders.dependencies import softmax
from rerank.reranker.decoders.posteriors import BracketPosteriors
from rerank.reranker.reranker import Reranker

LIST_WEIGHT = 0.3
MODEL_SCORES = "model."  # The prefix of our scores in the other parser's list.
MARGIN = MODEL_SCORES + "margin"  # Our final score, less that of our own best tree.

_log = logging.getLogger(__name__)
_POSTERIOR_WEIGHT = 0.7  # Of our forest's posteriors, when fusion may take only their brackets.
# We rate a given tree by this times its score, plus its expected F1 times its number of words.
_SCORE_WEIGHT = 0.5
# A tree is in another scheme if the model lacks this many of its labels, and more than this share.
_FOREIGN_LABELS, _FOREIGN_SHARE = 3, 1 / 3


@dataclass(frozen=True, eq=False, kw_only=True)
class JointList(CandidateList):
    """Our parser's ``own_count`` candidates, and then the given trees that are not among them.

    ``given`` is the other parser's list as it came, and ``rows`` has its trees' places here.
    ``marginals`` are our posteriors for its nodes, and NaN where the model lacks the category.
    """

    own_count: int
    given: CandidateList
    rows: Int64s
    marginals: Float64s | None


def reads_rescored_lists(reranker: Reranker) -> bool:
    """Whether it was trained on another parser's lists, after a base model had rescored them."""
    return any(name.startswith(MODEL_SCORES) for name in reranker.score_names)


def is_rescored(candidates: CandidateList) -> bool:
    """Whether a list is another parser's, with our scores added by `combined`."""
    return MARGIN in candidates.scores


def for_our_parser(model: Model, given: CandidateList) -> tuple[CandidateList, Bools]:
    """The given trees as the model is to score them, and which of their nodes are left out.

    The model has no say on a phrase whose category it lacks, such as ``NML``.
    """
    known = _known_labels(model)
    is_unknown = np.array([category(label) not in known for label in given.labels])
    if is_unknown.sum() >= _FOREIGN_LABELS:
        _check_scheme(model, given)
    is_left_out = is_unknown[given.label] & (np.diff(given.child_offsets) > 0)
    is_left_out[given.roots] = False
    return without_phrases(_in_our_labels(model, given), is_left_out), is_left_out


def _in_our_labels(model: Model, given: CandidateList) -> CandidateList:
    """The list with the labels that the model's grammar would give, which may lack functions."""
    known = _known_labels(model)
    labels = tuple(name if name in known else category_with_lift(name) for name in given.labels)
    return replace(given, labels=labels)


@lru_cache(maxsize=2)
def _known_labels(model: Model) -> frozenset[str]:
    labels = model.parser.table.labels if model.parser else ()
    return frozenset((*labels, *map(category, labels), *model.profile.punctuation))


def _check_scheme(model: Model, given: CandidateList) -> None:
    """Warn if the first tree is in another scheme. Later trees may be full of rare labels."""
    used = {category(node.label) for node, _, _ in given.tree(0).spans()}
    unknown = len(used - _known_labels(model))
    if unknown >= _FOREIGN_LABELS and unknown > _FOREIGN_SHARE * len(used):
        _warn_of_scheme(model.profile.name)


@lru_cache(maxsize=1)
def _warn_of_scheme(profile: str) -> None:
    _log.warning(
        "The lists seem to be in another labelling scheme than the model's (%s): it lacks many "
        "of their labels, so its choices will be poor. Use a model of their scheme",
        profile,
    )


def joint_list(
    given: CandidateList, scored: Scored, is_left_out: Bools | None = None
) -> CandidateList:
    """The list for our reranker. If our parser has failed, that is just the given one.

    ``is_left_out`` marks the given nodes that the scored trees lack.
    """
    own, rescored = scored
    if rescored is None:
        return given
    table, (own_nodes, given_nodes) = joined_tables([own, rescored])
    given_roots = given_nodes[rescored.roots].tolist()
    row_of = {root: row for row, root in enumerate(own_nodes[own.roots].tolist())}
    added = []
    for rank in (-rescored.scores[SCORE]).argsort(kind="stable").tolist():
        if given_roots[rank] not in row_of:
            row_of[given_roots[rank]] = len(row_of)
            added.append(rank)
    scores = {
        name: np.append(own.scores[name], rescored.scores[name][added]) for name in own.scores
    }
    posteriors, marginals = None, None
    if own.posteriors is not None:
        posteriors = np.zeros(len(table.label), np.float32)
        posteriors[given_nodes] = _posteriors(rescored, own)
        posteriors[own_nodes] = own.posteriors
        marginals = np.full(len(given.label), np.nan)
        marginals[slice(None) if is_left_out is None else ~is_left_out] = posteriors[given_nodes]
    given_posteriors = None if marginals is None else np.nan_to_num(marginals).astype(np.float32)
    table = replace(
        table, roots=np.array(list(row_of), np.int32), scores=scores, posteriors=posteriors
    )
    return JointList(
        **vars(table),
        own_count=len(own),
        given=replace(given, posteriors=given_posteriors),
        rows=np.array([row_of[root] for root in given_roots]),
        marginals=marginals,
    )


def _posteriors(trees: CandidateList, own: CandidateList) -> np.ndarray:
    """Each node's posterior: the parser's, or else that of the same bracket in its own list."""
    if trees.posteriors is not None:
        return trees.posteriors

    def brackets(nodes: CandidateList) -> zip:
        return zip(map(nodes.labels.__getitem__, nodes.label), nodes.start, nodes.end, strict=True)

    known = dict(zip(brackets(own), np.asarray(own.posteriors), strict=True))
    return np.array([known.get(bracket, 0) for bracket in brackets(trees)])


def preferences(given: CandidateList) -> Float64s:
    """How the other parser rates each tree, as a log weight that has no scale of its own.

    That is its score in standard deviations, or minus the log of the rank if there is none.
    Pooled lists are already scored by their ranks.
    """
    scores = given.scores.get(SCORE)
    if scores is None or not np.isfinite(scores).all():
        return -np.log1p(np.arange(len(given)))
    below_best = scores - scores.max()
    if pooled_parsers(given):
        return below_best
    return below_best / below_best.std() if below_best.any() else -np.log1p(np.arange(len(given)))


def combined(
    model: Model, ranking: Ranking, joint: JointList, weight: float, add_own: bool
) -> Ranking:
    """The given list, and with ``add_own`` our candidates too, as both parsers rate them.

    ``ranking`` has our scores for the ``joint`` list, and ``weight`` is the other parser's share.
    """
    candidates, rows, theirs = joint.given, joint.rows, preferences(joint.given)
    if add_own:
        own_rows = np.setdiff1d(np.arange(joint.own_count), rows)
        candidates = _extended(_in_our_labels(model, candidates), joint.select(own_rows))
        rows = np.append(rows, own_rows)
    ours, extra = ranking.scores[rows], len(rows) - len(theirs)
    if np.isneginf(ours).all():  # A filter has discarded every given tree.
        ours = np.zeros(len(rows))

    rating = ours
    if not add_own:
        # Our best tree is often missing, and then the given one that is most like it should win.
        expected = _expected_f1(model, joint, ranking.scores)[rows]
        rating = _SCORE_WEIGHT * ours + len(joint.words) * expected

    # Each of several parsers counts as much as a single one would.
    total = weight * max(pooled_parsers(candidates), 1)
    share = total / (total + 1 - weight)
    # Their rating breaks our near ties, and their share keeps their brackets in the running.
    tilted = rating + 2 * weight * np.append(theirs, np.full(extra, theirs.min()))
    with np.errstate(divide="ignore"):
        scores = np.logaddexp(
            np.log1p(-share) + tilted - np.logaddexp.reduce(tilted),
            np.log(share * np.append(softmax(theirs), np.zeros(extra))),
        )

    columns = {MODEL_SCORES + name: values[rows] for name, values in joint.scores.items()}
    columns[MARGIN] = np.maximum(ours - ranking.scores[: joint.own_count].max(), -1e9)
    chooser = (ranking.reranker and ranking.reranker.chooser) or Chooser(model.metric)
    marginals = None if add_own else joint.marginals
    return ranking._replace(
        candidates=replace(
            candidates, scores={**candidates.scores, **columns}, vectors=ranking.candidates.vectors
        ),
        scores=scores,
        rescoring=Rescoring(
            rows,
            ranking.scores,
            replace(chooser, fusion_trust=0.0 if marginals is None else _POSTERIOR_WEIGHT),
            marginals,
            joint.own_count,
        ),
    )


def _expected_f1(model: Model, candidates: CandidateList, scores: Float64s) -> Float64s:
    """Each candidate's F1, from 0 to 1, averaged over the list's trees by their probabilities."""
    posteriors = BracketPosteriors(candidates, scores, model.metric)
    of_best = posteriors.expected_f1s(1.0)
    expected = np.full(len(candidates), of_best.min())  # The last of a long list are not compared.
    expected[posteriors.ranks] = of_best
    return expected


def _extended(given: CandidateList, own: CandidateList) -> CandidateList:
    """The given trees and then ours, which get the other parser's worst scores."""
    table, (given_nodes, own_nodes) = joined_tables([given, own])
    scores = {
        name: np.append(values, np.full(len(own), 0 if name.endswith(".present") else values.min()))
        for name, values in given.scores.items()
    }
    roots = np.append(given_nodes[given.roots], own_nodes[own.roots])
    return replace(table, roots=roots, scores=scores)
