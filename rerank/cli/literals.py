"""Arguments that are a sentence, a tree or a pattern themselves, and not the name of a file."""

import os
import re
from collections.abc import Sequence

from kbest.base.errors import InputError

_FILE_NAME = re.compile(r"\S*/[^/\s]*\w\.\w{1,7}|\S+\.(?:txt|text|tok|mrg|gz|bz2|xz)")
_SUFFIXED = re.compile(r".*\w(\.\w{1,7}|/)")


def checked(text: str) -> str:
    """The argument itself, unless it held bytes that are not UTF-8."""
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError("the text is not valid UTF-8; pipe it in, with --encoding")
    return text


def text_or_files(arguments: Sequence[str], fewest_words: int = 2) -> dict[str, object]:
    """The arguments as a ``typed`` sentence, or as the paths of a ``text``.

    They are paths if each exists or has a suffix, so a sentence may hold the name of a file.
    """
    joined = " ".join(arguments)
    if os.path.exists(joined):  # A name with spaces may have come without quotes.
        return {"text": (joined,)}
    missing = [name for name in arguments if name != "-" and not os.path.exists(name)]
    are_files = len(missing) < len(arguments) and all(map(_SUFFIXED.fullmatch, missing))
    if are_files or not arguments or not is_sentence(joined, fewest_words):
        return {"text": tuple(arguments)}
    return {"text": (), "typed": checked(joined)}


def is_sentence(argument: str | None, fewest_words: int = 2) -> bool:
    """Whether the argument is a sentence: neither a file nor, by its looks, a missing one."""
    if argument is None or argument == "-":
        return False
    if os.path.exists(argument):
        return False
    last = argument.rpartition(" ")[2]
    return len(argument.split()) >= fewest_words and not _FILE_NAME.fullmatch(last)
