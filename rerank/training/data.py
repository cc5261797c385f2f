"""From the sources that a user names to a configuration and the data for it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from os import PathLike, fspath
from typing import Any

from features.bilingual.symmetrising import load_eflomal
from kbest.base.errors import InputError, OptionError
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.lists.conll.detection import any_conll
from kbest.lists.external import ExternalLists
from kbest.text.encoder.encoder import Encoder
from kbest.text.encoder.settings import EncoderSettings
from kbest.text.sentences import read_tokenized
from kbest.trees.dependencies import DependencyTree
from kbest.trees.schemes.profile import load_profile
from kbest.trees.translation import Translation
from rerank.decoding.translations import TranslationFiles
from rerank.model.config import DEFAULT, Config, load_config, preset_names
from rerank.model.file import load_model
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Data
from rerank.training.formalisms import Files, formalism_of

_DEPENDENCY = "dependency"
_WITH_TRANSLATION = (
    "alignment",
    "translation_model",
    "translation_profile",
    "bitext",
    "dev_translation",
)


@dataclass(frozen=True)
class Given:
    """Trees, lists or parsed translations in memory, in the place of files."""

    items: Iterable[Any]


@dataclass(frozen=True)
class Sources:
    """The options of ``rerank train`` that say what to learn from."""

    treebanks: Sequence[FilePath] | Given
    config: FilePath | None = None
    seed: int | None = None
    dev: FilePath | Given | None = None
    kbest: Sequence[FilePath] | Given = ()
    dev_kbest: Sequence[FilePath] | Given = ()
    kbest_format: str | None = None
    kbest_scores: Sequence[str] | None = None
    base: FilePath | Model | None = None
    unlabelled: Sequence[FilePath] = ()
    translation: FilePath | Given | None = None
    alignment: FilePath | None = None
    dev_translation: FilePath | Given | None = None
    dev_alignment: FilePath | None = None
    translation_model: FilePath | None = None
    translation_profile: FilePath | None = None
    bitext: Sequence[FilePath] | None = None
    encoding: str | None = None
    encoder: FilePath | None = None
    device: str | None = None
    raw: Sequence[FilePath] | Given = ()
    teacher: FilePath | Model | None = None
    crossing: bool = False

    def __post_init__(self) -> None:
        for name in _WITH_TRANSLATION:
            if getattr(self, name) is not None and self.translation is None:
                raise OptionError(f"--{name.replace('_', '-')} goes with --translation.")
        if self.dev_alignment and not self.dev_translation:
            raise OptionError("--dev-alignment goes with --dev-translation.")
        if self.translation and bool(self.dev) != bool(self.dev_translation):
            raise OptionError("With --translation, --dev and --dev-translation go together.")
        if self.teacher and not self.raw:
            raise OptionError("--teacher goes with --raw.")
        if self.base and self.unlabelled:
            raise OptionError("--unlabelled does not go with --base; see --bitext.")

    @property
    def are_dependencies(self) -> bool:
        if isinstance(self.treebanks, Given):
            return isinstance(next(iter(self.treebanks.items), None), DependencyTree)
        lists = (paths for paths in (self.kbest, self.dev_kbest) if not isinstance(paths, Given))
        return any_conll(self.treebanks[0], *chain.from_iterable(lists))


def choose_config(sources: Sources) -> Config:
    """The one that is named, or the preset that fits the sources. It decides the formalism."""
    name = sources.config
    if is_conll := sources.are_dependencies:
        # A model that also reranks phrase structures goes by the same name here.
        name = f"{_DEPENDENCY}-{name}" if f"{_DEPENDENCY}-{name}" in preset_names() else name
        name = name or _DEPENDENCY
    elif sources.base:
        name = name or ("bilingual" if sources.translation else "adapt")
    name = name or ("lists" if sources.kbest else DEFAULT)
    config = load_config(name, with_encoder=sources.encoder is not None)
    if sources.encoder is not None:
        settings = replace(config.encoder or EncoderSettings(), name=fspath(sources.encoder))
        config = replace(config, encoder=settings)
    if (models := config.dependencies) is not None:
        if config.encoder and "heads" not in models.models:
            models = replace(models, models=(*models.models, "heads"))
        own = models.features(bool(sources.kbest))
        options = {
            name: table or config.features.options.get(name, {})
            for name, table in own.options.items()
        }
        config = replace(config, dependencies=models, features=replace(own, options=options))
    elif is_conll:
        raise InputError(
            f"the configuration {str(name)!r} is for phrase structures; CoNLL files need the "
            "preset dependency, sangati or eisner-a to eisner-d, or a file that extends one"
        )
    elif config.encoder and not _parser_reads_vectors(sources, config):
        families = tuple(dict.fromkeys([*config.features.families, "network"]))
        config = replace(config, features=replace(config.features, families=families))
    if sources.crossing:
        config = replace(config, crossing=True)
    return config if sources.seed is None else replace(config, seed=sources.seed)


def _parser_reads_vectors(sources: Sources, config: Config) -> bool:
    """If it does not, a feature family must."""
    has_parser = not (sources.kbest or sources.base or config.generative)
    return has_parser and config.parser.kind == "latent"


def read_data(sources: Sources, config: Config, jobs: int | None = None) -> Data:
    _check(sources, config)
    dev, base, teacher = None, sources.base, sources.teacher
    if sources.dev is not None:
        trees = sources.dev if isinstance(sources.dev, Given) else [sources.dev]
        dev = _corpus(trees, sources.dev_kbest, sources, config)
    base = load_model(base) if isinstance(base, str | PathLike) else base
    if base is not None and base.config.crossing != config.crossing:
        raise OptionError("With --base, give --crossing if and only if that model had it.")
    data = Data(
        _corpus(sources.treebanks, sources.kbest, sources, config),
        dev,
        base,
        [line for path in sources.unlabelled for line in read_lines(path, sources.encoding)],
        encoder=_encoder(sources, config, base),
        raw=_raw(sources),
        teacher=load_model(teacher) if isinstance(teacher, str | PathLike) else teacher,
    )
    return data if sources.translation is None else _translated(data, sources, jobs)


def _raw(sources: Sources) -> Iterable[str] | None:
    if isinstance(sources.raw, Given):
        return sources.raw.items
    streams = [read_lines(path, sources.encoding) for path in sources.raw]
    # Reading a line of each now reports a bad file before any slow step.
    started = [chain(list(islice(lines, 1)), lines) for lines in streams]
    return chain.from_iterable(started) if started else None


def _encoder(sources: Sources, config: Config, base: Model | None) -> Encoder | None:
    """A model has one encoder at most, so a base's own stays, wherever it is now."""
    if base is not None and base.encoder is not None:
        encoder = base.encoder.at((config.encoder and config.encoder.name) or None, sources.device)
        encoder.backend()  # Before anything slow.
        return encoder
    if config.encoder is None and sources.device is not None:
        raise OptionError("--device goes with --encoder.")
    return Encoder.open(config.encoder, sources.device) if config.encoder else None


def _check(sources: Sources, config: Config) -> None:
    if config.dependencies is not None:
        for name in ("base", "translation", "unlabelled"):
            if getattr(sources, name):
                raise OptionError(f"--{name} does not apply to dependency trees.")
        if bool(sources.dev) != bool(sources.dev_kbest):
            raise OptionError("For dependency trees, --dev and --dev-kbest go together.")
    elif sources.dev_kbest and not (sources.dev and (sources.kbest or config.generative)):
        raise OptionError("--dev-kbest goes with --dev and --kbest.")
    lists = sources.kbest, sources.dev_kbest
    ours, theirs = (1 if isinstance(files, Given) else len(files) for files in lists)
    if sources.dev and ours and ours != theirs:
        raise OptionError("With --dev, each --kbest needs a --dev-kbest.")


def _corpus(
    trees: Sequence[FilePath] | Given,
    lists: Sequence[FilePath] | Given,
    sources: Sources,
    config: Config,
) -> Corpus:
    formalism, encoding = formalism_of(config), sources.encoding
    corpus = formalism.read_gold(
        trees.items if isinstance(trees, Given) else Files(trees, encoding), config
    )
    if not lists:
        return corpus
    layout = sources.kbest_format, sources.kbest_scores, encoding
    source = lists.items if isinstance(lists, Given) else ExternalLists(lists, *layout)
    found = formalism.read_lists(source, corpus.trees)
    # Reading one list now reports a bad file before any slow step.
    return replace(corpus, lists=chain([next(found)], found))


def _translated(data: Data, sources: Sources, jobs: int | None) -> Data:
    aligns = data.encoder is not None and data.encoder.settings.align
    if sources.alignment is None and not aligns and not isinstance(sources.translation, Given):
        load_eflomal()  # Before anything slow.
    named = sources.translation_profile
    profile = load_profile(named) if named else None
    files = TranslationFiles("", None, sources.translation_model, sources.encoding)

    def read(corpus: Corpus, source: Any, links: FilePath | None, treebanks: Any) -> Corpus:
        found: list[Translation | None]
        if isinstance(source, Given):
            found = list(map(files.given, source.items))
            if len(found) != len(corpus.trees):
                raise InputError(
                    f"there are {len(corpus.trees)} trees, but {len(found)} translations"
                )
        else:
            paths = [] if isinstance(treebanks, Given) else treebanks
            own = replace(files, translation=source, alignment=links, treebanks=paths)
            found = own.read((tree.words() for tree in corpus.trees), jobs)
        return replace(corpus, translations=found)

    train, dev = read(data.train, sources.translation, sources.alignment, sources.treebanks), None
    if not any(found := train.translations or ()):
        name = (
            None
            if isinstance(sources.translation, Given)
            else source_name(sources.translation or "")
        )
        raise InputError(
            "has a translation for no sentence", name or "the sequence of translations"
        )
    if data.dev:
        treebanks = sources.dev if isinstance(sources.dev, Given) else [sources.dev]
        dev = read(data.dev, sources.dev_translation, sources.dev_alignment, treebanks)
    bitext = []
    if sources.bitext:
        texts = [line.words for line in read_tokenized(sources.bitext[0], False, sources.encoding)]
        more = replace(files, translation=sources.bitext[1]).read(texts, jobs)
        bitext = list(zip(texts, more, strict=True))
    profile = profile or files.profile(found)
    return replace(data, train=train, dev=dev, translation_profile=profile, bitext=bitext)
