"""An evaluation as one web page, which has no scripts and loads nothing."""

from rerank.evaluation.page.document import PageContent, as_html

__all__ = ["PageContent", "as_html"]
