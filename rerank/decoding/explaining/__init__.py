"""Why a model chose a tree."""

from rerank.decoding.explaining.explainer import explain
from rerank.decoding.explaining.explanation import Explanation

__all__ = ["Explanation", "explain"]
