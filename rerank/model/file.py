"""The model file, in all its versions. Each part of a model has its own keys.

What each version added:

2. Dependency and bilingual rerankers.
3. Chains of rerankers (``adaptations``), and today's layout of dependency rerankers.
4. The span network's share in fusion.
5. The ``restorer`` of empty elements, split phrases, more keys of ``conventions``, the profile's
   ``universal_tags``, the encoder's int8 precision, and arrays with a palette.
"""

import copyreg
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from features.plugins import Plugin, loaded
from kbest.base.archive import archive_bytes, archived_state, load_archive, save_archive
from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.base.states import whole_number
from kbest.base.textio import FilePath
from kbest.parsers.first_stage import load_parser
from kbest.parsers.parser import MAX_K
from kbest.text.conventions import Conventions
from kbest.text.encoder.encoder import Encoder
from kbest.trees.schemes.profile import Profile
from rerank.model.compacting import compact_state
from rerank.model.config import Config, without_paths
from rerank.model.installed import BUNDLED, model_file
from rerank.model.model import Model
from rerank.reranker.reranker import Reranker
from rerank.reranker.settings import DependencySettings

FORMAT = "rerank-model"
FORMAT_VERSION = 5

State = Mapping[str, Any]


def save_model(model: Model, path: FilePath) -> None:
    """Write one file, atomically."""
    save_archive(path, model_state(model))


def load_model(path: FilePath = BUNDLED) -> Model:
    """Read a model of any format version up to this release's."""
    path = model_file(path)
    state = load_archive(path, "rerank model")
    version = state.get("version")
    if state.get("format") != FORMAT or type(version) is not int:
        raise InputError("is not a rerank model", path)
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model has format version {version}, which is newer than this release reads "
            f"(up to {FORMAT_VERSION}); upgrade rerank",
            path,
        )
    try:
        model = _model(state)
    except InputError as error:
        raise InputError(error.cause, path) from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"the model is damaged ({error!r})", path) from None
    if (encoder := model.encoder) and encoder.is_local:
        beside = Path(path).absolute().parent / Path(encoder.settings.name).name
        encoder.folder = beside if os.path.isdir(beside) else None
    return model


def model_state(model: Model) -> dict[str, Any]:
    """The model as the tables and arrays that its file holds."""
    state: dict[str, Any] = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "config": stored_config(model),
        "training": model.training,
        "root_label": model.root_label,
        "profile": model.profile.to_state(),
        "conventions": model.conventions.to_state(),
        "parser": model.parser and model.parser.to_state(),
        "labeller": model.labeller and model.labeller.to_state(),
        "encoder": model.encoder and model.encoder.to_state(),
        "restorer": model.restorer and model.restorer.to_state(),
        "reranker": None,
        "adaptations": list(map(_reranker_state, model.monolingual[1:])),
    }
    if model.reranker:
        state["dependencies" if model.for_dependencies else "reranker"] = _reranker_state(
            model.reranker
        )
    if (last := model.bilingual) and last.projector:
        state["bilingual"] = {
            "reranker": _reranker_state(last),
            "k": last.k,
            **last.projector.to_state(),
        }
    return state


def compacted(model: Model) -> Model:
    """The model with coarser and fewer weights, whose file is much smaller."""
    return replace(_model(compact_state(model_state(model))), encoder=model.encoder)


def stored_config(model: Model) -> dict[str, Any]:
    """The model's configuration as its file holds it: plain tables, without local paths."""
    return without_paths(asdict(model.config))


def part_sizes(model: Model) -> dict[str, int]:
    """The stored size of each main part that the model has, by the part's name."""
    state = model_state(model)
    names = "parser", "reranker", "dependencies", "labeller", "restorer", "bilingual"
    return {name: state_size(state[name]) for name in names if state.get(name) is not None}


def state_size(state: State) -> int:
    """The bytes that a part's state takes before compression."""
    arrays: list[int] = []
    text = json.dumps(state, default=lambda array: arrays.append(np.asarray(array).nbytes))
    return len(text) + sum(arrays)


def _reranker_state(reranker: Reranker) -> dict[str, Any]:
    state = reranker.to_state()
    extractor = state["extractor"]
    extractor["settings"] = without_paths({"features": extractor["settings"]})["features"]
    return state


def _model(state: State) -> Model:
    # Before version 5, crossing branches were always lifted.
    config = from_table(Config, {"split_phrases": False, **state["config"]})
    parser, labeller, restorer = state["parser"], None, None
    if not isinstance(state["root_label"], str):
        raise ValueError("the root label is no string")
    if state["labeller"] is not None:
        from features.functions.labeller import FunctionLabeller

        labeller = FunctionLabeller.from_state(state["labeller"])
    if state.get("restorer") is not None:
        from features.empty.restorer import EmptyElementRestorer

        restorer = EmptyElementRestorer.from_state(state["restorer"])
    encoder = state.get("encoder") and Encoder.from_state(state["encoder"])
    model = Model(
        config,
        Profile.from_state(state["profile"]),
        state["root_label"],
        Conventions.from_state(state["conventions"]),
        None if parser is None else load_parser(config.parser.kind, parser),
        labeller,
        _rerankers(state, config),
        dict(state["training"]),
        encoder,
        restorer,
    )
    if model.parser and model.parser.vector_width not in (0, encoder and encoder.width):
        raise ValueError("the parser does not fit the encoder")
    return model


def _rerankers(state: State, config: Config) -> tuple[Reranker, ...]:
    """The chain of rerankers. Version 1 has only ``reranker``; version 2 lacks ``adaptations``."""
    first = state["dependencies" if config.dependencies else "reranker"]
    if config.dependencies and state["version"] == 2:
        first = _upgraded_dependencies(first)
    chain = list(map(Reranker.from_state, state.get("adaptations", ())))
    if first is not None or config.dependencies:
        combination = config.dependencies or config.generative
        chain.insert(
            0, replace(Reranker.from_state(first), k=combination.k if combination else None)
        )
    if (last := state.get("bilingual")) is not None:
        from features.bilingual.projector import Projector

        k = None if last["k"] is None else whole_number(last["k"], 1, MAX_K)
        reranker = Reranker.from_state(last["reranker"])
        chain.append(replace(reranker, k=k, projector=Projector.from_state(last)))
    if any((reranker.chooser is None) != bool(config.dependencies) for reranker in chain):
        raise ValueError("a reranker is for another kind of tree")
    return tuple(chain)


def _upgraded_dependencies(state: State) -> State:
    """A version 2 dependency reranker's state in today's layout. It had classes of its own then."""
    old = state["extractor"]
    features = from_table(DependencySettings, old["settings"]).features("arcs" in old["families"])
    analyser = {**old["analyser"], "saw_lists": old["saw_lists"]}
    extractor = {"settings": asdict(features), "analyser": analyser, "families": old["families"]}
    return {"extractor": extractor, "kind": "linear", "scorer": state["scorer"]}


def _unpickled(content: bytes, encoder: Encoder | None, *plugins: Plugin) -> Model:
    """The model. Unpickling ``plugins`` has already registered the families that it may need."""
    return replace(_model(archived_state(content)), encoder=encoder)


# The parts hold kernels and caches, so a model travels to other processes as its file would.
copyreg.pickle(
    Model,
    lambda model: (
        _unpickled,
        (archive_bytes(model_state(model)), model.encoder, *loaded.values()),
    ),
)
