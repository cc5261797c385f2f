"""The probability that a sentence is in the model's language at all.

A reranker's confidence only compares the candidates of a list, and nonsense has a favourite too.
"""

import math
from typing import Any

from kbest.parsers.grammar.lexicon import Lexicon
from kbest.trees.words import word_key
from rerank.model.model import Model

_LEAST_TOKENS = 20_000  # A smaller lexicon finds every sentence strange.
_LOG_PRIOR = math.log(0.01)  # Of each of the two other explanations.
_COMMON = 2e-4  # The least relative frequency of a common word.
_STRAY = 4e-6  # A word that is rarer than this may well come from a foreign quotation.
_COMMON_AMONG_KNOWN = 0.7  # Their share of the known words, in the model's own language.
_FOREIGN_SHARES = 0.1, 0.25, 0.65  # Of common, rare and new words in foreign text.
_MOST_NEW = 0.5
_OTHER_DOMAINS = 3.0  # They have about this many times as many new words as the treebank's own.


def plausibility(model: Model | None, candidates: Any) -> float:
    """The probability that the words are neither in random order nor of another language."""
    if model is None or model.parser is None or "logprob" not in candidates.scores:
        return 1.0
    lexicon = model.parser.lexicon
    if lexicon.size < _LEAST_TOKENS:
        return 1.0
    words = list(map(word_key, candidates.words))
    in_any_order = sum(math.log(max(count, 1) / lexicon.size) for count in lexicon.counts(words)[0])
    shuffled = in_any_order - float(max(candidates.scores["logprob"]))
    universal_tags = list(map(model.profile.universal_tag, candidates.tree(0).tags()))
    foreign = _foreign_log_odds(words, universal_tags, lexicon)
    return 1 / (1 + sum(math.exp(min(_LOG_PRIOR + odds, 50)) for odds in (shuffled, foreign)))


def _foreign_log_odds(
    words: list[str], universal_tags: list[str | None], lexicon: Lexicon
) -> float:
    """The evidence for another language, from the shares of common, rare and new words.

    A large lexicon knows many foreign words, such as *la* and *de*, but as rare ones, or
    with a tag for foreign words. A word that is so tagged counts as new.
    """
    new = min(max(_OTHER_DOMAINS * lexicon.novelty, 0.01), _MOST_NEW)
    native = (1 - new) * _COMMON_AMONG_KNOWN, (1 - new) * (1 - _COMMON_AMONG_KNOWN), new
    common_odds, rare_odds, new_odds = (
        math.log(there / here) for there, here in zip(_FOREIGN_SHARES, native, strict=True)
    )
    odds = 0.0
    for position, word in enumerate(words):
        if not any(map(str.isalpha, word)):
            continue
        frequency = max(lexicon.counts([word, word.lower(), word.title()])[0]) / lexicon.size
        if universal_tags[position] == "X":
            odds += new_odds
        elif frequency >= _COMMON:
            odds += common_odds
        elif position and word.istitle():  # Names are rare in any language.
            continue
        elif frequency >= _STRAY:
            odds += rare_odds
        else:
            odds += (rare_odds + new_odds) / 2 if frequency else new_odds
    return odds
