"""The kinds of annotation that a format may be unable to hold, in the words of the warning."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator

from kbest.formats.export import HEADER_FIELDS
from kbest.formats.notes import Notes
from kbest.formats.psd import holds_lemma
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.tree import Tree

LEMMAS, MORPHOLOGY, SECONDARY_EDGES = "lemmas", "morphology", "secondary edges"
CROSSING, ATTRIBUTES = "crossing branches (raised)", "other XML attributes"
EMPTY_ELEMENTS, SPACES = "empty elements", "spaces in words and lemmas (written as _)"
SHARED_PHRASES = "phrases that have only shared words"  # Only Alpino's format holds them.
IDS, CODES = "sentence ids", "CODE nodes"
HYPHENATED_LEMMAS = "lemmas whose hyphens are not their word's"
BEYOND_DISCBRACKET = ATTRIBUTES, LEMMAS, MORPHOLOGY, SECONDARY_EDGES, CODES

_log = logging.getLogger(__name__)


def warn(lost: Counter[str], format_name: str) -> None:
    """Say how many sentences lost each kind, if any did."""
    if lost:
        counts = ", ".join(f"{kind} in {count}" for kind, count in lost.items())
        _log.warning("the format %s cannot hold %s sentence(s)", format_name, counts)


def found(sentence: Tree | Graph, kinds: Collection[str], notes: Notes | None) -> Iterator[str]:
    """Those of these kinds that the sentence or its notes have."""
    yield from (kind for kind in kinds if kind not in (IDS, CODES) and _has(sentence, kind))
    # An id that only counts the sentences is not worth a warning.
    if notes and IDS in kinds and not re.fullmatch("s?[0-9]*", notes.id or ""):
        yield IDS
    if notes and CODES in kinds and (notes.codes or notes.before or notes.after):
        yield CODES
    if isinstance(sentence, Graph) and sentence.lacks_shared_phrases:
        yield SHARED_PHRASES


def _has(sentence: Tree | Graph, kind: str) -> bool:
    if kind == CROSSING:
        graph = sentence.graph() if isinstance(sentence, CrossingTree) else sentence
        return isinstance(graph, Graph) and graph.has_crossing_branches()
    if kind in (SECONDARY_EDGES, ATTRIBUTES):
        if isinstance(sentence, Tree):
            return False
        nodes = sentence.root.postorder()
        if kind == SECONDARY_EDGES:
            return any(node.secondary for node in nodes)
        names = {*sentence.attributes, *(name for node in nodes for name in node.attributes)}
        return not names <= {"comment", HEADER_FIELDS}
    words = sentence.leaves() if isinstance(sentence, Tree) else sentence.words
    if kind == SPACES:
        return any(re.search(r"\s", f"{w.word}{w.lemma}{w.morphology}") for w in words)
    if kind == HYPHENATED_LEMMAS:
        return not all(holds_lemma(word.word or "", word.lemma) for word in words)
    if kind == EMPTY_ELEMENTS:
        return any(word.label == EMPTY_TAG for word in words)
    return any(word.lemma if kind == LEMMAS else word.morphology for word in words)
