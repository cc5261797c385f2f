"""The options for translations, which ``train``, ``decode`` and ``crossval`` share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from kbest.base.errors import InputError

if TYPE_CHECKING:
    from kbest.base.work.stages import Stages
    from rerank.bilingual.training import Parallel
    from rerank.cli.sources import Sources
    from rerank.decoding.translations import TranslationFiles
    from rerank.model.config import Config
    from rerank.model.model import Model
    from rerank.training.train import Corpus

_Command = Callable[..., Any]
_PRESET = "bilingual"

_DECODING = (
    click.option(
        "--translation", metavar="FILE", help="A tree or a line of text for each sentence."
    ),
    click.option(
        "--alignment",
        metavar="FILE",
        help="Pharaoh i-j links or TreeAligner XML.  [default: align automatically]",
    ),
    click.option(
        "--translation-model",
        metavar="MODEL",
        help="Parses translations that are text.  [default: the bundled English one]",
    ),
)
_LEARNING = (
    click.option("--base", metavar="MODEL", help="A monolingual model to train on top of."),
    *_DECODING,
    click.option(
        "--translation-profile",
        metavar="NAME|FILE",
        help="The translations' labelling scheme.  [default: detected]",
    ),
    click.option(
        "--bitext",
        nargs=2,
        metavar="TEXT TRANSLATION",
        help="More tokenised text and its translation, for the aligner and the tag models.",
    ),
)
_DEVELOPMENT = (
    click.option("--dev-translation", metavar="FILE", help="Translations of the --dev trees."),
    click.option("--dev-alignment", metavar="FILE", help="The links for those."),
)


def _bundled(*parameters: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    """A decorator whose options reach the command as one `Translated`, named ``translated``."""

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def bundle(**given: Any) -> Any:
            own = {field.name: given.pop(field.name, None) for field in fields(Translated)}
            return command(translated=Translated(**own), **given)

        result: _Command = bundle
        for parameter in reversed(parameters):
            result = parameter(result)
        return result

    return decorate


decoding_parameters = _bundled(*_DECODING)
crossval_parameters = _bundled(*_LEARNING)
training_parameters = _bundled(*_LEARNING, *_DEVELOPMENT)


@dataclass(frozen=True)
class Translated:
    base: str | None
    translation: str | None
    alignment: str | None
    translation_model: str | None
    translation_profile: str | None
    bitext: tuple[str, str] | None
    dev_translation: str | None
    dev_alignment: str | None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value == "":
                raise click.UsageError(f"--{name.replace('_', '-')} needs a name.")
            if value is not None and name != "base" and self.translation is None:
                raise click.UsageError(f"--{name.replace('_', '-')} goes with --translation.")
        if self.dev_alignment and not self.dev_translation:
            raise click.UsageError("--dev-alignment goes with --dev-translation.")

    def paths(self) -> list[str | None]:
        single = (value for name, value in vars(self).items() if name != "bitext")
        return [*single, *(self.bitext or ())]

    def attach(
        self,
        function: Callable[[Any, Any], Any],
        items: Iterable[Any],
        model: Model | None,
        encoding: str | None,
    ) -> tuple[Callable[[Any], Any], Iterable[Any]]:
        """A function and items to map, such that ``function`` gets an item and its translation.

        An item is a sentence, or a pair that starts with one.
        """
        if self.translation is None:
            return lambda item: function(item, None), items
        if model is None or model.bilingual is None:
            raise InputError(
                "the model was trained without translations, so it cannot use them; "
                "train on top of it with --base and --translation"
            )
        from kbest.text.sentences import Sentence

        expected = model.bilingual.projector.target.profile
        files = replace(self._files(encoding), expected=expected)
        pairs = files.pair(items, lambda item: item if isinstance(item, Sentence) else item[0])
        return lambda pair: function(pair[0], files.parsed(pair[1])), pairs

    def check_training(self, sources: Sources, no_rerank: bool) -> None:
        if self.base and not self.translation:
            raise click.UsageError("--base goes with --translation.")
        if self.translation and no_rerank:
            raise click.UsageError("Translations are for the reranker; leave out --no-rerank.")
        if self.translation and bool(sources.dev) != bool(self.dev_translation):
            raise click.UsageError("With --translation, --dev and --dev-translation go together.")

    def config(self, sources: Sources) -> Config:
        """On top of a base model, the default is the preset for a few hundred trees."""
        is_default = self.base and not sources.config_name
        return (replace(sources, config_name=_PRESET) if is_default else sources).config()

    def base_model(self) -> Model | None:
        from rerank.model.model import Model

        return None if self.base is None else Model.load(self.base)

    def read(
        self, sources: Sources, corpus: Corpus, dev: Corpus | None, jobs: int | None
    ) -> Parallel:
        from features.bilingual.symmetrising import load_eflomal
        from kbest.base.textio import source_name
        from kbest.text.sentences import read_tokenized
        from kbest.trees.schemes.profile import load_profile
        from rerank.bilingual.training import Parallel

        if self.alignment is None:
            load_eflomal()  # Before anything slow.
        profile = load_profile(self.translation_profile) if self.translation_profile else None
        files = replace(self._files(sources.encoding), treebanks=sources.treebanks)
        translations = files.read((tree.words() for tree in corpus.trees), jobs)
        if not any(translations):
            raise InputError("has a translation for no sentence", source_name(files.translation))
        parallel = Parallel(translations, profile or files.profile(translations))
        if dev and sources.dev and self.dev_translation:
            own = replace(files, translation=self.dev_translation, alignment=self.dev_alignment)
            own = replace(own, treebanks=[sources.dev])
            parallel = replace(parallel, dev=own.read((tree.words() for tree in dev.trees), jobs))
        if self.bitext:
            texts = [found.words for found in read_tokenized(self.bitext[0], False, files.encoding)]
            more = replace(files, translation=self.bitext[1], alignment=None).read(texts, jobs)
            parallel = replace(parallel, extra=list(zip(texts, more, strict=True)))
        return parallel

    def train(
        self,
        sources: Sources,
        corpus: Corpus,
        dev: Corpus | None,
        unlabelled: Sequence[str],
        jobs: int | None,
        stages: Stages,
    ) -> Model:
        from rerank.bilingual.training import train_bilingual_model

        if self.base and unlabelled:
            raise click.UsageError("--unlabelled does not go with --base; see --bitext.")
        config, base = self.config(sources), self.base_model()
        parallel = self.read(sources, corpus, dev, jobs)
        return train_bilingual_model(
            corpus, parallel, config, base, dev, unlabelled=unlabelled, jobs=jobs, stages=stages
        )

    def _files(self, encoding: str | None) -> TranslationFiles:
        from rerank.decoding.translations import TranslationFiles

        assert self.translation is not None
        return TranslationFiles(self.translation, self.alignment, self.translation_model, encoding)
