"""A pretrained encoder in training. Each sentence is encoded once, for all parts of the model."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np

from kbest.text.encoder.store import VectorStore
from kbest.trees.translation import Translation
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data, Run, TrainingInputs, words_of
from rerank.training.plan import Plan

_log = logging.getLogger(__name__)
_SAMPLE = 1000  # Sentences to choose a spelling and standardise the vectors on.


def with_vectors(model: Model, inputs: TrainingInputs, plan: Plan, run: Run) -> tuple[Model, Data]:
    """The model with its encoder, and the data with vectors on its given lists and translations."""
    data = Data(inputs.train, inputs.dev, inputs.translation_profile, inputs.bitext)
    encoder = inputs.encoder
    if encoder is None:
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
    if plan.base is None:  # What is saved names no path.
        model = replace(model, config=replace(model.config, encoder=encoder.settings))

    def with_alignment_vectors(translations: list[Translation | None]) -> list[Translation | None]:
        needs_vectors = [
            bool(side and side.lacks_vectors and encoder.settings.align) for side in translations
        ]
        foreign = (side.words for side in compress(translations, needs_vectors) if side)
        store.add(foreign, is_foreign=True)
        return [
            side.with_vectors(store.on_disk(side.words)) if side and is_needed else side
            for side, is_needed in zip(translations, needs_vectors, strict=True)
        ]

    def ready(corpus: Corpus) -> Corpus:
        translations = corpus.translations and with_alignment_vectors(list(corpus.translations))
        return replace(corpus.with_vectors(store), translations=translations)

    texts = [words for words, _ in data.bitext]
    store.add(texts)
    bitext = list(
        zip(
            texts,
            with_alignment_vectors([translation for _, translation in data.bitext]),
            strict=True,
        )
    )
    train, dev = ready(data.train), data.dev and ready(data.dev)
    data = replace(data, train=train, dev=dev, bitext=bitext, store=store)
    encoder.unload()
    return replace(model, encoder=encoder), data
