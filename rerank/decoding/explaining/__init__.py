"""Why a model chose a tree, and what a model holds."""

from rerank.decoding.explaining.explainer import explain
from rerank.decoding.explaining.explanation import Explanation

__all__ = ["Explanation", "explain"]
