"""Training from files or from trees in memory."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, source_name
from kbest.base.work.stages import Stages
from kbest.lists import align_lists, read_lists
from rerank.api.pipeline import Pipeline
from rerank.api.trees import ListLike, TreeLike, as_list, as_tree
from rerank.model.config import load_config
from rerank.training.train import Corpus, train_model


def train(
    treebank: FilePath | Iterable[TreeLike],
    config: FilePath | None = None,
    *,
    dev: FilePath | Iterable[TreeLike] | None = None,
    kbest: FilePath | Iterable[ListLike] | None = None,
    dev_kbest: FilePath | Iterable[ListLike] | None = None,
    rerank: bool = True,
    seed: int | None = None,
    jobs: int | None = None,
    cache: FilePath | None = None,
) -> Pipeline:
    """Train as ``rerank train`` does. Trees and lists are files, or objects in memory."""
    settings = load_config(config or ("default" if kbest is None else "lists"))
    if seed is not None:
        settings = replace(settings, seed=seed)
    if dev_kbest is not None and (dev is None or (kbest is None and not settings.from_gold_trees)):
        raise InputError("dev_kbest goes with dev and kbest")
    model = train_model(
        corpus_of(treebank, kbest),
        settings,
        None if dev is None else corpus_of(dev, dev_kbest),
        rerank=rerank,
        jobs=jobs,
        stages=Stages(cache),
    )
    return Pipeline(model)


def corpus_of(
    trees: FilePath | Iterable[TreeLike], lists: FilePath | Iterable[ListLike] | None
) -> Corpus:
    corpus = (
        Corpus.read([trees])
        if isinstance(trees, str | PathLike)
        else Corpus.of(map(as_tree, trees))
    )
    if lists is None:
        return corpus
    if isinstance(lists, str | PathLike):
        found, name = read_lists(lists), source_name(lists)
    else:
        found, name = map(as_list, lists), "the sequence of lists"
    return replace(corpus, lists=align_lists(found, (t.words() for t in corpus.trees), name))
