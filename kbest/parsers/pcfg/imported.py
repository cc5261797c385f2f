"""What a model needs beside a grammar that came without its treebank."""

from kbest.parsers.pcfg.lexicons.tables import entries_of
from kbest.parsers.pcfg.parser import PcfgParser
from kbest.text.conventions import Conventions
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree


def profile_and_conventions(parser: PcfgParser, root: str) -> tuple[Profile, Conventions]:
    """Learn both from the words under their tags, which are all that there is of a treebank."""
    entries = entries_of(parser.split_lexicon.words)
    words = [Tree(root, [Tree(parser.table.tags[tag], word=word) for word, tag, _ in entries])]
    return detect_profile(words), Conventions.learn(words)
