"""From a parallel treebank to a model that reranks with translations."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import compress

from features.bilingual.bitext import Bitext, Pair
from features.bilingual.projector import BilingualReranker, with_base_score
from features.families.bilingual import FAMILIES
from kbest.base.errors import InputError
from kbest.base.work.forking import forked_map
from kbest.base.work.stages import Stages
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import Profile
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree
from rerank.decoding.decoder import Decoder
from rerank.evaluation.parseval import Settings, preset
from rerank.learning.training import Summary, train_reranker
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.training.train import Corpus, prepare, train_model

_log = logging.getLogger(__name__)

Translations = Sequence[Translation | None]


@dataclass(frozen=True)
class Parallel:
    """The parsed translations of a corpus, one for each tree, and their profile.

    ``extra`` is more parallel text without gold trees, for the aligner and the tag models.
    """

    translations: Translations
    profile: Profile
    dev: Translations | None = None
    extra: Sequence[tuple[Sequence[str], Translation | None]] = ()


@dataclass(frozen=True)
class Material:
    """Gold trees, with lists from a model that has not seen them.

    ``kept`` marks the corpus's trees that have words, and ``parser`` is the base model's.
    """

    profile: Profile
    metric: Settings
    trees: Sequence[Tree]
    lists: Sequence[CandidateList]
    kept: Sequence[bool]
    dev: tuple[Sequence[Tree], Sequence[CandidateList]] | None
    parser: Decoder | None

    @classmethod
    def gather(
        cls,
        corpus: Corpus,
        config: Config,
        base: Model | None,
        dev: Corpus | None = None,
        jobs: int | None = None,
        stages: Stages | None = None,
    ) -> Material:
        """The lists are the corpus's own, or the base's, or those of a jackknifed first stage."""
        _check_k(config, base, corpus)
        kept = [bool(tree.children) for tree in corpus.trees]
        lists = corpus.lists and compress(corpus.lists, kept)
        corpus = replace(corpus, trees=list(compress(corpus.trees, kept)), lists=lists)
        if base is not None:
            metric = preset(base.profile.evaluation, base.labels_candidates)
            metric = base.reranker.chooser.metric if base.reranker else metric
            scored = partial(_scored_lists, base, config.bilingual.k, jobs=jobs)
            lists, checking = scored(corpus), (dev.trees, scored(dev)) if dev else None
            return cls(base.profile, metric, corpus.trees, lists, kept, checking, Decoder(base))
        data = prepare(corpus, config, dev, jobs=jobs, stages=stages)
        checking = (data.dev.trees, list(data.dev.lists or ())) if data.dev else None
        lists = list(data.corpus.lists or ())
        return cls(data.profile, data.metric, corpus.trees, lists, kept, checking, None)


def _scored_lists(
    base: Model, k: int | None, corpus: Corpus, jobs: int | None
) -> list[CandidateList]:
    decoder = Decoder(base, k=k)

    def score(item: CandidateList | Sentence) -> CandidateList:
        candidates = decoder.candidates(item) if isinstance(item, Sentence) else item
        if base.list_limit and base.list_limit < len(candidates):
            candidates = candidates.select(range(base.list_limit))
        return with_base_score(*decoder.scored(candidates)) if len(candidates) else candidates

    _log.info("Applying the base model to %d sentences", len(corpus.trees))
    sentences = (Sentence(tuple(tree.words())) for tree in corpus.trees)
    items: Iterable[CandidateList | Sentence] = corpus.lists or sentences
    return list(forked_map(score, items, jobs))


def monolingual(config: Config) -> Config:
    """The configuration without its bilingual families."""
    families = tuple(name for name in config.features.families if name not in FAMILIES)
    return replace(config, features=replace(config.features, families=families or ("scores",)))


def bilingual(config: Config) -> Config:
    """The configuration with all the bilingual families, unless it names some."""
    if set(FAMILIES) & set(config.features.families):
        return config
    families = (*config.features.families, *FAMILIES)
    return replace(config, features=replace(config.features, families=families))


def link(
    material: Material, parallel: Parallel, parser: Decoder | None, jobs: int | None
) -> Bitext:
    """``parser`` is for the extra text."""
    if len(parallel.translations) != len(material.kept):
        counts = len(material.kept), len(parallel.translations)
        raise InputError("there are {} trees, but {} translations".format(*counts))
    extra: list[Pair] = []
    if parallel.extra:
        if parser is None or parser.model is None or parser.model.parser is None:
            raise InputError("extra parallel text needs a base model with a grammar to parse it")
        sentences = (Sentence(tuple(words)) for words, _ in parallel.extra)
        parsed = forked_map(lambda sentence: parser.candidates(sentence, 1), sentences, jobs)
        extra = list(zip(parsed, (found for _, found in parallel.extra), strict=True))
    translations = compress(parallel.translations, material.kept)
    pairs = list(zip(material.lists, translations, strict=True))
    return Bitext.link(pairs, (material.profile, parallel.profile), extra)


def fit(
    material: Material,
    bitext: Bitext,
    config: Config,
    *,
    without: range = range(0),
    dev_translations: Translations | None = None,
    jobs: int | None = None,
) -> tuple[BilingualReranker, Summary]:
    """Train on all the sentences but some.

    On a base model, those without a translation are left out too, as they will be the base's.
    """
    _check_learns_from_lists(config)
    numbers = [
        number
        for number, translation in enumerate(bitext.translations)
        if number not in without and (translation or material.parser is None)
    ]
    if not any(len(material.lists[number]) for number in numbers):
        raise InputError("all the translated sentences are in one fold; use more folds")
    projector, dev_contexts = bitext.projector(without), None
    if material.dev is not None:
        if dev_translations is None or len(dev_translations) != len(material.dev[0]):
            raise InputError("the development trees need their translations too")
        dev_contexts = map(projector.context, material.dev[1], dev_translations)
    reranker, summary = train_reranker(
        [material.trees[number] for number in numbers],
        [material.lists[number] for number in numbers],
        profile=material.profile,
        features=bilingual(config).features,
        settings=config.reranker,
        metric=material.metric,
        dev=material.dev,
        seed=config.seed,
        jobs=jobs,
        contexts=bitext.contexts(material.lists, numbers, without),
        dev_contexts=dev_contexts,
    )
    return BilingualReranker(reranker, projector, config.bilingual.k), summary


def train_bilingual_model(
    corpus: Corpus,
    parallel: Parallel,
    config: Config,
    base: Model | None = None,
    dev: Corpus | None = None,
    *,
    unlabelled: Sequence[str] = (),
    jobs: int | None = None,
    stages: Stages | None = None,
) -> Model:
    """The base with a bilingual reranker added, whose figures are ``training["bilingual"]``.

    Without a base, a monolingual model is trained on the corpus first. Its scores for its own
    training lists would mislead, so then they are no feature.
    """
    _check_learns_from_lists(config)
    _check_k(config, base, corpus)
    stages, model = stages or Stages().portable(), base
    if model is None:
        corpus, dev = _rereadable(corpus), dev and _rereadable(dev)
        plain = monolingual(config)
        model = train_model(corpus, plain, dev, unlabelled=unlabelled, jobs=jobs, stages=stages)
    material = Material.gather(corpus, config, base, dev, jobs, stages)
    bitext = link(material, parallel, Decoder(model), jobs)
    reranker, summary = fit(material, bitext, config, dev_translations=parallel.dev, jobs=jobs)
    figures = {
        "trees": sum(found is not None for found in bitext.translations),
        "metric": material.metric.name + ", with functions" * material.metric.functions,
        **asdict(summary),
    }
    return replace(model, bilingual=reranker, training={**model.training, "bilingual": figures})


def _check_learns_from_lists(config: Config) -> None:
    if config.from_gold_trees:
        raise InputError("a bilingual reranker learns from lists, and this configuration does not")


def _check_k(config: Config, base: Model | None, corpus: Corpus) -> None:
    if config.bilingual.k and (base is None or corpus.lists is not None):
        raise InputError("bilingual.k is for the lists that a --base model makes itself")


def _rereadable(corpus: Corpus) -> Corpus:
    return replace(corpus, lists=corpus.lists and list(corpus.lists))
