"""BitPar's lists: a probability line before each tree, and backslash escapes."""

import math
import re
from collections.abc import Iterator

from kbest.base.errors import InputError
from kbest.lists.block import FileList, failure
from kbest.lists.lines import (
    Lines,
    Row,
    read_log_of,
    read_number,
    split_at_blanks,
    unexpected,
)
from kbest.lists.rendering import spell_label
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import SCORE
from kbest.trees.labels import read_symbol
from kbest.trees.tree import Tree
from kbest.trees.words import escape_word, unescape_word

NO_PARSE = "No parse for:"
PROBABILITY = re.compile(r"(log)?vitprob=\s*([^\s(]+)\s*")

_TOKEN = re.compile(r"(\(?)((?:\\.|[^\\ ()])+)")
_ANNOTATED = re.compile(r"\((?:@[^ ()]|[^ ()]+(?:\^|\|<))")
_ESCAPE = re.compile(r"\\(.)")


def read(lines: Lines) -> Iterator[FileList]:
    for block in split_at_blanks(_rows(lines)):
        if not block.trees:  # Failures have a line of their own, so this is an idle blank.
            continue
        if len(block.trees) == 1 and block.trees[0].startswith(NO_PARSE):
            sentence = block.trees[0][len(NO_PARSE) :].strip().removeprefix('"').removesuffix('"')
            yield failure(block.line, [unescape_word(word) for word in sentence.split(" ") if word])
        else:
            yield block.finish()


def _rows(lines: Lines) -> Iterator[Row]:
    for line, text in lines:
        scores = {}
        if match := PROBABILITY.match(text):
            scores[SCORE] = (
                read_number(match[2], line) * math.log(10)
                if match[1]
                else read_log_of(match[2], line)
            )
            text = text[match.end() :]
            if not text:
                line, text = next(lines, (line, ""))
            if not text:
                raise InputError("a probability has no tree after it", line=line)
        if text.startswith("("):
            text = _TOKEN.sub(_respell, text) if "\\" in text else text
            text = _unannotated(text, line) if _ANNOTATED.search(text) else text
        elif text and not text.startswith(NO_PARSE):
            raise unexpected("a tree or its probability", text, line)
        yield line, text, scores


def _unannotated(text: str, line: int) -> str:
    """Take out the annotations and hidden nodes of an exported grammar."""

    def rewrite(node: Tree, children: list[Tree]) -> list[Tree]:
        label, is_hidden = read_symbol(node.label)
        return children if is_hidden and children else [node.replace(label, children)]

    return str(Tree("", parse_tree(text, line=line).rebuild(rewrite)))


def _respell(token: re.Match[str]) -> str:
    """A label or word with BitPar's backslash escapes replaced by the usual spelling."""
    if "\\" not in token[2]:
        return token[0]
    plain = _ESCAPE.sub(r"\1", token[2])
    return f"({spell_label(plain)}" if token[1] else escape_word(plain)
