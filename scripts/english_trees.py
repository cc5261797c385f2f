"""The English models' training trees: in one style, and typed in all the ways that people type."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence

from kbest.trees.labels import category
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
PLAIN_TAGS = {"ADD": "NNP", "NFP": "SYM", "SU": ".", "XX": "FW", "GW": "FW", "AFX": "JJ", "'": '"'}
DASHES = {";", "-", "--", "---", "–", "—", "..", "...", "....", "…"}
ARTICLES = {"a", "an", "the"}
SMALL_TAGS = {"DT", "IN", "CC", "TO", "POS"}
LONGEST_VARIED = 16  # Words. Longer sentences are seldom shouted or made into titles.


def ordinary(tree: Tree) -> Tree:
    """The tree in the plain Penn style, on which the treebanks can agree."""

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        if node.is_leaf:
            is_dash = node.label == "," and node.word in DASHES
            return [node.replace(":" if is_dash else PLAIN_TAGS.get(node.label, node.label))]
        label = category(node.label)
        if label == "NML":
            return children
        if len(children) == 1 and children[0].children and category(children[0].label) == label:
            children = list(children[0].children)  # Left over from an empty element.
        return [node.replace(children=children)]

    return with_sided_quotes(tree.rebuild(rewrite)[0])


def with_sided_quotes(tree: Tree) -> Tree:
    """MASC gives opening and closing quotation marks one tag."""
    leaves = tree.leaves()
    places = [at for at, leaf in enumerate(leaves) if leaf.label == '"']
    if not places:
        return tree

    def surely_opens(at: int) -> bool | None:
        if at == 0 or leaves[at - 1].label in ("-LRB-", ":"):
            return at < len(leaves) - 1
        return False if at == len(leaves) - 1 or leaves[at + 1].label in (".", ",") else None

    # They alternate, from the first whose side shows.
    known = [(n, side) for n, at in enumerate(places) if (side := surely_opens(at)) is not None]
    is_alone = len(places) % 2 == 1 and leaves[places[0] - 1].label == "."
    number, opens = known[0] if known else (0, not is_alone)
    sides = iter("``" if ((n - number) % 2 == 0) == opens else "''" for n in range(len(places)))
    return with_leaves(tree, lambda leaf: leaf.replace(next(sides)) if leaf.label == '"' else leaf)


def is_plain(tree: Tree) -> bool:
    known = (n.label in TAGS if n.is_leaf else category(n.label) in PHRASES for n in tree.nodes())
    return bool(tree.children) and all(known)


def with_leaves(tree: Tree, change: Callable[[Tree], Tree | None]) -> Tree:
    """A leaf that becomes ``None`` is taken out, with the phrases that it leaves empty."""

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        changed = change(node) if node.is_leaf else children and node.replace(children=children)
        return [changed] if changed else []

    return next(iter(tree.rebuild(rewrite)), tree)


def retyped(tree: Tree, chance: random.Random) -> Tree:
    """In capitals, title case, lower case or as a headline, and often without the final stop."""
    leaves, style = tree.leaves(), chance.choice(["upper", "title", "lower", "headline", "same"])
    dropped = {id(leaves[-1])} if leaves[-1].label == "." else set()
    if style not in ("same", "headline") and chance.random() < 0.4:
        dropped = set()
    if style == "headline":
        dropped |= {id(leaf) for leaf in leaves if str(leaf.word).lower() in ARTICLES}
        style = chance.choice(["title", "same", "same"])
    small = SMALL_TAGS if chance.random() < 0.5 else set()
    first = next((leaf for leaf in leaves if id(leaf) not in dropped), None)

    def change(leaf: Tree) -> Tree | None:
        word = str(leaf.word)
        if id(leaf) in dropped:
            return None
        if style in ("upper", "lower"):
            word = word.upper() if style == "upper" else word.lower()
        elif leaf is first or (style == "title" and leaf.label not in small and word != "n't"):
            word = word[0].upper() + word[1:]
        return leaf if leaf.label in ("-LRB-", "-RRB-") else Tree(leaf.label, word=word)

    return with_leaves(tree, change)


def with_retyped(trees: Iterable[Tree], share: float, beside: bool) -> Iterator[Tree]:
    """A ``share`` of the short trees is retyped, ``beside`` the original or in its place."""
    chance = random.Random(0)
    for tree in trees:
        is_varied = len(tree.leaves()) <= LONGEST_VARIED and chance.random() < share
        changed = retyped(tree, chance) if is_varied else tree
        if beside and changed != tree:
            yield tree
        yield changed


def interleaved(*treebanks: Sequence[Tree]) -> list[Tree]:
    """Each in its own order, and spread evenly, so that every jackknife fold has some of each."""
    placed = [(at / len(trees), tree) for trees in treebanks for at, tree in enumerate(trees)]
    return [tree for _, tree in sorted(placed, key=lambda pair: pair[0])]
