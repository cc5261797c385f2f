import json
import os
import pickle
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.base.work.stages import Stages
from kbest.text.encoder.alignment import align_vectors
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.pieces import Window, batches, windows
from kbest.text.encoder.settings import EncoderSettings
from kbest.text.encoder.spacing import running_text
from kbest.text.encoder.store import VectorStore

SMALL = "sentence-transformers/all-MiniLM-L6-v2"


def opened(name, **settings):
    return Encoder.open(EncoderSettings(str(name), precision="float32", **settings))


@pytest.fixture(scope="module")
def encoder(tiny_encoder):
    return opened(tiny_encoder, average=2)


def by_transformers(name, words, layers):
    """Its own way from words to pieces, over the whole model."""
    import transformers

    pieces = transformers.AutoTokenizer.from_pretrained(name)(
        words, is_split_into_words=True, return_tensors="pt"
    )
    model = transformers.AutoModel.from_pretrained(name)
    states = model(pieces["input_ids"], output_hidden_states=True).hidden_states
    mean = np.mean([states[layer][0].detach().numpy() for layer in layers], axis=0)
    owners = np.array([-1 if word is None else word for word in pieces.word_ids()])
    return np.array([mean[owners == word].mean(axis=0) for word in range(len(words))])


def test_vectors_are_the_mean_of_layers_and_pieces(encoder, tiny_encoder):
    words = ["Owls", "hunt", "mice", "."]
    (found,) = encoder.encode([words])
    assert found == pytest.approx(by_transformers(tiny_encoder, words, (1, 2)), abs=5e-3)


def test_a_real_encoder_is_cut_after_its_layers_and_links_like_words(tiny_encoder):
    try:
        encoder = opened(SMALL, layers=4)
    except InputError as error:
        pytest.skip(str(error))
    words = ["The", "unflappable", "doctor", "bought", "a", "car", "."]
    ours, theirs = encoder.encode([words, ["A", "physician", "purchased", "the", "automobile"]])
    assert ours == pytest.approx(by_transformers(SMALL, words, (2, 3, 4)), abs=1e-2)
    assert {(2, 1), (3, 2), (5, 4)} <= set(align_vectors(ours, theirs))
    assert len(encoder.settings.revision) == 40 and not encoder.settings.align


def test_a_long_sentence_starts_and_ends_as_its_outer_windows_do(encoder):
    words = list(np.random.default_rng(0).choice(list("abcdefgh"), 200))
    whole, start, end = encoder.encode([words, words[:60], words[-60:]])
    assert whole[:45] == pytest.approx(start[:45], abs=5e-3)
    assert whole[-5:] == pytest.approx(end[-5:], abs=5e-3)


@given(st.integers(0, 300), st.integers(1, 70))
def test_windows_keep_each_piece_once_with_context(length, room):
    parts = list(windows(0, length, room))
    assert [at for part in parts for at in range(part.first, part.last)] == list(range(length))
    for _, start, end, first, last in parts:
        assert end - start <= room
        assert start == 0 or first - start >= room // 4
        assert end == length or end - last >= room // 4


@given(st.lists(st.integers(1, 600)))
def test_batches_have_every_window_and_little_padding(lengths):
    parts = [Window(at, 0, length, 0, length) for at, length in enumerate(lengths)]
    found = list(batches(parts))
    assert sorted(part for batch in found for part in batch) == parts
    assert all(0.8 * batch[0].end <= part.end <= batch[0].end for batch in found for part in batch)


@given(st.lists(st.text(st.characters(), min_size=1, max_size=4), max_size=6))
def test_any_word_has_a_vector(encoder, words):
    (found,) = encoder.encode([[*words, "\u200b", "[SEP]", "\ud800", "x" * 5000]])
    assert found.shape == (len(words) + 4, 32) and np.isfinite(found).all() and found.any(1).all()


def test_treebank_spellings_become_running_text():
    words = ["``", "It", "'s", "-LRB-", "so", "-RRB-", "odd", ",", "is", "n't", "it", "?", "''"]
    text, spans = running_text(words)
    assert text == """"It's (so) odd, isn't it?\""""
    assert [text[start:end] for start, end in spans][2:6] == ["'s", "(", "so", ")"]


def test_the_store_encodes_each_sentence_once(encoder, tmp_path, monkeypatch):
    sentences, seen, raw = [("a", "b"), ("c",), ("a", "b"), ()], [], encoder.raw
    monkeypatch.setattr(encoder, "raw", lambda *given: seen.extend(given[0]) or raw(*given))
    stores = [VectorStore(encoder, Stages(tmp_path), 1) for _ in range(2)]
    found = [store.of(sentences) for store in stores]
    assert seen == [("a", "b"), ("c",), ()]
    monkeypatch.undo()
    found.append(pickle.loads(pickle.dumps(found[0])))
    for vectors in found:
        for ours, theirs in zip(vectors, encoder.encode(sentences), strict=True):
            assert ours == pytest.approx(theirs, abs=5e-3)


def test_damaged_vectors_are_made_again(encoder, tmp_path):
    expected = VectorStore(encoder, Stages(tmp_path), 1).of([("a", "b")])[0]
    (path,) = tmp_path.iterdir()
    for kept in (20, 0):
        path.write_bytes(path.read_bytes()[:kept].ljust(path.stat().st_size, b"\0"))
        found = VectorStore(encoder, Stages(tmp_path), 1).of([("a", "b")])[0]
        assert np.array_equal(found, expected)


def test_the_text_is_respelled_but_not_its_translation(encoder, tiny_encoder, tmp_path):
    respelling = opened(tiny_encoder, average=2, spelling=("v > u",))
    old, new = encoder.encode([["vnd"], ["und"]])
    for stage_of, is_foreign, expected in (
        (encoder, False, old),
        (respelling, False, new),
        (respelling, True, old),
    ):
        store = VectorStore(stage_of, Stages(tmp_path), 1)  # None may take another's vectors.
        store.add([["vnd"]], is_foreign)
        assert store.get(["vnd"]) == pytest.approx(expected, abs=5e-3)
    assert respelling.encode([["vnd"]], is_foreign=True)[0] == pytest.approx(old, abs=5e-3)
    assert old != pytest.approx(new, abs=5e-3)


def test_an_encoder_saved_without_spelling_rules_has_none(encoder, tiny_encoder):
    state = encoder.to_state()
    del state["settings"]["spelling"]
    loaded, words = Encoder.from_state(state).at(tiny_encoder, None), ["vnd", "/", "thun"]
    assert np.array_equal(loaded.encode([words]), encoder.encode([words]))


def test_shuffled_vectors_are_linked_back():
    random = np.random.default_rng(0)
    ours, order = random.normal(size=(8, 64)), [1, 0, 2, 4, 3, 5, 7, 6]
    links = align_vectors(ours, ours[order] + random.normal(0, 0.2, ours.shape))
    assert sorted(links) == sorted((word, at) for at, word in enumerate(order))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("model.safetensors", "pytorch_model.bin", "other formats can run code"),
        ("model.safetensors", b"junk", "cannot be loaded as an encoder"),
        ("config.json", "other.json", "has no config.json"),
        ("config.json", b"{", "cannot be loaded as an encoder"),
        ("config.json", {"model_type": "own"}, "needs code of its own"),
        ("config.json", {"model_type": "gpt2"}, "is no BERT-like encoder"),
        ("config.json", {"num_hidden_layers": 3}, "weights lack encoder.layer.2"),
        ("tokenizer.json", "other.json", "has no tokeniser"),
    ],
)
def test_an_unusable_folder_is_named(tiny_encoder, tmp_path, name, change, message):
    path = shutil.copytree(tiny_encoder, tmp_path / "copy") / name
    if isinstance(change, str):
        path.rename(path.with_name(change))
    elif isinstance(change, bytes):
        path.write_bytes(change)
    else:
        path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"copy.*{message}"):
        opened(path.parent)


def test_an_encoders_own_code_is_not_run(tiny_encoder, encoder, tmp_path):
    folder = shutil.copytree(tiny_encoder, tmp_path / "copy")
    (folder / "own.py").write_text("raise SystemExit('it ran')")
    config = json.loads((folder / "config.json").read_text())
    config["auto_map"] = {"AutoModel": "own.Model", "AutoConfig": "own.Config"}
    (folder / "config.json").write_text(json.dumps(config))
    assert opened(folder).fingerprint == encoder.fingerprint


def test_without_a_network_or_a_copy_the_error_says_what_to_do(tiny_encoder, sample, tmp_path):
    with socket.socket() as closed:  # Bound, so that nothing else can listen there.
        closed.bind(("127.0.0.1", 0))
        places = {"HF_ENDPOINT": f"http://127.0.0.1:{closed.getsockname()[1]}", "NO_PROXY": "*"}
        places |= {"HF_HUB_CACHE": str(tmp_path), "no_proxy": "*"}
        command = (
            "-m",
            "rerank",
            "train",
            sample / "dev.mrg",
            "-o",
            tmp_path / "m",
            "--encoder",
            SMALL,
        )
        result = subprocess.run(
            [sys.executable, *command], env=os.environ | places, capture_output=True, text=True
        )
    assert result.returncode == 1 and len(result.stderr.splitlines()) == 1
    assert "cannot be reached" in result.stderr and "--encoder FOLDER" in result.stderr
