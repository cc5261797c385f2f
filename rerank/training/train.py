"""From a treebank to a model."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import FilePath
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_entries
from kbest.parsers.first_stage import FirstStage
from kbest.text.conventions import Conventions
from kbest.text.tokenizer import Splitter
from kbest.trees.candidates import CandidateList
from kbest.trees.cleaning import clean
from kbest.trees.labels import ROOT, ROOT_LABELS
from kbest.trees.schemes.profile import Profile, detect_profile, load_profile
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import Settings, preset
from rerank.learning.training import Summary, train_reranker
from rerank.model.config import DETECT, Config
from rerank.model.model import Model
from rerank.training.labelling import Labelling

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corpus:
    """Cleaned gold trees, and another parser's list for each if the user has them."""

    trees: Sequence[Tree]
    lists: Iterable[CandidateList] | None = None
    root_label: str = ROOT

    @classmethod
    def read(cls, paths: Sequence[FilePath], encoding: str | None = None) -> "Corpus":
        trees = (entry.tree for entry in read_entries(paths, encoding))
        return cls.of(trees, ", ".join(map(str, paths)))

    @classmethod
    def of(cls, raw: Iterable[Tree], source: str = "the treebank") -> "Corpus":
        trees, roots = [], Counter[str]()
        with collection_paused():
            for tree in raw:
                trees.append(clean(tree))
                roots[tree.label if tree.label in ROOT_LABELS else ROOT] += 1
        if not any(tree.children for tree in trees):
            raise InputError("holds no tree with words", source)
        return cls(trees, root_label=roots.most_common(1)[0][0])


@dataclass(frozen=True)
class Prepared:
    """All that a reranker is trained from. The lists of the corpora can be read once."""

    profile: Profile
    metric: Settings
    first_stage: FirstStage | None
    labelling: Labelling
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
    if config.dependencies is not None:
        raise InputError(
            "this configuration is for dependency trees: give rerank train CoNLL files"
        )
    detect = config.profile == DETECT
    profile = detect_profile(corpus.trees) if detect else load_profile(config.profile)
    _log.info("Training on %d trees with the %s profile", len(corpus.trees), profile.name)
    if dev is not None and corpus.lists is not None and dev.lists is None:
        raise InputError("the training trees have lists, so the development trees need them too")
    first_stage, stages = None, stages or Stages()
    if corpus.lists is None:
        trees = [tree for tree in corpus.trees if tree.children]
        if wordless := len(corpus.trees) - len(trees):
            _log.warning("%d trees have no words and are left out", wordless)
        if jackknife and len(trees) < 2:
            raise InputError("a reranker needs at least two training trees; or use --no-rerank")
        first_stage = FirstStage(
            trees if config.parser.functions else [profile.bare(tree) for tree in trees],
            config.parser,
            profile=profile,
            jackknife=jackknife,
            seed=config.seed,
            jobs=jobs,
            stages=stages,
        )
        corpus = replace(corpus, trees=trees, lists=first_stage.training_lists())
        dev = dev and replace(dev, lists=first_stage.lists(dev.trees))

    labelling = Labelling(corpus.trees, profile, config.seed, jobs, stages)
    if config.functions.optimise and _labels_afterwards(config, first_stage):
        lists = labelling.training_lists(corpus.lists or (), config.functions.folds)
        corpus = replace(corpus, lists=lists)
        dev = dev and replace(dev, lists=labelling.lists(dev.lists or ()))
    metric = preset(profile.evaluation, config.functions.optimise)
    return Prepared(profile, metric, first_stage, labelling, corpus, dev)


def _labels_afterwards(config: Config, first_stage: FirstStage | None) -> bool:
    if first_stage is None:  # Another parser's trees stay as they are, unless the user insists.
        return config.functions.label and config.functions.optimise
    return config.functions.label and not config.parser.functions


def train_model(
    corpus: Corpus,
    config: Config,
    dev: Corpus | None = None,
    *,
    rerank: bool = True,
    unlabelled: Sequence[str] = (),
    jobs: int | None = None,
    stages: Stages | None = None,
) -> Model:
    """Train a first stage, unless the corpus has lists, and a reranker for it.

    ``dev`` only tunes and scores. ``unlabelled`` is lines of raw text, which the first stage
    parses for the features that learn from it. Neither ``jobs`` nor ``stages`` changes the result.
    """
    if config.generative is not None:
        if unlabelled or not rerank:
            raise InputError(
                "a generative reranker has no parser, so it takes no --unlabelled or --no-rerank"
            )
        from rerank.generative.training import train_generative_model

        return train_generative_model(corpus, config, dev, jobs)
    if unlabelled and corpus.lists is not None:
        raise InputError("unlabelled text needs our own parser, so it cannot go with given lists")
    data = prepare(corpus, config, dev, jackknife=rerank, jobs=jobs, stages=stages)
    trees, first_stage = data.corpus.trees, data.first_stage
    conventions = Conventions.learn(trees)
    labeller = data.labelling.labeller if _labels_afterwards(config, first_stage) else None
    dev_lists = None if data.dev is None else (data.dev.trees, data.dev.lists or ())
    reranker = summary = None
    if rerank:
        parsed: list[Tree] = []
        if unlabelled and first_stage:
            parsed = first_stage.best_trees(_sentences(unlabelled, conventions))
            if labeller and config.functions.optimise:
                parsed = list(map(labeller.label_tree, parsed))
        reranker, summary = train_reranker(
            trees,
            data.corpus.lists or (),
            profile=data.profile,
            features=config.features,
            settings=config.reranker,
            metric=data.metric,
            dev=dev_lists,
            unlabelled=parsed,
            seed=config.seed,
            jobs=jobs,
        )
    elif dev_lists is not None:
        summary = first_stage_summary(*dev_lists, data.metric)

    figures: dict[str, object] = {"trees": len(trees), "words": sum(len(t.words()) for t in trees)}
    if summary is not None:
        metric = data.profile.evaluation + ", with functions" * config.functions.optimise
        figures |= {"metric": metric, **asdict(summary)}
    parser = first_stage.parser if first_stage else None
    return Model(
        *(asdict(config), data.profile, corpus.root_label, parser, reranker),
        *(figures, conventions, labeller),
    )


def _sentences(lines: Iterable[str], conventions: Conventions) -> list[tuple[str, ...]]:
    splitter = Splitter(conventions)
    return [found.words for line in lines for found in splitter.split(line) if found.words]


def first_stage_summary(
    trees: Sequence[Tree], lists: Iterable[CandidateList], metric: Settings
) -> Summary:
    counts = [candidate_counts(*pair, metric) for pair in zip(trees, lists, strict=True)]
    first = float(f1(np.sum([rows[0] for rows in counts], axis=0)))
    oracle = float(f1(np.sum([rows[f1(rows).argmax()] for rows in counts], axis=0)))
    return Summary("development", len(trees), first, first, oracle)
