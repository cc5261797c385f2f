"""Why a model chose a tree, and what a model holds."""

from rerank.explaining.explainer import explain
from rerank.explaining.results import Explanation

__all__ = ["Explanation", "explain"]
