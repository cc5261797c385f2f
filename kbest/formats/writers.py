"""The table of output formats: how each writes a sentence, and which suffixes name it.

An entry in `WRITERS` is all that a new format needs. ``convert``, ``decode``, ``parse``, ``draw``
and ``search`` take their choices from it, through `rerank.decoding.output.FORMATS`.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any

from kbest.drawing import draw, indented, to_latex, to_svg
from kbest.drawing.pages import stacked
from kbest.formats import discbracket, export, losses, psd, tiger_xml
from kbest.formats.conllu import format_conllu
from kbest.formats.notes import Noted, Notes
from kbest.trees.cleaning import clean
from kbest.trees.crossing.graph import VIRTUAL_ROOT, Graph
from kbest.trees.crossing.raising import continuous_tree
from kbest.trees.crossing.tree import CrossingTree, flat
from kbest.trees.labels import ROOT_LABELS
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree, with_root

_log = logging.getLogger(__name__)
_PROFILE_SAMPLE = 2000
_BEYOND_BRACKETS = *losses.BEYOND_DISCBRACKET, losses.CROSSING, losses.IDS
_BEYOND_PSD = losses.ATTRIBUTES, losses.MORPHOLOGY, losses.SECONDARY_EDGES, losses.CROSSING
_BEYOND_EXPORT = losses.ATTRIBUTES, losses.SPACES, losses.CODES


@dataclass
class RecordContext:
    """What a writer may need to know besides the sentence itself."""

    number: int = 1  # The sentence's place in the output.
    profile: Profile | None = None  # Always set for a writer that needs heads.
    semantic_heads: bool = False
    punctuation: str = "low"  # Where that goes which hangs from the root of a `CrossingTree`.
    is_treebank: bool = False  # Whether the trees were read from files, not just parsed.
    raw_text: tuple[str, Sequence[tuple[int, int]]] | None = None  # With each word's offsets.
    used_ids: set[str] = field(default_factory=set)  # Of the file's earlier sentences.
    notes: Notes | None = None  # What the sentence's own file said about it.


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
    needs_heads: bool = False  # Such a writer is given a profile.
    is_drawing: bool = False
    combine: Callable[[Iterable[str]], str] | None = None  # For records that cannot be streamed.

    def text(self, sentence: Tree | Graph, context: RecordContext) -> str:
        """A sentence's record, with as much of the context's notes as the format holds."""
        if context.notes and isinstance(sentence, Tree):
            sentence = context.notes.on(sentence)
        return self.record(sentence, context)


def _drawing(picture: Callable[[Tree], str], end: str = "\n\n", **fields: Any) -> Writer:
    return Writer(lambda tree, _: picture(tree) + end, is_drawing=True, **fields)


def cleaned(tree: Tree) -> Tree:
    """A tree or phrase under ``TOP``, without empty elements and indices. Branches may cross."""
    return CrossingTree.of(with_root(tree)) if isinstance(tree, CrossingTree) else clean(tree)


def _brackets(tree: Tree, context: RecordContext) -> str:
    """A parser's crossing tree is flattened. A treebank's is shown with its words' positions."""
    return f"{tree if context.is_treebank else flat(tree)}\n"


def _conllu(tree: Tree, context: RecordContext) -> str:
    assert context.profile is not None
    tree = cleaned(tree)
    if isinstance(tree, CrossingTree):
        tree = tree.attached(context.punctuation)
    if not tree.children:
        _log.warning("sentence %d has no words, and CoNLL-U leaves it out", context.number)
        return ""
    notes = context.notes or Notes()
    name = "_".join((notes.id or str(context.number)).split())
    while name in context.used_ids:
        name = f"{name}.{context.number}"
    context.used_ids.add(name)
    starts = [text for text in notes.comments if text.startswith(("newdoc", "newpar"))]
    notes = replace(notes, comments=tuple(text for text in notes.comments if text not in starts))
    rows = format_conllu(tree, context.profile, context.semantic_heads, context.raw_text, notes)
    return _joined(f"# {text}" for text in [*starts, f"sent_id = {name}"]) + f"{rows}\n"


def _psd(tree: Tree, context: RecordContext) -> str:
    return psd.format_sentence(flat(tree), context.notes or Notes(), context.number)


def _discbracket(sentence: Tree | Graph, context: RecordContext) -> str:
    """A tree keeps its own root label, while a graph's root is ``VROOT``."""
    root = sentence.label if isinstance(sentence, Tree) else ""
    root = root if root and root in ROOT_LABELS else VIRTUAL_ROOT
    return f"{discbracket.format_sentence(_noted_graph(sentence, context), root)}\n"


def _export(version: int, sentence: Tree | Graph, context: RecordContext) -> str:
    graph = _noted_graph(sentence, context)
    return _joined(export.sentence_lines(graph, context.number, version, context.used_ids))


def _tiger_xml(sentence: Tree | Graph, context: RecordContext) -> str:
    graph = _noted_graph(sentence, context)
    return _joined(tiger_xml.sentence_lines(graph, context.number, context.used_ids))


def _noted_graph(sentence: Tree | Graph, context: RecordContext) -> Graph:
    graph = as_graph(sentence)
    if notes := context.notes:
        graph.id = notes.id
        if notes.comments:
            graph.attributes["comment"] = "\n".join(notes.comments)
    return graph


def _joined(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def as_graph(sentence: Tree | Graph) -> Graph:
    if isinstance(sentence, Graph):
        return sentence
    return sentence.graph() if isinstance(sentence, CrossingTree) else Graph.of_tree(sentence)


_TIGER_XML = Writer(
    _tiger_xml,
    (".xml",),
    tiger_xml.OPENING,
    tiger_xml.ENDING,
    placeholder="",
    cannot_hold=(losses.CODES,),
    takes_graphs=True,
)
WRITERS = {
    "brackets": Writer(
        _brackets,
        (".mrg", ".ptb", ".penn", ".brackets"),
        cannot_hold=_BEYOND_BRACKETS,
    ),
    "indented": Writer(lambda tree, _: f"{indented(flat(tree))}\n\n", cannot_hold=_BEYOND_BRACKETS),
    "psd": Writer(
        _psd, (".psd",), placeholder="", cannot_hold=(*_BEYOND_PSD, losses.HYPHENATED_LEMMAS)
    ),
    "drawing": _drawing(draw),
    "svg": _drawing(to_svg, end="\n", suffixes=(".svg",), combine=stacked),
    "latex": _drawing(to_latex, suffixes=(".tex",), cannot_hold=(losses.CROSSING,)),
    "conllu": Writer(
        _conllu,
        (".conllu",),
        placeholder="",
        cannot_hold=(
            losses.ATTRIBUTES,
            losses.SECONDARY_EDGES,
            losses.EMPTY_ELEMENTS,
            losses.CODES,
        ),
        needs_heads=True,
    ),
    "discbracket": Writer(
        _discbracket,
        (".discbracket",),
        cannot_hold=(*losses.BEYOND_DISCBRACKET, losses.SPACES, losses.IDS),
        takes_graphs=True,
    ),
    "export": Writer(
        partial(_export, 4),
        (".export",),
        export.opening(4),
        placeholder="",
        cannot_hold=_BEYOND_EXPORT,
        takes_graphs=True,
    ),
    "export3": Writer(
        partial(_export, 3),
        opening=export.opening(3),
        placeholder="",
        cannot_hold=(*_BEYOND_EXPORT, losses.LEMMAS),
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
    punctuation: str = "low",
    name: str = "of the output",
) -> Iterator[str]:
    """Stream a whole file of trees or graphs, in pieces that each lack their last line end.

    Each may be `Noted`. If the format needs heads and no profile is given, one is detected from the
    first trees. At the end, a warning counts what the format, which it calls ``name``, cannot hold.
    """
    lost: Counter[str] = Counter()

    def prepared(given: Tree | Graph | Noted) -> tuple[Tree | Graph, Notes | None]:
        sentence, notes = given if isinstance(given, Noted) else (given, None)
        if notes and isinstance(sentence, Tree):
            sentence = notes.on(sentence)
        kinds = writer.cannot_hold
        if writer.record is _brackets and isinstance(sentence, CrossingTree):
            kinds = tuple(kind for kind in kinds if kind != losses.CROSSING)
        lost.update(losses.found(sentence, kinds, notes))
        if notes and punctuation == "ignore" and isinstance(sentence, Graph):
            notes = replace(notes, words=())  # Some of them go.
        return _as_taken(sentence, writer, punctuation), notes

    sentences = map(prepared, sentences)
    if writer.needs_heads and not profile:
        sample = list(islice(sentences, _PROFILE_SAMPLE))
        profile = detect_profile(flat(tree) for tree, _ in sample)
        sentences = chain(sample, sentences)
    context = RecordContext(1, profile, semantic_heads, punctuation, is_treebank=True)
    records = (
        writer.record(sentence, replace(context, number=number, notes=notes))
        for number, (sentence, notes) in enumerate(sentences, 1)
    )
    texts = chain([writer.opening], records, [writer.ending])
    pieces = (text.removesuffix("\n") for text in texts if text)
    yield from [writer.combine(pieces)] if writer.combine else pieces
    losses.warn(lost, name)


def _as_taken(sentence: Tree | Graph, writer: Writer, punctuation: str) -> Tree | Graph:
    """A treebank's sentence in the form that the writer takes."""
    if isinstance(sentence, Graph) and not writer.takes_graphs:
        if losses.CROSSING in writer.cannot_hold or not sentence.has_crossing_branches():
            sentence = continuous_tree(sentence, punctuation)
        else:
            tree = CrossingTree.as_written(sentence)
            sentence = tree.attached(punctuation) if writer.is_drawing else tree
    return cleaned(sentence) if writer.needs_heads and isinstance(sentence, Tree) else sentence
