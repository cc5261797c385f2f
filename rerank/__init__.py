"""Constituency parsing, reranking and scoring. docs/reference.md describes these names.

They load on first use, so that the command line starts without numpy or numba.
"""

from typing import TYPE_CHECKING

from kbest.base.lazy import lazy_names

if TYPE_CHECKING:
    from kbest.base.errors import InputError as InputError
    from kbest.formats.treebank import read_treebank as read_treebank
    from kbest.trees.tree import Tree as Tree
    from rerank.api.counting import count as count
    from rerank.api.counting import search as search
    from rerank.api.estimator import TreeRanker as TreeRanker
    from rerank.api.pipeline import Pipeline as Pipeline
    from rerank.api.pipeline import load as load
    from rerank.api.scoring import evaluate as evaluate
    from rerank.api.training import train as train
    from rerank.api.trees import from_nltk as from_nltk
    from rerank.api.trees import to_nltk as to_nltk
    from rerank.counting.searching import Match as Match
    from rerank.decoding.items import Candidate as Candidate
    from rerank.decoding.items import Parse as Parse
    from rerank.decoding.phrases import Phrase as Phrase

__version__ = "0.2.0"

_MODULES = {
    "Candidate": "rerank.decoding.items",
    "InputError": "kbest.base.errors",
    "Match": "rerank.counting.searching",
    "Parse": "rerank.decoding.items",
    "Phrase": "rerank.decoding.phrases",
    "Pipeline": "rerank.api.pipeline",
    "Tree": "kbest.trees.tree",
    "TreeRanker": "rerank.api.estimator",
    "count": "rerank.api.counting",
    "evaluate": "rerank.api.scoring",
    "from_nltk": "rerank.api.trees",
    "load": "rerank.api.pipeline",
    "read_treebank": "kbest.formats.treebank",
    "search": "rerank.api.counting",
    "to_nltk": "rerank.api.trees",
    "train": "rerank.api.training",
}
__all__ = list(_MODULES)
__getattr__ = lazy_names(__name__, _MODULES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
