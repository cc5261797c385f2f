"""An evaluation as one web page, which has no scripts and loads nothing."""

from rerank.evaluation.page.document import Findings, as_html

__all__ = ["Findings", "as_html"]
