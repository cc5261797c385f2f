"""The subcategorization frame of each verb, by the reranker's analysis of arguments."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from features.analysis import nodes as classes
from features.analysis.arguments import list_arguments
from features.analysis.vocabulary import Vocabulary
from kbest.base.errors import InputError
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.crossing.tree import flat
from kbest.trees.labels import category
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_log = logging.getLogger(__name__)


class Frames:
    """Finds the frames in trees. ``names`` has the name of each role that a frame is to list."""

    def __init__(self, names: Mapping[str, str], profile: Profile) -> None:
        if not profile.verbs:
            raise InputError("frames need a --profile that lists the tags of verbs")
        self._names = {
            getattr(classes, role.upper(), classes.ARGUMENT): name for role, name in names.items()
        }
        self._analyser = classes.Analyser(profile, Vocabulary(()))
        self._lemma = _lemmatiser(profile.language)

    def of(self, tree: Tree) -> Iterator[tuple[int, str, list[str]]]:
        """Each main verb's position among the words, its lemma and its arguments, in order."""
        if not (leaves := (tree := clean(flat(tree))).leaves()):
            return
        analysis = self._analyser.analyse(candidates := CandidateList.from_trees([tree]))
        nodes, arguments = analysis.nodes, np.empty((len(leaves), 2), np.int64)
        is_tag = nodes["classes"] & classes.TAG > 0
        tag_at = {int(nodes["start"][at]): int(at) for at in np.flatnonzero(is_tag)}
        is_verbal = ~is_tag & (nodes["content_classes"] & classes.VERB > 0)
        is_verbal &= nodes["classes"] & (classes.CLAUSE | classes.VERB_PHRASE) > 0
        # Children come first, so each verb is left with its highest phrase.
        phrases = {int(nodes["content"][at]): int(at) for at in np.flatnonzero(is_verbal)}
        for verb, phrase in sorted(phrases.items()):
            count = list_arguments(nodes, analysis.children, phrase, arguments)
            frame = []
            for node, role in sorted(arguments[:count], key=lambda row: nodes["start"][row[0]]):
                if name := self._names.get(role):
                    name = name.replace(
                        "{label}", category(candidates.labels[candidates.label[node]])
                    )
                    start = nodes["start"][node]
                    is_marked = _is_marker(analysis, tag_at[start], node)
                    marker = str(leaves[start].word).lower() if is_marked else ""
                    frame.append(name.replace("{marker}", marker).removesuffix(":"))
            leaf = leaves[verb]
            has_lemma = leaf.lemma and leaf.lemma.strip("-_")
            yield verb, str(leaf.lemma if has_lemma else self._lemma(str(leaf.word).lower())), frame


def _is_marker(analysis: classes.Analysis, tag: int, phrase: int) -> bool:
    """Whether a phrase's first tag is a preposition, or a function word directly below it."""
    nodes = analysis.nodes
    is_direct = tag == phrase or tag == analysis.children[nodes["first_slot"][phrase]]
    markers = classes.FUNCTION_WORD | classes.PARTICLE if is_direct else 0
    return bool(nodes["classes"][tag] & (markers | classes.PREPOSITION))


def _lemmatiser(language: str) -> Callable[[str], str]:
    try:
        from simplemma import lemmatize

        lemmatize("a", lang=language)
    except ImportError:
        _log.warning("Verbs without a lemma keep their form; install the extra 'lemmas' for more")
    except (ValueError, TypeError):
        _log.warning("Verbs without a lemma keep their form: the profile has no known language")
    else:
        return partial(lemmatize, lang=language)
    return str
