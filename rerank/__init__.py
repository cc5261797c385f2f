"""Constituency parsing, reranking and scoring. docs/api.md describes these names.

They load on first use, so that the command line starts without numpy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kbest.errors import InputError
    from kbest.tree import Tree
    from kbest.treebank import read_treebank
    from rerank.api.estimator import TreeRanker
    from rerank.api.pipeline import Candidate, Pipeline, load
    from rerank.api.scoring import evaluate
    from rerank.api.training import train
    from rerank.api.trees import from_nltk, to_nltk
    from rerank.decoding import Parse

__all__ = [
    "Candidate",
    "InputError",
    "Parse",
    "Pipeline",
    "Tree",
    "TreeRanker",
    "evaluate",
    "from_nltk",
    "load",
    "read_treebank",
    "to_nltk",
    "train",
]

_MODULES = {
    "Candidate": "rerank.api.pipeline",
    "InputError": "kbest.errors",
    "Parse": "rerank.decoding",
    "Pipeline": "rerank.api.pipeline",
    "Tree": "kbest.tree",
    "TreeRanker": "rerank.api.estimator",
    "evaluate": "rerank.api.scoring",
    "from_nltk": "rerank.api.trees",
    "load": "rerank.api.pipeline",
    "read_treebank": "kbest.treebank",
    "to_nltk": "rerank.api.trees",
    "train": "rerank.api.training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
