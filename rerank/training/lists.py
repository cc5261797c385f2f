"""The candidate lists to learn from: a jackknifed first stage's, or a base model's."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

from kbest.base.errors import InputError
from kbest.base.work.forking import forked_map
from kbest.parsers.first_stage import FirstStage
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import with_categories
from kbest.trees.labels import category
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.config import Config
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data, Run
from rerank.training.functions import Labelling

_log = logging.getLogger(__name__)
_MOST_FOREIGN = 0.5  # The share of a treebank's phrases that a base model may have no label for.
_LABELS_SHOWN = 8


def with_lists(
    model: Model, data: Data, config: Config, run: Run, jackknife: bool = True
) -> tuple[Model, Data]:
    """The data with a list for each tree, and the model with the parts that made them."""
    k = None if data.train.translations is None else config.bilingual.k
    if k and (data.base is None or data.train.lists is not None):
        raise InputError("bilingual.k is for the lists that a --base model makes itself")
    if data.base is not None:
        return model, _from_base(model, data, k, run.jobs)
    if data.train.lists is None:
        model, data = _from_first_stage(model, data, run, jackknife)
    elif data.unlabelled:
        raise InputError("unlabelled text needs our own parser, so it cannot go with given lists")
    if config.functions.optimise and labels_afterwards(model):
        labelling = Labelling(data, model, config.seed, run)
        lists = labelling.training_lists(data.train.lists or (), config.functions.folds)
        dev = data.dev and replace(data.dev, lists=labelling.lists(data.dev.lists or ()))
        model = replace(model, labeller=labelling.labeller)
        parsed = labelling.trees(data.parsed)
        data = replace(data, train=replace(data.train, lists=lists), dev=dev, parsed=parsed)
    return model, data


def labels_afterwards(model: Model) -> bool:
    """Whether a labeller should add functions to what the first stage gives."""
    functions = model.config.functions
    if model.parser is None:  # Another parser's trees stay as they are, unless the user insists.
        return functions.label and functions.optimise
    return functions.label and not model.config.parser.functions


def _from_first_stage(model: Model, data: Data, run: Run, jackknife: bool) -> tuple[Model, Data]:
    config, train = model.config, data.train.with_words()
    if wordless := len(data.train.trees) - len(train.trees):
        _log.warning("%d trees have no words and are left out", wordless)
    if jackknife and len(train.trees) < 2:
        raise InputError("a reranker needs at least two training trees; or use --no-rerank")
    first_stage = FirstStage(
        train.trees if config.parser.functions else list(map(with_categories, train.trees)),
        config.parser,
        profile=model.profile,
        jackknife=jackknife,
        seed=config.seed,
        jobs=run.jobs,
        stages=run.stages,
        silver=data.silver,
        store=data.store if config.parser.kind == "latent" else None,
    )
    dev = data.dev and replace(data.dev, lists=first_stage.lists(data.dev.trees))
    train = replace(train, lists=first_stage.training_lists()).with_vectors(data.store)
    data = replace(data, train=train, dev=dev and dev.with_vectors(data.store))
    if data.unlabelled and jackknife:
        splitter = Splitter(model.conventions)
        sentences = [s.words for line in data.unlabelled for s in splitter.split(line) if s.words]
        if data.store:
            data.store.add(sentences)
        data = replace(data, parsed=first_stage.best_trees(sentences))
    return replace(model, parser=first_stage.parser), data


def _from_base(base: Model, data: Data, k: int | None, jobs: int | None) -> Data:
    if base.for_dependencies:
        raise InputError("the base model is for dependency lists, and cannot be trained further")
    decoder = Predictor(base, k=k)

    def score(items: Sequence[Item]) -> list[CandidateList]:
        return [ranking.as_base() for ranking in decoder.ranked_many(items, [None] * len(items))]

    def scored(corpus: Corpus) -> Corpus:
        _log.info("Applying the base model to %d sentences", len(corpus.trees))
        items: Iterable[Item]
        sentences = (Sentence(tuple(tree.words())) for tree in corpus.trees)
        items = map(Item, sentences, repeat(None) if corpus.lists is None else corpus.lists)
        if store := data.store:
            items = (item._replace(vectors=store.on_disk(item.sentence.words)) for item in items)
        return replace(corpus, lists=list(forked_map(decoder.in_chunks(score), items, jobs)))

    train = scored(data.train.with_words())
    _compare_labels(train, (label for found in train.lists or () for label in found.labels))
    return replace(data, train=train, dev=data.dev and scored(data.dev))


def _compare_labels(corpus: Corpus, proposed: Iterable[str]) -> None:
    """A reranker only chooses, so it cannot teach the base's parser a new label."""
    known = set(map(category, set(proposed)))
    nodes = [node for tree in corpus.trees for node in list(tree.nodes())[1:]]
    foreign = [node for node in nodes if category(node.label) not in known]
    if not foreign or not known:
        return
    counts = Counter(category(node.label) for node in foreign)
    names = ", ".join(label for label, _ in counts.most_common(_LABELS_SHOWN))
    names += f" and {len(counts) - _LABELS_SHOWN} more" * (len(counts) > _LABELS_SHOWN)
    phrases, lacking = (sum(not node.is_leaf for node in each) for each in (nodes, foreign))
    facts = (
        f"{lacking} of {phrases} phrases and {len(foreign) - lacking} of {len(nodes) - phrases} "
        f"tags have a label that the base model never proposes ({names})"
    )
    if lacking > _MOST_FOREIGN * phrases:
        raise InputError(f"{facts}. It is for another scheme: train without --base")
    _log.warning("%s. Its parser is kept, so the output will lack them too", facts)
