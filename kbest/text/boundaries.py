"""Sentence boundary detection, in text whose quotation marks have been made ASCII."""

import re
from collections.abc import Iterator

from kbest.text.conventions import Conventions

EMOTICON = (
    r"(?<![^\s.!?])(?:[:;=]['-]?(?:\)+|\(+|[DPpO/|\]\[*])|<3|\^_*\^|[-oOT]_[-oOT]|[xX]D)"
    r"(?![^\s.,!?])"
)
EMOJI_STAND_IN = "☺"  # For each character of an emoji.
_CLOSERS = r"""(?:["')\]}」』）】》]|\s["')\]](?=\s|$))*"""
_END = re.compile(
    rf"(?P<wide>[。！？｡]+){_CLOSERS}\s*"
    rf"|(?<![.!?…])(?P<stop>[.!?…؟।]++)(?P<closers>{_CLOSERS})"
    rf"(?:\s*+(?:{EMOTICON}|{EMOJI_STAND_IN}))*(?P<gap>\s*)"
    rf"|(?<=\s)(?P<face>{EMOTICON})\s+"
    rf"|(?P<emoji>{EMOJI_STAND_IN})\s+"
)
# The next word. A Dutch sentence may have its capital on the second one: 's Avonds.
_FOLLOWING = re.compile(
    r"""[\s"'`(\[{¿¡*_#@$£€—–-]{0,9}(?:(?<=')[kmnst][ -](?=[A-Z])|,,)?(\w+)(\.?)"""
)
# Two words around a stop, where they are not part of an address, a path or a call.
_GLUED_BEFORE = re.compile(r"""(?<!\S)["'(]*(?:[^\W\d_][\w'-]*[^\W\d_]|\d+)["')]*$""")
_GLUED_AFTER = re.compile(r"(?!(?:Com|Org|Net)\b)(?:[^\W\d_]{2,}+(?![\w(@/]|\.\w)|[AI] [a-z]|I')")
_LAST_WORD = re.compile(r"(?<![\w.])[\w.]*\w$")
_DOTTED = re.compile(r"(?:[^\W\d_]{1,2}\.)*[^\W\d_]|[A-Z][a-z]?\.[A-Z][a-z]")
_NO_VOWEL = re.compile(r"(?!Hm|Mm|Sh|Ps)[B-DF-HJ-NP-TV-XZ][b-df-hj-np-tv-xz]{1,3}")
_LIST_NUMBER = re.compile(r"\W*(?:\d{1,3}(?:\.\d+)*|[IVX]+)")
_SPEAKER = re.compile(r"(?:(?:[A-Z][\w'-]*\.?|the) ){1,3}(?:\w+ly )?([a-z]+)")
_CONTEXT = 80  # Characters on either side.


class Boundaries:
    """Finds sentence boundaries by rules, word lists and a treebank's abbreviations."""

    def __init__(self, conventions: Conventions) -> None:
        self._has_ordinals = conventions.ordinal_stops
        self._language = language = conventions.rules
        learned = {word[:-1] for word in conventions.abbreviations}
        self._abbreviations = language.abbreviations | language.never_last | learned
        self._abbreviations |= language.often_last

    def starts(self, text: str) -> Iterator[int]:
        """The position of each sentence after the first."""
        start = 0
        for end in _END.finditer(text):
            if end.end() < len(text) and (end["wide"] or self._ends_sentence(text, start, end)):
                start = end.end()
                yield start

    def keeps_stop(self, word: str, following: str) -> bool:
        """Whether the stop after a word is part of it."""
        if word.isdigit():
            return self._has_ordinals and len(word) <= 2
        if word.lower() in self._language.before_numbers:
            return following[:1].isdigit() or (
                word.istitle() and word != "No" and word in self._abbreviations
            )
        looks_short = bool(_DOTTED.fullmatch(word) or _NO_VOWEL.fullmatch(word))
        return word in self._abbreviations or (
            looks_short and word not in self._language.plain_words
        )

    def _ends_sentence(self, text: str, start: int, end: re.Match[str]) -> bool:
        """Whether the punctuation or emoji in ``end`` ends the sentence begun at ``start``."""
        before = text[max(start, end.start() - _CONTEXT) : end.start()]
        after = text[end.end() : end.end() + _CONTEXT]
        if not (next_word := _FOLLOWING.match(after)) or not before.strip():
            return False
        following, is_initial = next_word[1], len(next_word[1]) == 1 and bool(next_word[2])
        is_starter = following in self._language.starters and not is_initial
        if end["face"]:
            return following[0].isupper()
        if end["emoji"]:  # It may stand for a word, or lead a line.
            return is_starter and any(map(str.isalpha, before))
        if not end["gap"]:
            is_plain = following.istitle() and _GLUED_AFTER.match(after)
            is_glued = is_plain and _GLUED_BEFORE.search(before) and len(end["stop"]) == 1
            if not (is_glued or (is_starter and len(following) > 1 and before[-2:].islower())):
                return False
        if 0 < before.rfind("(") > (before + end[0]).rfind(")") and ")" in after.partition("(")[0]:
            return False  # An aside.
        is_lower = following.isalpha() and following.islower()
        # Someone who starts one sentence in lower case starts the next so too.
        may_start = not is_lower or text[start : start + _CONTEXT].lstrip("\"'( ")[:1].islower()
        if end["stop"] != ".":
            if set(end["stop"]) <= {".", "…"}:
                return following[0].isupper() and following != "I"
            if end["closers"]:
                return not (is_lower or _names_speaker(after, end, self._language.speech_verbs))
            return may_start
        last = _LAST_WORD.search(before)
        word = last[0] if last else ""
        if word in self._language.never_last or _LIST_NUMBER.fullmatch(before):
            return False
        if word in self._language.often_last and len(before.split()) > 4 and following.istitle():
            return following not in self._language.times
        if word and self.keeps_stop(word, following):
            return is_starter or ('"' in end["closers"] and not is_lower)
        return may_start and not (following[0].isdigit() and word.istitle() and len(word) < 4)


def _names_speaker(after: str, end: re.Match[str], verbs: frozenset[str]) -> bool:
    """Whether a quotation's speaker follows, as in ``"Who?" Ann asked``.

    A pronoun there would have no capital.
    """
    speaker = _SPEAKER.match(after)
    is_pronoun = after.partition(" ")[0] in ("He", "She", "They", "We", "It", "You", "The", "Then")
    is_quoted = end["closers"].strip()[-1] in "\"'"
    return bool(is_quoted and speaker and speaker[1] in verbs and not is_pronoun)
