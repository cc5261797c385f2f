"""A biaffine scorer of each word's head (Dozat and Manning 2017), with the kind of attachment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.nn.bilstm import BiLstm, bilstm_shapes
from kbest.nn.parameters import Mask, Shapes, Tape, log_softmax, whole_panels
from kbest.nn.settings import PANEL
from kbest.nn.trie_lstm import summed_rows

_ROLES = 4  # A word as a dependent and as a head, first for the arc and then for its relation.
_DISTANCES = np.array([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 24, 32, 48])
_TO_ROOT = PANEL - 1


class Dimensions(NamedTuple):
    hidden: int
    layers: int
    relations: int
    spines: int
    pretrained: int = 0

    def shapes(self) -> Shapes:
        size = self.hidden
        above: Shapes = {
            "roles": (2 * size, _ROLES * size),
            "wishes": (size, size + PANEL),  # What a dependent wants of its head, and where.
            "relations": (size, whole_panels(self.relations)),
            "spines": (2 * size, whole_panels(self.spines)),
        }
        return bilstm_shapes(size, self.layers, self.pretrained, above)


class Attachments(NamedTuple):
    """Arcs of one sentence. The position after its last word stands for the root."""

    dependent: Int64s
    head: Int64s
    relation: Int64s
    spine: Int64s


class HeadNetwork(BiLstm):
    dimensions: Dimensions

    def _roles(self, words: Float32s) -> Float32s:
        """Those for the relation are rectified only once a pair's are added."""
        roles, half = self.apply("roles", words), 2 * self.dimensions.hidden
        roles[:, :half] = np.maximum(roles[:, :half], 0)
        return roles

    def log_probabilities(
        self, rows: Int32s, arcs: Attachments, vectors: Float32s | None = None
    ) -> Float32s:
        """For each arc, those of its head, its relation and its spine."""
        given = [] if vectors is None else [vectors]
        words = self.read(rows, np.array([0, len(rows)]), pretrained=given).words[1:]
        dependents, heads, below, above = _split(self._roles(words))
        pairs, pair = np.unique(arcs.dependent * len(words) + arcs.head, return_inverse=True)
        linked = np.maximum(below[pairs // len(words)] + above[pairs % len(words)], 0)
        relations = self.apply("relations", linked)[:, : self.dimensions.relations]
        spines = self.apply("spines", words)[:, : self.dimensions.spines]
        return np.column_stack(
            [
                _heads(self.apply("wishes", dependents)[:-1], heads)[arcs.dependent, arcs.head],
                log_softmax(relations)[pair, arcs.relation],
                log_softmax(spines)[arcs.dependent, arcs.spine],
            ]
        )

    def backpropagate(
        self,
        sentences: Sequence[Int32s],
        gold: Sequence[Attachments],
        gradients: Mapping[str, Float32s],
        mask: Mask = np.ones_like,
        pretrained: Sequence[Float32s] = (),
    ) -> float:
        """The negative log likelihood of sentences, longest first, with an arc for each word."""
        tape = Tape(self.parameters, gradients, mask)
        rows, starts = np.concatenate(sentences), np.cumsum([0, *map(len, sentences)])
        read = self.read(rows, starts, tape.dropout, pretrained)
        roles = tape.dropout(self._roles(read.words))
        dependents, heads, below, above = _split(roles)
        wishes = self.apply("wishes", dependents)

        loss, by_wish, by_head = 0.0, np.zeros_like(wishes), np.zeros_like(heads)
        for arcs, first, end in zip(gold, starts[:-1] + 1, starts[1:], strict=True):
            words, both = slice(first, end - 1), slice(first, end)
            scores, right = _heads(wishes[words], heads[both]), (arcs.dependent, arcs.head)
            loss -= float(scores[right].sum())
            errors = np.exp(np.maximum(scores, -25))
            errors[right] -= 1
            places = _distances(len(errors)) + PANEL * np.arange(len(errors))[:, None]
            by_distance = np.bincount(places.ravel(), errors.ravel(), PANEL * len(errors))
            by_wish[words] = np.hstack([errors @ heads[both], by_distance.reshape(-1, PANEL)])
            by_head[both] = errors.T @ wishes[words, :-PANEL]

        dependent, head, relation, spine = map(np.concatenate, zip(*gold, strict=True))
        shift = np.repeat(starts[:-1] + 1, [len(arcs.head) for arcs in gold])
        dependent, head = dependent + shift, head + shift
        linked = np.maximum(below[dependent] + above[head], 0)
        relation_loss, errors = self.classify("relations", linked, relation, tape)
        errors *= linked > 0
        by_role = [tape.back_through("wishes", dependents, by_wish), by_head]
        by_role += [summed_rows(len(rows), end, errors) for end in (dependent, head)]
        errors = np.hstack(by_role) * tape.masks.pop() * (roles != 0)
        errors = tape.back_through("roles", read.words, errors)
        spine_loss, by_spine = self.classify("spines", read.words[dependent], spine, tape)
        errors[dependent] += by_spine
        self.read_backwards(rows, starts, read, errors, tape)
        return loss + relation_loss + spine_loss


def _split(roles: Float32s) -> list[Float32s]:
    return [np.ascontiguousarray(part) for part in np.hsplit(roles, _ROLES)]


def _distances(words: int) -> Int64s:
    """The class of the way from each word to each other, and last to the root."""
    ways = np.arange(words + 1) - np.arange(words)[:, None]
    classes = 2 * np.searchsorted(_DISTANCES, np.abs(ways), "right") + (ways > 0)
    classes[:, -1] = _TO_ROOT
    return classes


def _heads(wishes: Float32s, heads: Float32s) -> Float32s:
    """Log probabilities by dependent and head. BLAS is avoided, as its threads change rounding."""
    scores = np.einsum("dk,hk->dh", wishes[:, :-PANEL], heads)
    scores += np.take_along_axis(wishes[:, -PANEL:], _distances(len(wishes)), axis=1)
    return log_softmax(scores)
