"""The tokenisers of the BERT family, as transformers would set them up from the same files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tokenizers import AddedToken, Tokenizer, models, normalizers, pre_tokenizers, processors

_KINDS = {
    **dict.fromkeys(("bert", "electra", "distilbert"), "WordPiece"),
    **dict.fromkeys(("xlmroberta", "camembert"), "Unigram"),
    **dict.fromkeys(("pretrained", "tokenizersbackend"), "any"),
    "roberta": "BPE",
}


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file, which is empty if there is no file."""
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def read_tokeniser(folder: Path, config: Mapping[str, Any]) -> Any:
    """A folder's tokeniser, or None if only transformers can read it."""
    settings = read_json(folder / "special_tokens_map.json")
    settings |= read_json(folder / "tokenizer_config.json")
    name = settings.get("tokenizer_class") or config.get("tokenizer_class") or config["model_type"]
    kind = _KINDS.get(name.removesuffix("Fast").removesuffix("Tokenizer").lower().replace("-", ""))

    def special(role: str, default: str) -> str:
        token = settings.get(f"{role}_token") or default
        return token["content"] if isinstance(token, dict) else token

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

    def frame(first: str, last: str) -> list[tuple[str, int]]:
        tokens = special("sep", last), special("cls", first)
        return [(token, tokeniser.token_to_id(token)) for token in tokens]

    added = {n: {"content": token} for token, n in read_json(folder / "added_tokens.json").items()}
    added |= {int(n): token for n, token in settings.get("added_tokens_decoder", {}).items()}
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
        has_space, trims = (
            bool(settings.get("add_prefix_space")),
            settings.get("trim_offsets", True),
        )
        tokeniser.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=has_space)
        tokeniser.post_processor = processors.RobertaProcessing(
            *frame("<s>", "</s>"), trims, has_space
        )
    elif kind == "Unigram":
        scheme = "never" if settings.get("add_prefix_space") is False else "always"
        steps = [pre_tokenizers.WhitespaceSplit(), pre_tokenizers.Metaspace(prepend_scheme=scheme)]
        tokeniser.pre_tokenizer = pre_tokenizers.Sequence(steps)
    return tokeniser
