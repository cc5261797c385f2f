"""What to score, and which parts of the report to give."""

from dataclasses import dataclass
from functools import cached_property

from kbest.lists.conll.detection import any_conll


@dataclass(frozen=True)
class EvaluationRequest:
    """The files and flags of ``rerank eval``."""

    gold: str
    predicted: str | None
    preset_name: str | None
    functions: bool
    parameters: str | None
    evalb_spmrl: bool
    baseline: str | None
    shuffles: int
    seed: int
    kbest: str | None
    kbest_format: str | None
    by_function: bool
    labels: tuple[str, ...]
    by_recursion: bool
    dependencies: bool
    semantic_heads: bool
    tesniere: bool
    profile: str | None
    per_sentence: bool
    html: str | None
    encoding: str | None
    crossing: bool = False
    empty: bool = False

    @cached_property
    def is_conll(self) -> bool:
        return any_conll(self.gold, self.predicted, self.kbest)

    @property
    def wants_breakdowns(self) -> bool:
        return self.by_function or bool(self.labels) or self.by_recursion or self.needs_heads

    @property
    def needs_heads(self) -> bool:
        return self.dependencies or self.tesniere
