"""Our own format: one JSON object for each sentence. docs/formats.md specifies it."""

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kbest.base.arrays import Float32s
from kbest.base.errors import InputError
from kbest.lists.block import CandidateBlock, FileList
from kbest.lists.lines import Lines, without_blanks
from kbest.lists.rendering import render_trees, spell_label
from kbest.lists.spelling import describe_mismatch
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.labels import ROOT

VERSION = 1

_LIST_KEYS = ("version", "id", "words", "candidates", "labels", "posteriors")
_CANDIDATE_KEYS = ("tree", SCORE, "scores")
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
# Some programs end a line at these, which JSON would leave as they are.
_LINE_SEPARATORS = "\x85\u2028\u2029"

_Span = tuple[str, int, int]


def read(lines: Lines) -> Iterator[FileList]:
    for line, text in without_blanks(lines):
        try:
            candidates = _read_list(_decode(text), line)
        except InputError as error:
            raise InputError(error.cause, line=line) from None
        yield candidates


def _decode(text: str) -> Any:
    try:
        record = json.loads(text)
        if _SURROGATE_ESCAPE.search(text):
            json.dumps(record, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        cause = f"expected one JSON object a line: {error.msg} (column {error.colno})"
        raise InputError(cause) from None
    except UnicodeEncodeError:
        raise InputError("a string holds half of a surrogate pair") from None
    except (ValueError, RecursionError):
        raise InputError("the JSON has too long a number or is nested too deeply") from None
    return record


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise InputError(cause)


def _check_keys(record: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in record:
        if key not in known:
            raise InputError(f"unknown key {key!r}; the keys here are {', '.join(known)}")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _are_names(values: Any) -> bool:
    return all(isinstance(value, str) and value for value in values)


def _read_list(record: Any, line: int) -> FileList:
    _require(isinstance(record, dict), "expected one JSON object a line")
    version = record.get("version", 1)
    _require(type(version) is int and version >= 1, '"version" must be a whole number from 1')
    _require(
        version <= VERSION,
        f"the list has format version {version}, but this release reads up to {VERSION}; "
        "upgrade rerank",
    )
    _check_keys(record, _LIST_KEYS)
    _require(isinstance(record.get("candidates"), list), '"candidates" must be a list')
    block = CandidateBlock(line)
    for candidate in record["candidates"]:
        block.add(line, *_read_candidate(candidate))
    candidates = block.finish()
    if (words := record.get("words")) is not None:
        _require(isinstance(words, list) and _are_names(words), '"words" must be a list of words')
        if len(candidates):
            mismatch = describe_mismatch(candidates.words, words, ("the trees", '"words"'))
            _require(not mismatch, mismatch)
        candidates = replace(candidates, words=tuple(words))
    if (names := record.get("labels")) is not None:
        _require(
            isinstance(names, dict) and _are_names(names.values()) and ROOT not in names,
            f'"labels" must map labels other than {ROOT} to labels',
        )
        candidates = replace(
            candidates, labels=tuple(names.get(label, label) for label in candidates.labels)
        )
        _require(
            len(set(candidates.labels)) == len(candidates.labels), '"labels" makes two labels equal'
        )
    if (entries := record.get("posteriors")) is not None and len(candidates):
        candidates = replace(candidates, posteriors=_read_posteriors(entries, candidates))
    return candidates


def _read_candidate(candidate: Any) -> tuple[str, dict[str, float]]:
    _require(
        isinstance(candidate, dict) and isinstance(candidate.get("tree"), str),
        'each candidate must be an object with a bracketed "tree"',
    )
    _check_keys(candidate, _CANDIDATE_KEYS)
    scores = candidate.get("scores", {})
    _require(isinstance(scores, dict), '"scores" must map names to numbers')
    if SCORE in candidate:
        _require(SCORE not in scores, f'a candidate has "{SCORE}" twice')
        scores = {SCORE: candidate[SCORE], **scores}
    for name, value in scores.items():
        if not _is_number(value):
            raise InputError(f"the score {name!r} must be a finite number, not {value!r:.40}")
    return candidate["tree"].replace("\n", " "), scores


def _read_posteriors(entries: Any, candidates: CandidateList) -> Float32s:
    """Each node's posterior. A span that is not listed has 0, or 1 if it is the root."""
    shape = '"posteriors" must be a list of [label, start, end, probability]'
    _require(isinstance(entries, list), shape)
    given: dict[_Span, list[float]] = {}
    for entry in entries:
        _require(isinstance(entry, list) and list(map(type, entry[:3])) == [str, int, int], shape)
        # The slack is for a parser's rounding, and for a label repeated in a unary chain.
        _require(len(entry) == 4 and _is_number(entry[3]) and 0 <= entry[3] < 1e6, shape)
        if not 0 <= entry[1] < entry[2] <= len(candidates.words):
            raise InputError(f"the span of the posterior {entry} is not within the sentence")
        given.setdefault(tuple(entry[:3]), []).extend(entry[3:])
    posteriors = [0.0] * len(candidates.label)
    for span, nodes in _nodes_by_span(candidates).items():
        values = given.get(span, [float(span[0] == ROOT)])
        for position, node in enumerate(nodes):
            posteriors[node] = values[min(position, len(values) - 1)]
    return np.array(posteriors, np.float32)


def _nodes_by_span(candidates: CandidateList) -> dict[_Span, list[int]]:
    """The nodes in use, grouped by labelled span, in the order in which their brackets open."""
    offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
    labels = [candidates.labels[label] for label in candidates.label.tolist()]
    spans = list(zip(labels, candidates.start.tolist(), candidates.end.tolist(), strict=True))
    groups: dict[_Span, list[int]] = {}
    seen = set()
    stack = candidates.roots.tolist()[::-1]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            groups.setdefault(spans[node], []).append(node)
            stack.extend(reversed(children[offsets[node] : offsets[node + 1]]))
    return groups


def format_list(candidates: CandidateList, number: int) -> str:
    spellings = _spell_labels(candidates.labels)
    columns = {name: values.tolist() for name, values in candidates.scores.items()}
    rows = [
        {"tree": tree, "scores": {name: values[rank] for name, values in columns.items()}}
        for rank, tree in enumerate(render_trees(replace(candidates, labels=tuple(spellings))))
    ]
    record = {"version": VERSION, "id": number, "words": candidates.words, "candidates": rows}
    if respelled := {spelled: label for spelled, label in spellings.items() if spelled != label}:
        record["labels"] = respelled
    if candidates.posteriors is not None:
        record["posteriors"] = list(_posterior_entries(candidates, candidates.posteriors.tolist()))
    text = json.dumps(record, ensure_ascii=False, allow_nan=False)
    for separator in _LINE_SEPARATORS:
        text = text.replace(separator, f"\\u{ord(separator):04x}")
    return text + "\n"


def _spell_labels(labels: tuple[str, ...]) -> dict[str, str]:
    """Map a distinct spelling that brackets can hold to each label."""
    spellings: dict[str, str] = {}
    for label in labels:
        spelled = spell_label(label)
        while spelled in spellings or (spelled != label and spelled in labels):
            spelled += "_"
        spellings[spelled] = label
    return spellings


def _posterior_entries(
    candidates: CandidateList, posteriors: list[float]
) -> Iterator[tuple[str, int, int, float]]:
    """One entry for each labelled span, or one for each of its nodes if their values differ."""
    for span, nodes in _nodes_by_span(candidates).items():
        values = [posteriors[node] for node in nodes]
        for value in values if len(set(values)) > 1 else values[:1]:
            yield *span, float(f"{value:.9g}")  # Nine digits identify a float32.
