"""A generative network of trees: an LSTM over a stack of summaries, in the manner of an RNNG."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from features.neural.lexicon import BAG_OF_KEY, BAGS, Lexicon
from features.neural.steps import NO_TOKEN, Steps
from kbest.base.arrays import Float32s, Float64s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, splat, store, total
from kbest.nn.layers import linear, panels
from kbest.nn.parameters import (
    EMBEDDING_SIZE,
    Mask,
    Shapes,
    Tape,
    log_softmax,
    whole_panels,
    with_biases,
)
from kbest.nn.settings import PANEL
from kbest.nn.trie_lstm import States, add_rows, run, run_backwards, summed_rows


class Dimensions(NamedTuple):
    hidden: int
    actions: int
    tokens: int

    @classmethod
    def of(cls, lexicon: Lexicon, hidden: int) -> Dimensions:
        return cls(hidden, lexicon.action_count, len(lexicon.tokens) + 1)

    def shapes(self) -> Shapes:
        """A word is predicted as a group of `PANEL` words, and then as one of its members."""
        size, groups, narrow = (
            self.hidden,
            whole_panels(self.tokens) // PANEL,
            min(self.hidden, 128),
        )
        matrices: Shapes = {
            "gates": (BAGS * EMBEDDING_SIZE, 4 * size),
            "actions": (size, whole_panels(self.actions)),
            "words": (size, narrow),
            "groups": (narrow, whole_panels(groups)),
        }
        return with_biases(matrices) | {
            "recurrent": (size, 4 * size),
            "tags": (self.actions, narrow),
            "members": (groups, narrow, PANEL),
            "member_biases": (groups, PANEL),
        }


class _Pass(NamedTuple):
    """Each layer's values, and then the log probabilities of all outcomes."""

    vectors: Float32s
    states: States
    outputs: Float32s
    hidden: Float32s
    actions: Float32s  # By state.
    groups: Float32s  # By event that has a word.
    members: Float32s


class StackNetwork:
    def __init__(self, parameters: Mapping[str, Float32s]) -> None:
        self.parameters = parameters
        matrices = "gates", "recurrent", "actions", "words", "groups"
        self._panels = {name: panels(parameters[name]) for name in matrices}

    def log_probabilities(self, steps: Steps) -> Float64s:
        """For each tree, that of its structure with the tags, and that of its words."""
        return steps.totals(_chosen(steps, self._forwards(steps)))

    def _apply(self, name: str, inputs: Float32s) -> Float32s:
        return linear(inputs, self._panels[name], self.parameters[f"{name}.bias"])

    def _forwards(self, steps: Steps, dropout: Mask | None = None) -> _Pass:
        parameters, drop = self.parameters, dropout or (lambda values: values)
        bags = aligned_zeros(len(steps.summaries) * BAGS, EMBEDDING_SIZE)
        add_rows(bags, _bags(steps), parameters["embeddings"], steps.summaries.ravel())
        vectors = drop(bags.reshape(len(steps.summaries), -1))
        inputs = self._apply("gates", vectors)
        states = run(steps.trie, inputs, self._panels["recurrent"], dropout is not None)
        outputs, words = drop(states.outputs), steps.token != NO_TOKEN
        hidden = self._apply("words", outputs[steps.state[words]])
        hidden = drop(np.maximum(hidden + parameters["tags"][steps.action[words]], 0))
        group = steps.token[words] // PANEL
        members = parameters["member_biases"][group]
        _score_members(hidden, parameters["members"], group, members)
        logits = self._apply("actions", outputs), self._apply("groups", hidden), members
        return _Pass(vectors, states, outputs, hidden, *map(log_softmax, logits))

    def backpropagate(
        self, steps: Steps, gradients: Mapping[str, Float32s], mask: Mask = np.ones_like
    ) -> float:
        """The trees' negative log probability. Its gradient goes into ``gradients``, all zero."""
        parameters, tape = self.parameters, Tape(self.parameters, gradients, mask)
        back_through, masks = tape.back_through, tape.masks
        found, words = self._forwards(steps, tape.dropout), steps.token != NO_TOKEN
        uses = np.bincount(steps.path).astype(np.float32)
        group, member = np.divmod(steps.token[words], PANEL)
        rows = np.arange(len(group))

        errors = back_through(
            "groups", found.hidden, _errors(found.groups, rows, group, uses[words])
        )
        wrong = _errors(found.members, rows, member, uses[words])
        add_rows(gradients["member_biases"], group, wrong, rows)
        members = parameters["members"], gradients["members"]
        _members_backwards(found.hidden, *members, group, wrong, errors)
        errors *= masks.pop() * (found.hidden > 0)
        add_rows(gradients["tags"], steps.action[words], errors, rows)
        by_word = back_through("words", found.outputs[steps.state[words]], errors)

        wrong = _errors(found.actions, steps.state, steps.action, uses)
        errors = back_through("actions", found.outputs, wrong)
        add_rows(errors, steps.state[words], by_word, rows)
        errors *= masks.pop()
        recurrent = parameters["recurrent"]
        errors = run_backwards(steps.trie, found.states, recurrent, errors, gradients["recurrent"])
        errors = summed_rows(len(steps.summaries), steps.trie.symbol, errors)
        errors = back_through("gates", found.vectors, errors) * masks.pop()
        bags = errors.reshape(-1, EMBEDDING_SIZE)
        add_rows(gradients["embeddings"], steps.summaries.ravel(), bags, _bags(steps))
        return -float((uses @ _chosen(steps, found)).sum())


def _bags(steps: Steps) -> Int64s:
    """For each key of each summary, the bag that it goes into."""
    return np.add.outer(BAGS * np.arange(len(steps.summaries)), BAG_OF_KEY).ravel()


def _chosen(steps: Steps, found: _Pass) -> Float32s:
    """For each event, the log probability of its action and that of its word."""
    table, words = np.zeros((len(steps.state), 2), np.float32), steps.token != NO_TOKEN
    rows, (group, member) = np.arange(words.sum()), np.divmod(steps.token[words], PANEL)
    table[:, 0] = found.actions[steps.state, steps.action]
    table[words, 1] = found.groups[rows, group] + found.members[rows, member]
    return table


def _errors(scores: Float32s, rows: Int64s, truth: Int64s, uses: Float32s) -> Float32s:
    """The gradient of the logits, given how often each distinct outcome came in each row."""
    errors = np.exp(np.maximum(scores, -25))
    errors *= np.bincount(rows, uses, len(scores)).astype(np.float32)[:, None]
    np.subtract.at(errors, (rows, truth), uses)
    return errors


@kernel
def _score_members(hidden: Float32s, weights: Float32s, group: Int64s, scores: Float32s) -> None:
    size = hidden.shape[1]
    for row in range(len(group)):
        low, high = load(scores, row * PANEL), load(scores, row * PANEL + LANES)
        for unit in range(size):
            at, value = (group[row] * size + unit) * PANEL, splat(hidden[row, unit])
            low += value * load(weights, at)
            high += value * load(weights, at + LANES)
        store(scores, row * PANEL, low)
        store(scores, row * PANEL + LANES, high)


@kernel
def _members_backwards(
    hidden: Float32s,
    weights: Float32s,
    gradient: Float32s,
    group: Int64s,
    wrong: Float32s,
    errors: Float32s,
) -> None:
    """Adds to ``errors`` only where ``hidden`` is not zero, since the rest passes nothing on."""
    size = hidden.shape[1]
    for row in range(len(group)):
        low, high = load(wrong, row * PANEL), load(wrong, row * PANEL + LANES)
        for unit in range(size):
            if hidden[row, unit]:
                at, value = (group[row] * size + unit) * PANEL, splat(hidden[row, unit])
                errors[row, unit] += total(
                    low * load(weights, at) + high * load(weights, at + LANES)
                )
                store(gradient, at, load(gradient, at) + value * low)
                store(gradient, at + LANES, load(gradient, at + LANES) + value * high)
