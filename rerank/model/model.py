"""A trained model, and its file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from kbest.base.archive import load_archive, save_archive
from kbest.base.errors import InputError
from kbest.base.settings import from_table
from kbest.base.states import whole_number
from kbest.base.textio import FilePath
from kbest.parsers.first_stage import load_parser
from kbest.parsers.parser import MAX_K, Parser
from kbest.text.conventions import Conventions
from kbest.trees.schemes.profile import Profile
from rerank.generative.settings import GenerativeSettings
from rerank.reranker.reranker import Reranker

if TYPE_CHECKING:
    from features.bilingual.projector import BilingualReranker
    from features.functions.labeller import FunctionLabeller
    from rerank.dependencies.reranker import DependencyReranker

FORMAT = "rerank-model"
FORMAT_VERSION = 2
BUNDLED = Path(__file__).with_name("bundled") / "english.model"


@dataclass(frozen=True, eq=False)
class Model:
    """A first stage, a reranker, or both.

    ``config`` is the configuration that trained it, and ``training`` holds figures about that
    run. ``root_label`` is the treebank's own, which output trees get, and ``conventions``
    says how it splits text into tokens.
    """

    config: Mapping[str, Any]
    profile: Profile
    root_label: str
    parser: Parser | None
    reranker: Reranker | None
    training: Mapping[str, Any]
    conventions: Conventions
    labeller: FunctionLabeller | None
    dependencies: DependencyReranker | None = None
    bilingual: BilingualReranker | None = None

    @property
    def labels_candidates(self) -> bool:
        """Whether functions are added before reranking, and not to the chosen tree alone."""
        return self.labeller is not None and bool(self.config["functions"]["optimise"])

    @property
    def k(self) -> int:
        """The length of the lists that the first stage gave in training."""
        return self.config["parser"]["k"]

    @property
    def list_limit(self) -> int | None:
        """How many of another parser's candidates the reranker should see, if not all."""
        return (self.config.get("generative") or {}).get("k")

    def save(self, path: FilePath) -> None:
        """Write one file, atomically."""
        state = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "config": self.config,
            "training": self.training,
            "root_label": self.root_label,
            "profile": self.profile.to_state(),
            "parser": self.parser and self.parser.to_state(),
            "reranker": self.reranker and self.reranker.to_state(),
            "conventions": self.conventions.to_state(),
            "labeller": self.labeller and self.labeller.to_state(),
            "dependencies": self.dependencies and self.dependencies.to_state(),
            "bilingual": self.bilingual and self.bilingual.to_state(),
        }
        save_archive(path, state)

    @classmethod
    def bundled(cls) -> Model:
        """The English model that comes with the package."""
        return cls.load(BUNDLED)

    @classmethod
    def load(cls, path: FilePath) -> Model:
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
            return cls._from_state(state)
        except InputError as error:
            raise InputError(error.cause, path) from None
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"the model is damaged ({error!r})", path) from None

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Model:
        parser, reranker, settings = state["parser"], state["reranker"], state["config"]["parser"]
        whole_number(settings["k"], 1, MAX_K)
        optimises = state["config"]["functions"]["optimise"] if state["labeller"] else False
        if not isinstance(optimises, bool) or not isinstance(state["root_label"], str):
            raise ValueError("bad settings")
        if (generative := state["config"].get("generative")) is not None:
            from_table(GenerativeSettings, generative, "generative.")
        return cls(
            state["config"],
            Profile.from_state(state["profile"]),
            state["root_label"],
            None if parser is None else load_parser(settings["kind"], parser),
            None if reranker is None else Reranker.from_state(reranker),
            dict(state["training"]),
            Conventions.from_state(state["conventions"]),
            _part("features.functions.labeller:FunctionLabeller", state["labeller"]),
            # Version 1 lacks the parts from here on.
            _part("rerank.dependencies.reranker:DependencyReranker", state.get("dependencies")),
            _part("features.bilingual.projector:BilingualReranker", state.get("bilingual")),
        )


def _part(kind: str, state: Mapping[str, Any] | None) -> Any:
    """An optional part. Its class is imported only if the model has one, to keep start-up short."""
    return None if state is None else resolve_name(kind).from_state(state)
