"""Giving items, and their translations, the vectors of a model's encoder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kbest.parsers.parser import MAX_LENGTH
from kbest.trees.translation import Translation
from rerank.decoding.items import Item

if TYPE_CHECKING:
    from kbest.text.encoder.encoder import Encoder


def encoded(items: Sequence[Item], encoder: Encoder) -> list[Item]:
    """The items with vectors. Those that have them already are not read again."""
    sentences = {at: words for at, item in enumerate(items) if (words := _unencoded(item))}
    vectors = dict(zip(sentences, encoder.encode(list(sentences.values())), strict=True))
    return [
        item._replace(
            vectors=vectors.get(at, item.vectors),
            translation=_encoded_translation(item.translation, encoder),
        )
        for at, item in enumerate(items)
    ]


def _unencoded(item: Item) -> Sequence[str]:
    """The words that the encoder must read for an item: none, if vectors would be of no use."""
    if item.vectors is not None:
        return ()
    if item.candidates is not None and item.candidates.parsed:
        return item.candidates.words
    return item.sentence.words if len(item.sentence.words) <= MAX_LENGTH else ()


def _encoded_translation(translation: Translation | None, encoder: Encoder) -> Translation | None:
    """The translation with its own vectors, if the encoder is to find its links."""
    if not (translation and translation.lacks_vectors and encoder.settings.align):
        return translation
    return translation.with_vectors(*encoder.encode([translation.words], is_foreign=True))
