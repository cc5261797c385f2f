"""Arguments that are a sentence, a tree or a pattern themselves, and not the name of a file."""

import os
import re

from kbest.base.errors import InputError

_FILE_NAME = re.compile(r"\S*/[^/\s]*\w\.\w{1,7}|\S+\.(?:txt|text|tok|mrg|gz|bz2|xz)")


def checked(text: str) -> str:
    """The argument itself, unless it held bytes that are not UTF-8."""
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError("the text is not valid UTF-8; pipe it in, with --encoding")
    return text


def is_sentence(argument: str | None, fewest_words: int = 2) -> bool:
    """Whether the argument is a sentence: neither a file nor, by its looks, a missing one."""
    if argument is None or argument == "-":
        return False
    if os.path.exists(argument) and not (fewest_words == 1 and os.path.isdir(argument)):
        return False
    last = argument.rpartition(" ")[2]
    return len(argument.split()) >= fewest_words and not _FILE_NAME.fullmatch(last)
