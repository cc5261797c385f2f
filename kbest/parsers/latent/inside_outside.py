"""Inside-outside over a forest whose symbols have substates.

A rule's weights start at ``blocks[edge]`` in one flat array. They are rows over the parent's
substates, padded to whole vectors: a row for each pair of children's substates, or a single row
for a lexical or identity rule. ``shapes`` has each rule's type, row width and children's sizes.

A node's inside vector is scaled to sum to one, with the scale kept as a logarithm, and its outside
vector so that their product sums to the node's posterior. No length of sentence can underflow.
"""

import math
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Float64s, Int32s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_empty, aligned_zeros, load, maximum, splat, store, total
from kbest.parsers.grammar.rules import IDENTITY, LEFT, LEXICAL, RIGHT, RULE

KIND, WIDTH, LEFT_SIZE, RIGHT_SIZE = range(4)
# The least weight and vector entry. It keeps products clear of denormals, which are very slow.
FLOOR = 1e-10


class Inside(NamedTuple):
    """The scaled inside scores of a forest."""

    vectors: Float32s  # By node.
    scales: Float64s  # By node.
    factors: Float64s  # By edge, relating the scales of its nodes.

    @classmethod
    def empty(cls, nodes: int, edges: int, stride: int) -> "Inside":
        return cls(aligned_zeros(nodes, stride), np.empty(nodes), np.empty(edges))


class Outside(NamedTuple):
    """The scaled outside scores of a forest, and its edges' posteriors."""

    vectors: Float32s  # By node.
    posteriors: Float64s  # By edge.
    sums: Float32s  # Scratch, a vector for each substate.

    @classmethod
    def empty(cls, nodes: int, edges: int, stride: int) -> "Outside":
        return cls(aligned_empty(nodes, stride), np.empty(edges), aligned_empty(stride * LANES))


@kernel
def inside_pass(
    offsets: Int32s,
    edges: Int32s,
    blocks: Int64s,
    shapes: Int32s,
    weights: Float32s,
    potentials: Float64s,
    out: Inside,
) -> None:
    """Fill ``out`` with inside scores. Each edge is also multiplied by exp of its potential."""
    inside, scales, factors = out
    stride = inside.shape[1]
    for node in range(len(offsets) - 1):
        first, last, scale = offsets[node], offsets[node + 1], -np.inf
        for edge in range(first, last):
            left, right = edges[edge, LEFT], edges[edge, RIGHT]
            factors[edge] = potentials[edge] + (scales[left] if left >= 0 else 0.0)
            factors[edge] += scales[right] if right >= 0 else 0.0
            scale = max(scale, factors[edge])
        width, node_at = shapes[edges[first, RULE], WIDTH], node * stride
        for lane in range(0, width, LANES):
            store(inside, node_at + lane, splat(0))
        for edge in range(first, last):
            factors[edge] = math.exp(factors[edge] - scale) if factors[edge] < scale else 1.0
            if factors[edge] < FLOOR**2:
                continue
            rule, left, right = edges[edge, RULE], edges[edge, LEFT], edges[edge, RIGHT]
            for lane in range(0, width, LANES):
                at = blocks[edge] + lane
                if shapes[rule, KIND] == LEXICAL:
                    value = load(weights, at)
                elif shapes[rule, KIND] == IDENTITY:
                    value = load(weights, at) * load(inside, left * stride + lane)
                else:
                    value = splat(0)
                    for b in range(shapes[rule, LEFT_SIZE]):
                        if right < 0:
                            row, at = load(weights, at), at + width
                        else:
                            row = splat(0)
                            for c in range(shapes[rule, RIGHT_SIZE]):
                                row += splat(inside[right, c]) * load(weights, at)
                                at += width
                        value += splat(inside[left, b]) * row
                store(
                    inside,
                    node_at + lane,
                    load(inside, node_at + lane) + splat(factors[edge]) * value,
                )
        mass = FLOOR**3
        for lane in range(0, width, LANES):
            mass += total(load(inside, node_at + lane))
        for lane in range(0, width, LANES):
            value = load(inside, node_at + lane) * splat(1 / mass)
            store(inside, node_at + lane, maximum(value, splat(FLOOR)))
        scales[node] = scale + math.log(mass)
        for edge in range(first, last):
            factors[edge] /= mass


@kernel
def outside_pass(
    offsets: Int32s,
    edges: Int32s,
    blocks: Int64s,
    shapes: Int32s,
    weights: Float32s,
    inner: Inside,
    out: Outside,
    gradient: Float32s,
) -> None:
    """Fill ``out`` with outside scores, and add the log probability's gradient to any given.

    An empty ``gradient`` asks for none.
    """
    inside, _, factors = inner
    outside, posteriors, sums = out
    nodes, stride, learning = len(offsets) - 1, inside.shape[1], len(gradient) > 0
    for at in range(0, nodes * stride, LANES):
        store(outside, at, splat(0))
    outside[nodes - 1, 0] = 1
    for node in range(nodes - 1, -1, -1):
        for edge in range(offsets[node], offsets[node + 1]):
            rule, left, right = edges[edge, RULE], edges[edge, LEFT], edges[edge, RIGHT]
            width, posterior = shapes[rule, WIDTH], 0.0
            for lane in range(0, width, LANES):
                above = load(outside, node * stride + lane) * splat(factors[edge])
                if total(above) < FLOOR:
                    continue
                above, at = maximum(above, splat(FLOOR)), blocks[edge] + lane
                if shapes[rule, KIND] == LEXICAL or shapes[rule, KIND] == IDENTITY:
                    passed = above * load(weights, at)
                    if left >= 0:
                        below = left * stride + lane
                        store(outside, below, load(outside, below) + passed)
                        passed, above = passed * load(inside, below), above * load(inside, below)
                    posterior += total(passed)
                    if learning:
                        store(gradient, at, load(gradient, at) + above)
                    continue
                rights = shapes[rule, RIGHT_SIZE] if right >= 0 else 0
                for c in range(rights):
                    store(sums, c * LANES, splat(0))
                for b in range(shapes[rule, LEFT_SIZE]):
                    beside = above * splat(inside[left, b])
                    row = splat(0) if rights else load(weights, at)
                    for c in range(rights):
                        weight = load(weights, at + c * width)
                        row += splat(inside[right, c]) * weight
                        store(sums, c * LANES, load(sums, c * LANES) + beside * weight)
                    if learning:
                        for c in range(max(rights, 1)):
                            gain = beside * splat(inside[right, c]) if rights else beside
                            store(gradient, at + c * width, load(gradient, at + c * width) + gain)
                    at += max(rights, 1) * width
                    share = total(row * above)
                    outside[left, b] += share
                    posterior += share * inside[left, b]
                for c in range(rights):
                    outside[right, c] += total(load(sums, c * LANES))
            posteriors[edge] = posterior
