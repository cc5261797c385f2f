"""What an annotator can do to a draft.

Each edit changes the draft in place, and fixes what it decides. It raises `InputError` if it cannot
be made. An edit that needs the parser's labels over some words returns those words.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from kbest.base.errors import InputError
from kbest.drawing.text import excerpt
from kbest.formats.notes import WordNotes
from kbest.trees.brackets import parse_tree
from kbest.trees.empty import index_of, kind_of
from kbest.trees.labels import EMPTY_TAG, ROOT_LABELS, category, without_indices
from kbest.trees.tree import Tree
from kbest.trees.words import is_punctuation
from rerank.annotation.draft import Draft, Fixed, Node, Words

_LABEL = re.compile(r"(?!.*->)[^\s()]+")  # An arrow would be read as a lift.


def add_phrase(draft: Draft, start: int, end: int, label: str = "") -> Words | None:
    """Make a phrase of some words, below any that they form already. The label is optional."""
    words = _stretch(draft, start, end)
    if draft.has_gaps:  # Such treebanks leave punctuation at the root.
        marks = {n.words for n in draft.root.children if n.word and is_punctuation(n.word)}
        words = tuple(word for word in words if (word,) not in marks) or words
    return _add(draft, words, label)


def wrap(draft: Draft, node: Node, label: str = "") -> Words | None:
    """Put a new phrase directly above a node."""
    parent = _parent(node)
    if node.words and node.word is not None:
        return _add(draft, node.words, label)
    above = Node(_checked(draft, label), node.words, fixed=Fixed.LABEL, gap=node.gap)
    if node.words:
        _fix(node, Fixed.CATEGORY)
        draft.phrases.insert(draft.phrases.index(node), above)
    else:
        parent.empties[parent.empties.index(node)], above.empties = above, [node]
        draft.owns_empties = True
    return None


def relabel(draft: Draft, node: Node, label: str) -> None:
    """Give a phrase or a word its whole label, with functions and indices."""
    _parent(node)
    if node.label == EMPTY_TAG:
        raise InputError("An empty element has no tag to change; change its text or its phrase.")
    if node in draft.phrases and category(label) != node.category:
        draft.rejected.append((node.words, node.category))
    draft.owns_empties |= bool(node.indices) or not node.words
    node.label, node.fixed = _checked(draft, label), Fixed.LABEL


def remove(draft: Draft, node: Node) -> None:
    """Remove a phrase, whose children stay, or an empty element with all that is under it."""
    parent = _parent(node)
    if not node.words:
        indices = {index for below in node.postorder() for index in below.index_numbers}
        _detach_empty(draft, node, parent)
        for index in indices:
            _drop_lone_index(draft, index)
    elif node.word is not None:
        raise InputError("A word cannot be removed, only changed or joined to another.")
    else:
        others = [other for other in draft.chain(node.words) if other is not node]
        twins = [other for other in others if other.category == node.category]
        for twin in twins[:1]:  # Otherwise it would be rejected too.
            _fix(twin, Fixed.CATEGORY)
        draft.rejected.append((node.words, node.category if others else None))
        draft.set_phrases(phrase for phrase in draft.phrases if phrase is not node)


def move(draft: Draft, node: Node, target: Node) -> None:
    """Hang a node from another phrase. The phrases that gain or lose its words become fixed."""
    parent, old, new = _parent(node), _ancestors(node)[1:], _ancestors(target)
    if target.word is not None or node in new or (node.words and not target.words):
        raise InputError("The new parent must be a phrase, and lie outside what is moved.")
    if not node.words:
        target.empties.insert(0 if target.place > node.place else len(target.empties), node)
        _detach_empty(draft, node, parent)
        _fix(target, Fixed.CATEGORY)
        return
    changed = [phrase for phrase in old + new if (phrase in old) != (phrase in new)]
    gone = []
    for phrase in changed:
        draft.rejected.append((phrase.words, phrase.category))
        words = tuple(sorted(set(phrase.words) ^ set(node.words)))
        if phrase in old:  # Adjunction leaves no trace when the adjunct goes.
            twins = [n for n in draft.chain(words) if n.category == phrase.category]
            gone += twins if words else [phrase]
        phrase.words = words or phrase.words
    for phrase in (*changed, target, *([node] if node.word is None else [])):
        _fix(phrase, Fixed.CATEGORY)
    # Where a phrase has shrunk to the words of its child, it must still come first.
    phrases = sorted(draft.phrases, key=lambda phrase: len(_ancestors(phrase)))
    draft.set_phrases(phrase for phrase in phrases if phrase not in gone)


def confirm(draft: Draft, node: Node, deep: bool = False) -> None:
    """Fix a node as it is, with ``deep`` also all below it. If that is so already, release it."""
    nodes = [below for below in (node.postorder() if deep else [node]) if below.parent]
    level = Fixed.NOTHING if all(below.fixed == Fixed.LABEL for below in nodes) else Fixed.LABEL
    for below in nodes:
        below.fixed = level
        draft.owns_empties |= not below.words


def answer(draft: Draft, words: Words, label: str, yes: bool) -> Words | None:
    """Say whether these words are a phrase, or with a label, whether they are one of that kind."""
    if not words or max(words := tuple(sorted(set(words)))) >= len(draft.tokens):
        raise InputError("The sentence has no such words.")
    matches = [node for node in draft.chain(words) if label in ("", node.category)]
    if not yes:
        draft.rejected.append((words, label or None))
        draft.set_phrases(phrase for phrase in draft.phrases if phrase not in matches)
    elif matches:
        _fix(matches[0], Fixed.CATEGORY if label else Fixed.SPAN)
    else:
        _add(draft, words, label, Fixed.CATEGORY)
        return words
    return None


def retokenise(draft: Draft, start: int, end: int, text: str) -> None:
    """Replace some tokens by those of a text. They go where the first of the old ones was."""
    _stretch(draft, start, end)
    if not (new := text.split()):
        raise InputError("A token cannot be empty.")
    if len(new) == end - start:
        for token, word in zip(draft.tokens[start:end], new, strict=True):
            token.word = word
        return
    shift = len(new) - (end - start)

    def moved(words: Words) -> Words:
        inside = range(start, start + len(new)) if start in words else ()
        return *(w for w in words if w < start), *inside, *(w + shift for w in words if w >= end)

    draft.set_phrases(phrase for phrase in draft.phrases if moved(phrase.words))
    draft.tokens[start:end] = [Node("", word=word) for word in new]
    for position, token in enumerate(draft.tokens):
        token.words = (position,)
    for phrase in draft.phrases:
        phrase.words = moved(phrase.words)
        for empty in phrase.empties:
            empty.gap = empty.gap if empty.gap <= start else max(empty.gap, end) + shift
    draft.rejected = [(moved(words), name) for words, name in draft.rejected if moved(words)]
    draft.notes = draft.notes.retokenised(start, end, len(new))


def respell(draft: Draft, node: Node, text: str) -> None:
    """Change the text of an empty element, with its index."""
    if node.label != EMPTY_TAG or len(text.split()) != 1:
        raise InputError("An empty element is written as one word, such as *T*-1.")
    node.word, draft.owns_empties = text.strip(), True


def set_lemma(draft: Draft, node: Node, text: str) -> None:
    if node not in draft.tokens:
        raise InputError("Only a word has a lemma.")
    words = list(draft.notes.words or [WordNotes()] * len(draft.tokens))
    words[node.words[0]] = words[node.words[0]]._replace(lemma=" ".join(text.split()) or None)
    draft.notes = replace(draft.notes, words=tuple(words))


def add_empty(draft: Draft, node: Node, text: str, after: bool = False) -> None:
    """Put an empty element beside a node. The text is like ``NP-SBJ *T*``, or else brackets."""
    parent = _parent(node)
    if text.lstrip().startswith("("):
        tree = parse_tree(text)
    else:
        *labels, word = text.split() or [""]
        tree = Tree(EMPTY_TAG, word=word)
        for label in reversed(labels):
            tree = Tree(_checked(draft, label), [tree])
    if set(tree.tags()) != {EMPTY_TAG} or not all(tree.words()):
        raise InputError(f"Write it as NP-SBJ *T*, or as brackets with only {EMPTY_TAG} for tags.")
    [empty] = Draft.of_tree(Tree("", [tree, Tree("X", word="x")])).root.empties
    empty.gap = node.words[-1] + 1 if after and node.words else node.place[0]
    parent.children.insert(parent.children.index(node) + after, empty)
    parent.empties = [child for child in parent.children if not child.words]
    draft.owns_empties = True
    _fix(parent, Fixed.CATEGORY)


def link(draft: Draft, node: Node, target: Node, on_word: bool = True) -> None:
    """Coindex a node with its antecedent. An empty element's index goes on its word or phrase."""
    if target.label == EMPTY_TAG:
        target = _parent(target)
    if node.label == EMPTY_TAG and not on_word:
        node = _parent(node)
    if not (node.parent and target.parent) or target is node:
        raise InputError("A link joins two nodes, and neither can be the root.")
    if not (index := index_of(target.label)):
        used = {index for other in draft.root.postorder() for index in other.index_numbers}
        index = next(str(number) for number in count(1) if str(number) not in used)
        target.label += f"-{index}"
    leaf = node.postorder()[0]
    if on_word and not node.words:
        old, leaf.word = index_of(leaf.word), f"{kind_of(leaf.word or '')}-{index}"
    else:
        old, node.label = index_of(node.label), f"{kind_of(node.label)}-{index}"
    draft.owns_empties = True
    _drop_lone_index(draft, old)
    _fix(target, Fixed.CATEGORY)
    _fix(node, Fixed.CATEGORY)


def set_manual(draft: Draft, manual: bool) -> None:
    draft.manual = manual


def choose_tag(draft: Draft, position: int, label: str) -> None:
    """Fix a word's tag, but not its functions."""
    token = draft.tokens[_stretch(draft, position, position + 1)[0]]
    if token.category != label:
        token.label = _checked(draft, label)
    _fix(token, Fixed.CATEGORY)


EDITS: dict[str, Callable[..., Words | None]] = {
    edit.__name__: edit
    for edit in (
        *(add_phrase, wrap, relabel, remove, move, confirm, answer, choose_tag),
        *(retokenise, set_lemma, add_empty, respell, link, set_manual),
    )
}


def _drop_lone_index(draft: Draft, index: str | None) -> None:
    nodes = [node for node in draft.root.postorder() if index in node.index_numbers]
    if len(nodes) == 1:
        field = "word" if nodes[0].label == EMPTY_TAG else "label"
        setattr(nodes[0], field, re.sub(rf"-{index}(?![^-=])", "", getattr(nodes[0], field)))


def _add(draft: Draft, words: Words, label: str, level: Fixed = Fixed.LABEL) -> Words | None:
    for phrase in draft.phrases:
        if phrase.fixed and phrase.crosses(words):
            text = excerpt([draft.words[word] for word in phrase.words])
            raise InputError(f"That crosses your {phrase.label} “{text}”. Remove or release it.")
    chain = draft.chain(words)
    if chain and not label:
        raise InputError("These words are a phrase already. Give a label to add another.")
    for phrase in chain:
        if phrase.category == category(label) and phrase.fixed < Fixed.LABEL:
            phrase.label, phrase.fixed = _checked(draft, label) + phrase.indices, level
            return None  # To double a phrase, one wraps it.
        if phrase.fixed == Fixed.SPAN:  # The new phrase fulfils that decision.
            phrase.fixed = Fixed.NOTHING
    new = Node(label and _checked(draft, label), words, fixed=level if label else Fixed.SPAN)
    draft.rejected = [entry for entry in draft.rejected if entry != (words, None)]
    draft.set_phrases([*(phrase for phrase in draft.phrases if not phrase.crosses(words)), new])
    return None if label else words


def _detach_empty(draft: Draft, node: Node, parent: Node) -> None:
    """Take an empty element from its parent, and with it any empty phrase that had only it."""
    parent.empties.remove(node)
    while not (parent.words or parent.empties):
        node, parent = parent, _parent(parent)
        parent.empties.remove(node)
    draft.owns_empties = True
    draft.arrange()


def _checked(draft: Draft, label: str) -> str:
    """The label, if it is a possible one. An index in it is a decision about indices."""
    if not (_LABEL.fullmatch(label) and label.isprintable()):
        raise InputError("A label is one word, without brackets or ->.")
    if category(label) in (*ROOT_LABELS, EMPTY_TAG):
        raise InputError(f"{label} is only for the root or for empty elements.")
    draft.owns_empties |= label != without_indices(label)
    return label


def _stretch(draft: Draft, start: int, end: int) -> Words:
    if not 0 <= start < end <= len(draft.tokens):
        raise InputError("Select some words first.")
    return tuple(range(start, end))


def _parent(node: Node) -> Node:
    if node.parent is None:
        raise InputError("That cannot be done to the root.")
    return node.parent


def _ancestors(node: Node) -> list[Node]:
    """The node, and all above it."""
    path = [node]
    while path[-1].parent:
        path.append(path[-1].parent)
    return path


def _fix(node: Node, level: Fixed) -> None:
    if node.parent:
        node.fixed = max(node.fixed, level)
