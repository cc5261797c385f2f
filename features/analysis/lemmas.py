"""A lemma for each training word, from the treebank or else from a lemmatiser."""

import logging
from collections import Counter
from collections.abc import Mapping

_log = logging.getLogger(__name__)
_NO_LEMMA = ("-", "--", "_")


def find_lemmas(
    tokens: Mapping[tuple[str, str | None], int], language: str
) -> Counter[tuple[str, str]]:
    """Count pairs of word and lemma, given counts of words with the treebank's lemma, if any."""
    found = Counter(
        {
            (word, lemma): n
            for (word, lemma), n in tokens.items()
            if lemma and lemma not in _NO_LEMMA
        }
    )
    if found or not language:
        return found
    try:
        from simplemma import lemmatize
    except ImportError:
        _log.info("Stems stand in for lemmas, because simplemma is not installed")
        return found
    try:
        for (word, _), count in tokens.items():
            if word.isalpha():
                found[word, lemmatize(word, lang=language)] += count
    except ValueError:
        _log.warning("Stems stand in for lemmas, because simplemma lacks the language %r", language)
    return found
