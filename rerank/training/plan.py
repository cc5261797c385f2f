"""The plan of a training run, and the refusal of inputs that do not go together.

Planning reads no corpus and trains nothing, so a mistake is reported at once. Every later step
asks the `Plan` what kind of run this is.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from os import PathLike, fspath
from os.path import isdir, isfile

from kbest.base.errors import InputError, OptionError
from kbest.base.textio import FilePath
from kbest.text.encoder.settings import EncoderSettings
from rerank.model.config import DEFAULT, Config, load_config, preset_names
from rerank.model.file import load_model
from rerank.model.installed import installed_names
from rerank.model.model import Model
from rerank.training.sources import Given, Sources

_log = logging.getLogger(__name__)
_DEPENDENCY = "dependency"
_WITH_TRANSLATION = (
    "alignment",
    "translation_model",
    "translation_profile",
    "bitext",
    "dev_translation",
)


class ListSource(Enum):
    """Where the training trees' k-best lists come from."""

    FIRST_STAGE = auto()  # A new parser, which is jackknifed if a reranker follows.
    GIVEN = auto()  # Another parser made them.
    BASE = auto()  # The base model's parser.
    NONE = auto()  # A generative reranker learns from the gold trees alone.


class Fitting(Enum):
    """How the reranker's weights are fitted."""

    LEARNED = auto()  # By a discriminative learner, on the training lists.
    COMBINED = auto()  # The dense features' weights are given, or tuned on development lists.
    NONE = auto()  # The model is a first stage alone.


class Labelling(Enum):
    """Which trees a new function labeller adds functions to."""

    CANDIDATES = auto()  # Every candidate, before reranking.
    CHOSEN_TREE = auto()
    NONE = auto()


@dataclass(frozen=True)
class Plan:
    """What a training run will do. The defaults train a parser and its reranker.

    New rerankers go on top of the ``base`` model, which rescores the lists wherever they come
    from. A run that ``is_bilingual`` has translations, and ends with a reranker that uses them.
    One that ``self_trains`` also learns from raw text, as parsed by the ``teacher`` or else by a
    first model of its own.
    """

    config: Config
    lists: ListSource = ListSource.FIRST_STAGE
    fitting: Fitting = Fitting.LEARNED
    base: Model | None = None
    is_bilingual: bool = False
    self_trains: bool = False
    teacher: Model | None = None

    @property
    def labelling(self) -> Labelling:
        functions = self.config.functions
        if not functions.label or self.base is not None or self.config.dependencies is not None:
            return Labelling.NONE
        if self.lists is ListSource.FIRST_STAGE and not self.config.parser.functions:
            return Labelling.CANDIDATES if functions.optimise else Labelling.CHOSEN_TREE
        # Another parser's trees stay as they are, unless the user insists.
        if self.lists is ListSource.GIVEN and functions.optimise:
            return Labelling.CANDIDATES
        return Labelling.NONE

    @property
    def fits_monolingual(self) -> bool:
        """Whether a monolingual reranker is fitted. Adding translations to a base fits none."""
        adds_translations = self.base is not None and self.is_bilingual
        return self.fitting is not Fitting.NONE and not adds_translations

    def for_rival(self, config: Config) -> Plan:
        """The plan for a reranker with another configuration, on the same lists."""
        if (config.dependencies is None) != (self.config.dependencies is None):
            raise InputError(
                "rerankers of phrase structures and of dependencies cannot be compared"
            )
        return replace(self, config=config, fitting=_fitting(config, self.lists))


def plan_training(sources: Sources, config: Config, *, rerank: bool = True) -> Plan:
    """The plan for training a model. Without ``rerank``, it is a first stage alone."""
    _check_options(sources, config)
    _check_training(sources, config, rerank)
    lists = _list_source(sources)
    if config.dependencies is not None:
        lists = ListSource.GIVEN if sources.kbest else ListSource.NONE
    elif config.generative is not None:
        lists = ListSource.NONE
    plan = _checked_plan(sources, config, lists)
    if config.generative is not None and sources.kbest:
        _log.warning("A generative reranker learns from gold trees: the training lists are unused")
    return plan if rerank else replace(plan, fitting=Fitting.NONE)


def plan_experiment(sources: Sources, config: Config) -> Plan:
    """The plan for ablation or cross-validation, where even a generative reranker gets lists."""
    _check_options(sources, config)
    if config.dependencies is not None and not sources.kbest:
        raise InputError("dependency trees need their lists here; give --kbest")
    return _checked_plan(sources, config, _list_source(sources))


def choose_config(sources: Sources) -> Config:
    """The configuration that the sources name, or else the preset that fits them."""
    name = sources.config
    if is_conll := sources.are_dependencies:
        # A model that also reranks phrase structures goes by the same name here.
        name = f"{_DEPENDENCY}-{name}" if f"{_DEPENDENCY}-{name}" in preset_names() else name
        name = name or _DEPENDENCY
    elif sources.base:
        name = name or ("bilingual" if sources.translation else "adapt")
    name = name or ("lists" if sources.kbest else DEFAULT)
    config = load_config(name, with_encoder=sources.encoder is not None)
    # For a base that has an encoder, naming one only says where that is.
    needs_links = sources.base and sources.translation and not sources.alignment
    aligner = config.bilingual.encoder if needs_links else None
    names_encoder = sources.encoder is not None or config.encoder or aligner
    base = _loaded(sources.base) if names_encoder else None
    is_inherited = base is not None and base.encoder is not None
    if is_inherited:
        config = load_config(name)
    elif sources.encoder is not None:
        settings = replace(config.encoder or EncoderSettings(), name=fspath(sources.encoder))
        config = replace(config, encoder=settings)
    elif aligner and not config.encoder:
        config = replace(config, encoder=EncoderSettings(aligner))
    if (models := config.dependencies) is not None:
        if config.encoder and "heads" not in models.models:
            models = replace(models, models=(*models.models, "heads"))
        features = models.features(bool(sources.kbest))
        options = {
            name: table or config.features.options.get(name, {})
            for name, table in features.options.items()
        }
        config = replace(config, dependencies=models, features=replace(features, options=options))
    elif is_conll:
        raise InputError(
            f"the configuration {str(name)!r} is for phrase structures; CoNLL files need the "
            "preset dependency, sangati or eisner-a to eisner-d, or a file that extends one"
        )
    elif config.encoder and not is_inherited and not _has_use_for_vectors(sources, config):
        families = tuple(dict.fromkeys([*config.features.families, "network"]))
        config = replace(config, features=replace(config.features, families=families))
    if config.bilingual.translation_model and (given := sources.translation_model) is not None:
        # Decoding will use the same parser, if a name is enough to find it.
        known = fspath(given) if given in installed_names() and not isfile(given) else None
        config = replace(config, bilingual=replace(config.bilingual, translation_model=known))
    if sources.crossing:
        config = replace(config, crossing=True)
    return config if sources.seed is None else replace(config, seed=sources.seed)


def _has_use_for_vectors(sources: Sources, config: Config) -> bool:
    """Whether the first stage or the word links will use the encoder. If not, a family must."""
    if sources.base and sources.translation and sources.alignment is None:
        return True
    has_parser = not (sources.kbest or sources.base or config.generative)
    return has_parser and config.parser.kind == "latent"


def _list_source(sources: Sources) -> ListSource:
    if sources.kbest:
        return ListSource.GIVEN
    return ListSource.FIRST_STAGE if sources.base is None else ListSource.BASE


def _fitting(config: Config, lists: ListSource) -> Fitting:
    is_generative = config.generative is not None or lists is ListSource.NONE
    return Fitting.COMBINED if is_generative else Fitting.LEARNED


def _checked_plan(sources: Sources, config: Config, lists: ListSource) -> Plan:
    """Load the base and the teacher, and refuse what they or the source of lists cannot do."""
    plan = Plan(
        config,
        lists,
        _fitting(config, lists),
        base=_loaded(sources.base),
        is_bilingual=sources.translation is not None,
        self_trains=bool(sources.raw),
        teacher=_teacher(sources),
    )
    base = plan.base
    if base is not None and base.config.crossing != config.crossing:
        raise OptionError("With --base, give --crossing if and only if that model had it.")
    if sources.device is not None and not (config.encoder or (base and base.encoder)):
        raise OptionError("--device goes with --encoder.")
    if plan.teacher is not None and plan.teacher.parser is None:
        raise InputError("the teacher has no grammar to parse the raw text with")
    for key in ("k", "proposals"):
        if plan.is_bilingual and getattr(config.bilingual, key) and lists is not ListSource.BASE:
            raise InputError(f"bilingual.{key} is for the lists that a --base model makes itself")
    if base is not None and base.for_dependencies:
        raise InputError("the base model is for dependency lists, and cannot be trained further")
    if sources.unlabelled and lists is ListSource.GIVEN:
        raise InputError("unlabelled text needs our own parser, so it cannot go with given lists")
    has_parser = lists is ListSource.FIRST_STAGE or (base is not None and base.parser is not None)
    if sources.bitext and not has_parser:
        raise InputError("extra parallel text needs a base model with a grammar to parse it")
    return plan


def _loaded(model: FilePath | Model | None) -> Model | None:
    return load_model(model) if isinstance(model, str | PathLike) else model


def _teacher(sources: Sources) -> Model | None:
    """The teacher, whose encoder is taken from the student's folder if that has the same one."""
    teacher, folder = _loaded(sources.teacher), sources.encoder
    if teacher is None or teacher.encoder is None or folder is None or not isdir(folder):
        return teacher
    encoder = teacher.encoder.at(folder, sources.device)
    try:
        encoder.backend()
    except InputError as error:
        if teacher.encoder.is_local and teacher.encoder.folder is None:
            name = teacher.encoder.settings.name
            raise InputError(f"{error}; put the teacher's encoder {name!r} beside it") from None
        return teacher
    return replace(teacher, encoder=encoder)


def _check_options(sources: Sources, config: Config) -> None:
    """Refuse options that never go together, and those that lack their partner."""
    for name in _WITH_TRANSLATION:
        if getattr(sources, name) is not None and sources.translation is None:
            raise OptionError(f"--{name.replace('_', '-')} goes with --translation.")
    if sources.dev_alignment and not sources.dev_translation:
        raise OptionError("--dev-alignment goes with --dev-translation.")
    if sources.translation and bool(sources.dev) != bool(sources.dev_translation):
        raise OptionError("With --translation, --dev and --dev-translation go together.")
    if sources.teacher and not sources.raw:
        raise OptionError("--teacher goes with --raw.")
    if sources.base and sources.unlabelled:
        raise OptionError("--unlabelled does not go with --base; see --bitext.")
    if config.dependencies is not None:
        for name in ("base", "translation", "unlabelled", "kbest_format"):
            if getattr(sources, name):
                raise OptionError(f"--{name.replace('_', '-')} does not apply to dependency trees.")
        if bool(sources.dev) != bool(sources.dev_kbest):
            raise OptionError("For dependency trees, --dev and --dev-kbest go together.")
    elif sources.dev_kbest and not (sources.dev and (sources.kbest or config.generative)):
        raise OptionError("--dev-kbest goes with --dev and --kbest.")
    parsers, dev_parsers = _parser_count(sources.kbest), _parser_count(sources.dev_kbest)
    if sources.dev and parsers and parsers != dev_parsers:
        raise OptionError("With --dev, each --kbest needs a --dev-kbest.")
    if config.dependencies is not None and max(parsers, dev_parsers) > 1:
        raise OptionError("Dependency lists cannot be pooled; name one file of them.")


def _parser_count(lists: Sequence[FilePath] | Given) -> int:
    return 1 if isinstance(lists, Given) else len(lists)


def _check_training(sources: Sources, config: Config, rerank: bool) -> None:
    """Refuse inputs that the model to be trained has no use for."""
    has_base_or_translation = sources.base is not None or sources.translation is not None
    if not rerank and (sources.kbest or sources.base is not None):
        raise OptionError("With --kbest or --base, --no-rerank leaves nothing to train.")
    if not rerank and sources.translation is not None:
        raise OptionError("Translations are for the reranker; leave out --no-rerank.")
    is_parserless = config.generative is not None or config.dependencies is not None
    if sources.raw and (has_base_or_translation or is_parserless or sources.kbest):
        raise OptionError(
            "--raw teaches a new parser, so it goes with none of --kbest, --base, --translation "
            "and a generative reranker."
        )
    if not is_parserless:
        return
    if has_base_or_translation:
        raise InputError("--base and --translation need a configuration that learns from lists")
    if sources.unlabelled or not rerank:
        cause = "a generative reranker has no parser, so it takes no --unlabelled or --no-rerank"
        raise InputError(cause)
    if sources.dev is not None and not sources.dev_kbest:
        raise InputError(
            "a generative reranker has no parser of its own, so development trees need another "
            "parser's lists (--dev-kbest)"
        )
