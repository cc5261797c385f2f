"""The ``[parser.latent]`` table."""

from dataclasses import dataclass, field

from kbest.base.settings import bounded
from kbest.nn.settings import NetworkSettings


@dataclass(frozen=True)
class GrammarSettings:
    """How a latent grammar is learned by split-merge EM."""

    rounds: int = bounded(5, 0, 7)
    merge_share: float = bounded(0.5, 0.0, 1.0)
    states: int = bounded(16, 2, 64)
    split_passes: int = bounded(6, 1)
    merge_passes: int = bounded(2, 1)
    final_passes: int = bounded(2, 0)
    fold_passes: int = bounded(3, 1)
    rule_smoothing: float = bounded(0.02, 0.0, 1.0)
    word_smoothing: float = bounded(0.1, 0.0, 1.0)
    word_prior: float = bounded(2.0, 1e-3)


@dataclass(frozen=True)
class SearchSettings:
    """How the latent parser prunes, and how it weighs the network against the grammars."""

    span_threshold: float = bounded(2e-3, 0.0, 1.0)
    edge_threshold: float = bounded(0.0, 0.0, 1.0)
    span_weight: float = bounded(1.0, 0.0, 10.0)
    tagger_weight: float = bounded(0.7, 0.0, 10.0)
    tag_emphasis: float = bounded(4.0, 0.0, 100.0)


@dataclass(frozen=True)
class LatentSettings:
    """How many grammars and networks the product has, and the settings of each."""

    grammars: int = bounded(1, 1, 32)
    networks: int = bounded(1, 1, 32)
    grammar: GrammarSettings = field(default_factory=GrammarSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
