"""Applying a reranker."""

from typing import TYPE_CHECKING

from kbest.base.lazy import lazy_names

if TYPE_CHECKING:
    from rerank.reranker.decoders.chooser import Choice
    from rerank.reranker.reranker import Reranker
    from rerank.reranker.settings import RerankerSettings

__all__ = ["Choice", "Reranker", "RerankerSettings"]

__getattr__ = lazy_names(
    __name__,
    {"Choice": ".decoders.chooser", "Reranker": ".reranker", "RerankerSettings": ".settings"},
)
