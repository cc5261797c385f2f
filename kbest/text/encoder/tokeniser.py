"""The tokenisers of the BERT family, as transformers would set them up from the same files."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tokenizers import AddedToken, Tokenizer, models, normalizers, pre_tokenizers, processors

_KINDS = {
    **dict.fromkeys(("bert", "electra", "distilbert"), "WordPiece"),
    **dict.fromkeys(("xlmroberta", "camembert"), "Unigram"),
    **dict.fromkeys(("pretrained", "tokenizersbackend"), "any"),
    "roberta": "BPE",
}


class Pieces(NamedTuple):
    """A text's pieces: their numbers in the vocabulary, and the characters that each covers."""

    ids: list[int]
    offsets: list[tuple[int, int]]


class Tokeniser:
    """A tokeniser of the ``tokenizers`` library.

    A window's pieces go between ``prefix`` and ``suffix``. ``size`` leaves out added tokens.
    """

    def __init__(self, library: Any) -> None:
        library.no_truncation()
        library.no_padding()
        library.encode_special_tokens = True  # A user's "<s>" is text.
        self._library, framed = library, library.encode("a")
        inner = [at for at, special in enumerate(framed.special_tokens_mask) if not special]
        self.prefix, self.suffix = framed.ids[: inner[0]], framed.ids[inner[-1] + 1 :]
        self.size: int = library.get_vocab_size(with_added_tokens=False)
        self.last_added: int = max(library.get_added_tokens_decoder(), default=0)

    def vocabulary(self) -> dict[str, int]:
        return self._library.get_vocab()

    def pieces(self, texts: Sequence[str]) -> list[Pieces]:
        return _pieces(self._library, texts)


class UnigramTokeniser(Tokeniser):
    """A unigram tokeniser that gives the library only the pieces which occur in the texts.

    The library's trie of all of XLM-R's pieces would take 290 MB, and a second to build.
    """

    def __init__(self, library: Any, model: Mapping[str, Any]) -> None:
        super().__init__(library)
        self._pieces = [piece for piece, _ in model["vocab"]]
        self._scores = np.array([score for _, score in model["vocab"]], np.float64)
        self._ids = {piece: number for number, piece in enumerate(self._pieces)}
        self._unknown, self._longest = model["unk_id"], max(map(len, self._pieces))
        self.size = len(self._pieces)

    def vocabulary(self) -> dict[str, int]:
        return self._ids

    def pieces(self, texts: Sequence[str]) -> list[Pieces]:
        normaliser, splitter = self._library.normalizer, self._library.pre_tokenizer
        text = " ".join(map(normaliser.normalize_str, texts) if normaliser else texts)
        parts = {
            word[start:end]
            for word in {word for word, _ in splitter.pre_tokenize_str(text)}
            for start in range(len(word))
            for end in range(start + 1, min(len(word), start + self._longest) + 1)
        }
        # An unknown character's score is derived from that of the rarest piece.
        needed = {self._unknown, int(self._scores.argmin())}
        ids = sorted(needed.union(self._ids[part] for part in parts if part in self._ids))
        vocabulary = [(self._pieces[number], self._scores[number]) for number in ids]
        small = Tokenizer(models.Unigram(vocabulary, ids.index(self._unknown)))
        small.normalizer, small.pre_tokenizer = normaliser, splitter
        return [Pieces([ids[n] for n in row], offsets) for row, offsets in _pieces(small, texts)]


def _pieces(library: Any, texts: Sequence[str]) -> list[Pieces]:
    # One at a time, since a batch starts threads, which would hang after a fork.
    encodings = (library.encode(text, add_special_tokens=False) for text in texts)
    return [Pieces(encoding.ids, encoding.offsets) for encoding in encodings]


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file, which is empty if there is no file."""
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def read_tokeniser(folder: Path, config: Mapping[str, Any]) -> Tokeniser | None:
    """A folder's tokeniser, or None if only transformers can read it."""
    settings = read_json(folder / "special_tokens_map.json")
    settings |= read_json(folder / "tokenizer_config.json")
    name = settings.get("tokenizer_class") or config.get("tokenizer_class") or config["model_type"]
    kind = _KINDS.get(name.removesuffix("Fast").removesuffix("Tokenizer").lower().replace("-", ""))

    def special(role: str, default: str) -> str:
        token = settings.get(f"{role}_token") or default
        return token["content"] if isinstance(token, dict) else token

    added = {n: {"content": token} for token, n in read_json(folder / "added_tokens.json").items()}
    added |= {int(n): token for n, token in settings.get("added_tokens_decoder", {}).items()}
    has_space = settings.get("add_prefix_space")
    whole = read_json(folder / "tokenizer.json") if kind == "Unigram" else {}
    if _is_plain_unigram(whole, added.values()):
        stub = {"type": "Unigram", "unk_id": 0, "vocab": [["<unk>", 0.0]]}
        tokeniser = Tokenizer.from_str(json.dumps(whole | {"model": stub, "added_tokens": []}))
        tokeniser.pre_tokenizer = _at_spaces(has_space)
        return UnigramTokeniser(tokeniser, whole["model"])
    if kind and (folder / "tokenizer.json").is_file():
        tokeniser = Tokenizer.from_buffer((folder / "tokenizer.json").read_bytes())
    elif kind == "WordPiece" and (folder / "vocab.txt").is_file():
        path, unknown = str(folder / "vocab.txt"), special("unk", "[UNK]")
        tokeniser = Tokenizer(models.WordPiece.from_file(path, unk_token=unknown))
    elif kind == "BPE" and (folder / "vocab.json").is_file():
        paths = str(folder / "vocab.json"), str(folder / "merges.txt")
        tokeniser = Tokenizer(models.BPE.from_file(*paths))
    else:
        return None

    def frame(first: str, last: str) -> tuple[Any, Any]:
        end, start = special("sep", last), special("cls", first)
        return (end, tokeniser.token_to_id(end)), (start, tokeniser.token_to_id(start))

    for _, token in sorted(added.items()):
        if tokeniser.token_to_id(token["content"]) is None:
            tokeniser.add_tokens([AddedToken(**token)])
    if kind == "WordPiece" and isinstance(tokeniser.model, models.WordPiece):
        tokeniser.normalizer = normalizers.BertNormalizer(
            handle_chinese_chars=settings.get("tokenize_chinese_chars", True),
            strip_accents=settings.get("strip_accents"),
            lowercase=settings.get("do_lower_case", True),
        )
        tokeniser.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
        tokeniser.post_processor = processors.BertProcessing(*frame("[CLS]", "[SEP]"))
    elif kind == "BPE":
        tokeniser.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=bool(has_space))
        tokeniser.post_processor = processors.RobertaProcessing(
            *frame("<s>", "</s>"), settings.get("trim_offsets", True), bool(has_space)
        )
    elif kind == "Unigram":
        tokeniser.pre_tokenizer = _at_spaces(has_space)
    return Tokeniser(tokeniser)


def _at_spaces(has_space: bool | None) -> Any:
    """Sentencepiece's way of cutting a text into words, and of marking their starts."""
    marker = pre_tokenizers.Metaspace(prepend_scheme="never" if has_space is False else "always")
    return pre_tokenizers.Sequence([pre_tokenizers.WhitespaceSplit(), marker])


def _is_plain_unigram(whole: Mapping[str, Any], added: Iterable[Mapping[str, Any]]) -> bool:
    """Whether a ``tokenizer.json`` finds nothing in a text but the pieces of a unigram model."""
    model, own = whole.get("model", {}), whole.get("added_tokens", [])
    if model.get("unk_id") is None or model.get("byte_fallback"):
        return False
    tokens = {token["content"] for token in (*own, *added)}
    is_new = tokens.difference(piece for piece, _ in model["vocab"])
    return not is_new and all(token["special"] for token in own)
