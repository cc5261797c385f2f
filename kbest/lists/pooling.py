"""Pooling several parsers' lists for the same sentences."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np

from kbest.base.arrays import Float64s, Int64s
from kbest.base.errors import InputError
from kbest.lists.spelling import describe_mismatch
from kbest.lists.tables import joined_tables
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.dependencies import DependencyList

_List = TypeVar("_List", CandidateList, DependencyList)


def pool_lists(lists: Sequence[CandidateList], names: Collection[str] = ()) -> CandidateList:
    """One list with every parser's trees, ordered by their mean reciprocal rank.

    ``score`` is the log of that mean. Parser ``n``, from 1, adds ``parsern.score``,
    ``parsern.log_rank`` and ``parsern.present``. A tree that it lacks gets its worst score and the
    rank after its last. A failed list has no names for its scores, so a parser's further scores
    are kept only if ``names`` has them, as in ``parser2.inside``; `pool_streams` sees to that.
    """
    parsed = [candidates for candidates in lists if len(candidates)]
    if not parsed:
        return CandidateList.failed(
            max((candidates.words for candidates in lists), key=len, default=())
        )
    words = parsed[0].words
    for number, candidates in enumerate(lists, 1):
        sides = f"parser {number}'s list", "the lists before it"
        if len(candidates) and (mismatch := describe_mismatch(candidates.words, words, sides)):
            raise InputError(f"the lists cannot be pooled: {mismatch}")
    table, numbers = joined_tables(lists)
    roots_by_parser = [
        nodes[candidates.roots].tolist() for candidates, nodes in zip(lists, numbers, strict=True)
    ]

    mean_reciprocal_rank: dict[int, float] = {}
    for roots in roots_by_parser:
        for rank, root in enumerate(roots, 1):
            mean_reciprocal_rank[root] = mean_reciprocal_rank.get(root, 0.0) + 1 / rank / len(lists)
    pooled = sorted(mean_reciprocal_rank, key=lambda root: -mean_reciprocal_rank[root])
    scores = {SCORE: np.log([mean_reciprocal_rank[root] for root in pooled])}
    for number, (candidates, roots) in enumerate(zip(lists, roots_by_parser, strict=True), 1):
        rank_of = {root: rank for rank, root in enumerate(roots)}
        ranks = np.array([rank_of.get(root, len(candidates)) for root in pooled])
        scores |= _parser_scores(_prefix(number), candidates, ranks, names)

    return replace(table, words=words, roots=np.array(pooled, np.int32), scores=scores)


def pool_streams(
    streams: Sequence[Iterable[CandidateList]], names: Collection[str] = ()
) -> Iterator[CandidateList]:
    """Pool each sentence's lists, keeping all the scores of each parser's first parse.

    Pass a model's ``score_names`` as ``names``, in case a parser fails on every sentence.
    """
    wanted, restored = dict.fromkeys(names), []
    for number, stream in enumerate(streams, 1):
        first, stream = first_parsed(stream)
        wanted |= dict.fromkeys(_prefix(number) + name for name in first.scores)
        restored.append(stream)
    for sentence, lists in enumerate(zip_longest(*restored), 1):
        if None in lists:
            raise InputError(f"parser {lists.index(None) + 1} has no list for sentence {sentence}")
        try:
            yield pool_lists(lists, wanted)
        except InputError as error:
            raise InputError(f"sentence {sentence}: {error.cause}") from None


def first_parsed(lists: Iterable[_List]) -> tuple[_List | CandidateList, Iterator[_List]]:
    """The first list that has candidates, or else a failed one, and all the lists again."""
    stream, seen = iter(lists), []
    for candidates in stream:
        seen.append(candidates)
        if candidates.parsed:
            return candidates, chain(seen, stream)
    return CandidateList.failed(), iter(seen)


def pooled_parsers(candidates: CandidateList) -> int:
    """How many parsers' lists were pooled into this one; zero if it was not pooled."""
    return sum(
        name.startswith("parser") and name.endswith(".present") for name in candidates.scores
    )


def _prefix(number: int) -> str:
    return f"parser{number}."


def _parser_scores(
    prefix: str, candidates: CandidateList, ranks: Int64s, names: Collection[str]
) -> dict[str, Float64s]:
    """One parser's score columns for the pooled trees, which have these ``ranks`` in its list."""
    scores = {}
    for name in (prefix + SCORE, *(name for name in names if name.startswith(prefix))):
        values = candidates.scores.get(name.removeprefix(prefix), np.zeros(len(candidates)))
        finite = values[np.isfinite(values)]
        scores[name] = np.append(values, finite.min() if len(finite) else 0.0)[ranks]
    return scores | {
        f"{prefix}log_rank": np.log1p(ranks),
        f"{prefix}present": (ranks < len(candidates)).astype(np.float64),
    }
