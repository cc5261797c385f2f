"""Converting treebanks, with a warning about whatever the new format cannot hold."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import PurePath

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.formats import discbracket, export, tiger_xml
from kbest.formats.conllu import format_conllu
from kbest.formats.reading import read_sentences
from kbest.formats.treebank import treebank_texts
from kbest.trees.cleaning import clean
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree

_log = logging.getLogger(__name__)
_PROFILE_SAMPLE = 2000
_SUFFIXES = {
    ".xml": "tiger-xml",
    ".export": "export",
    ".discbracket": "discbracket",
    ".conllu": "conllu",
}
_GRAPH_WRITERS: dict[str, Callable[[Iterable[Graph]], Iterator[str]]] = {
    "tiger-xml": tiger_xml.write,
    "export": export.write,
    "export3": partial(export.write, version=3),
    "discbracket": discbracket.write,
}
_LEMMAS, _MORPHOLOGY, _SECONDARY = "lemmas", "morphology", "secondary edges"
_CROSSING, _ATTRIBUTES = "crossing branches (raised)", "other XML attributes"
_CANNOT_HOLD = {
    "tiger-xml": (),
    "export": (_ATTRIBUTES,),
    "export3": (_ATTRIBUTES, _LEMMAS),
    "discbracket": (_ATTRIBUTES, _LEMMAS, _MORPHOLOGY, _SECONDARY),
    "brackets": (_ATTRIBUTES, _LEMMAS, _MORPHOLOGY, _SECONDARY, _CROSSING),
    "conllu": (_ATTRIBUTES, _SECONDARY, _CROSSING),
}


def format_by_name(path: str) -> str:
    """The format that a file's name suggests, even under the suffix of a compression."""
    named = [_SUFFIXES[end] for end in PurePath(path.lower()).suffixes[-2:] if end in _SUFFIXES]
    return named[-1] if named else "brackets"


def converted_lines(
    paths: Iterable[FilePath],
    format: str,
    *,
    encoding: str | None = None,
    punctuation: str = "low",
    detach_punctuation: bool = False,
    profile: Profile | None = None,
    semantic: bool = False,
) -> Iterator[str]:
    """Stream files and folders as the lines of one file in another format."""
    lost: Counter[str] = Counter()
    place: tuple[str, int] | None = None

    def sentences() -> Iterator[Tree | Graph]:
        nonlocal place
        for source, lines in treebank_texts(paths, encoding):
            for line, sentence in read_sentences(lines, source):
                place = source, line
                lost.update(name for name in _CANNOT_HOLD[format] if _has(sentence, name))
                yield sentence
        if place is None:
            raise InputError("the input holds no trees")

    trees = (s if isinstance(s, Tree) else continuous_tree(s, punctuation) for s in sentences())
    try:
        if format == "brackets":
            yield from map(str, trees)
        elif format == "conllu":
            yield from _conllu(map(clean, trees), profile, semantic)
        else:
            yield from _GRAPH_WRITERS[format](_graph(s, detach_punctuation) for s in sentences())
    except InputError as error:
        raise error if error.source or not place else InputError(error.cause, *place) from None
    if lost:
        counts = ", ".join(f"{name} in {count}" for name, count in lost.items())
        _log.warning("the format %s cannot hold %s sentence(s)", format, counts)


def _graph(sentence: Tree | Graph, detach_punctuation: bool) -> Graph:
    graph = Graph.of_tree(sentence) if isinstance(sentence, Tree) else sentence
    if detach_punctuation:
        graph.detach([word for word in graph.words if word.is_punctuation and not word.function])
    return graph


def _conllu(trees: Iterator[Tree], profile: Profile | None, semantic: bool) -> Iterator[str]:
    sample = [] if profile else list(islice(trees, _PROFILE_SAMPLE))
    profile = profile or detect_profile(sample)
    for number, tree in enumerate(chain(sample, trees), 1):
        if tree.children:
            yield f"# sent_id = {number}\n{format_conllu(tree, profile, semantic)}"
        else:
            _log.warning("sentence %d has no words, and CoNLL-U leaves it out", number)


def _has(sentence: Tree | Graph, annotation: str) -> bool:
    words = sentence.leaves() if isinstance(sentence, Tree) else sentence.words
    if annotation == _LEMMAS:
        return any(word.lemma for word in words)
    if annotation == _MORPHOLOGY:
        return any(word.morphology for word in words)
    if isinstance(sentence, Tree):
        return False
    nodes = sentence.root.postorder()
    if annotation == _SECONDARY:
        return any(node.secondary for node in nodes)
    if annotation == _CROSSING:
        return sentence.has_crossing_branches()
    names = {*sentence.attributes, *(name for node in nodes for name in node.attributes)}
    return not names <= {"comment", export.HEADER_FIELDS}
