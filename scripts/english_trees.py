"""Preparing the English models' training trees: one annotation style, and varied letter case."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence

from kbest.trees.empty import index_of
from kbest.trees.labels import EMPTY_TAG, category
from kbest.trees.tree import Tree


def _names(text: str) -> set[str]:
    return set(text.split())


PHRASES = _names(
    "TOP S SBAR SBARQ SINV SQ ADJP ADVP CONJP EDITED FRAG INTJ LST NAC NP NX PP PRN PRT QP REF "
    "RRC UCP VP WHADJP WHADVP WHNP WHPP X "
)
TAGS = _names(
    "CC CD DT EX FW IN JJ JJR JJS LS MD NN NNS NNP NNPS PDT POS PRP PRP$ RB RBR RBS RP SYM TO "
    "UH VB VBD VBG VBN VBP VBZ WDT WP WP$ WRB $ , . : `` '' -LRB- -RRB- HYPH "
)
# Tags of OntoNotes and MASC that the Penn Treebank lacks.
PENN_TAG_FOR = {
    "ADD": "NNP",
    "NFP": "SYM",
    "SU": ".",
    "XX": "FW",
    "GW": "FW",
    "AFX": "JJ",
    "'": '"',
}
DASHES = {";", "-", "--", "---", "–", "—", "..", "...", "....", "…"}
ARTICLES = {"a", "an", "the"}
TAGS_LOWER_IN_TITLES = {"DT", "IN", "CC", "TO", "POS"}
MAX_RETYPED_LENGTH = 16  # Words. Longer sentences are seldom shouted or made into titles.


def in_plain_penn_style(tree: Tree) -> Tree:
    """The tree in the plain Penn style, on which the treebanks can agree.

    Empty elements and indices stay, and make no difference to the rest.
    """

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        if node.is_leaf:
            is_dash = node.label == "," and node.word in DASHES
            return [node.replace(":" if is_dash else PENN_TAG_FOR.get(node.label, node.label))]
        label = category(node.label)
        if label == "NML":
            return children
        overt = [at for at, child in enumerate(children) if has_words(child)]
        only = children[overt[0]] if len(overt) == 1 else None
        if only and only.children and category(only.label) == label:
            # This level is only there for an empty element.
            children[overt[0] : overt[0] + 1] = only.children
            if index_of(only.label) and not index_of(node.label):
                node = node.replace(f"{node.label}-{index_of(only.label)}")
        return [node.replace(children=children)]

    return with_sided_quotes(tree.rebuild(rewrite)[0])


def has_words(tree: Tree) -> bool:
    return any(node.is_leaf and node.label != EMPTY_TAG for node in tree.nodes())


def with_sided_quotes(tree: Tree) -> Tree:
    """The tree with opening and closing quotation marks tagged apart. MASC gives both one tag."""
    leaves = [leaf for leaf in tree.leaves() if leaf.label != EMPTY_TAG]
    quote_positions = [position for position, leaf in enumerate(leaves) if leaf.label == '"']
    if not quote_positions:
        return tree

    def surely_opens(position: int) -> bool | None:
        if position == 0 or leaves[position - 1].label in ("-LRB-", ":"):
            return position < len(leaves) - 1
        return (
            False
            if position == len(leaves) - 1 or leaves[position + 1].label in (".", ",")
            else None
        )

    # They alternate, from the first whose side shows.
    known = [
        (n, side)
        for n, position in enumerate(quote_positions)
        if (side := surely_opens(position)) is not None
    ]
    is_alone = len(quote_positions) % 2 == 1 and leaves[quote_positions[0] - 1].label == "."
    number, opens = known[0] if known else (0, not is_alone)
    sides = iter(
        "``" if ((n - number) % 2 == 0) == opens else "''" for n in range(len(quote_positions))
    )
    return with_leaves(tree, lambda leaf: leaf.replace(next(sides)) if leaf.label == '"' else leaf)


def is_plain(tree: Tree) -> bool:
    """Whether the tree has words, and only the categories and tags in `PHRASES` and `TAGS`."""
    known = (n.label in TAGS if n.is_leaf else category(n.label) in PHRASES for n in tree.nodes())
    return bool(tree.children) and all(known)


def with_leaves(tree: Tree, change: Callable[[Tree], Tree | None]) -> Tree:
    """The tree with ``change`` applied to each leaf.

    A leaf that becomes ``None`` is taken out, with the phrases that it leaves empty.
    """

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        changed = change(node) if node.is_leaf else children and node.replace(children=children)
        return [changed] if changed else []

    return next(iter(tree.rebuild(rewrite)), tree)


def retyped(tree: Tree, rng: random.Random) -> Tree:
    """The tree as someone else might type it, in a style that is chosen at random.

    That is capitals, title case, lower case or a headline, and often without the final stop.
    """
    leaves, style = tree.leaves(), rng.choice(["upper", "title", "lower", "headline", "same"])
    dropped = {id(leaves[-1])} if leaves[-1].label == "." else set()
    if style not in ("same", "headline") and rng.random() < 0.4:
        dropped = set()
    if style == "headline":
        dropped |= {id(leaf) for leaf in leaves if str(leaf.word).lower() in ARTICLES}
        style = rng.choice(["title", "same", "same"])
    lower_tags = TAGS_LOWER_IN_TITLES if rng.random() < 0.5 else set()
    first = next((leaf for leaf in leaves if id(leaf) not in dropped), None)

    def change(leaf: Tree) -> Tree | None:
        word = str(leaf.word)
        if id(leaf) in dropped:
            return None
        if style in ("upper", "lower"):
            word = word.upper() if style == "upper" else word.lower()
        elif leaf is first or (style == "title" and leaf.label not in lower_tags and word != "n't"):
            word = word[0].upper() + word[1:]
        return leaf if leaf.label in ("-LRB-", "-RRB-") else Tree(leaf.label, word=word)

    return with_leaves(tree, change)


def with_retyped(trees: Iterable[Tree], share: float, beside: bool) -> Iterator[Tree]:
    """The trees, with a ``share`` of the short ones retyped, ``beside`` the original or instead."""
    rng = random.Random(0)
    for tree in trees:
        is_retyped = len(tree.leaves()) <= MAX_RETYPED_LENGTH and rng.random() < share
        changed = retyped(tree, rng) if is_retyped else tree
        if beside and changed != tree:
            yield tree
        yield changed


def interleaved(*treebanks: Sequence[Tree]) -> list[Tree]:
    """The treebanks merged evenly, so that every jackknife fold has some of each.

    Each keeps its own order.
    """
    placed = [(at / len(trees), tree) for trees in treebanks for at, tree in enumerate(trees)]
    return [tree for _, tree in sorted(placed, key=lambda pair: pair[0])]
