"""Parseval over every sentence, with punctuation deleted by the gold tags."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest

from kbest.base.errors import InputError
from kbest.trees.crossing.lifts import crossing_tree
from kbest.trees.crossing.tree import flat
from kbest.trees.labels import (
    EMPTY_TAG,
    PARENTHETICAL,
    ROOT_LABELS,
    STTS_BRACKET_TAGS,
    category,
    split_label,
)
from kbest.trees.tree import Tree
from kbest.trees.words import word_key
from rerank.evaluation.matching import Bracketing, Tally, flatten
from rerank.evaluation.scores import Evaluation

__all__ = ["PRESETS", "Evaluation", "Settings", "WordMismatch", "evaluate", "preset"]


@dataclass(frozen=True)
class Settings:
    """The rules that say what counts as a bracket.

    In each pair of ``equal_labels`` the second reads as the first. With ``crossing``, a bracket
    is a set of words, and otherwise crossing branches are raised.
    """

    name: str
    functions: bool = False
    deleted_tags: tuple[str, ...] = ()
    equal_labels: tuple[tuple[str, str], ...] = ()
    cutoff_length: int = 40
    deleted_words: tuple[str, ...] = ()
    crossing: bool = False

    @property
    def signature(self) -> str:
        """A line that names every setting which two figures must share to be comparable."""
        parts = [
            f"preset:{self.name}",
            f"functions:{'yes' if self.functions else 'no'}",
            f"delete-gold-tags:{' '.join(self.deleted_tags) or 'none'}",
        ]
        if self.deleted_words:
            parts.append(f"delete-words:{' '.join(self.deleted_words)}")
        parts.append(f"equal:{' '.join(map('='.join, self.equal_labels)) or 'none'}")
        parts += ["root:no", "sentences:all"]
        if self.crossing:
            parts.append("crossing:yes")
        return "|".join(parts)

    def scores_word(self, word: str, tag: str) -> bool:
        is_deleted = bool(self.deleted_words) and word_key(word) in self.deleted_words
        # The Penn Treebank spells these words like their tags, and so disco-dop keeps them.
        is_deleted = is_deleted and category(tag) not in ("-LRB-", "-RRB-")
        return not is_deleted and category(tag) not in self.deleted_tags


PRESETS = {
    "collins": Settings(
        "collins", deleted_tags=(",", ":", "``", "''", "."), equal_labels=(("ADVP", "PRT"),)
    ),
    "spmrl": Settings("spmrl", cutoff_length=70),
    # What disco-dop's proper.prm deletes, for the German, the Dutch and the Penn treebanks.
    "crossing": Settings(
        "crossing",
        deleted_tags=(
            *("$,", "$.", *STTS_BRACKET_TAGS),
            *("punct", "PUNCT", "let", "LET", "let[]", "LET[]"),
            *(",", ":", "``", "''", "."),
        ),
        equal_labels=(("ADVP", "PRT"),),
        deleted_words=(*".,:;'`\"-()/&$!?«»", "``", "''", "!!!", "??", "???", "..", "..."),
        crossing=True,
    ),
}


class WordMismatch(InputError):
    """The error for a parse with other words than its gold tree. ``sentence`` counts from 1."""

    sentence: int


def preset(name: str, functions: bool = False) -> Settings:
    """The settings of one of the `PRESETS`. With ``functions``, a label's functions must match."""
    if name not in PRESETS:
        raise InputError(f"unknown evaluation preset {name!r}; choose {' or '.join(PRESETS)}")
    return replace(PRESETS[name], functions=functions)


def evaluate(gold: Iterable[Tree], predicted: Iterable[Tree], settings: Settings) -> Evaluation:
    """Score trees, raw or cleaned, pair by pair. A prediction without words is a failed parse."""
    tally = Tally(_same_tag, gaps=settings.crossing)
    for number, (gold_tree, tree) in enumerate(zip_longest(gold, predicted), 1):
        if gold_tree is None or tree is None:
            side = "gold" if gold_tree is None else "predicted"
            raise InputError(f"sentence {number} has no {side} tree")
        gold_side, predicted_side = bracketing(gold_tree, settings), bracketing(tree, settings)
        kept = scored_words(gold_side, settings)
        if gold_side.words and not predicted_side.words:
            tally.add_failure(gold_side.keep_words(kept), len(kept))
            continue
        if difference := word_difference(gold_side.words, predicted_side.words):
            error = WordMismatch(f"sentence {number}: {difference}")
            error.sentence = number
            raise error
        tally.add(gold_side.keep_words(kept), predicted_side.keep_words(kept), len(kept))
    return tally.evaluation(settings.signature, settings.cutoff_length)


def scored_tag(tag: str) -> str:
    """A tag without its functions, and in one spelling if it has several."""
    name = category(tag)
    return STTS_BRACKET_TAGS[0] if name in STTS_BRACKET_TAGS else name


def _same_tag(first: str, second: str) -> bool:
    return first == second or scored_tag(first) == scored_tag(second)


@lru_cache(maxsize=16)
def label_reader(settings: Settings) -> Callable[[str], str | None]:
    """The function from a phrase's label to the one it is scored under; None for a root."""
    renamed = {second: first for first, second in settings.equal_labels}

    @lru_cache(maxsize=1 << 14)
    def scored_label(label: str) -> str | None:
        name, functions = split_label(label)
        if name in ROOT_LABELS:
            return None
        if settings.crossing:  # As in disco-dop, to which R-SIMPX is an R.
            name = name.partition("-")[0] or name
            if name == "NOPARSE" or name in settings.deleted_tags:
                return None
        name = renamed.get(name, name)
        scored = sorted(set(functions) - {PARENTHETICAL}) if settings.functions else []
        return "-".join((name, *scored))

    return scored_label


def as_scored(tree: Tree, settings: Settings) -> Tree:
    """The tree with its crossing branches restored, or raised, as the settings have them."""
    return crossing_tree(tree) if settings.crossing else flat(tree)


def bracketing(tree: Tree, settings: Settings) -> Bracketing:
    """A tree's brackets without its root and empty elements. Punctuation is still there."""
    whole = flatten(as_scored(tree, settings), label_reader(settings))
    return whole.keep_words([tag != EMPTY_TAG for tag in whole.tags])


def scored_words(gold: Bracketing, settings: Settings) -> list[bool]:
    """For each word of the gold tree, whether it is scored and not deleted as punctuation."""
    return list(map(settings.scores_word, gold.words, gold.tags))


def word_difference(gold: Sequence[str], predicted: Sequence[str]) -> str | None:
    """Describe the first word that differs by more than its escaping, if any does."""
    for number, (gold_word, parsed_word) in enumerate(zip_longest(gold, predicted), 1):
        if gold_word != parsed_word and (
            None in (gold_word, parsed_word) or word_key(gold_word) != word_key(parsed_word)
        ):
            shown, gold_shown = (
                "missing" if word is None else repr(word) for word in (parsed_word, gold_word)
            )
            return f"word {number} is {shown}, but {gold_shown} in the gold tree"
    return None
