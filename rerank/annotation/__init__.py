"""Correcting trees with the parser's help. Only `server` and `page/` know of the web."""
