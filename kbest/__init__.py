"""Sentences in, candidate lists out: trees, formats, grammars and charts."""

from kbest.base import moved

moved.install()
