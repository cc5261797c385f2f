"""Aliases for modules that have moved, so that programs can import them by their old names."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

from kbest.base.shadowing import allow_users_features

_MOVED = {
    "kbest.brackets": "kbest.trees.brackets",
    "kbest.candidates": "kbest.trees.candidates",
    "kbest.errors": "kbest.base.errors",
    "kbest.jit": "kbest.base.jit",
    "kbest.profile": "kbest.trees.schemes.profile",
    "kbest.sentences": "kbest.text.sentences",
    "kbest.tokenizer": "kbest.text.tokenizer",
    "kbest.tree": "kbest.trees.tree",
    "kbest.treebank": "kbest.formats.treebank",
    "features.keys": "features.analysis.keys",
    "features.sites": "features.analysis.sites",
    "features.vocabulary": "features.analysis.vocabulary",
    "features.tesniere": "features.generative.tesniere",
    "features.tesniere.blocks": "features.generative.tesniere.blocks",
    "rerank.explaining": "rerank.decoding.explaining",
    "rerank.pooling": "kbest.lists.pooling",
}


class _Forwarder:
    """Finds an old name, and loads it by putting the moved module in its place."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == "features":  # The path may have changed since we were imported.
            allow_users_features(late=True)
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        __import__(target := _MOVED[module.__name__])  # `import_module` would miss `shadowing`.
        sys.modules[module.__name__] = sys.modules[target]


def install() -> None:
    sys.meta_path.insert(0, _Forwarder())
    allow_users_features()
