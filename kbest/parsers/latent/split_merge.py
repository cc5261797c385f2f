"""Learning substates: split each in two, run EM, and merge back the splits that gain least."""

import logging
from collections.abc import Sequence

import numpy as np

from kbest.base.arrays import Float32s
from kbest.parsers.grammar.rules import BINARY, CHAIN, START
from kbest.parsers.latent.em import Estimator, layer_totals
from kbest.parsers.latent.grammar import LatentGrammar, WeightLayout
from kbest.parsers.latent.settings import GrammarSettings

_log = logging.getLogger(__name__)

# Noise on the split counts. Much less would leave EM many iterations to break the symmetry.
_NOISE = 0.6
_STEP = 0.7


def learn_grammar(
    estimator: Estimator, settings: GrammarSettings, random: np.random.Generator, name: str
) -> LatentGrammar:
    """Learn a latent grammar by rounds of split-merge. ``name`` is for the log."""
    layout, counts = estimator.unsplit_counts()
    grammar = estimator.maximise(layout, counts)
    for number in range(1, settings.rounds + 1):
        splitters, pairs = _splitters(layout, counts, settings.states)
        layout, counts = _transform(layout, counts, splitters)
        counts *= 1 + _NOISE * (2 * random.random(len(counts), np.float32) - 1)
        grammar, counts = _stepwise_em(estimator, layout, counts, settings.split_passes)

        losses = estimator.merge_losses(grammar, counts)
        mergers = _mergers(layout, losses, pairs, settings.merge_share)
        layout, counts = _transform(layout, counts, mergers)
        grammar, counts = _stepwise_em(estimator, layout, counts, settings.merge_passes)
        progress = number, settings.rounds, layout.states.sum()
        _log.info("%s: round %d of %d, %d substates", name.capitalize(), *progress)
    return run_em(estimator, grammar, settings.final_passes)


def run_em(estimator: Estimator, grammar: LatentGrammar, times: int) -> LatentGrammar:
    """Run plain EM."""
    for _ in range(times):
        grammar = estimator.maximise(grammar.layout, estimator.expect(grammar)[0])
    return grammar


def _stepwise_em(
    estimator: Estimator, layout: WeightLayout, counts: Float32s, passes: int
) -> tuple[LatentGrammar, Float32s]:
    """Run stepwise EM (Liang and Klein 2009), which updates after each shard of the trees.

    It needs a fraction of the passes of plain EM. The counts that it gives are the last pass's.
    """
    grammar, shards = estimator.maximise(layout, counts), estimator.shards
    for _ in range(passes):
        pass_counts, likelihood = layout.zeros(), 0.0
        for shard in range(shards):
            shard_counts, shard_likelihood = estimator.expect(grammar, shard)
            pass_counts += shard_counts
            likelihood += shard_likelihood
            counts = (1 - _STEP) * counts + (_STEP * shards) * shard_counts
            grammar = estimator.maximise(layout, counts)
        _log.debug("Log likelihood %.0f", likelihood)
    return estimator.maximise(layout, pass_counts), pass_counts


def _splitters(
    layout: WeightLayout, counts: Float32s, most: int
) -> tuple[list[Float32s], np.ndarray]:
    """For each symbol, the matrix that splits its commonest substates, and how many it splits.

    As many are halved as there is room for, and their halves come first.
    """
    frequencies = layer_totals(layout, counts)[1::2]
    pairs = np.minimum(layout.states, most - layout.states)
    matrices = []
    for size, count, frequency in zip(layout.states, pairs, frequencies, strict=False):
        order = np.argsort(-frequency[:size], kind="stable")
        matrix = np.eye(size, dtype=np.float32)[[*np.repeat(order[:count], 2), *order[count:]]]
        matrices.append(matrix / matrix.sum(axis=0))
    return matrices, pairs


def _mergers(
    layout: WeightLayout, losses: np.ndarray, pairs: np.ndarray, share: float
) -> list[Float32s]:
    """For each symbol, the matrix that undoes its part of the ``share`` of least useful splits."""
    exists = np.arange(losses.shape[1]) < pairs[:, None]
    order = np.argsort(np.where(exists, losses, np.inf), axis=None, kind="stable")
    merged = np.zeros(losses.shape, np.bool_)
    merged.flat[order[: int(share * exists.sum())]] = True
    matrices = []
    for size, is_merged in zip(layout.states, merged, strict=True):
        is_new = np.ones(size, np.int64)
        is_new[1::2] = ~is_merged[: size // 2]
        matrices.append(np.eye(is_new.sum(), dtype=np.float32)[:, is_new.cumsum() - 1])
    return matrices


def _transform(
    old: WeightLayout, counts: Float32s, matrices: Sequence[Float32s]
) -> tuple[WeightLayout, Float32s]:
    """The layout and counts after applying each symbol's matrix of new substates by old."""
    table, word_rows = old.table, old.word_rows
    new = WeightLayout(table, word_rows, np.array([len(matrix) for matrix in matrices]))
    result = new.zeros()
    for rule in range(len(table.tags), len(table)):
        kind, tensor = table.kind[rule], old.tensor(counts, rule)
        if kind != START:
            tensor = tensor @ matrices[table.parent[rule]].T
        if kind == BINARY:
            tensor = matrices[table.right[rule]] @ tensor
        if kind in (BINARY, CHAIN, START):
            tensor = np.tensordot(matrices[table.left[rule]], tensor, 1)
        new.tensor(result, rule)[:] = tensor
    for tag in range(len(table.tags)):
        rows, matrix = word_rows.tags == tag, matrices[table.parent[tag]]
        new.words(result)[rows, : len(matrix)] = (
            old.words(counts)[rows, : matrix.shape[1]] @ matrix.T
        )
    return new, result
