"""What the splitter knows about a language, from its file in ``configs/languages``."""

import re
from dataclasses import dataclass, field
from functools import cache

from kbest.base.settings import CONFIGS, read_toml

ENGLISH = "en"
_LANGUAGES = CONFIGS / "languages"


@dataclass(frozen=True)
class Language:
    """A language's word lists and patterns. Abbreviations are listed without their last stop."""

    abbreviations: frozenset[str] = frozenset()
    never_last: frozenset[str] = frozenset()  # Abbreviations that something always follows.
    before_numbers: frozenset[str] = frozenset()  # Words that are abbreviations only there.
    often_last: frozenset[str] = frozenset()  # Any capital after these starts a sentence,
    times: frozenset[str] = frozenset()  # unless it is one of these: 9 p.m. Friday.
    plain_words: frozenset[str] = frozenset()  # These only look like abbreviations.
    starters: frozenset[str] = frozenset()  # These start a sentence even after an abbreviation.
    speech_verbs: frozenset[str] = frozenset()
    whole: tuple[re.Pattern[str], ...] = ()  # No token ends inside a match of these in a sentence.
    cuts: tuple[re.Pattern[str], ...] = ()  # A token is cut where a match of these in it ends.
    spellings: dict[str, str] = field(default_factory=dict)

    def cuts_in(self, token: str) -> set[int]:
        """The positions inside a token at which a clitic or a prefix comes off."""
        ends = {match.end() for pattern in self.cuts for match in pattern.finditer(token)}
        return ends - {0, len(token)}


@cache
def load_language(code: str) -> Language:
    """The language of this code. One without a file gets the English word lists, but no patterns.

    Those lists include syntok's, which cover German and Spanish too.
    """
    has_file = code in (path.stem for path in _LANGUAGES.glob("*.toml"))
    table = read_toml(_LANGUAGES / f"{code if has_file else ENGLISH}.toml")
    lists = {key: frozenset(text.split()) for key, text in table.items() if isinstance(text, str)}
    if code == ENGLISH or not has_file:
        from syntok.segmenter import State  # type: ignore[import-untyped]

        lists["abbreviations"] |= State.abbreviations - lists["plain_words"]
        lists["abbreviations"] -= lists["before_numbers"]
        lists["starters"] |= State.starters
    patterns = table if has_file else {}
    return Language(
        whole=tuple(map(re.compile, patterns.get("whole", ()))),
        cuts=tuple(re.compile(cut, re.IGNORECASE) for cut in patterns.get("cuts", ())),
        spellings=patterns.get("spellings", {}),
        **lists,
    )
