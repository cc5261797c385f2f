"""What an explanation holds. Ranks count from zero here, and from one in text and JSON."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree


@dataclass(frozen=True)
class Bracket:
    """A phrase or tag over ``words[start:end]``, which is ``tree.postorder()[node]`` of its tree.

    ``probability`` is that of the candidates that have exactly this. ``pooled_probability`` is
    the one that the decoder and `Phrase` use: it also counts other functions and other punctuation
    at the edges, and includes a network's share.
    """

    label: str
    start: int
    end: int
    is_tag: bool
    node: int
    probability: float
    pooled_probability: float


@dataclass(frozen=True)
class Arc:
    """A word of a dependency tree and its head, numbered as in the file; a root's head is 0."""

    word: int
    head: int
    relation: str
    probability: float


@dataclass(frozen=True)
class Changes:
    """The brackets or arcs to remove from one tree, and those to add, to get another."""

    removed: tuple[Any, ...] = ()
    added: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Contribution:
    """One feature's part in the margin of a candidate over its rival.

    ``difference`` is the feature's value less the rival's, and ``effect`` its part of the margin.
    A dense feature is a measure of the whole tree. The others count configurations in it.
    """

    name: str
    family: str
    is_dense: bool
    difference: float
    effect: float
    meaning: str | None = None


@dataclass(frozen=True)
class Comparison:
    """One candidate against a rival, with the ``changes`` that lead from the rival to it.

    The contributions, strongest first, add up to ``margin``. That is its score less the rival's,
    or, if the filter ``discarded`` the rival unscored, the rival's excess of violations.
    """

    rank: int
    rival: int
    discarded: bool
    margin: float
    changes: Changes
    contributions: tuple[Contribution, ...]

    @property
    def by_family(self) -> dict[str, float]:
        """The effects summed by family, from the most favourable down."""
        sums: defaultdict[str, float] = defaultdict(float)
        for contribution in self.contributions:
            sums[contribution.family] += contribution.effect
        return dict(sorted(sums.items(), key=lambda item: -item[1]))


@dataclass(frozen=True)
class Overruling:
    """Why the decoder passed over ``top_rank``, the candidate with the highest score.

    ``changes`` lead from that one to the chosen tree. Expected F1 is against the list, from 0
    to 1. ``threshold`` is the pooled probability that fusion asks of a phrase, and
    ``network_share`` the weight of a network's span marginal in that probability.
    """

    top_rank: int
    changes: Changes
    expected_f1: float
    top_expected_f1: float
    threshold: float | None
    network_share: float = 0.0


@dataclass(frozen=True)
class Findings:
    """Why a sentence got its tree.

    ``changes`` lead from ``first_stage`` to ``chosen``. ``rank`` is None for a fused tree that
    the list lacks. Without a ``decoder``, nothing was reranked, and with a ``problem`` the tree
    is flat. There is a ``comparison`` whenever the reranker had two candidates or more, and then
    a ``summary`` of how the chosen tree differs from its rival, in plain sentences.
    """

    words: tuple[str, ...]
    line: int | None
    candidates: int
    chosen: Tree | DependencyTree | None
    first_stage: Tree | DependencyTree | None = None
    rank: int | None = None
    problem: str | None = None
    decoder: str | None = None
    confidence: float | None = None
    changes: Changes = Changes()
    comparison: Comparison | None = None
    overruling: Overruling | None = None
    summary: tuple[str, ...] = ()
