"""Scores of Tesnière structures: block detection, block attachment and junction detection."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import NamedTuple

from features.generative.tesniere.blocks import Block, find_blocks
from kbest.trees.labels import category
from kbest.trees.schemes.profile import Profile
from rerank.evaluation.breakdowns import Pairs
from rerank.evaluation.report import counts_table, figures
from rerank.evaluation.scores import MatchCounts
from rerank.evaluation.sections import Section


class BlockScores(NamedTuple):
    """The counts behind the block detection, block attachment and junction detection scores."""

    blocks: MatchCounts
    attachments: MatchCounts
    junctions: MatchCounts

    @property
    def bds(self) -> float:
        return self.blocks.f1

    @property
    def bas(self) -> float:
        return self.attachments.recall

    @property
    def jds(self) -> float:
        return self.junctions.f1


def score_blocks(pairs: Pairs, profile: Profile) -> BlockScores:
    """Score pairs of a cleaned gold tree and its parse. The gold tags say what is punctuation."""
    totals = [[0, 0, 0] for _ in BlockScores._fields]
    for pair in pairs:
        is_scored = [category(tag) not in profile.punctuation for tag in pair[0].tags()]
        # Functions may identify heads, and a parse need not have them.
        sides = (
            _scored_items(find_blocks(profile.bare(tree), profile), is_scored) for tree in pair
        )
        for total, gold, predicted in zip(totals, *sides, strict=True):
            for column, items in enumerate((gold & predicted, gold, predicted)):
                total[column] += items.total()
    return BlockScores(*(MatchCounts(*total) for total in totals))


def section(pairs: Pairs, profile: Profile) -> Section:
    scores = score_blocks(pairs, profile)
    report = {"profile": profile.name, "bds": scores.bds, "bas": scores.bas, "jds": scores.jds}
    counts = {name: figures(row) for name, row in scores._asdict().items()}
    names = "Blocks (BDS)", "Attachments (BAS)", "Junctions (JDS)"
    text = counts_table(f"Tesnière ({profile.name})", zip(names, scores, strict=True))
    return Section({"tesniere": report | counts}, text)


def _scored_items(blocks: Sequence[Block], is_scored: Sequence[bool]) -> list[Counter[Hashable]]:
    """The blocks' spans, each word with its governor, and the junctions."""
    position = list(accumulate(map(int, is_scored), initial=0))
    words = [[word for word in block.words if is_scored[word]] for block in blocks]
    content = [block.content for block in blocks]
    # A junction's name nests those of its conjuncts, as text so that no depth is too great.
    conjuncts: list[list[tuple[int, str]]] = [[] for _ in blocks]
    spans, junctions = Counter[Hashable](), Counter[Hashable]()
    covered = list(map(list, words))
    for number, block in reversed(list(enumerate(blocks))):
        name = " ".join(map(str, block.content))
        if block.is_junction:
            name = f"({','.join(inner for _, inner in sorted(conjuncts[number]))})"
            junctions[name] += 1
        if covered[number]:
            spans[position[min(covered[number])], position[max(covered[number]) + 1]] += 1
        if block.is_conjunct and block.parent is not None:
            conjuncts[block.parent].append((min(content[number]), name))
            content[block.parent] += content[number]
            covered[block.parent] += covered[number]

    governors: list[frozenset[int]] = []
    for block in blocks:
        if block.parent is None:
            governors.append(frozenset())
        else:
            above = block.parent
            governors.append(governors[above] if block.is_conjunct else frozenset(content[above]))
    links = (
        (word, head)
        for block_words, head in zip(words, governors, strict=True)
        for word in block_words
    )
    return [spans, Counter(links), junctions]
