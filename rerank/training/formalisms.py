"""The steps of training that differ between phrase structures and dependency trees."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

import numpy as np

from features.analysis.dependencies import DependencyAnalyser
from features.extractor import FeatureExtractor
from features.family import Training
from kbest.base.errors import InputError
from kbest.base.memory import collection_paused
from kbest.base.textio import FilePath
from kbest.formats.treebank import raised, read_entries
from kbest.lists import align_lists
from kbest.lists.conll import reading as conll
from kbest.lists.external import ExternalLists
from kbest.lists.pooling import first_parsed
from kbest.text.conventions import Conventions
from kbest.trees.candidates import SCORE
from kbest.trees.cleaning import clean
from kbest.trees.crossing.graph import VIRTUAL_ROOT, Graph
from kbest.trees.crossing.lifts import without_crossing
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import EMPTY_TAG, ROOT, ROOT_LABELS
from kbest.trees.schemes.profile import GENERIC, Profile, detect_profile, load_profile
from kbest.trees.tree import Tree
from rerank.evaluation.attachments import HEADS, LABELLED, as_brackets, attachments
from rerank.evaluation.oracle import candidate_counts
from rerank.evaluation.parseval import evaluate
from rerank.evaluation.scores import Evaluation, SentenceScore, Status
from rerank.learning.combination import FIRST_STAGE, given_weight
from rerank.learning.dataset import CandidateCounts
from rerank.learning.extraction import fit_extractor, held_out_count
from rerank.model.config import DETECT, Config
from rerank.model.model import Model
from rerank.reranker.decoders.chooser import Chooser
from rerank.training.corpus import Corpus, Data, Run

_log = logging.getLogger(__name__)
_IN_MEMORY = "the sequence of lists"


@dataclass(frozen=True)
class Files:
    """Treebank files to read, as opposed to trees in memory."""

    paths: Sequence[FilePath]
    encoding: str | None = None


class Formalism(Protocol):
    """How one kind of tree is read, described by features and scored."""

    def read_gold(self, source: Files | Iterable[Any], config: Config) -> Corpus:
        """The gold trees, cleaned for training."""

    def read_lists(
        self, source: ExternalLists | Iterable[Any], gold: Sequence[Any]
    ) -> Iterator[Any]:
        """A list for each gold tree, with its words."""

    def blank_model(self, corpus: Corpus, config: Config) -> Model:
        """A model with what the trees say about their language, but no trained part."""

    def fit_extractor(
        self, model: Model, data: Data, config: Config, run: Run
    ) -> tuple[FeatureExtractor, Data]:
        """An extractor for the data's lists, and the data with those lists ready for it."""

    def counts(self, model: Model, gold: Any, candidates: Any) -> CandidateCounts:
        """Each candidate's bracket counts; see `rerank.learning.extraction.Counting`."""

    def chooser(self, model: Model, config: Config) -> Chooser | None:
        """The untuned decoders, if this kind of tree has any."""

    def evaluate(self, model: Model, gold: Sequence[Any], trees: Sequence[Any]) -> Evaluation:
        """Score ``trees``, which has ``None`` for a failed parse, against the gold trees."""

    def metric_name(self, model: Model) -> str: ...


def formalism_of(config: Config) -> Formalism:
    return PHRASES if config.dependencies is None else DEPENDENCIES


class _Phrases:
    def read_gold(self, source: Files | Iterable[Tree], config: Config) -> Corpus:
        name, roots, crosses = "the treebank", Counter[str](), False
        trees: list[Tree] = []
        uncleaned: list[Tree] = []

        def build(sentence: Tree | Graph) -> Tree:
            nonlocal crosses
            is_plain = isinstance(sentence, Tree) and not isinstance(sentence, CrossingTree)
            label = sentence.label if isinstance(sentence, Tree) else VIRTUAL_ROOT
            roots[label if label in ROOT_LABELS else ROOT] += 1
            if config.crossing:
                return CrossingTree.of(sentence)
            if not is_plain:
                sentence = sentence.graph() if isinstance(sentence, CrossingTree) else sentence
                crosses = crosses or cast(Graph, sentence).has_crossing_branches()
            uncleaned.append(raised(sentence))
            return clean(uncleaned[-1])

        with collection_paused():
            if isinstance(source, Files):
                name = ", ".join(map(str, source.paths))
                trees += (e.tree for e in read_entries(source.paths, source.encoding, build=build))
            else:
                trees += map(build, source)
            if config.crossing:
                profile, split = _profile(trees, config), config.split_phrases
                trees = [
                    without_crossing(cast(CrossingTree, t), profile, split)
                    if t.children
                    else Tree(ROOT)
                    for t in trees
                ]
        if not any(tree.children for tree in trees):
            raise InputError("holds no tree with words", name)
        if crosses:
            _log.info("%s has crossing branches, which are raised; --crossing keeps them", name)
        if not any(EMPTY_TAG in tree.tags() for tree in uncleaned):
            uncleaned.clear()
        return Corpus(trees, root_label=roots.most_common(1)[0][0], uncleaned=uncleaned)

    def read_lists(
        self, source: ExternalLists | Iterable[Any], gold: Sequence[Tree]
    ) -> Iterator[Any]:
        if isinstance(source, ExternalLists):
            return source.read(map(Tree.words, gold))
        return align_lists(source, map(Tree.words, gold), _IN_MEMORY)

    def blank_model(self, corpus: Corpus, config: Config) -> Model:
        profile = _profile(corpus.trees, config)
        return Model(
            config, profile, corpus.root_label, Conventions.learn(corpus.trees, profile.language)
        )

    def fit_extractor(
        self, model: Model, data: Data, config: Config, run: Run
    ) -> tuple[FeatureExtractor, Data]:
        features, trees = config.features, data.train.trees
        resources = _network_resources(data, config, run)
        first, data = _first_parsed_list(data)
        if first.parsed or config.generative is None:
            extractor, _ = fit_extractor(
                features, model.profile, trees, [first], data.unlabelled_trees, **resources
            )
            return extractor, data
        # Lists without scores will do if the first stage has no weight.
        names = [SCORE] if given_weight(FIRST_STAGE, config.generative.weights) else []
        return FeatureExtractor.fit(
            features, model.profile, trees, names, (), config.parser.functions, **resources
        ), data

    def counts(self, model: Model, gold: Any, candidates: Any) -> CandidateCounts:
        return candidate_counts(gold, candidates, model.metric)

    def chooser(self, model: Model, config: Config) -> Chooser:
        return Chooser(model.metric, config.reranker.decoder)

    def evaluate(self, model: Model, gold: Sequence[Any], trees: Sequence[Any]) -> Evaluation:
        return evaluate(gold, (tree or Tree(ROOT) for tree in trees), model.metric)

    def metric_name(self, model: Model) -> str:
        return model.metric.name + (", with functions" if model.metric.functions else "")


class _Dependencies:
    def read_gold(self, source: Files | Iterable[Any], config: Config) -> Corpus:
        if isinstance(source, Files):
            return Corpus(conll.read_gold(source.paths, source.encoding))
        if not (trees := list(source)) or not all(tree.words for tree in trees):
            raise InputError("needs one or more dependency trees, each with words", "the treebank")
        return Corpus(trees)

    def read_lists(
        self, source: ExternalLists | Iterable[Any], gold: Sequence[Any]
    ) -> Iterator[Any]:
        if not isinstance(source, ExternalLists):
            return conll.align_lists(source, gold, _IN_MEMORY)
        return conll.read_aligned(source.paths[0], gold, source.encoding)

    def blank_model(self, corpus: Corpus, config: Config) -> Model:
        return Model(config, Profile(GENERIC))

    def fit_extractor(
        self, model: Model, data: Data, config: Config, run: Run
    ) -> tuple[FeatureExtractor, Data]:
        settings, trees, sample = config.dependencies, data.train.trees, None
        assert settings is not None
        first, data = _first_parsed_list(data)
        if first.parsed:
            sample = first.first
        elif data.train.lists is not None or data.dev is not None:
            raise InputError("no list has a candidate")
        analyser = DependencyAnalyser.fit(
            trees, sample, settings.tags, settings.closed_tags, settings.min_count
        )
        names = tuple(sample.scores) if sample else (SCORE,)
        training = Training(trees, names, analyser, **_network_resources(data, config, run))

        def ready(corpus: Corpus) -> Corpus:
            lists = (
                candidates.head(settings.k) for candidates in analyser.watch(corpus.lists or ())
            )
            return corpus if corpus.lists is None else replace(corpus, lists=lists)

        data = replace(data, train=ready(data.train), dev=data.dev and ready(data.dev))
        return FeatureExtractor.learn(config.features, training), data

    def counts(self, model: Model, gold: Any, candidates: Any) -> CandidateCounts:
        """Attachments as if they were brackets. Learners aim at the mean of UAS and LAS, and
        reports give UAS.
        """
        rows = attachments(gold, candidates.trees)
        return np.hstack([as_brackets(rows, HEADS, LABELLED), as_brackets(rows, HEADS)])

    def chooser(self, model: Model, config: Config) -> None:
        return None

    def evaluate(self, model: Model, gold: Sequence[Any], trees: Sequence[Any]) -> Evaluation:
        def score(gold_tree: Any, tree: Any) -> SentenceScore:
            correct = int(attachments(gold_tree, [tree])[0, 0, HEADS]) if tree else 0
            length = len(gold_tree.words)
            return SentenceScore(Status.SCORED, length, correct, length, length)

        return Evaluation("", 0, tuple(map(score, gold, trees)), {})

    def metric_name(self, model: Model) -> str:
        return "UAS"


def _profile(trees: Sequence[Tree], config: Config) -> Profile:
    return detect_profile(trees) if config.profile == DETECT else load_profile(config.profile)


def _network_resources(data: Data, config: Config, run: Run) -> dict[str, Any]:
    """The arguments for the feature families that train networks."""
    known = {"vectors": data.vectors(), "has_lists": data.train.lists is not None}
    held_out = held_out_count(data.train.trees, data.dev.trees if data.dev else (), config.reranker)
    return known | {
        "stages": run.stages,
        "jobs": run.jobs,
        "seed": config.seed,
        "held_out": held_out,
    }


def _first_parsed_list(data: Data) -> tuple[Any, Data]:
    """The first list with candidates, of training or else development, and the data again."""
    if data.train.lists is not None or data.dev is None:
        first, lists = first_parsed(data.train.lists or ())
        train = data.train if data.train.lists is None else replace(data.train, lists=lists)
        return first, replace(data, train=train)
    first, lists = first_parsed(data.dev.lists or ())
    return first, replace(data, dev=replace(data.dev, lists=lists))


PHRASES: Formalism = _Phrases()
DEPENDENCIES: Formalism = _Dependencies()
