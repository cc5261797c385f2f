"""Reading CoNLL-U and CoNLL-X: trees, and lists of them."""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.formats.treebank import treebank_files
from kbest.lists.spelling import describe_mismatch
from kbest.trees.candidates import SCORE
from kbest.trees.dependencies import (
    MAX_CANDIDATES,
    MAX_WORDS,
    MISSING,
    DependencyList,
    DependencyTree,
    DependencyWord,
    word_of,
)

_log = logging.getLogger(__name__)

_MAX_LINES = 10 * MAX_WORDS
_COLUMNS = ["ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL"]
_PADDING = " \t\r\x1a"  # The last is the DOS end-of-file mark.
_NUMBER = re.compile("[0-9]{1,9}")
_OTHER_ID = re.compile(r"[0-9]+[-.][0-9]+")
_BARE_SCORE = re.compile(r"[-+−]?([0-9]+\.?[0-9]*|\.[0-9]+|inf)(e[-+]?[0-9]+)?", re.IGNORECASE)
_SETTING = re.compile(
    r"#\s*(sent_id|rank|global\.columns|log_?prob|score(?:\.[^\s=]+)?)(?:\s*[=:]|\s(?=\s*\S+$))(.*)",
    re.IGNORECASE,
)


def read_trees(
    path: FilePath, encoding: str | None = None, *, cycles: bool = False
) -> Iterator[DependencyTree]:
    """Stream the sentences of a file, or of ``-``. ``cycles`` admits graphs that are no trees."""
    return parse_trees(read_lines(path, encoding), source_name(path), cycles=cycles, scored=False)


def read_gold(paths: Sequence[FilePath], encoding: str | None = None) -> list[DependencyTree]:
    """All the trees of files and folders, none of which may be a failed parse."""
    with collection_paused():
        trees = [tree for path in treebank_files(paths) for tree in read_trees(path, encoding)]
    if not trees:
        raise InputError("holds no dependency trees", ", ".join(map(source_name, paths)))
    for tree in trees:
        if not tree.words:
            raise tree.error("this sentence has comments but no words")
    return trees


def read_lists(path: FilePath, encoding: str | None = None) -> Iterator[DependencyList]:
    """Stream one list for each sentence of a file, or of ``-``."""
    return group_trees(parse_trees(read_lines(path, encoding), source_name(path)))


def parse_trees(
    lines: Iterable[str], source: str, *, cycles: bool = False, scored: bool = True
) -> Iterator[DependencyTree]:
    """Stream the trees in lines of text. One with a sent_id but no words is a failed parse.

    Unless the trees are ``scored``, comments on a score or a rank may say anything.
    """
    # Comments that stand alone go with the next tree, unless both have a sent_id.
    pending_comments: list[str] = []
    failed = None
    for first, block in _blocks(lines, source):
        tree = _tree(block, source, first, cycles, scored)
        if failed and tree.identifier is not None:
            yield replace(failed, comments=tuple(pending_comments))
            pending_comments, failed = [], None
        if not tree.words:
            pending_comments += block
            failed = failed if tree.identifier is None else tree
            continue
        if pending_comments:
            tree = _tree(pending_comments + block, source, first, cycles, scored)
            pending_comments, failed = [], None
        yield tree
    if failed:
        yield replace(failed, comments=tuple(pending_comments))


def _blocks(lines: Iterable[str], source: str) -> Iterator[tuple[int, list[str]]]:
    """Each run of lines between blank ones, with the number of its first line."""
    block: list[str] = []
    first = 1
    for number, line in enumerate(lines, 1):
        if line := line.strip(_PADDING):
            block.append(line)
            if number - first < _MAX_LINES:
                continue
            # Reading the block usually raises an error with a better explanation.
            _tree(block, source, first, cycles=True, scored=False)
            raise InputError(f"a sentence may have at most {_MAX_LINES} lines", source, first)
        if block:
            yield first, block
            block = []
        first = number + 1
    if block:
        yield first, block


def _tree(block: list[str], source: str, first: int, cycles: bool, scored: bool) -> DependencyTree:
    comments: list[str] = []
    rows: list[DependencyWord] = []
    words: list[DependencyWord] = []
    places: list[int] = []
    settings: dict[str, str] = {}
    scores: dict[str, float] = {}
    place = first
    try:
        for place, line in enumerate(block, first):
            row = _row(line)
            if row is None:
                if rows and line[0] != "#":
                    raise InputError("the line has only a number; is the file cut off?")
                comments.append(line)
                _read_comment(line, settings, scores, scored)
                continue
            rows.append(row)
            if row.number:
                words.append(row)
                places.append(place)
                if row.number != len(words) or row.number > MAX_WORDS:
                    raise InputError(_misnumbered(row.number, len(words)))
    except InputError as error:
        raise InputError(error.cause, source, place) from None
    if rows and not words:
        raise InputError("the sentence has no line for a word", source, first)
    if fault := _fault(words, cycles):
        number, cause = fault
        raise InputError(cause, source, places[number - 1])
    rank = int(settings["rank"]) if "rank" in settings else None
    identifier = settings.get("sent_id")
    return DependencyTree(
        tuple(comments), tuple(rows), tuple(words), scores, identifier, rank, source, first
    )


@lru_cache(maxsize=1 << 12)  # The candidates of a list share most of their lines.
def _row(line: str) -> DependencyWord | None:
    """The word on a line, or None for a comment or a score."""
    if line[0] == "#" or _BARE_SCORE.fullmatch(line):
        return None
    cells = [cell.strip(" ") or MISSING for cell in line.split("\t")]
    if len(cells) < len(_COLUMNS):
        spaced = re.split("[ \t]+", line)
        if len(spaced) not in (8, 10) or line[0] == "(":
            if line[0] in "(<":
                raise InputError(
                    "this is no CoNLL file; rerank convert --to conllu makes one of phrase "
                    "structure trees, and with --kbest of their lists"
                )
            raise InputError(
                f"a CoNLL line needs 8 or more columns with tabs between them, not {len(cells)}"
            )
        cells = spaced
    number, head, text = cells[0], cells[6], "\t".join(cells)
    if _OTHER_ID.fullmatch(number):
        return word_of(text)
    if not _NUMBER.fullmatch(number) or not int(number):
        raise InputError(f"the ID {number[:40]!r} is not like 1, 1-2 or 1.1")
    if not _NUMBER.fullmatch(head):
        hint = "is the file parsed?"
        if len(cells) > 10:
            hint = "a cell has a tab in it, or this is CoNLL-2008 or 2009, which are not read"
        raise InputError(f"the head, in column 7, is {head[:40]!r} and no number; {hint}")
    return word_of(text)


def _read_comment(
    comment: str, settings: dict[str, str], scores: dict[str, float], scored: bool
) -> None:
    """Add what a comment or a bare score says to ``settings`` or ``scores``."""
    match = _SETTING.fullmatch(comment if comment[0] == "#" else f"# {SCORE} = {comment}")
    if match is None:
        return
    name, value = match[1].lower(), match[2].strip()
    if not scored and name not in ("sent_id", "global.columns"):
        return
    if name == SCORE:
        scores[SCORE] = _score(value)
    elif name.startswith(SCORE):
        scores[match[1].partition(".")[2]] = _score(value)
    elif name.startswith("log"):
        scores.setdefault(SCORE, _score(value))
    elif name == "rank" and not _NUMBER.fullmatch(value):
        raise InputError(f"the rank {value[:40]!r} is not a whole number")
    elif name == "global.columns" and value.split()[: len(_COLUMNS)] != _COLUMNS:
        raise InputError(f"the first columns must be {' '.join(_COLUMNS)}")
    else:
        settings[name] = value


def _score(text: str) -> float:
    try:
        score = float(text.replace("−", "-"))
    except ValueError:
        score = math.nan
    if not score < math.inf:
        raise InputError(f"the score {text[:40]!r} is not a number like -12.5")
    return score


def _misnumbered(number: int, expected: int) -> str:
    if number == expected:
        return f"a sentence may have at most {MAX_WORDS} words"
    hint = "a blank line must end each sentence" if number == 1 else "words count up from 1"
    return f"word {expected} has the ID {number}; {hint}"


def _fault(words: list[DependencyWord], cycles: bool) -> tuple[int, str] | None:
    """The number of a word that keeps these from being a tree, and the cause; or None."""
    heads = [0, *(word.head for word in words)]
    if (last := max(heads)) > len(words):
        cause = f"the head is word {last}, but the sentence has {len(words)}"
        return heads.index(last), f"{cause}; is it cut off, or split by a blank line?"
    if cycles:
        return None
    reached_from = [-1] + [0] * len(words)
    for start in range(1, len(heads)):
        word = start
        while not reached_from[word]:
            reached_from[word] = start
            word = heads[word]
        if reached_from[word] == start:
            return word, f"word {word} depends on itself, through a cycle of heads"
    return None


def group_trees(trees: Iterable[DependencyTree]) -> Iterator[DependencyList]:
    """Group the consecutive trees of each sentence into a list."""
    group: list[DependencyTree] = []
    forms: list[str] = []
    has_warned = False
    for tree in trees:
        if group and _is_same_sentence(group, forms, tree):
            if tree.scores.keys() != group[0].scores.keys():
                raise tree.error("this candidate has other scores than the first of its list")
            if len(group) == MAX_CANDIDATES:
                raise tree.error(f"a list may have at most {MAX_CANDIDATES} candidates")
            if not has_warned and (doubt := _grouping_warning(group, tree)):
                _log.warning("%s", tree.error(doubt))
                has_warned = True
            group.append(tree)
            continue
        if group:
            yield DependencyList(tuple(group))
        group, forms = [tree], tree.forms()
    if group:
        yield DependencyList(tuple(group))


def _is_same_sentence(group: list[DependencyTree], forms: list[str], tree: DependencyTree) -> bool:
    """Whether the tree is a further candidate for the group, whose words are ``forms``."""
    first, last = group[0], group[-1]
    is_ranked = tree.rank is not None and last.rank is not None
    if is_ranked and (tree.rank or 0) <= (last.rank or 0):
        return False
    is_named_alike = tree.identifier is not None and tree.identifier == first.identifier
    tree_forms = tree.forms()
    if tree_forms != forms and (
        mismatch := describe_mismatch(tree_forms, forms, ("this tree", "the first"))
    ):
        if is_named_alike:
            raise tree.error(f"sent_id {tree.identifier} has two sets of words: {mismatch}")
        return False
    if is_ranked or is_named_alike:
        return True
    if tree.identifier is not None:
        return False
    # A sentence that follows itself gets the same list again, so the scores start over.
    return not (_is_repeat(tree, first) and _is_better(tree, last))


def _grouping_warning(group: list[DependencyTree], tree: DependencyTree) -> str | None:
    """A warning if the tree looks out of place at the end of the group."""
    if _is_better(tree, group[-1]):
        return "the score is higher than the one before, but candidates keep the file's order"
    if tree.rank is None and tree.identifier is None and _is_repeat(tree, group[0]):
        return "the tree repeats the first of its list; if it is a new sentence, add a # sent_id"
    return None


def _is_repeat(tree: DependencyTree, other: DependencyTree) -> bool:
    return tree.comments == other.comments and tree.rows == other.rows


def _is_better(tree: DependencyTree, other: DependencyTree) -> bool:
    return tree.scores.get(SCORE, -math.inf) > other.scores.get(SCORE, math.inf)


def align_lists(
    lists: Iterable[DependencyList], gold: Sequence[DependencyTree], source: str
) -> Iterator[DependencyList]:
    """Pass on one list for each gold tree, having checked that they have the same words."""
    count = 0
    for count, candidates in enumerate(lists, 1):
        first = candidates.first
        if count > len(gold):
            raise first.error(f"there are more sentences than gold trees ({len(gold)})")
        gold_tree = gold[count - 1]
        places = "this file", f"the gold tree at line {gold_tree.line}"
        if first.words and (
            mismatch := describe_mismatch(first.forms(), gold_tree.forms(), places)
        ):
            is_stray = count > 1 and first.forms() == gold[count - 2].forms()
            hint = "; lists need --kbest, and a # rank or a shared # sent_id" if is_stray else ""
            raise first.error(f"sentence {count}: {mismatch}{hint}")
        yield candidates
    if count < len(gold):
        raise InputError(f"has {count} sentences, but there are {len(gold)} gold trees", source)


def read_aligned(
    path: FilePath, gold: Sequence[DependencyTree], encoding: str | None = None
) -> Iterator[DependencyList]:
    """Stream a file's lists, checked against the gold trees."""
    return align_lists(warn_if_one_best(read_lists(path, encoding)), gold, source_name(path))


def warn_if_one_best(lists: Iterable[DependencyList]) -> Iterator[DependencyList]:
    """Pass the lists on, and warn at the end if none had a second candidate."""
    longest = 0
    for candidates in lists:
        longest = max(longest, len(candidates))
        yield candidates
    if longest == 1:
        _log.warning(
            "%s: no list has more than one tree; the candidates of a sentence need a # rank, "
            "or the same # sent_id, or none",
            candidates.first.source,
        )
