import string
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from kbest.formats.treebank import read_treebank
from kbest.trees.labels import category
from rerank.cli import main

REPOSITORY = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--download",
        action="store_true",
        help="also run the tests that download a pretrained encoder (500 MB)",
    )


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the tests' converted encoders out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RERANK_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real treebanks and k-best lists, which is not part of the repository."""
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def sample():
    """The folder of the small sample treebank."""
    return REPOSITORY / "docs" / "sample"


@pytest.fixture(scope="session")
def sample_trees(sample):
    """The sample's training trees, with categories only."""
    return [tree.relabel(category) for tree in read_treebank(sample / "train.mrg")]


@pytest.fixture(scope="session")
def run():
    """Run the command line. It must end with ``status``, and never with a traceback."""

    def invoke(*arguments, input=None, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return invoke


@pytest.fixture(params=["bilingual", "dependency", "fragments", "generative"])
def special_decoding(request, run, sample, pcfg_model):
    """A decode command for each kind of model that has a part or an input of its own."""
    command = "decode", "-m", REPOSITORY / "tests/rerank/released" / f"v2-{request.param}.model"
    text = sample / "parallel" / "new.txt", "--tokenized"
    if request.param == "dependency":
        return *command, "--kbest", sample / "lists.conllu"
    if request.param == "generative":
        run("kbest", *text, "-m", pcfg_model, "-o", lists := pcfg_model.with_name("new.lists"))
        return *command, "--kbest", lists
    if request.param == "bilingual":
        return *command, *text, "--translation", sample / "parallel" / "new.de.mrg"
    return *command, *text


@pytest.fixture(scope="session")
def pcfg_model(run, sample, tmp_path_factory):
    path = tmp_path_factory.mktemp("pcfg") / "sample.model"
    run("train", sample / "train.mrg", "-o", path, "--config", "pcfg")
    return path


@pytest.fixture(scope="session")
def make_encoder():
    """Write a BERT with random weights, whose pieces are letters and whose window holds 60."""
    torch = pytest.importorskip("torch", reason="needs the encoder extra")
    transformers = pytest.importorskip("transformers", reason="needs the encoder extra")
    from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors

    def make(folder, seed=0):
        letters = [*string.ascii_lowercase, *string.digits, *string.punctuation]
        pieces = [
            "[PAD]",
            "[UNK]",
            "[CLS]",
            "[SEP]",
            *letters,
            *(f"##{letter}" for letter in letters),
        ]
        numbers = {piece: number for number, piece in enumerate(pieces)}
        splitter = Tokenizer(models.WordPiece(numbers, unk_token="[UNK]"))
        splitter.normalizer = normalizers.BertNormalizer()
        splitter.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
        splitter.post_processor = processors.BertProcessing(("[SEP]", 3), ("[CLS]", 2))
        transformers.PreTrainedTokenizerFast(
            tokenizer_object=splitter, pad_token="[PAD]", cls_token="[CLS]", sep_token="[SEP]"
        ).save_pretrained(folder)
        torch.manual_seed(seed)
        config = transformers.BertConfig(
            vocab_size=len(pieces),
            hidden_size=32,
            num_hidden_layers=2,
            num_attention_heads=2,
            intermediate_size=32,
            max_position_embeddings=64,
        )
        model = transformers.BertModel(config)
        model.embeddings.position_embeddings.weight.data *= 0.2  # A word's letters count most.
        model.save_pretrained(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def tiny_encoder(make_encoder, tmp_path_factory):
    return make_encoder(tmp_path_factory.mktemp("encoders") / "letters")
