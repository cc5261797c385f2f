"""Telling CoNLL files from those with phrase structure trees."""

import os
import re
from itertools import islice

from kbest.base.errors import InputError
from kbest.base.textio import STANDARD_STREAM, FilePath, read_lines
from kbest.formats.dialects import PARSE_BIT_ROW
from kbest.formats.treebank import treebank_files

_SUFFIX = re.compile(r"\.conll[ux]?(\.(gz|xz|bz2))?$", re.IGNORECASE)
_FIRST_ROW = re.compile(r"(1|1-\d+|0\.1)\s+(?!\(\S+ |\|\|\|)(\S+\s+){5,}(\d+|_)\s+\S")
_SKIPPED = re.compile(r"#(?!BO[ST]\s|FORMAT\s)|\S*$")  # Comments, scores and blank lines.
_LINES_READ = 500


def is_conll(path: FilePath) -> bool:
    """Whether a file, or a folder's first, starts like CoNLL. A pipe cannot be looked into."""
    try:
        first = next(treebank_files(path))
        if first == STANDARD_STREAM or not os.path.isfile(first):
            return False
        # Latin-1 fits all bytes, so any warning is left to the real reading.
        for line in islice(read_lines(first, "latin-1"), _LINES_READ):
            text = line.removeprefix("ï»¿").strip()
            if text.startswith(("(", "<", "{")) or re.match(PARSE_BIT_ROW, text):
                return False
            if not _SKIPPED.match(text):
                if _FIRST_ROW.match(text):
                    return True
                break
    except InputError:
        return False
    return bool(_SUFFIX.search(str(first)))


def any_conll(*paths: FilePath | None) -> bool:
    return any(is_conll(path) for path in paths if path)
