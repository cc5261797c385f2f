"""What is known about a treebank's labels: punctuation, classes of labels and head rules."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from kbest.base.errors import InputError
from kbest.base.settings import CONFIGS, from_table, read_toml, suggestion
from kbest.base.textio import FilePath
from kbest.trees.labels import ROOT, category, split_label
from kbest.trees.schemes.heads import best_ranked, head_rule
from kbest.trees.schemes.induction import learn_classes, learn_heads
from kbest.trees.tree import Tree

GENERIC = "generic"
_PROFILES = CONFIGS / "profiles"
_DETECTION_TREES = 2000
_DETECTION_COVERAGE = 0.9
_UNIVERSAL_TAGS = (
    *("ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM", "PART", "PRON", "PROPN"),
    *("PUNCT", "SCONJ", "SYM", "VERB", "X"),
)


@dataclass(frozen=True)
class Profile:
    """A labelling scheme. Every list holds categories, unless its name says otherwise.

    ``heads`` and ``semantic_heads`` map a category to its searches (see `heads.HeadRule`).
    A category without semantic rules uses its syntactic ones, and one without those uses
    ``default_head``. A child with one of ``head_functions`` is the syntactic head regardless.
    ``universal_tags`` lists the scheme's tags under each Universal POS tag. An entry such as
    ``is/VBZ`` makes an exception of one word, given in lower case.
    """

    name: str
    evaluation: Literal["collins", "spmrl"] = "spmrl"
    language: str = ""  # Its ISO 639-1 code, for the tokeniser and the lemmatiser.
    categories: tuple[str, ...] = ()  # The scheme's phrases and tags, by which it is detected.
    punctuation: tuple[str, ...] = ()
    verbs: tuple[str, ...] = ()
    nouns: tuple[str, ...] = ()
    proper_nouns: tuple[str, ...] = ()
    pronouns: tuple[str, ...] = ()
    reflexives: tuple[str, ...] = ()
    relatives: tuple[str, ...] = ()  # Tags that open a relative clause.
    singular: tuple[str, ...] = ()
    plural: tuple[str, ...] = ()
    adjectives: tuple[str, ...] = ()
    adverbs: tuple[str, ...] = ()
    pronominal_adverbs: tuple[str, ...] = ()
    particles: tuple[str, ...] = ()
    prepositions: tuple[str, ...] = ()
    conjunctions: tuple[str, ...] = ()
    function_words: tuple[str, ...] = ()
    clauses: tuple[str, ...] = ()
    verb_phrases: tuple[str, ...] = ()
    noun_phrases: tuple[str, ...] = ()
    prepositional_phrases: tuple[str, ...] = ()
    coordinations: tuple[str, ...] = ()  # Phrases that coordinate even without a conjunction.
    fields: tuple[str, ...] = ()  # Nodes that only group a clause's constituents.
    arguments: tuple[str, ...] = ()
    argument_functions: tuple[str, ...] = ()
    subject_functions: tuple[str, ...] = ()
    object_functions: tuple[str, ...] = ()
    indirect_object_functions: tuple[str, ...] = ()
    genitive_functions: tuple[str, ...] = ()
    predicative_functions: tuple[str, ...] = ()
    head_functions: tuple[str, ...] = ()
    default_head: tuple[str, ...] = ("left",)
    heads: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    semantic_heads: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    word_classes: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    universal_tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name in self.universal_tags:
            if name not in _UNIVERSAL_TAGS:
                hint = suggestion(name, _UNIVERSAL_TAGS)
                raise InputError(f"{name!r} is not a Universal POS tag; {hint}")
        for searches in (self.default_head, *self.heads.values(), *self.semantic_heads.values()):
            head_rule(searches)

    def category(self, label: str) -> str:
        return category(label)

    def universal_tag(self, label: str, word: str = "") -> str | None:
        """The Universal POS tag for a word with one of the scheme's tags, if the profile has it."""
        keys = (f"{word.lower()}/{category(label)}", label, category(label))
        return next((self._universal[key] for key in keys if key in self._universal), None)

    @cached_property
    def _universal(self) -> dict[str, str]:
        table = self.universal_tags
        if not table and self.name in _shipped_names():  # Older models were saved without one.
            table = load_profile(self.name).universal_tags
        return {tag: universal for universal, tags in table.items() for tag in tags}

    def bare(self, tree: Tree) -> Tree:
        """The tree with categories only."""
        return tree.relabel(self.category)

    def head_rank(self, parent: str, child: str, semantic: bool = False) -> int:
        """How good a head one label is for another, as `heads.HeadRule` ranks it."""
        above, below = self.category(parent), self.category(child)
        searches = self.semantic_heads.get(above) if semantic else None
        if searches is None:
            if any(function in self.head_functions for function in split_label(child)[1]):
                return 0
            searches = self.heads.get(above, self.default_head)
        return head_rule(searches).rank(below, below in self.punctuation)

    def head_child(self, phrase: Tree, semantic: bool = False) -> int:
        """The position of a phrase's head among its children."""
        return best_ranked(
            [self.head_rank(phrase.label, child.label, semantic) for child in phrase.children]
        )

    def to_state(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: plain(item) for key, item in value.items()}
            return list(value) if isinstance(value, tuple) else value

        return {item.name: plain(getattr(self, item.name)) for item in dataclasses.fields(self)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Profile:
        return from_table(cls, state)


def _shipped_names() -> list[str]:
    return sorted(path.stem for path in _PROFILES.glob("*.toml"))


def load_profile(name_or_path: FilePath) -> Profile:
    """Load a shipped profile by name, or a user's TOML file."""
    names = _shipped_names()
    path = _PROFILES / f"{name_or_path}.toml" if name_or_path in names else Path(name_or_path)
    if not path.suffix and not path.is_file():
        name = str(name_or_path)
        raise InputError(f"there is no profile {name!r}; {suggestion(name, names)}")
    table = read_toml(path)
    if not table:
        raise InputError("is an empty profile; it needs at least one key, such as 'heads'", path)
    try:
        return from_table(Profile, {"name": path.stem, **table})
    except InputError as error:
        raise InputError(error.cause, path) from None


def detect_profile(trees: Iterable[Tree]) -> Profile:
    """The shipped profile that knows nearly all the labels of the first trees, or the generic one.

    The generic profile is given the head rules and classes of labels that these trees suggest.
    """
    nodes = [node for tree in islice(trees, _DETECTION_TREES) for node in tree.nodes()]
    counts = Counter(category(node.label) for node in nodes)
    del counts[ROOT], counts[""]

    def coverage(profile: Profile) -> float:
        return sum(counts[name] for name in set(profile.categories)) / max(counts.total(), 1)

    best = max(map(load_profile, _shipped_names()), key=coverage)
    if coverage(best) >= _DETECTION_COVERAGE:
        return best
    generic = load_profile(GENERIC)
    learned: dict[str, Any] = {
        name: tuple(sorted({*members, *getattr(generic, name)}))
        for name, members in learn_classes(nodes).items()
    }
    heads = learn_heads(nodes, generic.head_functions, learned)
    return dataclasses.replace(generic, heads=heads, **learned)
