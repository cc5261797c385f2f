"""A biaffine scorer of each word's head (Dozat and Manning 2017), its relation and its spine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kbest.base.arrays import Float32s, Int32s, Int64s
from kbest.nn.bilstm import BiLstm, bilstm_shapes
from kbest.nn.parameters import DrawMask, Shapes, Tape, log_softmax, whole_panels
from kbest.nn.settings import PANEL
from kbest.nn.trie_lstm import summed_rows

_ROLES = 4  # Projections of a word: as dependent and as head, for the arc and for its relation.
_DISTANCES = np.array([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 24, 32, 48])
_TO_ROOT = PANEL - 1


class HeadDimensions(NamedTuple):
    """The sizes of a `HeadNetwork`. ``pretrained`` is the width of an encoder's vectors, or 0."""

    hidden: int
    layers: int
    relations: int
    spines: int
    pretrained: int = 0

    def shapes(self) -> Shapes:
        size = self.hidden
        output_layers: Shapes = {
            "roles": (2 * size, _ROLES * size),
            "wishes": (size, size + PANEL),  # The query vectors, and scores of distance classes.
            "relations": (size, whole_panels(self.relations)),
            "spines": (2 * size, whole_panels(self.spines)),
        }
        return bilstm_shapes(size, self.layers, self.pretrained, output_layers)


class SentenceArcs(NamedTuple):
    """Arcs of one sentence. The position after its last word stands for the root."""

    dependent: Int64s
    head: Int64s
    relation: Int64s
    spine: Int64s


class HeadNetwork(BiLstm):
    """A BiLSTM with a biaffine scorer of heads, and classifiers of relations and spines."""

    dimensions: HeadDimensions

    def _project(self, words: Float32s) -> Float32s:
        """Each word's four projections, side by side.

        The two for the arc are rectified here, and the two for the relation after they are added.
        """
        roles, half = self.apply("roles", words), 2 * self.dimensions.hidden
        roles[:, :half] = np.maximum(roles[:, :half], 0)
        return roles

    def log_probabilities(
        self, rows: Int32s, arcs: SentenceArcs, vectors: Float32s | None = None
    ) -> Float32s:
        """For each arc, the log probabilities of its head, its relation and its spine."""
        pretrained = [] if vectors is None else [vectors]
        words = self.read(rows, np.array([0, len(rows)]), pretrained=pretrained).words[1:]
        dependents, heads, as_dependent, as_head = _split(self._project(words))
        pairs, pair = np.unique(arcs.dependent * len(words) + arcs.head, return_inverse=True)
        linked = np.maximum(as_dependent[pairs // len(words)] + as_head[pairs % len(words)], 0)
        relations = self.apply("relations", linked)[:, : self.dimensions.relations]
        spines = self.apply("spines", words)[:, : self.dimensions.spines]
        queries = self.apply("wishes", dependents)[:-1]
        return np.column_stack(
            [
                _head_log_probabilities(queries, heads)[arcs.dependent, arcs.head],
                log_softmax(relations)[pair, arcs.relation],
                log_softmax(spines)[arcs.dependent, arcs.spine],
            ]
        )

    def backpropagate(
        self,
        sentences: Sequence[Int32s],
        gold: Sequence[SentenceArcs],
        gradients: Mapping[str, Float32s],
        mask: DrawMask = np.ones_like,
        pretrained: Sequence[Float32s] = (),
    ) -> float:
        """Compute the ``gradients`` of the negative log likelihood, and return that loss.

        The sentences come longest first, and ``gold`` has an arc for each word.
        """
        tape = Tape(self.parameters, gradients, mask)
        rows, starts = np.concatenate(sentences), np.cumsum([0, *map(len, sentences)])
        read = self.read(rows, starts, tape.dropout, pretrained)
        roles = tape.dropout(self._project(read.words))
        dependents, heads, as_dependent, as_head = _split(roles)
        queries = self.apply("wishes", dependents)

        loss, query_gradient, head_gradient = 0.0, np.zeros_like(queries), np.zeros_like(heads)
        for arcs, first, end in zip(gold, starts[:-1] + 1, starts[1:], strict=True):
            words, with_root = slice(first, end - 1), slice(first, end)
            scores = _head_log_probabilities(queries[words], heads[with_root])
            gold_cells = arcs.dependent, arcs.head
            loss -= float(scores[gold_cells].sum())
            gradient = np.exp(np.maximum(scores, -25))
            gradient[gold_cells] -= 1
            places = _distance_classes(len(gradient)) + PANEL * np.arange(len(gradient))[:, None]
            distance_gradient = np.bincount(places.ravel(), gradient.ravel(), PANEL * len(gradient))
            query_gradient[words] = np.hstack(
                [gradient @ heads[with_root], distance_gradient.reshape(-1, PANEL)]
            )
            head_gradient[with_root] = gradient.T @ queries[words, :-PANEL]

        dependent, head, relation, spine = map(np.concatenate, zip(*gold, strict=True))
        shift = np.repeat(starts[:-1] + 1, [len(arcs.head) for arcs in gold])
        dependent, head = dependent + shift, head + shift
        linked = np.maximum(as_dependent[dependent] + as_head[head], 0)
        relation_loss, gradient = self.classify("relations", linked, relation, tape)
        gradient *= linked > 0
        role_gradients = [tape.back_through("wishes", dependents, query_gradient), head_gradient]
        role_gradients += [summed_rows(len(rows), end, gradient) for end in (dependent, head)]
        gradient = np.hstack(role_gradients) * tape.masks.pop() * (roles != 0)
        gradient = tape.back_through("roles", read.words, gradient)
        spine_loss, spine_gradient = self.classify("spines", read.words[dependent], spine, tape)
        gradient[dependent] += spine_gradient
        self.read_backwards(rows, starts, read, gradient, tape)
        return loss + relation_loss + spine_loss


def _split(roles: Float32s) -> list[Float32s]:
    return [np.ascontiguousarray(part) for part in np.hsplit(roles, _ROLES)]


def _distance_classes(words: int) -> Int64s:
    """The class of the signed distance from each word to each other, and last to the root."""
    offsets = np.arange(words + 1) - np.arange(words)[:, None]
    classes = 2 * np.searchsorted(_DISTANCES, np.abs(offsets), "right") + (offsets > 0)
    classes[:, -1] = _TO_ROOT
    return classes


def _head_log_probabilities(queries: Float32s, heads: Float32s) -> Float32s:
    """Log probabilities by dependent and head. BLAS is avoided, as its threads change rounding."""
    scores = np.einsum("dk,hk->dh", queries[:, :-PANEL], heads)
    scores += np.take_along_axis(queries[:, -PANEL:], _distance_classes(len(queries)), axis=1)
    return log_softmax(scores)
