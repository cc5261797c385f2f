"""A pretrained encoder in training: each sentence goes through it once, for every user."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np

from kbest.text.encoder.store import VectorStore
from kbest.trees.translation import Translation
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data, Run, words_of

_log = logging.getLogger(__name__)
_SAMPLE = 1000  # Sentences to choose a spelling and standardise the vectors on.


def with_vectors(model: Model, data: Data, run: Run) -> tuple[Model, Data]:
    """The model with its encoder, and the data with vectors on its given lists and translations."""
    if (encoder := data.encoder) is None:
        return model, data
    _log.info("Encoding with %s, in %s", encoder.settings.name, encoder.precision)
    sample = [words for words in map(words_of, data.train.trees) if words]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    if model.encoder is None:
        encoder.choose_spelling(sample)
    if rules := encoder.settings.spelling:
        _log.info("The encoder reads the words respelled, by %d rules", len(rules))
    store = VectorStore(encoder, run.stages, run.jobs)
    for corpus in filter(None, (data.train, data.dev)):
        store.add(map(words_of, corpus.trees))
    if model.encoder is None:
        encoder.standardise(np.vstack(list(map(store.raw, sample))))
    if data.base is None:  # What is saved names no path.
        model = replace(model, config=replace(model.config, encoder=encoder.settings))

    def linkable(translations: list[Translation | None]) -> list[Translation | None]:
        due = [
            bool(each and each.lacks_vectors and encoder.settings.align) for each in translations
        ]
        foreign = (each.words for each in compress(translations, due) if each)
        store.add(foreign, is_foreign=True)
        return [
            each.with_vectors(store.on_disk(each.words)) if each and is_due else each
            for each, is_due in zip(translations, due, strict=True)
        ]

    def ready(corpus: Corpus) -> Corpus:
        translations = corpus.translations and linkable(list(corpus.translations))
        return replace(corpus.with_vectors(store), translations=translations)

    texts = [words for words, _ in data.bitext]
    store.add(texts)
    bitext = list(zip(texts, linkable([found for _, found in data.bitext]), strict=True))
    train, dev = ready(data.train), data.dev and ready(data.dev)
    data = replace(data, train=train, dev=dev, bitext=bitext, store=store)
    return replace(model, encoder=encoder), data
