"""The BERT family without torch, against transformers; and int8, against float32."""

import json
import multiprocessing
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors

from kbest.base.errors import InputError
from kbest.text.encoder import backend, linear
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.kernels import gelu
from kbest.text.encoder.settings import EncoderSettings
from kbest.text.encoder.tokeniser import UnigramTokeniser, read_tokeniser

SENTENCES = [["Owls", "hunt", "mice", "."], ["No"], ["word"] * 30, ["It", "'s", "42", "!"]]
SIZES = {"hidden_size": 32, "num_hidden_layers": 3, "num_attention_heads": 2}


def opened(folder, **settings):
    return Encoder.open(EncoderSettings(str(folder), **settings))


def vectors(encoder):
    return np.vstack(encoder.raw(SENTENCES)).astype(np.float32)


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture
def copy(tiny_encoder, tmp_path):
    return shutil.copytree(tiny_encoder, tmp_path / "copy")


def save_model(folder, kind, dtype="float32", **settings):
    """Replace a folder's weights by random ones, with a head for masked words."""
    import torch
    import transformers

    torch.manual_seed(0)
    if kind == "distilbert":
        settings = {"dim": 32, "n_layers": 3, "n_heads": 2, "hidden_dim": 48}
    else:
        settings = SIZES | {"intermediate_size": 48} | settings
    config = transformers.AutoConfig.for_model(
        kind, vocab_size=200, max_position_embeddings=64, **settings
    )
    model = transformers.AutoModelForMaskedLM.from_config(config)
    for parameter in model.parameters():  # Biases start at zero, and would hide a mistake.
        parameter.data += 0.1 * torch.randn_like(parameter)
    model.to(getattr(torch, dtype)).save_pretrained(folder)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("bert", {}),
        ("bert", {"dtype": "bfloat16"}),
        ("roberta", {"dtype": "float16"}),
        ("xlm-roberta", {}),
        ("camembert", {}),
        ("electra", {"embedding_size": 16}),
        ("distilbert", {}),
    ],
)
def test_each_architecture_has_the_vectors_and_fingerprint_that_torch_gives(copy, kind, settings):
    save_model(copy, kind, **settings)
    ours = opened(copy, precision="float32", layers=2)
    theirs = ours.at(None, "cpu:0")  # Any other name of a device goes to torch.
    assert type(ours.backend()._model) is not type(theirs.backend()._model)
    assert vectors(ours) == pytest.approx(vectors(theirs), abs=5e-3)
    error = vectors(ours.at(None, None, "int8")) - vectors(ours)
    assert 0 < error.std() < 0.03 * vectors(ours).std()


def test_another_architecture_goes_through_torch_with_its_layers_cut(copy):
    save_model(copy, "longformer", attention_window=[8, 8, 8])
    encoder = opened(copy, layers=2)
    assert encoder.settings.precision == "auto" and encoder.raw([["a", "b"]])[0].shape == (2, 32)
    with pytest.raises(InputError, match="only encoders of the BERT family run in int8"):
        opened(copy, precision="int8")


def test_an_encoder_that_cannot_run_is_refused_when_it_is_opened(copy):
    save_model(copy, "xmod", languages=["en_XX", "de_DE"])
    with pytest.raises(InputError, match=r"copy.*cannot be loaded.*language"):
        opened(copy)


def test_without_the_extra_the_error_names_it(copy, monkeypatch):
    monkeypatch.setattr(backend, "_has_extra", lambda: False)
    state = opened(copy).to_state()
    state["settings"]["precision"] = "auto"  # As earlier releases saved it.
    assert Encoder.from_state(state).at(copy, None).precision == "float32"
    with pytest.raises(InputError, match=r"--precision int8.*rerank\[encoder\]"):
        opened(copy, precision="bfloat16")
    edit(copy / "config.json", hidden_act="relu")
    with pytest.raises(InputError, match=r"rerank\[encoder\]"):
        opened(copy)


def test_a_new_model_records_int8_and_a_saved_one_keeps_its_precision(tiny_encoder):
    state = opened(tiny_encoder).to_state()
    assert state["settings"]["precision"] == "int8"
    state["settings"]["precision"], state["fingerprint"] = "auto", state["fingerprint"][:32]
    saved = Encoder.from_state(state).at(tiny_encoder, None)
    assert saved.precision != "int8" and saved.at(None, None, "int8").precision == "int8"
    with pytest.raises(InputError, match="precision must be one of"):
        saved.at(None, None, "int4")


@pytest.mark.parametrize("precision", ["int8", "float32"])
def test_a_sentences_vectors_do_not_depend_on_its_batch(tiny_encoder, precision):
    encoder = opened(tiny_encoder, precision=precision)
    alone = np.vstack([encoder.raw([words])[0] for words in SENTENCES])
    assert np.array_equal(alone, vectors(encoder))


def test_products_of_bytes_are_exact_with_or_without_vnni():
    random = np.random.default_rng(0)
    levels = random.choice(np.uint8([0, 1, 254, 255]), (9, 96))
    extreme = random.choice(np.float32([-1, -0.01, 0.99, 1]), (40, 96))
    weights = linear.quantised(extreme, np.zeros(40, "f4"), levels.astype("f4"))["weights"]
    assert np.abs(weights[::2].astype(int) + weights[1::2]).max() in (127, 128)
    for as_unsigned in (True, linear.saturates()):
        found = linear.integer_product(weights, as_unsigned)(levels)
        assert np.array_equal(found, levels.astype(int) @ weights)


def test_an_outlying_dimension_does_not_drown_the_others():
    random = np.random.default_rng(0)
    rows, weights, bias = (random.normal(size=s).astype("f4") for s in ((200, 64), (48, 64), 48))
    rows[:, 3], weights[:, 3] = 300 + 30 * rows[:, 3], weights[:, 3] / 30
    layer = linear.int8_linear(linear.quantised(weights, bias, rows[:100]))
    exact = rows[100:] @ weights.T + bias
    assert (layer(rows[100:]) - exact).std() < 0.02 * exact.std(axis=0).mean()


def test_gelu_is_the_exact_one():
    values = np.linspace(-200, 200, 40_001, dtype=np.float32)[None]
    assert gelu(values.copy()) == pytest.approx(values * (1 + erf(values / 2**0.5)) / 2, abs=3e-5)


@pytest.fixture(scope="module")
def unigram(tmp_path_factory):
    """The library's tokeniser with a whole vocabulary, and ours for the same file."""
    pieces = ["▁", "a", "b", "f", "i", "▁a", "ab", "ba", "▁ab", "abab", "fi", "▁fib", "xy", "bb"]
    vocabulary = [(piece, -1.0 - number % 3) for number, piece in enumerate(pieces)]
    whole = Tokenizer(models.Unigram([("<s>", 0), ("</s>", 0), ("<unk>", 0), *vocabulary], 2))
    whole.normalizer = normalizers.NFKC()
    steps = [pre_tokenizers.WhitespaceSplit(), pre_tokenizers.Metaspace()]
    whole.pre_tokenizer = pre_tokenizers.Sequence(steps)
    whole.post_processor = processors.BertProcessing(("</s>", 1), ("<s>", 0))
    whole.add_special_tokens(["<s>", "</s>", "<unk>"])
    folder = tmp_path_factory.mktemp("unigram")
    whole.save(str(folder / "tokenizer.json"))
    return whole, read_tokeniser(folder, {"model_type": "xlm-roberta"})


@given(st.lists(st.text("abxyﬁ ▁¨é", max_size=12), max_size=3))
def test_a_batchs_own_vocabulary_gives_the_pieces_of_the_whole(unigram, texts):
    whole, ours = unigram
    assert isinstance(ours, UnigramTokeniser) and ours.vocabulary() == whole.get_vocab()
    assert (ours.prefix, ours.suffix) == ([0], [1])
    expected = whole.encode_batch(texts, add_special_tokens=False)
    assert ours.pieces(texts) == [(encoding.ids, encoding.offsets) for encoding in expected]


def test_the_fingerprint_covers_the_tokenisers_settings(copy):
    edit(copy / "tokenizer_config.json", tokenizer_class="BertTokenizer", do_lower_case=True)
    encoder = opened(copy)
    edit(copy / "tokenizer_config.json", do_lower_case=False)
    with pytest.raises(InputError, match="its settings, in config"):
        encoder.at(copy, None).backend()


def test_a_sentencepiece_model_alone_names_what_it_needs(copy, monkeypatch):
    monkeypatch.setattr("kbest.text.encoder.torch_model.find_spec", lambda name: None)
    (copy / "tokenizer.json").rename(copy / "spm.model")
    with pytest.raises(InputError, match="pip install sentencepiece"):
        opened(copy)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("precision", ["int8", "bfloat16"])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_forked_worker_can_encode(tiny_encoder, precision, is_loaded):
    encoder = opened(tiny_encoder, precision=precision)
    expected = vectors(encoder)
    encoder = encoder if is_loaded else pickle.loads(pickle.dumps(encoder))
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not np.array_equal(vectors(encoder), expected)), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_the_bert_family_imports_no_torch(tiny_encoder):
    program = (
        "import sys; from kbest.text.encoder.encoder import Encoder, EncoderSettings\n"
        "assert not {'onnxruntime', 'tokenizers', 'huggingface_hub'} & set(sys.modules)\n"
        "Encoder.open(EncoderSettings(sys.argv[1])).raw([['a']])\n"
        "assert not {'torch', 'transformers'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, tiny_encoder]).returncode == 0


def test_the_conversion_is_cached_and_done_again_after_damage(copy, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("RERANK_CACHE", str(tmp_path / "cache"))
    caplog.set_level("INFO", "kbest")
    expected = vectors(opened(copy))
    (path,) = tmp_path.glob("cache/*/*")
    whole = path.read_bytes()
    for content in (whole, whole[:-100], whole[:300] + bytes(50) + whole[350:], b""):
        path.write_bytes(content)
        caplog.clear()
        assert np.array_equal(vectors(opened(copy)), expected)
        assert ("Converting" in caplog.text) == (content != whole)
    save_model(copy, "bert", num_hidden_layers=2)
    assert vectors(opened(copy)) == pytest.approx(
        vectors(opened(copy, precision="float32")), abs=0.1
    )


def test_a_cache_that_cannot_be_written_costs_only_time(copy, monkeypatch, caplog):
    expected = vectors(opened(copy))
    monkeypatch.setenv("RERANK_CACHE", str(copy / "config.json"))
    assert np.array_equal(vectors(opened(copy)), expected) and "RERANK_CACHE" in caplog.text
