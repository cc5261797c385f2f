"""Training a first stage of any kind, and its jackknifed lists for the training trees."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any, Literal

from kbest.base.progress import tracked
from kbest.base.settings import bounded
from kbest.base.work.chunks import Chunkwise
from kbest.base.work.forking import forked_map
from kbest.base.work.parallel import fold_ranges, ordered_map
from kbest.base.work.stages import Stages
from kbest.parsers.fragments.settings import DopSettings
from kbest.parsers.latent.settings import LatentSettings
from kbest.parsers.parser import MAX_K, Parser, Request, Setup, Trainer
from kbest.parsers.pcfg.settings import PcfgSettings
from kbest.parsers.silver import SilverTrees
from kbest.text.encoder.store import VectorStore
from kbest.trees.candidates import CandidateList
from kbest.trees.packing import fingerprint, pack_lists, unpack_lists
from kbest.trees.schemes.profile import Profile
from kbest.trees.tree import Tree

_CHUNK = 32
# Each kind's parser and trainer. They load on first use, to keep start-up short.
_KINDS = {
    "pcfg": ("kbest.parsers.pcfg.parser:PcfgParser", "kbest.parsers.pcfg.parser:PcfgTrainer"),
    "latent": (
        "kbest.parsers.latent.parser:LatentParser",
        "kbest.parsers.latent.training:LatentTrainer",
    ),
    "dop": (
        "kbest.parsers.fragments.parser:DopParser",
        "kbest.parsers.fragments.parser:DopTrainer",
    ),
}


@dataclass(frozen=True)
class ParserSettings:
    """The ``[parser]`` table. Of its subtables, only the one that ``kind`` names is used."""

    kind: Literal["pcfg", "latent", "dop"] = "pcfg"
    k: int = bounded(50, 1, MAX_K)
    folds: int = bounded(10, 2, 100)
    functions: bool = False  # Whether the grammar's labels keep their functions.
    pcfg: PcfgSettings = field(default_factory=PcfgSettings)
    latent: LatentSettings = field(default_factory=LatentSettings)
    ignore_punctuation: bool = False  # Parse without it, and put it back into each candidate.
    dop: DopSettings = field(default_factory=DopSettings)


def load_parser(kind: str, state: Mapping[str, Any]) -> Parser:
    """The parser of this ``kind`` that a saved state holds."""
    if "without_marks" in state:
        from kbest.parsers.unpunctuated import UnpunctuatedParser

        return UnpunctuatedParser.from_state(state, partial(load_parser, kind))
    return resolve_name(_KINDS[kind][0]).from_state(state)


class FirstStage:
    """Trains a parser on trees that have words and carry the labels that it should give.

    If ``stages`` has a cluster, each worker gets the trees and the trainer's finished stages,
    builds the same first stage from them, and does the parsing. An encoder's ``store`` must
    already have every sentence that will be parsed.
    """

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
        store: VectorStore | None = None,
        silver: SilverTrees | None = None,
    ) -> None:
        self._trees, self._settings, self._jobs = trees, settings, jobs
        self._options: dict[str, Any] = {"profile": profile, "jackknife": jackknife, "seed": seed}
        self._options |= {"store": store, "silver": silver}
        self._store = store
        self._stages = stages or Stages()
        self._trainer_stages = self._stages.portable() if self._stages.cluster else self._stages
        self._folds = fold_ranges(len(trees), settings.folds) if jackknife else []
        if silver is not None:  # After the gold trees, and so in no fold.
            trees = [*trees, *silver.sample(sum(len(tree.words()) for tree in trees), seed)]
        kind_settings = getattr(settings, settings.kind)
        trainer = resolve_name(_KINDS[settings.kind][1])
        paths = {name: Path(getattr(kind_settings, name)) for name in trainer.file_settings}
        self._files = {name: path for name, path in paths.items() if path.is_file()}
        data_key = fingerprint(trees)
        for path in self._files.values():
            data_key += hashlib.sha256(path.read_bytes()).hexdigest()
        if settings.ignore_punctuation:
            from kbest.parsers.unpunctuated import UnpunctuatedTrainer

            data_key += repr(("without punctuation", profile and profile.punctuation))
            trainer = partial(UnpunctuatedTrainer, trainer)
        self._cache_key: tuple[object, ...] = data_key, kind_settings, settings.k, seed, profile
        if silver is not None:
            self._cache_key += (repr(silver),)
        if store:
            self._cache_key += store.identity, store.encoder.settings.trust
        vectors = store.of(map(Tree.words, trees)) if store else None
        setup = Setup(
            profile, self._folds, seed, jobs, self._trainer_stages.about(data_key), vectors, silver
        )
        self._trainer: Trainer = trainer(trees, kind_settings, setup)
        self.parser = self._trainer.parser(range(0))
        self._remote = self._stages.cluster.remote(self._work) if self._stages.cluster else None

    def __reduce__(self) -> tuple[Any, ...]:
        files = {name: path.read_bytes() for name, path in self._files.items()}
        options = self._options | {"stages": self._trainer_stages}
        return _rebuild, (self._trees, self._settings, files, options)

    def training_lists(self) -> Iterator[CandidateList]:
        """A jackknifed list for each training tree: one from a parser that has not seen it."""

        def fold_lists(numbered: tuple[int, range]) -> list[CandidateList]:
            number, fold = numbered
            name = f"the lists of fold {number} of {len(self._folds)}"
            parse = partial(self._remote or self._parse_fold, fold)
            return self._cached_lists(name, (self._cache_key, fold), parse)

        at_once = len(self._folds) if self._remote else 1
        folds = ordered_map(fold_lists, enumerate(self._folds, 1), at_once)
        # All folds come first: workers can be forked only while the reader has started no thread.
        lists = deque(candidates for fold in folds for candidates in fold)
        while lists:
            yield lists.popleft()

    def lists(self, trees: Sequence[Tree]) -> list[CandidateList]:
        """The finished parser's lists for the sentences of other trees."""
        inputs = self._cache_key, fingerprint(trees)
        parse = partial(self._parse, map(Tree.words, trees), self._settings.k)
        return self._cached_lists("the development lists", inputs, parse)

    def best_trees(self, sentences: Sequence[Sequence[str]]) -> list[Tree]:
        """The finished parser's best tree for each sentence that it can parse."""
        parse = partial(self._parse, sentences, 1)
        lists = self._cached_lists("the unlabelled trees", (self._cache_key, sentences), parse)
        return [candidates.tree(0) for candidates in lists if len(candidates)]

    def _cached_lists(
        self, name: str, inputs: object, parse: Callable[[], Iterable[CandidateList]]
    ) -> list[CandidateList]:
        """The lists that ``parse`` gives, run as a stage that is cached under ``inputs``."""
        return unpack_lists(self._stages.run(name, inputs, lambda: pack_lists(list(parse()))))

    def _parse_fold(self, fold: range) -> list[CandidateList]:
        """The lists for a fold's trees, from the parser trained without them."""
        parse = self._chunk_parser(self._trainer.parser(fold), self._settings.k)
        sentences = map(Tree.words, self._trees[fold.start : fold.stop])
        return list(tracked(forked_map(parse, sentences, self._jobs), "A fold", len(fold), "lists"))

    def _parse(self, sentences: Iterable[Sequence[str]], k: int) -> Iterator[CandidateList]:
        if self._remote:
            return self._remote.map((k, words) for words in sentences)
        return forked_map(self._chunk_parser(self.parser, k), sentences, self._jobs)

    def _chunk_parser(self, parser: Parser, k: int) -> Chunkwise:
        return Chunkwise(partial(self._parse_chunk, parser, k), _CHUNK)

    def _parse_chunk(
        self, parser: Parser, k: int, sentences: Sequence[Sequence[str]]
    ) -> list[CandidateList]:
        store = self._store
        return parser.parse_many(
            [Request(w, k, None, store.get(w) if store else None) for w in sentences]
        )

    def _work(self, task: range | tuple[int, Sequence[str]]) -> object:
        """On a worker, the lists of a fold, or the finished parser's k best for a sentence."""
        if isinstance(task, range):
            return self._parse_fold(task)
        k, words = task
        return self._parse_chunk(self.parser, k, [words])[0]


def _rebuild(
    trees: Sequence[Tree], settings: ParserSettings, files: Mapping[str, bytes], options: Any
) -> FirstStage:
    """A first stage on a machine that may lack the files that its settings name."""
    with TemporaryDirectory() as folder:
        paths = {name: str(Path(folder, name)) for name in files}
        for name, content in files.items():
            Path(paths[name]).write_bytes(content)
        kind_settings = replace(getattr(settings, settings.kind), **paths)
        return FirstStage(
            trees, replace(settings, **{settings.kind: kind_settings}), jobs=1, **options
        )
