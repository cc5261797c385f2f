"""Reading the treebanks, lists, translations and text that a user names."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from features.bilingual.symmetrising import load_eflomal
from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.lists.external import ExternalLists
from kbest.text.encoder.encoder import Encoder
from kbest.text.sentences import read_tokenized
from kbest.trees.schemes.profile import load_profile
from kbest.trees.translation import Translation
from rerank.decoding.translations import TranslationFiles
from rerank.model.config import Config
from rerank.training.corpus import Corpus, TrainingInputs
from rerank.training.formalisms import Files, formalism_of
from rerank.training.plan import Plan
from rerank.training.sources import Given, Sources


def read_inputs(sources: Sources, plan: Plan, jobs: int | None = None) -> TrainingInputs:
    """Read the sources that the plan was made for. Lists and raw text stay streams."""
    dev = None
    if sources.dev is not None:
        trees = sources.dev if isinstance(sources.dev, Given) else [sources.dev]
        dev = _corpus(trees, sources.dev_kbest, sources, plan.config)
    inputs = TrainingInputs(
        _corpus(sources.treebanks, sources.kbest, sources, plan.config),
        dev,
        unlabelled=list(_lines(sources.unlabelled, sources.encoding)),
        encoder=_encoder(plan, sources),
        raw=_lines(sources.raw, sources.encoding),
    )
    return _translated(inputs, sources, plan.config, jobs) if plan.is_bilingual else inputs


def _lines(text: Sequence[FilePath] | Given, encoding: str | None) -> Iterable[str]:
    if isinstance(text, Given):
        return text.items
    streams = [read_lines(path, encoding) for path in text]
    # Reading a line of each now reports a bad file before any slow step.
    started = [chain(list(islice(lines, 1)), lines) for lines in streams]
    return chain.from_iterable(started)


def _encoder(plan: Plan, sources: Sources) -> Encoder | None:
    """The new model's encoder. A model has one at most, so a base's stays, wherever it is now."""
    settings, device = plan.config.encoder, sources.device
    if plan.base is not None and plan.base.encoder is not None:
        encoder = plan.base.encoder.at(
            sources.encoder or (settings and settings.name) or None, device
        )
        encoder.backend()  # Before anything slow.
        return encoder
    return Encoder.open(settings, device) if settings else None


def _corpus(
    trees: Sequence[FilePath] | Given,
    lists: Sequence[FilePath] | Given,
    sources: Sources,
    config: Config,
) -> Corpus:
    """Gold trees, with a stream of their lists if any are given."""
    formalism, encoding = formalism_of(config), sources.encoding
    corpus = formalism.read_gold(
        trees.items if isinstance(trees, Given) else Files(trees, encoding), config
    )
    if not lists:
        return corpus
    layout = sources.kbest_format, sources.kbest_scores, encoding
    source = lists.items if isinstance(lists, Given) else ExternalLists(lists, *layout)
    stream = formalism.read_lists(source, corpus.trees)
    # Reading one list now reports a bad file before any slow step.
    return replace(corpus, lists=chain([next(stream)], stream))


def _translated(
    inputs: TrainingInputs, sources: Sources, config: Config, jobs: int | None
) -> TrainingInputs:
    """The inputs with their translations, which are parsed here if they are text."""
    aligns = inputs.encoder is not None and inputs.encoder.settings.align
    if sources.alignment is None and not aligns and not isinstance(sources.translation, Given):
        load_eflomal()  # Before anything slow.
    profile_name = sources.translation_profile
    profile = load_profile(profile_name) if profile_name else None
    files = TranslationFiles("", None, sources.translation_model, sources.encoding)
    files = replace(files, default_model=config.bilingual.translation_model)

    def read(corpus: Corpus, source: Any, links: FilePath | None, treebanks: Any) -> Corpus:
        translations: list[Translation | None]
        if isinstance(source, Given):
            translations = list(map(files.given, source.items))
            if len(translations) != len(corpus.trees):
                raise InputError(
                    f"there are {len(corpus.trees)} trees, but {len(translations)} translations"
                )
        else:
            paths = [] if isinstance(treebanks, Given) else treebanks
            corpus_files = replace(files, translation=source, alignment=links, treebanks=paths)
            translations = corpus_files.read((tree.words() for tree in corpus.trees), jobs)
        return replace(corpus, translations=translations)

    train, dev = read(inputs.train, sources.translation, sources.alignment, sources.treebanks), None
    train_translations = train.translations or ()
    if not any(train_translations):
        name = (
            None
            if isinstance(sources.translation, Given)
            else source_name(sources.translation or "")
        )
        raise InputError(
            "has a translation for no sentence", name or "the sequence of translations"
        )
    if inputs.dev:
        treebanks = sources.dev if isinstance(sources.dev, Given) else [sources.dev]
        dev = read(inputs.dev, sources.dev_translation, sources.dev_alignment, treebanks)
    bitext = []
    if sources.bitext:
        texts = [line.words for line in read_tokenized(sources.bitext[0], False, sources.encoding)]
        bitext_translations = replace(files, translation=sources.bitext[1]).read(texts, jobs)
        bitext = list(zip(texts, bitext_translations, strict=True))
    profile = profile or files.profile(train_translations)
    return replace(inputs, train=train, dev=dev, translation_profile=profile, bitext=bitext)
