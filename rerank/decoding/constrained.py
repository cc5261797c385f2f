"""Items with constraints: from text with brackets, and from the trees of a treebank."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence, split_tokens
from kbest.trees.cleaning import clean
from kbest.trees.constraints import UNCONSTRAINED, Constraints, Span
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG
from rerank.decoding.items import Item

_log = logging.getLogger(__name__)
_TOKEN = re.compile(r"[^ \t\f\v]+")
_ESCAPED = re.compile(r"\\+[\[\]]")
_LITERAL = r"a word that is or starts with a bracket needs a backslash, as in \["


def bracketed_items(lines: Iterable[str], source: str, tagged: bool = False) -> Iterator[Item]:
    """An item for each line of tokens, such as ``[NP the old man ] saw [!NP her duck ]``."""
    for number, line in enumerate(lines, 1):
        try:
            text, constraints = _without_brackets(line.rstrip("\x1a"))
        except InputError as error:
            raise InputError(error.cause, source, number) from None
        yield Item(split_tokens(text, tagged, number), constraints=constraints)


def _without_brackets(line: str) -> tuple[str, Constraints]:
    """The line with spaces for its markup, so that offsets stay, and the spans that it marked."""
    opened: list[tuple[int, str, int]] = []  # Each bracket's token number, label and start.
    closed: list[tuple[int, str, int, int]] = []
    text, words = list(line), 0
    for number, match in enumerate(_TOKEN.finditer(line), 1):
        token, markup = match[0], len(match[0])
        if token == "]":
            if not opened:
                raise InputError(f"the ] at token {number} closes nothing; {_LITERAL}")
            if opened[-1][2] == words:
                raise InputError(f"the ] at token {number} closes a phrase without words")
            closed.append((*opened.pop(), words))
        elif token.startswith("["):
            if re.search(r"[\[\]()]", token[1:]):
                raise InputError(f"{token} is no label: brackets stand between spaces; {_LITERAL}")
            opened.append((number, token[1:], words))
        else:
            words, markup = words + 1, bool(_ESCAPED.match(token))
        text[match.start() : match.start() + markup] = " " * markup
    if opened:
        number, label, _ = opened[-1]
        raise InputError(f"the [{label} at token {number} lacks a ] between spaces; {_LITERAL}")
    required: list[Span] = []
    forbidden: list[Span] = []
    for _, label, start, end in sorted(closed):
        side = forbidden if label.startswith("!") else required
        side.append(Span(start, end, label.removeprefix("!") or None))
    return "".join(text), Constraints(required, forbidden)


def treebank_items(lines: Iterable[str], source: str, keep: str, crossing: bool) -> Iterator[Item]:
    """An item for each sentence of a treebank, which is to ``keep`` its words, tags or brackets."""
    from kbest.formats.annotated import annotated_of_lines

    whole_labels = whole_tags = False  # Once a file has shown functions, a bare label has none.
    for words, tags, tree, notes, _, line in annotated_of_lines(lines, source, crossing):
        constraints = UNCONSTRAINED
        if keep == "tags":
            constraints = Constraints(tags=tags or ())
        elif keep == "brackets":
            if tree is None:
                raise InputError("CoNLL-U has no brackets to keep; use --keep tags", source, line)
            if EMPTY_TAG in tree.tags():
                _warn_of_empty_elements()
            if words:
                constraints = Constraints.of_tree(
                    CrossingTree.of(tree) if crossing else clean(tree)
                )
        whole_labels |= constraints.whole_labels
        whole_tags |= constraints.whole_tags
        constraints = replace(constraints, whole_labels=whole_labels, whole_tags=whole_tags)
        yield Item(Sentence(words, None, line), constraints=constraints, notes=notes)


@cache
def _warn_of_empty_elements() -> None:
    _log.warning("The input's empty elements and indices are not kept; --empty predicts new ones")
