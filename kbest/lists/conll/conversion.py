"""Dependency lists from phrase structure lists, by head rules."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, islice

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, source_name
from kbest.formats.conllu import format_conllu, format_word
from kbest.formats.treebank import read_treebank
from kbest.lists.external import ExternalLists
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.crossing.lifts import has_lifts, restored
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.tree import Tree

_log = logging.getLogger(__name__)
_PROFILE_SAMPLE = 200


def converted_file(
    source: ExternalLists, treebank: Sequence[FilePath], profile: Profile | None, semantic: bool
) -> Iterator[str]:
    """`converted_lists` for files. The first list is read at once, to refuse a bad file early."""
    gold = read_treebank(treebank, source.encoding) if treebank else None
    lists = source.read(None if gold is None else (tree.words() for tree in gold))
    texts = converted_lists(lists, gold, profile, semantic)
    first = next(texts, None)
    if first is None:
        raise InputError("holds no lists", source_name(source.paths[0]))
    return chain([first], texts)


def converted_lists(
    lists: Iterable[CandidateList],
    gold: Sequence[Tree] | None = None,
    profile: Profile | None = None,
    semantic: bool = False,
) -> Iterator[str]:
    """Each list as CoNLL-U. Lists for ``gold`` trees are converted and numbered as those are."""
    lists = iter(lists)
    if profile is None:
        sample = [] if gold else list(islice(lists, _PROFILE_SAMPLE))
        profile = detect_profile(gold or (listed.tree(0) for listed in sample if len(listed)))
        lists = chain(sample, lists)
    converter = ListConverter(profile, semantic)
    for number, candidates in enumerate(lists, 1):
        if gold and not candidates.words:
            _log.warning("sentence %d has no words, and CoNLL-U leaves it out", number)
        else:
            yield converter.format(candidates, number)


class ListConverter:
    """Writes lists as `format_conllu` would, but converts each distinct subtree only once."""

    def __init__(self, profile: Profile, semantic: bool = False) -> None:
        @lru_cache(maxsize=1 << 16)
        def rule(parent: str, *children: str) -> tuple[int, bool]:
            phrase = Tree(parent, map(Tree, children))
            return profile.head_child(phrase, semantic), profile.category(parent) in profile.fields

        self._profile, self._semantic = profile, semantic
        self._rule = rule

    def format(self, candidates: CandidateList, number: int) -> str:
        """One list as CoNLL-U. Of the candidates with the same dependency tree, the first stays."""
        header = f"# sent_id = {number}\n"
        if candidates.words:
            header += f"# text = {' '.join(' '.join(candidates.words).split())}\n"
        ranks: dict[str, int] = {}
        for rank, rows in enumerate(self._rows(candidates)):
            ranks.setdefault("\n".join(rows), rank)
        parts = []
        for place, (rows_text, rank) in enumerate(ranks.items(), 1):
            parts.append(f"{header}# rank = {place}\n")
            for name, values in candidates.scores.items():
                key = name if name == SCORE else f"{SCORE}.{'_'.join(name.split())}"
                parts.append(f"# {key} = {float(values[rank])}\n")
            parts.append(f"{rows_text}\n\n")
        return "".join(parts) or f"{header}\n"

    def _rows(self, candidates: CandidateList) -> list[list[str]]:
        """The CoNLL-U lines of each candidate's words."""
        if has_lifts(candidates.labels):
            trees = (restored(tree).attached() for tree in candidates.trees())
            return [format_conllu(t, self._profile, self._semantic).splitlines()[1:] for t in trees]

        @cache
        def line(word: int, tag: str, top: str, head: int) -> str:
            leaf = Tree(tag, word=candidates.words[word])
            return format_word(word + 1, leaf, head + 1, Tree(top), self._profile)

        labels = [candidates.labels[label] for label in candidates.label.tolist()]
        offsets, children = candidates.child_offsets.tolist(), candidates.children.tolist()
        # For each node: its words' lines so far, and the words that its parent has to attach,
        # with their tags and the highest labels that they head. The head word is the first.
        rows: list[list[str]] = []
        unattached: list[list[tuple[int, str, str]]] = []
        for node, (label, start) in enumerate(zip(labels, candidates.start.tolist(), strict=True)):
            below = children[offsets[node] : offsets[node + 1]]
            if not below:
                rows.append([""])
                unattached.append([(start, label, label)])
                continue
            place, is_field = self._rule(label, *[labels[child] for child in below])
            node_rows = list(chain.from_iterable([rows[child] for child in below]))
            head, *others = unattached[below.pop(place)]
            for child in below:
                others += unattached[child]
            rows.append(node_rows)
            if is_field:
                unattached.append([head, *others])
                continue
            unattached.append([(head[0], head[1], label)])
            for other in others:
                node_rows[other[0] - start] = line(*other, head[0])
        roots = candidates.roots.tolist()
        for root in roots:
            head = unattached[root][0]
            rows[root][head[0]] = line(*head, -1)
        return [rows[root] for root in roots]
