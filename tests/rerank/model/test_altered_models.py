"""Sound archives whose content was altered: each is refused, or gives a tree over the words.

A campaign has a process of its own, so that a crash in a kernel is a failure like any other. For a
long one, run this file with a model, a seed and a number of rounds, under NUMBA_BOUNDSCHECK=1.
"""

import json
import random
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from kbest.base.archive import load_archive, save_archive
from kbest.base.errors import InputError
from kbest.formats.treebank import read_entries
from kbest.lists.conll.reading import read_lists
from kbest.parsers.grammar.lexicon import TagCounts
from kbest.parsers.grammar.rules import IDENTITY, LEXICAL, PHRASE, START, TAG, RuleTable, Symbol
from kbest.text.sentences import Sentence, split_tokens
from kbest.trees.brackets import parse_tree
from kbest.trees.translation import Translation
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.file import load_model
from rerank.reranker.decoders import DECODERS

RELEASED = Path(__file__).parents[1] / "released"
SAMPLE = Path(__file__).parents[3] / "docs" / "sample"
SENTENCES = ["Tom saw a heron with the lantern .", "She/PRP zorbled .", ". with with"]
VALUES = [None, True, 0, -1, 2**31, 10**400, 0.5, 1e308, float("nan"), "", "TOP", "a (", [], {}]


def places(holder, path=()):
    """Each value's holder and key, under a path in which a long list's items are all alike."""
    keys = holder if isinstance(holder, dict) else range(len(holder))
    for key in keys:
        here = (*path, "*" if isinstance(holder, list) and len(holder) > 4 else key)
        yield here, holder, key
        if isinstance(holder[key], dict | list):
            yield from places(holder[key], here)


def altered_array(array, chance):
    if not array.size or chance.random() < 0.3:
        flat = array.ravel()
        shapes = [flat[:-1], flat[:0], flat[:1], np.tile(flat, 2), flat[None], array[..., None]]
        kinds = [array.astype(kind) for kind in ("?", "i1", "u8", "i8", "f2", "f8")]
        return chance.choice([*shapes, *kinds, array.T, np.flip(array), array.tolist(), None])
    array = array.copy()
    flat = array.reshape(-1)
    at, other = (chance.choice([0, -1, *chance.choices(range(flat.size), k=3)]) for _ in "ab")
    values = [0, flat[other], flat[at] + 1, flat.max() + 1]
    if array.dtype.kind == "f":
        values += [-1, np.nan, np.inf, np.finfo(array.dtype).max, np.finfo(array.dtype).tiny, 1e19]
    elif array.dtype.kind != "b":
        values += [flat[at] - 1, np.iinfo(array.dtype).min, np.iinfo(array.dtype).max]
    flat[at if chance.random() < 0.8 else slice(None)] = chance.choice(values)
    return array


def altered(value, siblings, chance):
    if isinstance(value, np.ndarray):
        return altered_array(value, chance)
    close = [chance.choice(siblings)]
    if isinstance(value, list):
        close += [value[1:], value[:-1], value[:1], value * 2, value[::-1]]
    elif isinstance(value, dict) and value:
        lost = chance.choice(list(value))
        close += [{key: value[key] for key in value if key != lost}] * 3
    elif isinstance(value, int | float):
        close += [value + 1, value - 1, -value, float(value)]
    return chance.choice(close if chance.random() < 0.6 else VALUES)


def use(path, decoder):
    model = load_model(path)
    if model.for_dependencies:
        for found in read_lists(SAMPLE / "lists.conllu"):
            assert Predictor(model).decode(Item(Sentence(found.words), found)).tree in found.trees
        return
    decoder = Predictor(model, decoder=decoder)
    sentences = [split_tokens(text, tagged=True) for text in SENTENCES]
    if model.parser is None:
        parses = [decoder.decode(Item(sentence, first_stage(sentence))) for sentence in sentences]
    else:
        parses = list(map(decoder.decode, map(Item, sentences)))
    if model.bilingual:
        translation = Translation.of_tree(next(read_entries(SAMPLE / "parallel/new.de.mrg")).tree)
        for links in (None, ((0, 0), (3, 1), (4, 2), (6, 4))):
            parses.append(
                decoder.decode(Item(sentences[0], None, replace(translation, links=links)))
            )
    for parse in parses:
        assert tuple(parse_tree(str(parse.tree)).words()) == parse.sentence.words
        assert parse.confidence is None or 0 <= parse.confidence <= 1
        json.dumps([list(values) for values in parse.candidates.scores.values()], allow_nan=False)


@cache
def first_stage(sentence):
    return Predictor(load_model(RELEASED / "v1-latent.model")).parse([Item(sentence)])[0]


def campaign(model, seed, rounds):
    """Print each change before trying it, and count the outcomes."""
    chance, state = random.Random(seed), load_archive(model, "model")
    groups = defaultdict(list)
    for path, holder, key in places(state):
        groups[path].append((holder, key))
    # Arrays reach the kernels, and the many profile and configuration keys hardly do.
    weights = [
        8 if isinstance(holder[key], np.ndarray) else 0.1 if {"profile", "config"} & {*path} else 1
        for path, ((holder, key), *_) in groups.items()
    ]
    outcomes = dict.fromkeys(("parsed", "refused", "failed"), 0)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for path in chance.choices(list(groups), weights, k=rounds):
            holder, key = chance.choice(groups[path])
            old = holder[key]
            holder[key] = altered(old, [other[place] for other, place in groups[path]], chance)
            print(*path, " ".join(repr(holder[key]).split())[:100], flush=True)
            save_archive(Path(folder, "model"), state, compress=False)
            holder[key] = old
            try:
                use(Path(folder, "model"), chance.choice(DECODERS))
                outcomes["parsed"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception:
                outcomes["failed"] += 1
                print("FAILED", *path, traceback.format_exc(-2), file=sys.stderr)
    return outcomes


@pytest.mark.parametrize("model", sorted(RELEASED.glob("*.model")), ids=lambda path: path.stem)
def test_an_altered_model_is_refused_or_parses(model):
    rounds = 70
    command = [sys.executable, __file__, model, "0", str(rounds)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    last = result.stdout.rstrip().rpartition("\n")[2]
    assert (result.returncode, result.stderr) == (0, ""), last
    outcomes = json.loads(last)
    assert outcomes["parsed"] > rounds / 10 < outcomes["refused"]


@pytest.mark.parametrize(
    ("symbols", "tags"),
    [
        ([(TAG, "A"), (PHRASE, "S"), (TAG, "B")], [0, 2]),
        ([(TAG, "A"), (TAG, "A")], [0, 1]),
        ([(TAG, "A"), (TAG, "B")], [0]),
        ([(TAG, "A"), (TAG, "B")], [0, 0, 1]),
    ],
    ids=["apart", "equal", "without a rule", "with two rules"],
)
def test_tags_that_would_lead_a_kernel_out_of_its_tables_are_refused(symbols, tags):
    rules = [*((LEXICAL, tag) for tag in tags), (IDENTITY, 0), (START, 0)]
    state = RuleTable([Symbol(*symbol) for symbol in symbols], rules).to_state()
    with pytest.raises(ValueError, match="the grammar"):
        RuleTable.from_state(state)


def test_a_repeated_word_cannot_name_a_row_beyond_the_lexicon():
    state = TagCounts.of({("a", 0): 1}, 1).state
    with pytest.raises(ValueError, match="inconsistent"):
        TagCounts({**state, "names": ["a", "a"]}, 1)


if __name__ == "__main__":
    print(json.dumps(campaign(sys.argv[1], *map(int, sys.argv[2:]))))
