"""Does ``rerank search`` find what ``nltk.tgrep`` finds, and how much sooner?

python benchmarks/search.py FILE

The file has a bracketed tree on each line. Both times include reading it.
"""

import time

import click
from nltk import ParentedTree, tgrep

from kbest.base.textio import read_lines
from kbest.trees.search import Pattern
from rerank.counting.searching import View, find
from rerank.counting.sources import read_trees

PATTERNS = (
    "NP < PP",
    "VP << (NP < /^NN/) !< VBD",
    "S < (/^NP/ $.. (VP <, VBZ|VBP))",
    "DT . (JJ . NN)",
    "PP >> SBAR .. CC",
    "NP [<- NNS | <: PRP] ,, /^VB/",
)


@click.command()
@click.argument("path")
def main(path: str) -> None:
    print(f"{'pattern':34}{'matches':>8}{'NLTK':>8}{'CPU s':>7}{'NLTK':>7}{'ratio':>7}")
    for pattern in PATTERNS:
        started = time.process_time()
        matches = sum(1 for _ in find([Pattern(pattern)], read_trees([path]), View()))
        between = time.process_time()
        trees = map(ParentedTree.fromstring, filter(None, read_lines(path)))
        nltk_matches = sum(map(len, tgrep.tgrep_positions(pattern, trees)))
        seconds, nltk_seconds = between - started, time.process_time() - between
        print(
            f"{pattern:34}{matches:8}{nltk_matches:8}"
            f"{seconds:7.2f}{nltk_seconds:7.2f}{nltk_seconds / seconds:7.1f}"
        )


if __name__ == "__main__":
    main()
