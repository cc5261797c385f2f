"""Unsupervised word alignment by eflomal (the extra ``align``), and its symmetrisation."""

import logging
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from features.bilingual.sides import stem
from kbest.base.errors import InputError
from kbest.formats.links.pharaoh import parse_links
from kbest.trees.translation import Link

_log = logging.getLogger(__name__)
_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
# eflomal's own number of sweeps grows without bound as a text shrinks.
_SMALL_TEXT, _SMALL_TEXT_SWEEPS = 1000, (40, 40, 160)


def load_eflomal() -> Any:
    try:
        import eflomal
    except ImportError:
        raise InputError(
            "aligning words needs the align extra (pip install 'rerank[align]'); "
            "or give links with --alignment"
        ) from None
    return eflomal


def align_words(pairs: Sequence[tuple[Sequence[str], Sequence[str]]]) -> list[list[Link]]:
    """Symmetrised links for each pair of sentences. eflomal takes no seed, so runs differ."""
    sweeps = _SMALL_TEXT_SWEEPS if len(pairs) < _SMALL_TEXT else None
    aligner = load_eflomal().Aligner(n_iterations=sweeps)
    _log.info("Aligning %d sentence pairs with eflomal", len(pairs))
    # Numbers are safe from eflomal's own splitting at any kind of space.
    numbers: dict[str, str] = {}
    sides = [
        [" ".join(numbers.setdefault(stem(w), str(len(numbers))) for w in words) for words in side]
        for side in zip(*pairs, strict=True)
    ]
    with TemporaryDirectory() as folder:
        paths = Path(folder, "forward"), Path(folder, "reverse")
        try:
            aligner.align(*sides, *map(str, paths))
        except (OSError, subprocess.SubprocessError) as error:
            raise InputError(f"eflomal failed ({error}); give links with --alignment") from None
        forward, reverse = (map(parse_links, path.read_text().splitlines()) for path in paths)
        return list(map(grow_diag_final_and, forward, reverse))


def grow_diag_final_and(forward: Sequence[Link], reverse: Sequence[Link]) -> list[Link]:
    """Symmetrise two alignments: their intersection, and other links that reach an unlinked word.

    Such a link must touch another, unless neither of its words has one (Koehn et al. 2005).
    """
    union, links = {*forward, *reverse}, sorted({*forward} & {*reverse})
    linked_source, linked_target = {i for i, _ in links}, {j for _, j in links}

    def add(i: int, j: int) -> None:
        links.append((i, j))
        linked_source.add(i)
        linked_target.add(j)

    for row, column in links:  # The list grows on the way.
        for i, j in ((row + down, column + across) for down, across in _NEIGHBOURS):
            if (i, j) in union and not (i in linked_source and j in linked_target):
                add(i, j)
    for i, j in sorted(union):
        if i not in linked_source and j not in linked_target:
            add(i, j)
    return sorted(links)
