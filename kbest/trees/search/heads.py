"""The head rules that Tregex applies by default."""

from collections.abc import Callable
from functools import cached_property, lru_cache

from kbest.base.settings import CONFIGS, read_toml
from kbest.trees.schemes.heads import best_ranked, head_rule
from kbest.trees.schemes.profile import Profile, load_profile
from kbest.trees.search.labels import basic_category
from kbest.trees.tree import Tree

TREGEX = "tregex"
_PUNCTUATION = ("''", "``", "-LRB-", "-RRB-", ".", ":", ",")


class _TregexProfile(Profile):
    """Collins's rules, by which a head after a conjunction yields to the conjunct before it."""

    def head_child(self, phrase: Tree, semantic: bool = False) -> int:
        if semantic:
            return super().head_child(phrase, semantic)
        return self._remembered(phrase.label, *[child.label for child in phrase.children])

    @cached_property
    def _remembered(self) -> Callable[..., int]:
        return lru_cache(maxsize=1 << 14)(self._head)

    def _head(self, parent: str, *children: str) -> int:
        rule = head_rule(self.heads.get(basic_category(parent), ("left",)))
        names = list(map(basic_category, children))
        head = best_ranked(ranks := [rule.rank(name, False) for name in names])
        is_named_by_rule = ranks[head] < rule.rank("", False)
        if is_named_by_rule and head >= 2 and names[head - 1] in ("CC", "CONJP"):
            return head if names[head - 2] in _PUNCTUATION else head - 2
        return head


def search_profile(name_or_path: str) -> Profile:
    """A profile as `load_profile` gives it, or for `TREGEX` the Penn one with Tregex's heads."""
    if name_or_path != TREGEX:
        return load_profile(name_or_path)
    heads = read_toml(CONFIGS / "heads" / f"{TREGEX}.toml")
    state = load_profile("penn").to_state() | {"name": TREGEX, "heads": heads}
    return _TregexProfile.from_state(state)
