"""The one reader of bracketed treebanks, whatever their dialect."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from kbest.base.errors import InputError
from kbest.formats import psd
from kbest.formats.dialects import (
    BARE_TRACES,
    DIALECTS,
    HISTORICAL,
    HISTORICAL_WITHOUT_IDS,
    PENN,
    PENN_WITH_IDS,
    SPMRL,
    Dialect,
)
from kbest.formats.margins import Margins
from kbest.formats.notes import Noted, Notes
from kbest.trees.brackets import is_comment, read_brackets
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.tree import Tree

_SAMPLE_TREES = 20
_SAMPLE_LINES = 300
_SAMPLE_WIDTH = 2000
_FEATURES = re.compile("##(.*)##")
# A lemma may itself hold bars, so it runs up to the next name and equals sign.
_LEMMA = re.compile(r"(?:^|\|)lem(?:ma)?=(.+?)(?=\|\w+=|\|_$|$)")
# These dialects also read as Penn's without an error, so their signs are sought in every line.
_PENN_LIKE_DIALECTS = (SPMRL, HISTORICAL, HISTORICAL_WITHOUT_IDS, BARE_TRACES)
_HISTORICAL_DIALECTS = (HISTORICAL, HISTORICAL_WITHOUT_IDS, PENN_WITH_IDS)


def read(lines: Iterable[str], source: str) -> Iterator[tuple[int, Tree]]:
    """Yield each tree with its line, with Penn's labels and empty elements, and plain words."""
    return ((line, tree) for line, tree, *_ in _read(lines, source) if tree is not None)


def read_noted(lines: Iterable[str], source: str) -> Iterator[tuple[int, Noted]]:
    """Yield what `read` does, with each tree's id, comments and whatever else it has lost."""
    held: tuple[int, Tree, Notes] | None = None  # The file's last sentence takes what follows it.
    textless: list[str] = []
    comments: list[str] = []
    try:
        for line, tree, spelt, dialect, earlier in _read(lines, source):
            comments += earlier
            if tree is None:
                textless += [str(spelt)] if spelt.children or spelt.is_leaf else []
                continue
            if held:
                yield held[0], Noted(*held[1:])
            notes = Notes.of(tree, comments)
            if dialect in _HISTORICAL_DIALECTS:
                notes = replace(psd.with_codes(notes, tree, spelt), before=tuple(textless))
            elif dialect.not_text:
                ids = (node.word for node in spelt.nodes() if node.label == "ID-CORPUS")
                notes = replace(notes, id=next(ids, notes.id))
            held, textless, comments = (line, tree, notes), [], []
    except InputError:
        if held:
            yield held[0], Noted(*held[1:])
        raise
    if held:
        line, tree, notes = held
        notes = replace(notes, comments=(*notes.comments, *comments), after=tuple(textless))
        yield line, Noted(tree, notes)


def _read(
    lines: Iterable[str], source: str
) -> Iterator[tuple[int, Tree | None, Tree, Dialect, list[str]]]:
    """Each tree's line, Penn form (None without text), spelling, dialect and earlier comments."""
    lines = iter(lines)
    start = list(islice(lines, _SAMPLE_LINES))
    dialect, signs = _detect(start), _SignWatcher()
    margins = Margins(dialect)
    texts = map(signs.watch, _respelt(map(margins.within, chain(start, lines)), dialect))
    trees = read_brackets(texts, outside=margins.outside, is_loose=dialect.is_loose)
    sample = list(islice(trees, _SAMPLE_TREES))
    has_ids = any(_has_id_or_code(tree) for _, tree in sample)
    has_lemmas = None
    for line, tree in chain(sample, trees):
        has_ids = has_ids or _has_id_or_code(tree)
        spelt, tree_dialect, comments = tree, dialect, margins.comments(line)
        if dialect is PENN:  # Later lines may show what the first ones did not.
            with_ids = HISTORICAL if signs.has_seen(HISTORICAL) else PENN_WITH_IDS
            tree_dialect = with_ids if has_ids else signs.dialect
        if tree_dialect is not PENN and (tree.children or tree.is_leaf):
            converted = _converted(tree, tree_dialect, line)
            if converted is None:  # A page number or a remark, and no sentence.
                yield line, None, spelt, tree_dialect, comments
                continue
            tree = converted
        if tree_dialect in _HISTORICAL_DIALECTS:
            has_lemmas = _has_lemmas(sample) if has_lemmas is None else has_lemmas
            tree = tree.rebuild(_split_lemma)[0] if has_lemmas else tree
        tree = tree.rebuild(_split_features)[0] if signs.has_seen(SPMRL) else tree
        yield line, tree, spelt, tree_dialect, comments
    margins.finish(source)
    yield 0, None, Tree(""), dialect, margins.comments(math.inf)


def is_plain(lines: Sequence[str]) -> bool:
    """Whether the lines hold nothing but trees that need no converting, well formed or not."""
    signs = _SignWatcher()
    if any(signs.watch(line).lstrip().startswith(("<", "/*", "/~*")) for line in lines):
        return False
    if signs.dialect is not PENN or _detect(lines[:_SAMPLE_LINES]) is not PENN:
        return False
    try:
        sample = list(islice(read_brackets(lines), _SAMPLE_TREES))
    except InputError:
        return True
    return not any(_has_id_or_code(tree) for _, tree in sample)


def _detect(lines: Sequence[str]) -> Dialect:
    """The first dialect whose signs all occur in these lines, or else Penn's.

    Comments count only where nothing else stands, since Sinica's trees look like them.
    """
    content = [line for line in lines if line.strip("\x1a \t") and not is_comment(line)]
    text = "\n".join(line[:_SAMPLE_WIDTH] for line in content or lines)
    matching = (
        dialect for dialect in DIALECTS if all(re.search(sign, text) for sign in dialect.signs)
    )
    return next(matching, PENN)


class _SignWatcher:
    """A record of which Penn-like dialects have shown all their signs in the lines so far."""

    def __init__(self) -> None:
        self._unseen = {
            dialect: list(map(re.compile, dialect.signs)) for dialect in _PENN_LIKE_DIALECTS
        }

    def watch(self, line: str) -> str:
        for signs in self._unseen.values():
            while signs and signs[0].search(line):
                del signs[0]
        return line

    def has_seen(self, dialect: Dialect) -> bool:
        return not self._unseen[dialect]

    @property
    def dialect(self) -> Dialect:
        return next(filter(self.has_seen, (HISTORICAL_WITHOUT_IDS, BARE_TRACES)), PENN)


def _respelt(lines: Iterable[str], dialect: Dialect) -> Iterator[str]:
    respellings = [(re.compile(pattern), new) for pattern, new in dialect.respellings]
    for number, line in enumerate(lines, 1):
        try:
            for pattern, new in respellings:
                line = pattern.sub(new, line)
        except InputError as error:
            raise InputError(error.cause, line=number) from None
        yield line


def _converted(tree: Tree, dialect: Dialect, line: int) -> Tree | None:
    """The tree in Penn's conventions, or None if none of it is text."""
    try:
        kept = _without(tree, dialect.not_text)
        return kept and kept.rebuild(partial(_convert, dialect))[0]
    except InputError as error:
        cause = f"{error.cause}, in the tree that starts here (read in the {dialect.name} format)"
        raise InputError(cause, line=line) from None


def _without(tree: Tree, categories: Sequence[str]) -> Tree | None:
    """The tree without the subtrees of these categories, or None if nothing is left."""

    def keep(node: Tree, children: list[Tree]) -> list[Tree]:
        is_dropped = category(node.label) in categories or (node.children and not children)
        return [] if is_dropped else [node.replace(children=children)]

    return next(iter(tree.rebuild(keep)), None) if categories else tree


def _convert(dialect: Dialect, node: Tree, children: list[Tree]) -> list[Tree]:
    """One node in Penn's conventions, as a step of `Tree.rebuild`."""
    if node.label in dialect.fields and not children:
        return [node]
    label, parts = _label_parts(node.label, dialect)
    fields = [child for child in children if child.label in dialect.fields]
    if node.word is None and not fields:
        if not children:
            raise InputError(f"({label:.60}) has neither a word nor children")
        return [Tree(label, children)]
    parts |= {"word": node.word} | {dialect.fields[child.label]: child.word for child in fields}
    if len(fields) < len(children) or [child.label for child in fields].count("word") > 1:
        raise InputError(f"a word under {label or 'the root'} has no tag of its own")
    if dialect.leaf:
        text = parts.pop("word") or ""
        for match in filter(None, (re.search(pattern, text) for pattern in dialect.leaf)):
            parts |= match.groupdict()
    word = parts.get("word")
    if not word:
        raise InputError(f"cannot tell the word in ({label} {node.word or '':.60})")
    if label != EMPTY_TAG and dialect.empty and re.fullmatch(dialect.empty, f"{label} {word}"):
        return [Tree(label, [Tree(EMPTY_TAG, word=word)])]
    lemma, morphology = parts.get("lemma") or None, parts.get("morphology") or None
    return [Tree(label, word=word, lemma=lemma, morphology=morphology)]


def _label_parts(label: str, dialect: Dialect) -> tuple[str, dict[str, str | None]]:
    """The label as category, hyphen and function, and whatever else it held."""
    match = re.fullmatch(dialect.label, label) if dialect.label else None
    if match is None:
        return label, {}
    function = re.sub("[-=]", "_", match["function"]).replace(":", "-")
    return f"{match['category']}-{function}", dict(match.groupdict())


def _split_features(node: Tree, children: list[Tree]) -> list[Tree]:
    """Move SPMRL's ``##features##`` from a node's label to its lemma and morphology."""
    match = _FEATURES.search(node.label)
    if match is None:
        return [node.replace(children=children)]
    lemma = _LEMMA.search(match[1])
    morphology = _LEMMA.sub("", match[1]).strip("|")
    return [
        Tree(
            _FEATURES.sub("", node.label),
            children,
            word=node.word,
            lemma=lemma[1] if lemma else None,
            morphology=None if morphology in ("", "_") else morphology,
        )
    ]


def _has_id_or_code(tree: Tree) -> bool:
    return not tree.label and any(
        child.is_leaf and child.label in HISTORICAL.not_text for child in tree.children
    )


def _has_lemmas(sample: Iterable[tuple[int, Tree]]) -> bool:
    """Whether the leaves are ``word-lemma``, judging by how many hold a hyphen."""
    trees = filter(None, (_without(tree, HISTORICAL.not_text) for _, tree in sample))
    hyphenated = [
        "-" in (leaf.word or "")[1:-1]
        for tree in trees
        for leaf in tree.leaves()
        if not re.fullmatch(HISTORICAL.empty, f"{leaf.label} {leaf.word}")
    ]
    return sum(hyphenated) > 0.8 * len(hyphenated)


def _split_lemma(node: Tree, children: list[Tree]) -> list[Tree]:
    if node.word is None or node.label == EMPTY_TAG:
        return [node.replace(children=children)]
    word, lemma = psd.split_lemma(node.word)
    return [Tree(node.label, word=word, lemma=lemma)]
