"""How a treebank divides and spells its tokens, learned from its trees."""

from __future__ import annotations

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from kbest.base.settings import from_table
from kbest.text.languages import ENGLISH, Language, load_language
from kbest.trees.paired_punctuation import count_separated_pairs, may_have_pairs
from kbest.trees.tree import Tree
from kbest.trees.words import SPELLINGS, escape_word, word_key

CLITICS = ("n't", "'s", "'re", "'ve", "'ll", "'d", "'m")
ELISIONS = (
    *("l", "d", "j", "m", "n", "s", "t", "c", "qu", "jusqu", "lorsqu", "puisqu", "quoiqu"),
    *("un", "all", "dall", "dell", "nell", "sull", "quest", "quell", "anch", "cos", "dov", "com"),
)
# Punctuation that can stand in for each other, best first: when it opens, and elsewhere.
_PUNCTUATION_VARIANTS = (
    (("``", '"', "“", "„", "«", "»"), ("''", '"', "”", "“", "»", "«")),
    (("`", "'", "‘", "‚"), ("'", "’", "‘")),
    (("--", "—", "–", "-"),) * 2,
    (("...", "…"),) * 2,
)
_FAMILIES = {token: family for family in _PUNCTUATION_VARIANTS for side in family for token in side}
_SYMBOLS = "-/+=<>&*@~^|–‐‑−×±%°:"
_INSIDE = re.compile(r"(?<=\w)\W(?=\w)")
_ABBREVIATION = re.compile(r"[^\W\d][\w.]*(?<!\.)\.")
_ORDINAL = re.compile(r"\d\d?\.")


@dataclass(frozen=True)
class Conventions:
    """A treebank's tokenisation conventions.

    The defaults split clitics, keep compounds whole and respell nothing.
    """

    split_symbols: str = ""  # These are tokens of their own, even inside a word.
    bound_prefixes: tuple[str, ...] = ()  # Their hyphen stays, although others are split off.
    bound_suffixes: tuple[str, ...] = ()
    clitics: tuple[str, ...] = CLITICS
    split_cannot: bool = True
    decimal_commas: bool = True  # 1,5 is one token.
    ordinal_stops: bool = False  # 3. is one token.
    abbreviations: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()  # The quotes, dashes and ellipses in use.
    whole_fractions: bool = True  # 3/4 is one token.
    elisions: tuple[str, ...] = ELISIONS  # l'eau is two, as l is among these.
    escapes: tuple[str, ...] = ()  # Such as -LCB-, if it is how the treebank writes {.
    pairs_are_sisters: bool = False  # Brackets close where they open, nine times in ten.
    language: str = ""  # The profile's code for it.
    bound_percent: bool = False  # 5% is one token.
    whole_words: tuple[str, ...] = ()  # In lower case. The language's rules would cut these.

    @classmethod
    def learn(cls, trees: Iterable[Tree], language: str = "") -> Conventions:
        """Infer the conventions from the tokens of a treebank."""
        words: Counter[str] = Counter()
        spelt: Counter[str] = Counter()
        before_stop: Counter[str] = Counter()
        before_hyphen: Counter[str] = Counter()
        after_hyphen: Counter[str] = Counter()
        neighbours: Counter[tuple[str, str]] = Counter()
        number_lists = split_fractions = inner_hyphens = ordinals = apart = paired = 0
        for tree in trees:
            tree_words = tree.words()
            spelt.update(tree_words)
            tokens = list(map(word_key, tree_words))
            words.update(tokens)
            neighbours.update(pairwise(tokens))
            # The first token is left out, as it may number an item of a list.
            ordinals += sum(bool(_ORDINAL.fullmatch(token)) for token in tokens[1:])
            if may_have_pairs(tree_words):
                tree_apart, tree_paired = count_separated_pairs(tree, unscored=False)
                apart, paired = apart + tree_apart, paired + tree_paired
            for left, middle, right in zip(tokens, tokens[1:], [*tokens[2:], ""], strict=False):
                if middle == ".":
                    before_stop[left] += 1
                elif middle == "-":
                    before_hyphen[left.lower()] += 1
                    after_hyphen[right.lower()] += 1
                    inner_hyphens += left[-1:].isalnum() and right[:1].isalnum()
                elif middle == ",":
                    number_lists += left.isdigit() and right.isdigit()
                elif middle == "/":
                    split_fractions += left.isdigit() and right.isdigit()

        def count(pattern: str) -> int:
            return sum(words[word] for word in filter(re.compile(pattern).fullmatch, words))

        inside: Counter[str] = Counter()
        for word, times in words.items():
            for symbol in _INSIDE.findall(word):
                inside[symbol] += times
        # A lone hyphen is often a dash, so it takes twice as many to show that words are split.
        symbols = [s for s in _SYMBOLS if (inner_hyphens / 2 if s == "-" else words[s]) > inside[s]]
        prefixes, suffixes = _bound_affixes(words, before_hyphen, after_hyphen)
        clitics = _split_clitics(words)
        return cls(
            split_symbols="".join(symbols),
            bound_prefixes=prefixes if "-" in symbols else (),
            bound_suffixes=suffixes if "-" in symbols else (),
            clitics=clitics,
            split_cannot="n't" in clitics and not words["cannot"],
            decimal_commas=20 * count(r"\d+,\d\d?") >= number_lists,
            ordinal_stops=ordinals > max(1, count(r"\d\d?") / 20),
            abbreviations=_sorted(
                word
                for word in filter(_ABBREVIATION.fullmatch, words)
                if words[word] > before_stop[word[:-1]]
            ),
            marks=_sorted(
                variant
                for variant, (opening, closing) in _FAMILIES.items()
                if 50 * words[variant] > sum(words[other] for other in {*opening, *closing} - {"-"})
            ),
            whole_fractions=2 * count(r"\d+/[\d/]+") >= split_fractions,
            elisions=_split_elisions(words),
            escapes=_escapes(spelt),
            pairs_are_sisters=10 * apart <= paired,
            language=language,
            bound_percent=count(r"[\d.,]+%") > words["%"],
            whole_words=_whole_words(words, neighbours, load_language(language)),
        )

    @property
    def is_english(self) -> bool:
        """Whether the treebank is English. If no language is named, its clitics tell."""
        return self.language == ENGLISH if self.language else "n't" in self.clitics

    @property
    def rules(self) -> Language:
        """What is known about the language apart from the treebank."""
        return load_language(ENGLISH if self.is_english else self.language)

    def spell(self, token: str, is_opening: bool) -> str:
        """A token with its quotes, dashes and apostrophes as the treebank writes them."""
        token = self.rules.spellings.get(token, token)
        if token == "'" and is_opening and self.is_english and "`" in self.marks:
            return "`"
        plain = token.lower().replace("’", "'")
        is_elided = plain.endswith("'") and plain[:-1] in self.elisions
        is_word = bool(self.language) and token not in _FAMILIES
        if (plain in self.clitics or is_elided or is_word) and "’" not in self.marks:
            return token.replace("’", "'").replace("‘", "'")
        if token not in _FAMILIES or token in self.marks or token == "-":
            return token
        opening, closing = _FAMILIES[token]
        choices = opening if is_opening else closing
        return next((variant for variant in choices if variant in self.marks), token)

    def escaped(self, key: str) -> str:
        """A `word_key` as the treebank's files have it."""
        for escape in self.escapes:
            key = key.replace(SPELLINGS.get(escape, escape), escape)
        return escape_word(key)

    def to_state(self) -> dict[str, Any]:
        state = dataclasses.asdict(self)
        return {key: list(item) if isinstance(item, tuple) else item for key, item in state.items()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Conventions:
        return from_table(cls, state)


def _bound_affixes(
    words: Counter[str], before_hyphen: Counter[str], after_hyphen: Counter[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The first and last parts of compounds that are more often left whole than split."""
    compounds = [word.lower().split("-") for word in words.elements() if "-" in word.strip("-")]
    firsts = Counter(parts[0] for parts in compounds if parts[0].isalpha())
    prefixes = _sorted(part for part, n in firsts.items() if n > max(1, before_hyphen[part]))
    lasts = Counter(parts[-1] for parts in compounds if parts[0] not in prefixes)
    return prefixes, _sorted(part for part, n in lasts.items() if n > max(2, after_hyphen[part]))


def _split_clitics(words: Counter[str]) -> tuple[str, ...]:
    """The clitics that are mostly tokens of their own. An unseen one follows the others."""
    alone: Counter[str] = Counter()
    bound: Counter[str] = Counter()
    for word, times in words.items():
        plain = word.lower().replace("’", "'")
        if plain.endswith(CLITICS):
            clitic = next(clitic for clitic in CLITICS if plain.endswith(clitic))
            (alone if plain == clitic else bound)[clitic] += times
    usually = alone.total() > bound.total()
    return tuple(c for c in CLITICS if (usually if alone[c] == bound[c] else alone[c] > bound[c]))


def _split_elisions(words: Counter[str]) -> tuple[str, ...]:
    """The elided forms that are mostly tokens of their own.

    The usual French and Italian ones follow the others if the treebank lacks them.
    """
    alone: Counter[str] = Counter()
    bound: Counter[str] = Counter()
    for word, times in words.items():
        first, apostrophe, rest = word.lower().replace("’", "'").partition("'")
        if apostrophe and first.isalpha() and f"'{rest}" not in (*CLITICS, "'t"):
            (bound if rest else alone)[first] += times
    usually = sum(alone[form] for form in ELISIONS) >= sum(bound[form] for form in ELISIONS)
    seen = (form for form in alone if alone[form] > bound[form] and usually)
    return _sorted({*seen, *(form for form in ELISIONS if usually and not bound[form])})


def _whole_words(
    words: Counter[str], neighbours: Counter[tuple[str, str]], language: Language
) -> tuple[str, ...]:
    """The words that the language's rules would cut, but the treebank mostly leaves whole."""
    lead: Counter[str] = Counter()
    for word, times in words.items():
        if language.cuts_in(word):
            lead[word.lower()] += times
    for (left, right), times in neighbours.items():
        if (joined := (left + right).lower()) in lead:
            lead[joined] -= times
    return _sorted(+lead)


def _escapes(words: Counter[str]) -> tuple[str, ...]:
    """The escapes, such as ``-LCB-``, that are commoner than the characters they stand for."""
    text = " ".join(words)
    return _sorted(
        escape
        for escape, plain in SPELLINGS.items()
        if text.count(escape) > text.replace(escape, "").count(plain)
    )


def _sorted(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(filter(None, words)))
