"""What a model holds and how it was trained, as JSON values and as text."""

import json
import logging
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from kbest.base.errors import InputError
from kbest.drawing.text import WIDTH, visible
from rerank.model.file import load_model, part_sizes, state_size, stored_config
from rerank.model.model import Model
from rerank.reranker.reranker import Reranker
from rerank.reranker.scorers import LinearScorer, StackedScorer

_log = logging.getLogger(__name__)
_LEARNERS = {"linear": "loglinear", "forest": "boosted", "stacked": "stacked"}
_INDENT = "  "
_DEEPEST = 20


def describe(model: Model) -> dict[str, Any]:
    """The model's sources if it states them, its parts, training figures and configuration.

    A part's ``bytes`` are its size before compression.
    """
    training, sizes = dict(model.training), part_sizes(model)
    parts: dict[str, dict[str, Any]] = {}
    if (parser := model.parser) is not None:
        parts["parser"] = {
            "kind": model.config.parser.kind,
            "k": model.k,
            "tags": len(parser.table.tags),
            "symbols": len(parser.table.symbols),
            "rules": len(parser.table.rules),
        }
    if model.reranker and (settings := model.config.dependencies):
        parts["dependencies"] = {
            "k": settings.k,
            "models": settings.models,
            **_reranker_facts(model.reranker),
        }
    elif model.reranker:
        parts["reranker"] = _reranker_facts(model.reranker)
    if model.labeller is not None:
        parts["labeller"] = {"labels": "candidates" if model.labels_candidates else "chosen tree"}
    if model.restorer is not None:
        parts["restorer"] = {"empty_constituents": len(model.restorer.inventory)}
    if (last := model.bilingual) and last.projector:
        parts["bilingual"] = {
            "translation_profile": last.projector.target.profile.name,
            **_reranker_facts(last),
        }
    for name, part in parts.items():
        part["bytes"] = sizes[name]
    for number, later in enumerate(model.monolingual[1:], 1):
        parts[f"adaptation_{number}"] = {
            **_reranker_facts(later),
            "bytes": state_size(later.to_state()),
        }
    if encoder := model.encoder:
        facts = {"width": encoder.width, "fingerprint": encoder.fingerprint}
        facts["spelling"] = f"{len(encoder.settings.spelling or ())} rules"
        source = "a folder" if encoder.is_local else "Hugging Face"
        parts["encoder"] = {"source": source, **asdict(encoder.settings), **facts}
    description = {
        "about": training.pop("about", None),
        "profile": model.profile.name,
        "language": model.profile.language or None,
        "root_label": model.root_label,
        "parts": parts,
        "training": training,
        "config": stored_config(model),
    }
    return _plain(description, _DEEPEST)


def summary(name: str) -> dict[str, Any]:
    """An installed model's language, F1, download and licence, as far as it states them."""
    facts: dict[str, Any] = dict.fromkeys(("language", "f1", "download", "licence"))
    try:
        model = load_model(name)
    except InputError as error:  # One damaged model must not hide the others.
        _log.warning("%s", error)
        return {"name": name, **facts}
    score, encoder = model.training.get("reranked"), model.encoder
    facts["language"] = model.profile.language or None
    facts["f1"] = round(score, 1) if isinstance(score, float) else None
    facts["download"] = encoder and encoder.settings.name
    if isinstance(about := model.training.get("about"), Mapping):
        facts |= {key: about[key] for key in facts if key in about}
    return _plain({"name": name, **facts}, _DEEPEST)


def _plain(value: Any, depth: int) -> Any:
    """The value in strict JSON types, whatever the file's free-form tables hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not depth or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, Mapping):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    return value


def _reranker_facts(reranker: Reranker) -> dict[str, Any]:
    scorer, constraints = reranker.scorer, reranker.constraints
    indexed = scorer.linear if isinstance(scorer, StackedScorer) else scorer
    return {
        "learner": _LEARNERS[scorer.kind],
        "families": list(reranker.extractor.settings.families),
        "sparse_features": len(indexed.index),
        "dense_features": scorer.dense_count,
        "trees": None if isinstance(scorer, LinearScorer) else len(scorer.forest.roots),
        "filter_marks": None if constraints is None else len(constraints.index),
        "decoder": reranker.chooser.default if reranker.chooser else "best",
    }


def as_text(description: Mapping[str, Any]) -> str:
    """A description as an outline, without what is empty. The configuration is spelt as in TOML."""
    facts = {name: value for name, value in description.items() if name != "config"}
    config = ["config:", *_settings(description["config"], "")]
    return "\n".join([*_outline(facts, ""), *config])


def _outline(table: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in table.items():
        name = f"{indent}{visible(key.replace('_', ' '))}:"
        if value in (None, "", [], {}):
            continue
        if isinstance(value, Mapping):
            yield name
            yield from _outline(value, indent + _INDENT)
        elif not isinstance(value, list):
            yield _wrapped(f"{name} {_value(key, value)}", indent)
        elif all(isinstance(item, str) and " " not in item for item in value):
            yield _wrapped(f"{name} {', '.join(map(visible, value))}", indent)
        else:
            yield name
            for item in value:
                yield _wrapped(f"{indent}{_INDENT}- {_value(key, item)}", indent)


def _value(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{visible(name)}: {_value(name, item)}" for name, item in value.items())
    if type(value) is int and key == "bytes" and 1e6 <= value < 1e18:
        return f"{value:,} ({value / 1e6:.1f} MB)"
    if type(value) is int:
        return f"{value:,}"
    return f"{value:.2f}" if isinstance(value, float) else visible(str(value))


def _settings(table: Mapping[str, Any], path: str) -> Iterator[str]:
    """A paragraph for each table, which never breaks between a key and its value."""
    pairs = [
        f"{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in table.items()
        if value is not None and not isinstance(value, Mapping)
    ]
    if pairs:
        heading = f"[{path}] " if path else ""
        yield _wrapped(_INDENT + visible(heading + " ".join(pairs)), "")
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{path}.{key}" if path else key)


def _wrapped(line: str, indent: str) -> str:
    hanging = indent + 2 * _INDENT
    return textwrap.fill(
        line, WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
