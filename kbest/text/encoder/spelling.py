"""Respelling words for an encoder alone, by rules such as ``v > u / # _ C``."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from kbest.base.settings import CONFIGS, read_toml
from kbest.text.encoder.spacing import LONGEST_WORD
from kbest.trees.words import word_key

Rules = tuple[str, ...]
Sentences = Sequence[Sequence[str]]

_RULE = re.compile(r"(\S+) > (\S+)(?: /(?: (\S+))? _(?: (\S+))?)?")
_VOWELS = "aeiouyäöüàáâèéêìíîòóôùúûåæø"
_CLASSES = {"V": f"[{_VOWELS}]", "C": rf"[^\W\d_{_VOWELS}]"}
_LEAST_SAVING = 0.02  # Of the pieces. In a text that they do not fit, rules make more.


def compile_rule(rule: str) -> tuple[re.Pattern[str], str]:
    """A rule's pattern and replacement. Context is single letters, so no rule is slow to match."""
    match = _RULE.fullmatch(" ".join(word_key(part) for part in rule.split()))
    if not match:
        raise ValueError(f"must be like 'v > u' or 'v > u / # _ C', not {rule!r:.60}")
    old, new, before, after = match.groups("")
    if old != old.lower():
        raise ValueError(f"must replace small letters, not {old!r:.60}")

    def context(letters: str, look: str, edge: str) -> str:
        choices = [
            edge if letter == "#" else f"(?{look}{_CLASSES.get(letter, re.escape(letter))})"
            for letter in letters
        ]
        return f"(?:{'|'.join(dict.fromkeys(choices))})"

    pattern = context(before, "<=", r"\A") + re.escape(old) + context(after, "=", r"\Z")
    return re.compile(pattern), "" if new == "0" else new.replace("\\", r"\\")


def respelled(sentences: Sentences, rules: Rules) -> Sentences:
    if not rules:
        return sentences
    respell = _speller(rules)
    return [list(map(respell, words)) for words in sentences]


@lru_cache(maxsize=8)
def _speller(rules: Rules) -> Callable[[str], str]:
    steps = list(map(compile_rule, rules))

    @lru_cache(maxsize=1 << 16)
    def respell(word: str) -> str:
        key = word_key(word)
        new = key.lower()
        for pattern, replacement in steps:  # The cut stops rules that lengthen a word.
            new = pattern.sub(replacement, new[:LONGEST_WORD])
        if not new or new == key.lower():
            return word
        if key.isupper() and len(key) > 1:
            return new.upper()
        return new.capitalize() if key[0].isupper() else new

    return respell


def shipped_rules() -> Iterator[Rules]:
    for path in sorted((CONFIGS / "spellings").glob("*.toml")):
        yield tuple(read_toml(path)["spelling"])


def fitting_rules(sentences: Sentences, count_pieces: Callable[[Sentences], int]) -> Rules:
    """The shipped rules under which the text has the fewest pieces, if they save enough."""
    best: Rules = ()
    fewest = (1 - _LEAST_SAVING) * count_pieces(sentences)
    for rules in shipped_rules():
        if (pieces := count_pieces(respelled(sentences, rules))) < fewest:
            best, fewest = rules, pieces
    return best
