"""Converting treebanks, with a warning about whatever the new format cannot hold."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats import export, writers
from kbest.formats.reading import read_sentences
from kbest.formats.treebank import raised, treebank_texts
from kbest.formats.writers import WRITERS, Writer, as_graph, file_lines
from kbest.trees.crossing.graph import Graph
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_log = logging.getLogger(__name__)


def converted_lines(
    paths: Iterable[FilePath],
    format: str,
    *,
    formats: Mapping[str, Writer] = WRITERS,
    encoding: str | None = None,
    punctuation: str = "low",
    detach_punctuation: bool = False,
    profile: Profile | None = None,
    semantic: bool = False,
) -> Iterator[str]:
    """Stream files and folders as the lines of one file in another format."""
    writer = formats[format]
    lost: Counter[str] = Counter()
    place: tuple[str, int] | None = None

    def sentences() -> Iterator[Tree | Graph]:
        nonlocal place
        for source, lines in treebank_texts(paths, encoding):
            for line, sentence in read_sentences(lines, source):
                place = source, line
                lost.update(name for name in writer.cannot_hold if _has(sentence, name))
                yield sentence
        if place is None:
            raise InputError("the input holds no trees")

    def prepared(sentence: Tree | Graph) -> Tree | Graph:
        if writer.takes_graphs:
            return _graph(sentence, detach_punctuation)
        return raised(sentence, punctuation)

    try:
        yield from file_lines(map(prepared, sentences()), writer, profile, semantic)
    except InputError as error:
        raise error if error.source or not place else InputError(error.cause, *place) from None
    if lost:
        counts = ", ".join(f"{name} in {count}" for name, count in lost.items())
        _log.warning("the format %s cannot hold %s sentence(s)", format, counts)


def _graph(sentence: Tree | Graph, detach_punctuation: bool) -> Graph:
    graph = as_graph(sentence)
    if detach_punctuation:
        graph.detach([word for word in graph.words if word.is_punctuation and not word.function])
    return graph


def _has(sentence: Tree | Graph, annotation: str) -> bool:
    """Whether the sentence carries this kind of annotation, which some formats cannot hold."""
    words = sentence.leaves() if isinstance(sentence, Tree) else sentence.words
    if annotation == writers.LEMMAS:
        return any(word.lemma for word in words)
    if annotation == writers.MORPHOLOGY:
        return any(word.morphology for word in words)
    if isinstance(sentence, Tree):
        return False
    nodes = sentence.root.postorder()
    if annotation == writers.SECONDARY_EDGES:
        return any(node.secondary for node in nodes)
    if annotation == writers.CROSSING:
        return sentence.has_crossing_branches()
    names = {*sentence.attributes, *(name for node in nodes for name in node.attributes)}
    return not names <= {"comment", export.HEADER_FIELDS}
