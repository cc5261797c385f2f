"""The candidate lists to learn from: a jackknifed first stage's, or a base model's."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

from kbest.base.errors import InputError
from kbest.base.work.forking import forked_map
from kbest.parsers.first_stage import FirstStage
from kbest.parsers.silver import SilverTrees
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.lifts import with_categories
from kbest.trees.labels import category
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data, Run
from rerank.training.plan import Fitting, Plan
from rerank.training.self_training import raw_sentences

_log = logging.getLogger(__name__)
_MOST_FOREIGN = 0.5  # The share of a treebank's phrases that a base model may have no label for.
_LABELS_SHOWN = 8


def with_first_stage(
    model: Model,
    data: Data,
    plan: Plan,
    run: Run,
    unlabelled: Sequence[str] = (),
    silver: SilverTrees | None = None,
) -> tuple[Model, Data]:
    """Train a parser. Returns the model with it, and the data with its lists and parsed text."""
    config, train = model.config, data.train.with_words()
    jackknife = plan.fitting is not Fitting.NONE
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
        silver=silver,
        store=data.store if config.parser.kind == "latent" else None,
    )
    dev = data.dev and replace(data.dev, lists=first_stage.lists(data.dev.trees))
    train = replace(train, lists=first_stage.training_lists()).with_vectors(data.store)
    data = replace(data, train=train, dev=dev and dev.with_vectors(data.store))
    if unlabelled and jackknife:
        sentences = list(raw_sentences(unlabelled, model.conventions))
        if data.store:
            data.store.add(sentences)
        data = replace(data, unlabelled_trees=first_stage.best_trees(sentences))
    return replace(model, parser=first_stage.parser), data


def with_base_lists(base: Model, data: Data, plan: Plan, jobs: int | None) -> Data:
    """The data with lists that the base model has scored. It parses where none are given."""
    k = plan.config.bilingual.k if plan.is_bilingual else None
    predictor = Predictor(base, k=k)

    def score(items: Sequence[Item]) -> list[CandidateList]:
        return [ranking.as_base() for ranking in predictor.rankings(items)]

    def scored(corpus: Corpus) -> Corpus:
        _log.info("Applying the base model to %d sentences", len(corpus.trees))
        items: Iterable[Item]
        sentences = (Sentence(tuple(tree.words())) for tree in corpus.trees)
        items = map(Item, sentences, repeat(None) if corpus.lists is None else corpus.lists)
        if store := data.store:
            items = (item._replace(vectors=store.on_disk(item.sentence.words)) for item in items)
        return replace(corpus, lists=list(forked_map(predictor.in_chunks(score), items, jobs)))

    train = scored(data.train.with_words())
    _compare_labels(
        train, (label for candidates in train.lists or () for label in candidates.labels)
    )
    return replace(data, train=train, dev=data.dev and scored(data.dev))


def _compare_labels(corpus: Corpus, proposed: Iterable[str]) -> None:
    """Warn of gold labels that the base never proposes, or refuse if most phrases have one.

    A reranker only chooses, so it cannot teach the base's parser a new label.
    """
    known = set(map(category, set(proposed)))
    nodes = [node for tree in corpus.trees for node in list(tree.nodes())[1:]]
    foreign = [node for node in nodes if category(node.label) not in known]
    if not foreign or not known:
        return
    counts = Counter(category(node.label) for node in foreign)
    names = ", ".join(label for label, _ in counts.most_common(_LABELS_SHOWN))
    if len(counts) > _LABELS_SHOWN:
        names += f" and {len(counts) - _LABELS_SHOWN} more"
    phrases = sum(not node.is_leaf for node in nodes)
    lacking = sum(not node.is_leaf for node in foreign)
    facts = (
        f"{lacking} of {phrases} phrases and {len(foreign) - lacking} of {len(nodes) - phrases} "
        f"tags have a label that the base model never proposes ({names})"
    )
    if lacking > _MOST_FOREIGN * phrases:
        raise InputError(f"{facts}. It is for another scheme: train without --base")
    _log.warning("%s. Its parser is kept, so the output will lack them too", facts)
