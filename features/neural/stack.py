"""A generative network of trees: an LSTM over a stack of summaries, in the manner of an RNNG."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from features.neural.lexicon import BAG_OF_KEY, BAGS, StackLexicon
from features.neural.steps import NO_TOKEN, Steps
from kbest.base.arrays import Float32s, Float64s, Int64s
from kbest.base.jit import kernel
from kbest.base.simd import LANES, aligned_zeros, load, splat, store, total
from kbest.nn.layers import linear, panels
from kbest.nn.parameters import (
    EMBEDDING_SIZE,
    DrawMask,
    Shapes,
    Tape,
    log_softmax,
    whole_panels,
    with_biases,
)
from kbest.nn.settings import PANEL
from kbest.nn.trie_lstm import TrieStates, add_rows, run, run_backwards, summed_rows


class StackDimensions(NamedTuple):
    """The sizes of a `StackNetwork`: its hidden layer, and its numbers of actions and words."""

    hidden: int
    actions: int
    tokens: int

    @classmethod
    def of(cls, lexicon: StackLexicon, hidden: int) -> StackDimensions:
        return cls(hidden, lexicon.action_count, len(lexicon.tokens) + 1)

    def shapes(self) -> Shapes:
        """The parameters' shapes. A word is predicted as a group of `PANEL`, and then a member."""
        size, narrow = self.hidden, min(self.hidden, 128)
        groups = whole_panels(self.tokens) // PANEL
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


class _Activations(NamedTuple):
    """Each layer's values, and then the log probabilities of all outcomes."""

    vectors: Float32s
    states: TrieStates
    outputs: Float32s
    hidden: Float32s
    actions: Float32s  # By state.
    groups: Float32s  # By event that has a word.
    members: Float32s


class StackNetwork:
    """Predicts each action, and each tag's word, from an LSTM's state over the stack."""

    def __init__(self, parameters: Mapping[str, Float32s]) -> None:
        self.parameters = parameters
        matrices = "gates", "recurrent", "actions", "words", "groups"
        self._panels = {name: panels(parameters[name]) for name in matrices}

    def log_probabilities(self, steps: Steps) -> Float64s:
        """For each tree, the log probability of its structure with the tags, and of its words."""
        return steps.totals(_event_log_probabilities(steps, self._forward(steps)))

    def _apply(self, name: str, inputs: Float32s) -> Float32s:
        return linear(inputs, self._panels[name], self.parameters[f"{name}.bias"])

    def _forward(self, steps: Steps, dropout: DrawMask | None = None) -> _Activations:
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
        return _Activations(vectors, states, outputs, hidden, *map(log_softmax, logits))

    def backpropagate(
        self, steps: Steps, gradients: Mapping[str, Float32s], mask: DrawMask = np.ones_like
    ) -> float:
        """The trees' negative log probability. Its gradient goes into ``gradients``, all zero."""
        parameters, tape = self.parameters, Tape(self.parameters, gradients, mask)
        back_through, masks = tape.back_through, tape.masks
        activations, words = self._forward(steps, tape.dropout), steps.token != NO_TOKEN
        uses = np.bincount(steps.path).astype(np.float32)
        group, member = np.divmod(steps.token[words], PANEL)
        rows = np.arange(len(group))

        gradient = back_through(
            "groups",
            activations.hidden,
            _logit_gradient(activations.groups, rows, group, uses[words]),
        )
        logit_gradient = _logit_gradient(activations.members, rows, member, uses[words])
        add_rows(gradients["member_biases"], group, logit_gradient, rows)
        members = parameters["members"], gradients["members"]
        _members_backwards(activations.hidden, *members, group, logit_gradient, gradient)
        gradient *= masks.pop() * (activations.hidden > 0)
        add_rows(gradients["tags"], steps.action[words], gradient, rows)
        word_gradient = back_through("words", activations.outputs[steps.state[words]], gradient)

        logit_gradient = _logit_gradient(activations.actions, steps.state, steps.action, uses)
        gradient = back_through("actions", activations.outputs, logit_gradient)
        add_rows(gradient, steps.state[words], word_gradient, rows)
        gradient *= masks.pop()
        recurrent = parameters["recurrent"]
        gradient = run_backwards(
            steps.trie, activations.states, recurrent, gradient, gradients["recurrent"]
        )
        gradient = summed_rows(len(steps.summaries), steps.trie.symbol, gradient)
        gradient = back_through("gates", activations.vectors, gradient) * masks.pop()
        bags = gradient.reshape(-1, EMBEDDING_SIZE)
        add_rows(gradients["embeddings"], steps.summaries.ravel(), bags, _bags(steps))
        return -float((uses @ _event_log_probabilities(steps, activations)).sum())


def _bags(steps: Steps) -> Int64s:
    """For each key of each summary, the bag that it goes into."""
    return np.add.outer(BAGS * np.arange(len(steps.summaries)), BAG_OF_KEY).ravel()


def _event_log_probabilities(steps: Steps, activations: _Activations) -> Float32s:
    """For each event, the log probability of its action and that of its word."""
    table, words = np.zeros((len(steps.state), 2), np.float32), steps.token != NO_TOKEN
    rows, (group, member) = np.arange(words.sum()), np.divmod(steps.token[words], PANEL)
    table[:, 0] = activations.actions[steps.state, steps.action]
    table[words, 1] = activations.groups[rows, group] + activations.members[rows, member]
    return table


def _logit_gradient(scores: Float32s, rows: Int64s, outcomes: Int64s, uses: Float32s) -> Float32s:
    """The gradient of the logits, given how often each distinct outcome came in each row."""
    gradient = np.exp(np.maximum(scores, -25))
    gradient *= np.bincount(rows, uses, len(scores)).astype(np.float32)[:, None]
    np.subtract.at(gradient, (rows, outcomes), uses)
    return gradient


@kernel
def _score_members(hidden: Float32s, weights: Float32s, group: Int64s, scores: Float32s) -> None:
    """Add to ``scores`` the logits of the words in each row's group."""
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
    weight_gradient: Float32s,
    group: Int64s,
    logit_gradient: Float32s,
    hidden_gradient: Float32s,
) -> None:
    """Backpropagate through `_score_members`, skipping the hidden units that ReLU set to zero."""
    size = hidden.shape[1]
    for row in range(len(group)):
        low, high = load(logit_gradient, row * PANEL), load(logit_gradient, row * PANEL + LANES)
        for unit in range(size):
            if hidden[row, unit]:
                at, value = (group[row] * size + unit) * PANEL, splat(hidden[row, unit])
                hidden_gradient[row, unit] += total(
                    low * load(weights, at) + high * load(weights, at + LANES)
                )
                store(weight_gradient, at, load(weight_gradient, at) + value * low)
                store(weight_gradient, at + LANES, load(weight_gradient, at + LANES) + value * high)
