"""How one tree differs from another over the same words, in plain sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from kbest.drawing.text import excerpt, visible
from kbest.formats.conllu import dependencies
from kbest.trees.crossing.tree import flat
from kbest.trees.dependencies import DependencyTree
from kbest.trees.labels import category
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import is_punctuation
from rerank.decoding.items import Candidate

_MAX_SENTENCES = 4


def differences(ours: Any, theirs: Any, profile: Profile) -> list[str]:
    """Sentences on what our tree has and theirs has not, the longest phrases' attachments first."""
    if isinstance(ours, DependencyTree):
        sentences = list(_arcs(ours, theirs))
    else:
        ours, theirs = (with_root(flat(tree)) for tree in (ours, theirs))
        moved = list(_attachments(ours, theirs, profile))
        sentences = [*moved, *_labels(ours, theirs, with_groups=not moved)]
    if len(sentences) > _MAX_SENTENCES + 1:
        sentences[_MAX_SENTENCES:] = [
            f"There are {len(sentences) - _MAX_SENTENCES} more differences"
        ]
    return [f"{sentence}." for sentence in sentences or ["Only punctuation or nesting differs"]]


def as_differences(words: Sequence[str], candidates: Sequence[Candidate], profile: Profile) -> str:
    """The best tree, and under it each other one's probability and what it changes."""
    lines = [visible(" ".join(words))]
    for number, candidate in enumerate(candidates, 1):
        best = candidates[0].tree
        first, *rest = differences(candidate.tree, best, profile) if number > 1 else [str(best)]
        lines += (
            f"{number:3}  {candidate.probability:.3f}  {visible(first)}",
            *(" " * 12 + s for s in rest),
        )
    return "\n".join(lines) + "\n\n"


def _quoted(words: Sequence[str]) -> str:
    return f"'{visible(excerpt(words))}'"


def _moved(what: Sequence[str], words: Sequence[str], new: int, old: int) -> str:
    """A sentence on a change of head. Heads count from one, and zero is none."""
    ours, theirs = (_quoted([words[head - 1]]) for head in (new, old))
    if ours == theirs:
        ours, theirs = f"{ours} (word {new})", f"word {old}"
    if not new:
        return f"{_quoted(what)} is the main word, and does not attach to {theirs}"
    return f"{_quoted(what)} attaches to {ours}, " + (
        f"not {theirs}" if old else "and is not the main word"
    )


def _arcs(ours: DependencyTree, theirs: DependencyTree) -> Iterator[str]:
    for new, old in zip(ours.words, theirs.words, strict=True):
        if new.head != old.head:
            yield _moved([new.form], ours.forms(), new.head, old.head)
        elif new.relation != old.relation:
            yield f"{_quoted([new.form])} is {visible(new.relation)}, not {visible(old.relation)}"


def _attachments(ours: Tree, theirs: Tree, profile: Profile) -> Iterator[str]:
    words, links = ours.words(), (dependencies(tree, profile, True) for tree in (ours, theirs))
    changed = [
        (new.dependent.words() if new.head else [word], new.head, old.head)
        for word, new, old in zip(words, *links, strict=True)
        if new.head != old.head and not is_punctuation(word)
    ]
    for what, new_head, old_head in sorted(changed, key=lambda change: -len(change[0])):
        yield _moved(what, words, new_head, old_head)


def _labels(ours: Tree, theirs: Tree, with_groups: bool) -> Iterator[str]:
    words, new, old = ours.words(), _brackets(ours), _brackets(theirs)
    lost = list((old - new).elements())
    for bracket in (new - old).elements():
        (start, end, is_tag), name = bracket
        what = f"{_quoted(words[start:end])} is {'tagged' if is_tag else 'labelled'} {name}"
        if rival := next((each for each in lost if each[0] == bracket[0]), None):
            lost.remove(rival)
            yield f"{what}, not {rival[1]}"
        elif with_groups:
            yield f"{_quoted(words[start:end])} forms a phrase, {name}"
    for (start, end, _), name in lost if with_groups else ():
        yield f"{_quoted(words[start:end])} forms no {name}"


def _brackets(tree: Tree) -> Counter[tuple[tuple[int, int, bool], str]]:
    nodes = list(tree.spans())[:-1]
    return Counter(((a, b, node.is_leaf), visible(category(node.label))) for node, a, b in nodes)
