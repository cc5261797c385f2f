"""The probability that a sentence is in the model's language at all.

A reranker's confidence only compares the candidates of a list, and nonsense has a favourite too.
"""

import math
from typing import Any

from kbest.trees.words import word_key
from rerank.model.model import Model

_LEAST_TOKENS = 20_000  # A smaller lexicon finds every sentence strange.
_LOG_PRIOR = math.log(0.01)  # Of each of the two other explanations.
_NEW_IN_FOREIGN = 0.7
_OTHER_DOMAINS = 3.0  # They have about this many times as many new words as the treebank's own.


def plausibility(model: Model | None, candidates: Any) -> float:
    """The probability that the words are neither in random order nor of another language."""
    parser = model.parser if model else None
    if parser is None or "logprob" not in candidates.scores or parser.lexicon.size < _LEAST_TOKENS:
        return 1.0
    lexicon = parser.lexicon
    counts, new = lexicon.counts(list(map(word_key, candidates.words)))
    in_any_order = sum(math.log(max(count, 1) / lexicon.size) for count in counts)
    shuffled = in_any_order - float(max(candidates.scores["logprob"]))
    expected = min(max(_OTHER_DOMAINS * lexicon.novelty, 0.01), _NEW_IN_FOREIGN)
    foreign = new * math.log(_NEW_IN_FOREIGN / expected)
    foreign += (len(counts) - new) * math.log((1 - _NEW_IN_FOREIGN) / (1 - expected))
    return 1 / (1 + sum(math.exp(min(_LOG_PRIOR + odds, 50)) for odds in (shuffled, foreign)))
