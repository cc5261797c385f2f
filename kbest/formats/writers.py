"""The table of output formats: how each writes a sentence, and which suffixes name it.

An entry in `WRITERS` is all that a new format needs. ``convert``, ``decode``, ``parse``, ``draw``
and ``search`` take their choices from it, through `rerank.decoding.output.FORMATS`.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any

from kbest.drawing import draw, indented, to_latex, to_svg
from kbest.drawing.pages import stacked
from kbest.formats import discbracket, export, tiger_xml
from kbest.formats.conllu import format_conllu
from kbest.trees.cleaning import clean
from kbest.trees.crossing.graph import Graph
from kbest.trees.crossing.tree import CrossingTree, flat, placed
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree, with_root

_log = logging.getLogger(__name__)
_PROFILE_SAMPLE = 2000

# What a format may be unable to hold, in the words of the warning.
LEMMAS, MORPHOLOGY, SECONDARY_EDGES = "lemmas", "morphology", "secondary edges"
CROSSING, ATTRIBUTES = "crossing branches (raised)", "other XML attributes"
_BEYOND_BRACKETS = ATTRIBUTES, LEMMAS, MORPHOLOGY, SECONDARY_EDGES, CROSSING


@dataclass
class RecordContext:
    """What a writer may need to know besides the sentence itself."""

    number: int = 1  # The sentence's place in the output.
    profile: Profile | None = None  # Always set for a writer that needs heads.
    semantic_heads: bool = False
    is_treebank: bool = False  # Whether the trees were read from files, not just parsed.
    raw_text: tuple[str, Sequence[tuple[int, int]]] | None = None  # With each word's offsets.
    used_ids: set[str] = field(default_factory=set)  # Of the file's earlier sentences.


@dataclass(frozen=True)
class Writer:
    """An output format. A file is its ``opening``, a record for each sentence, and its ``ending``.

    ``record`` gives a sentence's lines with their ends. It must take any `Tree`, a `CrossingTree`
    included. If it ``takes_graphs``, a treebank's sentences reach it as `Graph` objects.
    """

    record: Callable[[Any, RecordContext], str]
    suffixes: tuple[str, ...] = ()
    opening: str = ""
    ending: str = ""
    placeholder: str = "\n"  # The record of an input line that has no tree.
    cannot_hold: tuple[str, ...] = ()
    takes_graphs: bool = False
    needs_heads: bool = False  # Such a writer is given cleaned trees and a profile.
    is_drawing: bool = False
    combine: Callable[[Iterable[str]], str] | None = None  # For records that cannot be streamed.


def _drawing(picture: Callable[[Tree], str], end: str = "\n\n", **fields: Any) -> Writer:
    return Writer(
        lambda tree, _: picture(tree) + end, cannot_hold=_BEYOND_BRACKETS, is_drawing=True, **fields
    )


def _brackets(tree: Tree, context: RecordContext) -> str:
    """A parser's crossing tree is flattened. A treebank's is shown with its words' positions."""
    return f"{tree if context.is_treebank else flat(tree)}\n"


def _conllu(tree: Tree, context: RecordContext) -> str:
    assert context.profile is not None
    if context.is_treebank and not tree.children:
        _log.warning("sentence %d has no words, and CoNLL-U leaves it out", context.number)
        return ""
    comment = f"# sent_id = {context.number}\n" if context.is_treebank else ""
    tree = with_root(flat(tree))
    rows = format_conllu(tree, context.profile, context.semantic_heads, context.raw_text)
    return f"{comment}{rows}\n"


def _discbracket(sentence: Tree | Graph, _: RecordContext) -> str:
    """A tree keeps its own root label, while a graph's root is ``VROOT``."""
    if isinstance(sentence, Graph):
        return f"{discbracket.format_sentence(sentence)}\n"
    return f"{sentence if isinstance(sentence, CrossingTree) else placed(sentence)}\n"


def _export(version: int, sentence: Tree | Graph, context: RecordContext) -> str:
    return _joined(export.sentence_lines(as_graph(sentence), context.number, version))


def _tiger_xml(sentence: Tree | Graph, context: RecordContext) -> str:
    return _joined(tiger_xml.sentence_lines(as_graph(sentence), context.number, context.used_ids))


def _joined(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def as_graph(sentence: Tree | Graph) -> Graph:
    if isinstance(sentence, Graph):
        return sentence
    return sentence.graph() if isinstance(sentence, CrossingTree) else Graph.of_tree(sentence)


_TIGER_XML = Writer(
    _tiger_xml, (".xml",), tiger_xml.OPENING, tiger_xml.ENDING, placeholder="", takes_graphs=True
)
WRITERS = {
    "brackets": Writer(
        _brackets,
        (".mrg", ".ptb", ".penn", ".brackets"),
        cannot_hold=_BEYOND_BRACKETS,
    ),
    "indented": Writer(lambda tree, _: f"{indented(flat(tree))}\n\n", cannot_hold=_BEYOND_BRACKETS),
    "drawing": _drawing(draw),
    "svg": _drawing(to_svg, end="\n", suffixes=(".svg",), combine=stacked),
    "latex": _drawing(to_latex, suffixes=(".tex",)),
    "conllu": Writer(
        _conllu, (".conllu",), cannot_hold=(ATTRIBUTES, SECONDARY_EDGES, CROSSING), needs_heads=True
    ),
    "discbracket": Writer(
        _discbracket,
        (".discbracket",),
        cannot_hold=(ATTRIBUTES, LEMMAS, MORPHOLOGY, SECONDARY_EDGES),
        takes_graphs=True,
    ),
    "export": Writer(
        partial(_export, 4),
        (".export",),
        export.opening(4),
        placeholder="",
        cannot_hold=(ATTRIBUTES,),
        takes_graphs=True,
    ),
    "export3": Writer(
        partial(_export, 3),
        opening=export.opening(3),
        placeholder="",
        cannot_hold=(ATTRIBUTES, LEMMAS),
        takes_graphs=True,
    ),
    "tiger-xml": _TIGER_XML,
    "tiger": _TIGER_XML,
}


def file_lines(
    sentences: Iterable[Any],
    writer: Writer,
    profile: Profile | None = None,
    semantic_heads: bool = False,
) -> Iterator[str]:
    """Stream a whole file of trees or graphs, in pieces that each lack their last line end.

    If the format needs heads and no profile is given, one is detected from the first trees.
    """
    if writer.needs_heads:
        trees = map(clean, sentences)
        sample = [] if profile else list(islice(trees, _PROFILE_SAMPLE))
        profile, sentences = profile or detect_profile(sample), chain(sample, trees)
    context = RecordContext(profile=profile, semantic_heads=semantic_heads, is_treebank=True)
    records = (
        writer.record(sentence, replace(context, number=number))
        for number, sentence in enumerate(sentences, 1)
    )
    texts = chain([writer.opening], records, [writer.ending])
    pieces = (text.removesuffix("\n") for text in texts if text)
    yield from [writer.combine(pieces)] if writer.combine else pieces
