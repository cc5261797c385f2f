"""Head rules and classes of labels for an unknown scheme, learned from its trees."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from kbest.trees.labels import category, split_label
from kbest.trees.tree import Tree
from kbest.trees.words import word_key

Classes = dict[str, tuple[str, ...]]

# Statistics do not tell nouns from verbs, but most schemes name them alike.
_TAG_NAMES = {
    "verbs": r"V(?!NW|Z$|G$).*|AUX.*|MD.*|WW.*|(BE|HV|DO)[DP][IS]?",
    "nouns": r"N(?!EG|UM).*|PROPN",
    "pronouns": r"PRO|PRON.*|PRP|PPER|VNW.*",
    "adjectives": r"ADJ.*|JJ.*|A",
    "adverbs": r"ADV.*|RB.*|BW",
    "prepositions": r"P|ADP|PREP.*|APPR.*|IN|VZ",
}
_PHRASE_NAMES = {
    "clauses": r"S|SBAR|SENT|SMAIN|SSUB|SINT|SREL|SV1|IP|CP",
    "verb_phrases": r"VP.*|VN",
    "noun_phrases": r"W?H?NP|DP|NX",
    "prepositional_phrases": r"W?H?PP",
}
_ARGUMENTS = ("clauses", "verb_phrases", "noun_phrases")
_CLOSED_CLASS_TOKENS = 20  # Tokens for each word type.
_MINIMUM_EVIDENCE = 5
_GOLD_HEAD_SHARE = 0.25  # Of a category's phrases, for its gold heads to be followed.
_ADJUNCTION_BONUS = 0.3


def learn_classes(nodes: Sequence[Tree]) -> Classes:
    """Classes of categories, under the names of a profile's fields."""
    words: defaultdict[str, list[str]] = defaultdict(list)
    for node in nodes:
        if node.word is not None:
            words[category(node.label)].append(node.word.lower())
    punctuation = {
        tag for tag, used in words.items() if 2 * sum(map(_is_punctuation, used)) > len(used)
    }
    tags = words.keys() - punctuation
    phrases = {category(node.label) for node in nodes if node.children}
    classes = {name: _named(pattern, tags) for name, pattern in _TAG_NAMES.items()}
    classes |= {name: _named(pattern, phrases) for name, pattern in _PHRASE_NAMES.items()}
    closed = {tag for tag in tags if len(words[tag]) >= _CLOSED_CLASS_TOKENS * len(set(words[tag]))}
    between = _between_likes(nodes, punctuation)
    classes["punctuation"], classes["function_words"] = punctuation, closed
    classes["conjunctions"] = {tag for tag in closed if 2 * between[tag] > len(words[tag])}
    classes["arguments"] = {label for name in _ARGUMENTS for label in classes[name]}
    return {name: tuple(sorted(members)) for name, members in classes.items()}


def _named(pattern: str, categories: Collection[str]) -> set[str]:
    return {name for name in categories if re.fullmatch(pattern, name, re.IGNORECASE)}


def _is_punctuation(word: str) -> bool:
    spelled = word_key(word.upper())
    return all(char == "`" or unicodedata.category(char)[0] == "P" for char in spelled)


def _between_likes(nodes: Sequence[Tree], punctuation: Collection[str]) -> Counter[str]:
    """How often each category stands between two sisters of one category."""
    counts: Counter[str] = Counter()
    for node in nodes:
        row = [
            name for child in node.children if (name := category(child.label)) not in punctuation
        ]
        counts.update(row[i] for i in range(1, len(row) - 1) if row[i - 1] == row[i + 1])
    return counts


def learn_heads(
    nodes: Sequence[Tree], head_functions: Collection[str], classes: Classes
) -> Classes:
    """Searches for each category's head, given what `learn_classes` found."""
    never_heads = {*classes["punctuation"], *classes["conjunctions"]}
    rows: defaultdict[str, list[list[str]]] = defaultdict(list)
    gold_heads: defaultdict[str, list[tuple[list[str], int]]] = defaultdict(list)
    for node in nodes:
        labels = [split_label(child.label) for child in node.children]
        # A search is a list of names separated by spaces.
        labels = [
            pair for pair in labels if pair[0] not in never_heads and len(pair[0].split()) == 1
        ]
        if not labels:
            continue
        parent, row = category(node.label), [name for name, _ in labels]
        rows[parent].append(row)
        heads = [
            i
            for i, (_, functions) in enumerate(labels)
            if any(f in head_functions for f in functions)
        ]
        if heads:
            gold_heads[parent].append((row, heads[0]))
    anywhere = Counter(name for group in rows.values() for row in group for name in set(row))
    return {
        parent: _searches_from_gold_heads(gold_heads[parent])
        if len(gold_heads[parent]) >= _GOLD_HEAD_SHARE * len(group)
        else (*_verbs_first(parent, classes), *_guessed_searches(parent, group, anywhere))
        for parent, group in sorted(rows.items())
    }


def _searches_from_gold_heads(examples: Sequence[tuple[list[str], int]]) -> tuple[str, ...]:
    """Head searches, ordered by how often each category is the head when it is present."""
    present = Counter(name for row, _ in examples for name in set(row))
    chosen = Counter(row[head] for row, head in examples)
    rightward: Counter[str] = Counter()
    for row, head in examples:
        rightward[row[head]] += (row[head] in row[:head]) - (row[head] in row[head + 1 :])
    order = sorted(chosen, key=lambda name: (-chosen[name] / (present[name] + 1), name))
    return tuple(f"{'right' if rightward[name] > 0 else 'left'} {name}" for name in order)


def _verbs_first(parent: str, classes: Classes) -> list[str]:
    """A search for any verb, if the parent is a clause or a verb phrase.

    Verbs have so many tags that no single one would look like the head of a clause.
    """
    if parent not in (*classes["clauses"], *classes["verb_phrases"]):
        return []
    return [" ".join(("left-any", *classes["verbs"]))]


def _guessed_searches(
    parent: str, rows: Sequence[list[str]], anywhere: Counter[str]
) -> tuple[str, ...]:
    """Head searches for a category whose heads the treebank does not give.

    A head is seldom missing from its phrase, can fill it alone, and seldom occurs elsewhere.
    """
    present = Counter(name for row in rows for name in set(row))
    alone = Counter(row[0] for row in rows if len(row) == 1)
    rightward: Counter[str] = Counter()
    for row in rows:
        rightward[row[0]] -= 1
        rightward[row[-1]] += 1

    def merit(name: str) -> float:
        needed = present[name] / len(rows) + alone[name] / (present[name] + _MINIMUM_EVIDENCE)
        return (needed + _ADJUNCTION_BONUS * (name == parent)) * present[name] / anywhere[name]

    order = sorted(present, key=lambda name: (-merit(name), name))
    return tuple(
        f"{'right' if rightward[name] > 0 and name != parent else 'left'} {name}" for name in order
    )
