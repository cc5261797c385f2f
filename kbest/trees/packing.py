"""Fingerprints of trees, and candidate lists as arrays, for the cache of training stages."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kbest.trees.candidates import CandidateList
from kbest.trees.tree import Tree

_ARRAYS = ("label", "start", "end", "child_offsets", "children", "roots")


def fingerprint(trees: Iterable[Tree]) -> str:
    """A hash of the trees, with their lemmas and morphology."""
    digest = hashlib.sha256()
    for tree in trees:
        digest.update(str(tree).encode("utf-8", "surrogatepass"))
        notes = [(n.lemma, n.morphology) for n in tree.postorder() if n.word is not None]
        if any(map(any, notes)):  # Brackets leave these out.
            digest.update(ascii(notes).encode())
    return digest.hexdigest()


def _join(arrays: Sequence[np.ndarray]) -> dict[str, Any]:
    ends = np.cumsum([len(array) for array in arrays], dtype=np.int64)
    return {"values": np.concatenate(arrays) if arrays else np.zeros(0), "ends": ends}


def _split(joined: Mapping[str, Any]) -> list[np.ndarray]:
    return np.split(joined["values"], joined["ends"][:-1])


def pack_lists(lists: Sequence[CandidateList]) -> dict[str, Any]:
    """Candidate lists as a state of a few long arrays, which `unpack_lists` reads."""
    parsed = [candidates for candidates in lists if len(candidates)]
    tables = {labels: number for number, labels in enumerate({c.labels: 0 for c in parsed})}
    names = parsed[0].scores if parsed else ()
    return {
        "words": [candidates.words for candidates in lists],
        "tables": list(tables),
        "table": [tables[candidates.labels] if len(candidates) else None for candidates in lists],
        "arrays": [_join([getattr(candidates, name) for candidates in parsed]) for name in _ARRAYS],
        "scores": {
            name: _join([candidates.scores[name] for candidates in parsed]) for name in names
        },
        "posteriors": _join([c.posteriors for c in parsed if c.posteriors is not None]),
    }


def unpack_lists(state: Mapping[str, Any]) -> list[CandidateList]:
    tables = [tuple(labels) for labels in state["tables"]]
    arrays = [iter(_split(joined)) for joined in state["arrays"]]
    scores = {name: iter(_split(joined)) for name, joined in state["scores"].items()}
    posteriors = iter(_split(state["posteriors"]) if len(state["posteriors"]["ends"]) else ())
    return [
        CandidateList.failed(words)
        if table is None
        else CandidateList(
            tuple(words),
            tables[table],
            **{name: next(values) for name, values in zip(_ARRAYS, arrays, strict=True)},
            scores={name: next(values) for name, values in scores.items()},
            posteriors=next(posteriors, None),
        )
        for words, table in zip(state["words"], state["table"], strict=True)
    ]
