"""Training a first stage of any kind, and its jackknifed lists for the training trees."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal

from kbest.candidates import CandidateList
from kbest.forking import forked_map
from kbest.latent.settings import LatentSettings
from kbest.parallel import fold_ranges
from kbest.parser import MAX_K, Parser, Trainer
from kbest.pcfg.settings import PcfgSettings
from kbest.profile import Profile
from kbest.settings import bounded
from kbest.stages import Stages, fingerprint
from kbest.tree import Tree

# Each kind's parser and trainer. They load on first use, to keep start-up short.
_KINDS = {
    "pcfg": ("kbest.pcfg.parser:PcfgParser", "kbest.pcfg.parser:PcfgTrainer"),
    "latent": ("kbest.latent.parser:LatentParser", "kbest.latent.training:LatentTrainer"),
}


@dataclass(frozen=True)
class ParserSettings:
    """Only the table that ``kind`` names is used."""

    kind: Literal["pcfg", "latent"] = "pcfg"
    k: int = bounded(50, 1, MAX_K)
    folds: int = bounded(10, 2, 100)
    functions: bool = False  # Whether the grammar's labels keep their functions.
    pcfg: PcfgSettings = field(default_factory=PcfgSettings)
    latent: LatentSettings = field(default_factory=LatentSettings)


def load_parser(kind: str, state: Mapping[str, Any]) -> Parser:
    return resolve_name(_KINDS[kind][0]).from_state(state)


class FirstStage:
    """Trains a parser on trees that have words and carry the labels that it should give."""

    def __init__(
        self,
        trees: Sequence[Tree],
        settings: ParserSettings,
        *,
        profile: Profile | None = None,
        jackknife: bool = True,
        seed: int = 0,
        jobs: int | None = None,
        stages: Stages | None = None,
    ) -> None:
        self._trees = trees
        self._k = settings.k
        self._jobs = jobs
        self._stages = stages or Stages()
        self._folds = fold_ranges(len(trees), settings.folds) if jackknife else []
        own_settings = getattr(settings, settings.kind)
        data = fingerprint(trees)
        if settings.kind == "pcfg" and (lexicon := Path(settings.pcfg.external_lexicon)).is_file():
            data += hashlib.sha256(lexicon.read_bytes()).hexdigest()
        self._inputs = data, own_settings, settings.k, seed, profile
        self._trainer: Trainer = resolve_name(_KINDS[settings.kind][1])(
            trees, own_settings, self._folds, seed, jobs, self._stages.about(data), profile=profile
        )
        self.parser = self._trainer.parser(range(0))

    def training_lists(self) -> Iterator[CandidateList]:
        """A list for each training tree, from a parser that has not seen it."""
        lists: deque[CandidateList] = deque()
        for number, fold in enumerate(self._folds, 1):
            name = f"the lists of fold {number} of {len(self._folds)}"
            lists += self._stages.lists(name, (self._inputs, fold), partial(self._unseen, fold))
        # All folds come first: workers can be forked only while the reader has started no thread.
        while lists:
            yield lists.popleft()

    def lists(self, trees: Sequence[Tree]) -> list[CandidateList]:
        """The finished parser's lists for the sentences of other trees."""
        inputs = self._inputs, fingerprint(trees)
        parse = partial(self._parse, self.parser, trees)
        return self._stages.lists("the development lists", inputs, parse)

    def best_trees(self, sentences: Sequence[Sequence[str]]) -> list[Tree]:
        """The finished parser's best tree for each sentence that it can parse."""
        parse = partial(forked_map, partial(self.parser.parse, k=1), sentences, self._jobs)
        lists = self._stages.lists("the unlabelled trees", (self._inputs, sentences), parse)
        return [found.tree(0) for found in lists if len(found)]

    def _unseen(self, fold: range) -> Iterator[CandidateList]:
        return self._parse(self._trainer.parser(fold), self._trees[fold.start : fold.stop])

    def _parse(self, parser: Parser, trees: Sequence[Tree]) -> Iterator[CandidateList]:
        return forked_map(partial(parser.parse, k=self._k), map(Tree.words, trees), self._jobs)
