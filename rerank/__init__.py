"""Constituency parsing, reranking and scoring. docs/api.md describes these names.

They load on first use, so that the command line starts without numpy or numba.
"""

from typing import TYPE_CHECKING

from kbest.base.lazy import lazy_names

if TYPE_CHECKING:
    from kbest.base.errors import InputError
    from kbest.formats.treebank import read_treebank
    from kbest.trees.tree import Tree
    from rerank.api.estimator import TreeRanker
    from rerank.api.pipeline import Candidate, Pipeline, load
    from rerank.api.scoring import evaluate
    from rerank.api.training import train
    from rerank.api.trees import from_nltk, to_nltk
    from rerank.decoding.decoder import Parse

# Released programs import some modules by the names that they had.
__path__.append(f"{__path__[0]}/_moved")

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
    "InputError": "kbest.base.errors",
    "Parse": "rerank.decoding.decoder",
    "Pipeline": "rerank.api.pipeline",
    "Tree": "kbest.trees.tree",
    "TreeRanker": "rerank.api.estimator",
    "evaluate": "rerank.api.scoring",
    "from_nltk": "rerank.api.trees",
    "load": "rerank.api.pipeline",
    "read_treebank": "kbest.formats.treebank",
    "to_nltk": "rerank.api.trees",
    "train": "rerank.api.training",
}
__getattr__ = lazy_names(__name__, _MODULES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
