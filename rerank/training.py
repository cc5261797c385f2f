"""From a treebank to a model."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from kbest.candidates import CandidateList
from kbest.errors import InputError
from kbest.first_stage import FirstStage
from kbest.labels import ROOT, ROOT_LABELS
from kbest.parser import Parser
from kbest.profile import Profile, detect_profile, load_profile
from kbest.stages import Stages
from kbest.textio import FilePath
from kbest.tree import Tree
from kbest.treebank import clean, read_entries
from rerank.config import DETECT, Config
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import Settings, preset
from rerank.learning.training import Summary, train_reranker
from rerank.model import Model

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corpus:
    """Cleaned gold trees, and another parser's list for each if the user has them."""

    trees: Sequence[Tree]
    lists: Iterable[CandidateList] | None = None
    root_label: str = ROOT

    @classmethod
    def read(cls, paths: Sequence[FilePath], encoding: str | None = None) -> "Corpus":
        trees, roots = [], Counter[str]()
        for entry in read_entries(paths, encoding):
            trees.append(clean(entry.tree))
            roots[entry.tree.label if entry.tree.label in ROOT_LABELS else ROOT] += 1
        if not any(tree.children for tree in trees):
            raise InputError("holds no tree with words", ", ".join(map(str, paths)))
        return cls(trees, root_label=roots.most_common(1)[0][0])


@dataclass(frozen=True)
class Prepared:
    """All that a reranker is trained from. The lists of ``corpus`` can be read once."""

    profile: Profile
    parser: Parser | None
    corpus: Corpus
    dev: Corpus | None


def prepare(
    corpus: Corpus,
    config: Config,
    dev: Corpus | None = None,
    *,
    jackknife: bool = True,
    jobs: int | None = None,
    stages: Stages | None = None,
) -> Prepared:
    """Find the profile and, unless the corpus has lists, train the first stage that gives them."""
    detect = config.profile == DETECT
    profile = detect_profile(corpus.trees) if detect else load_profile(config.profile)
    _log.info("Training on %d trees with the %s profile", len(corpus.trees), profile.name)
    if corpus.lists is not None:
        return Prepared(profile, None, corpus, dev)
    trees = [tree for tree in corpus.trees if tree.children]
    if len(trees) < len(corpus.trees):
        _log.warning("%d trees have no words and are left out", len(corpus.trees) - len(trees))
    if jackknife and len(trees) < 2:
        raise InputError("a reranker needs at least two training trees; or use --no-rerank")
    first_stage = FirstStage(
        [profile.bare(tree) for tree in trees],
        config.parser,
        jackknife=jackknife,
        seed=config.seed,
        jobs=jobs,
        stages=stages,
    )
    corpus = Corpus(trees, first_stage.training_lists(), corpus.root_label)
    dev = dev and Corpus(dev.trees, first_stage.lists(dev.trees))
    return Prepared(profile, first_stage.parser, corpus, dev)


def train_model(
    corpus: Corpus,
    config: Config,
    dev: Corpus | None = None,
    *,
    rerank: bool = True,
    jobs: int | None = None,
    stages: Stages | None = None,
) -> Model:
    """Train a first stage, unless the corpus has lists, and a reranker for it.

    ``dev`` only tunes and scores. Neither ``jobs`` nor ``stages`` changes the result.
    """
    data = prepare(corpus, config, dev, jackknife=rerank, jobs=jobs, stages=stages)
    metric = preset(data.profile.evaluation)
    words = sum(len(tree.words()) for tree in data.corpus.trees)
    figures: dict[str, object] = {"trees": len(data.corpus.trees), "words": words}
    dev_lists = None if data.dev is None else (data.dev.trees, data.dev.lists or ())
    reranker = summary = None
    if rerank:
        reranker, summary = train_reranker(
            data.corpus.trees,
            data.corpus.lists or (),
            profile=data.profile,
            features=config.features,
            settings=config.reranker,
            metric=metric,
            dev=dev_lists,
            seed=config.seed,
            jobs=jobs,
        )
    elif dev_lists is not None:
        summary = first_stage_summary(*dev_lists, metric)
    if summary is not None:
        figures |= {"metric": data.profile.evaluation, **asdict(summary)}
    return Model(asdict(config), data.profile, corpus.root_label, data.parser, reranker, figures)


def first_stage_summary(
    trees: Sequence[Tree], lists: Iterable[CandidateList], metric: Settings
) -> Summary:
    counts = [candidate_counts(*pair, metric) for pair in zip(trees, lists, strict=True)]
    first = float(f1(np.sum([rows[0] for rows in counts], axis=0)))
    oracle = float(f1(np.sum([rows[f1(rows).argmax()] for rows in counts], axis=0)))
    return Summary("development", len(trees), first, first, oracle)
