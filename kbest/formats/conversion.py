"""Converting treebanks, with a warning about whatever the new format cannot hold."""

from collections.abc import Iterable, Iterator, Mapping

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats.notes import Noted
from kbest.formats.reading import read_noted
from kbest.formats.treebank import treebank_texts
from kbest.formats.writers import WRITERS, Writer, as_graph, file_lines
from kbest.trees.crossing.graph import Graph
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree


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
    place: tuple[str, int] | None = None

    def sentences() -> Iterator[Noted]:
        nonlocal place
        for source, lines in treebank_texts(paths, encoding):
            for line, (sentence, notes) in read_noted(lines, source):
                place = source, line
                if writer.takes_graphs:
                    sentence = _graph(sentence, detach_punctuation)
                yield Noted(sentence, notes)
        if place is None:
            raise InputError("the input holds no trees")

    try:
        yield from file_lines(sentences(), writer, profile, semantic, punctuation, format)
    except InputError as error:
        raise error if error.source or not place else InputError(error.cause, *place) from None


def _graph(sentence: Tree | Graph, detach_punctuation: bool) -> Graph:
    graph = as_graph(sentence)
    if detach_punctuation:
        graph.detach([word for word in graph.words if word.is_punctuation and not word.function])
    return graph
