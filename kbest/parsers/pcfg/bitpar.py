"""Grammars and lexicons in BitPar's files.

In their names, ``^`` starts an annotation, and a symbol that starts with ``@`` or holds ``|<``
is hidden.
"""

import heapq
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.parsers.grammar.rules import (
    BINARY,
    CHAIN,
    HIDDEN,
    IDENTITY,
    LEXICAL,
    PHRASE,
    START,
    TAG,
    Rule,
    Symbol,
)
from kbest.parsers.pcfg.binarisation import Binarised, whole_rules
from kbest.parsers.pcfg.grammar import Grammar
from kbest.parsers.pcfg.lexicons.merged import MergedLexicon
from kbest.parsers.pcfg.lexicons.split_tags import SplitTagLexicon, bare_tags
from kbest.parsers.pcfg.lexicons.tables import entries_of, read_count, read_lexicon
from kbest.parsers.pcfg.parser import PcfgParser
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.text.conventions import Conventions
from kbest.transforms.pipeline import TransformSequence
from kbest.transforms.transform import readable
from kbest.trees.labels import ROOT, ROOT_LABELS, category, read_symbol
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree
from kbest.trees.words import escape_word

_log = logging.getLogger(__name__)
_MOST_CATEGORIES = 1000
_MOST_CHAINS = 200  # From one symbol.

_Rules = dict[str, dict[tuple[str, ...], float]]


def _tally() -> defaultdict[tuple[str, ...], float]:
    return defaultdict(float)


def _number(count: float) -> str:
    return f"{count:.9g}"


def _names(parser: PcfgParser, root: str) -> list[str]:
    """A distinct BitPar name for each symbol."""
    names, taken = [], Counter([root])
    for number, (kind, label, context) in enumerate(parser.table.symbols):
        name = f"@{label}^{number}" if kind == HIDDEN else "^".join((label, *context))
        name = re.sub(r"\s", "_", readable(name))
        taken[name] += 1
        names.append(name if taken[name] == 1 else f"{name}^{number}")
    return names


def grammar_lines(parser: PcfgParser, root: str = ROOT) -> Iterator[str]:
    """The lines of a grammar file, the start symbol's first. Whole rules are joined up again."""
    table, names = parser.table, _names(parser, root)
    rules: _Rules = defaultdict(_tally, {root: _tally()})
    for (kind, *members), count in zip(table.rules, parser.grammar.counts.tolist(), strict=True):
        named = [names[member] for member in members]
        if count and kind == BINARY:
            rules[named[0]][tuple(named[1:])] += count
        elif count and kind in (CHAIN, START):
            for above, below in pairwise([root, *named] if kind == START else named):
                rules[above][below,] += count
    hidden = {name for name, s in zip(names, table.symbols, strict=True) if s.kind == HIDDEN}
    sole_expansion = {
        name: next(iter(rules[name])) for name in hidden if len(rules.get(name, ())) == 1
    }

    def expanded(children: tuple[str, ...]) -> Iterator[str]:
        stack = list(reversed(children))
        while stack:
            if (name := stack.pop()) in sole_expansion:
                stack += reversed(sole_expansion[name])
            else:
                yield name

    for parent, expansions in rules.items():
        for children, count in expansions.items() if parent not in sole_expansion else ():
            yield " ".join((_number(count), parent, *expanded(children)))


def lexicon_lines(
    parser: PcfgParser, root: str = ROOT, spell: Callable[[str], str] = escape_word
) -> Iterator[str]:
    """The lines of a lexicon file: each word with its tags and their counts."""
    names = _names(parser, root)
    tags = [names[symbol] for symbol in parser.table.parent[: len(parser.table.tags)]]
    fields: dict[str, list[str]] = {}
    for word, tag, count in entries_of(parser.split_lexicon.words):
        fields.setdefault(word, [spell(word)]).append(f"{tags[tag]} {_number(count)}")
    return map("\t".join, fields.values())


def read_bitpar(
    grammar: FilePath, lexicon: FilePath, start: str | None = None, encoding: str | None = None
) -> tuple[PcfgParser, str]:
    """A parser, and the label of its roots. ``start`` defaults to the first rule's parent."""
    rules, source = _read_rules(grammar, encoding), source_name(grammar)
    words = _read_words(lexicon, encoding)
    start = start or next(iter(rules))
    if start not in rules:
        raise InputError(f"has no rule for the start symbol {start!r}", source)
    tag_totals: dict[str, float] = defaultdict(float)
    for (_, tag), count in words.items():
        tag_totals[tag] += count
    used = {child for expansions in rules.values() for below in expansions for child in below}
    if used.isdisjoint(tag_totals):
        raise InputError(f"has no tag that {source} uses", source_name(lexicon))
    if undefined := sorted(used - rules.keys() - tag_totals.keys()):
        message = "%s: %d symbols have neither rules nor words, such as %r"
        _log.warning(message, source, len(undefined), undefined[0])

    flat = _FlatRules(rules, tag_totals, start)
    if len({(kind, category(label)) for kind, label, _ in flat.symbols}) > _MOST_CATEGORIES:
        cause = f"has over {_MOST_CATEGORIES} categories; put annotations after a ^, as in NP^S"
        raise InputError(cause, source)
    binarised = Binarised(list(flat.symbols), list(flat.counts), whole_rules)
    table, counts = binarised.table, binarised.counts(np.array(list(flat.counts.values())))
    tag_numbers = dict(zip(tag_totals, binarised.first_piece.tolist(), strict=False))
    split = {(word, tag_numbers[tag]): count for (word, tag), count in words.items()}
    categories, category_of = bare_tags(table.tags)
    bare: dict[tuple[str, int], float] = defaultdict(float)
    for (word, number), count in split.items():
        bare[word, int(category_of[number])] += count
    split_lexicon = SplitTagLexicon.train(
        MergedLexicon.train(bare, len(categories)), table.tags, split
    )
    parser = PcfgParser(
        Grammar(table, counts), split_lexicon, TransformSequence({}), PcfgSettings.threshold, False
    )
    return parser, start if start in ROOT_LABELS else ROOT


def profile_and_conventions(parser: PcfgParser, root: str) -> tuple[Profile, Conventions]:
    """The profile and tokenising conventions for an imported grammar, from its tagged words."""
    entries = entries_of(parser.split_lexicon.words)
    words = [Tree(root, [Tree(parser.table.tags[tag], word=word) for word, tag, _ in entries])]
    profile = detect_profile(words)
    return profile, Conventions.learn(words, profile.language)


def _read_rules(path: FilePath, encoding: str | None) -> _Rules:
    source = source_name(path)
    rules: _Rules = defaultdict(_tally)
    for number, line in enumerate(read_lines(path, encoding), 1):
        if not (fields := line.split()) or fields[0].startswith("#"):
            continue
        count = read_count(fields[0], source, number)
        if count is None or len(fields) < 3 or fields[2] in ("->", "-->", "→"):
            cause = "a rule is a count, a parent and its children, as in '7 NP DT NN'"
            raise InputError(cause, source, number)
        if count:
            rules[fields[1]][tuple(fields[2:])] += count
    if not rules:
        raise InputError("holds no rules", source)
    return dict(rules)


def _read_words(path: FilePath, encoding: str | None) -> dict[tuple[str, str], float]:
    words: dict[tuple[str, str], float] = defaultdict(float)
    for word, tag, count, line in read_lexicon(path, encoding):
        if count is None:
            raise InputError(f"the tag {tag!r} has no count", source_name(path), line)
        words[word, tag] += count
    if not (counted := {entry: count for entry, count in words.items() if count > 1e-30}):
        raise InputError("holds no words with counts", source_name(path))
    # A tag that is listed with a count of zero is possible, though unseen.
    least = min(1.0, *counted.values()) / 10
    return {entry: counted.get(entry, least) for entry in words}


class _FlatRules:
    """Counts as `kbest.parsers.pcfg.productions.Productions` has them, the lexical rules first."""

    def __init__(self, rules: _Rules, tags: Mapping[str, float], start: str) -> None:
        self.symbols: dict[Symbol, int] = {}
        self.counts: dict[Rule, float] = defaultdict(float)
        self._unary: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._bottom: dict[int, float] = defaultdict(float)
        numbers = {name: self._symbol(name, TAG) for name in tags}
        for name, count in tags.items():
            self.counts[LEXICAL, numbers[name]] = self._bottom[numbers[name]] = count
        parents = {
            name: self._symbol(name, HIDDEN if name == start and name in ROOT_LABELS else PHRASE)
            for name in rules
        }
        either = {}
        for name in sorted(numbers.keys() & parents.keys()):
            either[name] = self._number(Symbol(HIDDEN, category(name), ("either", name)))
            total = sum(rules[name].values())
            self._unary[either[name]] = [(numbers[name], tags[name]), (parents[name], total)]
        numbers |= parents | either
        for name, expansions in rules.items():
            for children, count in expansions.items():
                below = [numbers[c] if c in numbers else self._symbol(c, PHRASE) for c in children]
                if len(below) == 1:
                    self._unary[parents[name]].append((below[0], count))
                else:
                    self.counts[BINARY, parents[name], *below] += count
                    self._bottom[parents[name]] += count
        self.counts[START, numbers[start]] = 1.0
        self._totals = [
            self._bottom[symbol] + sum(count for _, count in self._unary[symbol])
            for symbol in range(len(self.symbols))
        ]
        for symbol in range(len(self.symbols)):
            self._add_chains(symbol)

    def _add_chains(self, top: int) -> None:
        """Count as chains the likeliest paths of unary rules from ``top`` that repeat no symbol."""
        waiting: list[tuple[float, tuple[int, ...]]] = [(-self._totals[top], (top,))]
        for _ in range(_MOST_CHAINS):
            if not waiting:
                return
            cost, path = heapq.heappop(waiting)
            share = -cost / (self._totals[path[-1]] or 1.0)
            if self._bottom[path[-1]]:
                rule = (IDENTITY if len(path) == 1 else CHAIN, *path)
                self.counts[rule] += share * self._bottom[path[-1]]
            for below, count in self._unary[path[-1]]:
                if below not in path:
                    heapq.heappush(waiting, (-share * count, (*path, below)))

    def _symbol(self, name: str, kind: int) -> int:
        label, is_hidden = read_symbol(name)
        if is_hidden and kind == PHRASE:
            kind = HIDDEN
        elif is_hidden:
            label = name[0] + name[1:].partition("^")[0]
        context = () if name == label else (name[len(label) + 1 :],)
        return self._number(Symbol(kind, label, context))

    def _number(self, symbol: Symbol) -> int:
        return self.symbols.setdefault(symbol, len(self.symbols))
