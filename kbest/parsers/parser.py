"""The interfaces of every first-stage parser and of its trainer."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kbest.base.arrays import Bools
from kbest.base.work.stages import Stages
from kbest.parsers.grammar.lexicon import Lexicon
from kbest.parsers.grammar.rules import RuleTable
from kbest.parsers.silver import SilverTrees
from kbest.text.encoder.encoder import Vectors
from kbest.text.encoder.store import StoredVectors
from kbest.trees.candidates import SCORE, CandidateList
from kbest.trees.constraints import UNCONSTRAINED, Constraints
from kbest.trees.crossing.lifts import read_lift
from kbest.trees.imposing import imposed
from kbest.trees.labels import category
from kbest.trees.schemes.profile import Profile
from kbest.trees.words import word_key

MAX_LENGTH = 500
MAX_K = 10_000
UNSEEN_RULE = -12.0  # The log probability of a rule that a given tree has, and training had not.


@dataclass(frozen=True)
class Request:
    """The arguments of `Parser.parse` for one sentence."""

    words: Sequence[str]
    k: int = 50
    tags: Sequence[str | None] | None = None
    vectors: Vectors | None = None
    trees: CandidateList | None = None  # For `Parser.score_many`.
    constraints: Constraints = UNCONSTRAINED


class Scored(NamedTuple):
    """A parser's own list, and the given trees with its scores, if it could parse at all."""

    own: CandidateList
    given: CandidateList | None = None


@dataclass(frozen=True)
class Task:
    """A checked `Request`. ``barred`` says, by word and tag, which tags the parse may not use."""

    words: Sequence[str]
    k: int
    barred: Bools
    vectors: Vectors | None
    trees: CandidateList | None = None
    constraints: Constraints = UNCONSTRAINED  # The ``barred`` tags stand for its own.


def numbers_by_tag(tags: Iterable[str], numbers: Iterable[int]) -> dict[str, list[int]]:
    """The numbers that each given tag allows.

    A given tag does not say where its word belongs, so it also allows that tag with any lift. A
    category allows it with any function.
    """
    allowed: dict[str, list[int]] = {}
    for tag, number in zip(tags, numbers, strict=True):
        for name in {tag, read_lift(tag).label, category(tag)}:
            allowed.setdefault(name, []).append(number)
    return allowed


class Parser(ABC):
    """Proposes the k best trees for a tokenised sentence. Threads may share one."""

    vector_width = 0
    score_names: tuple[str, ...] = (SCORE,)  # Those that every list of its own has.

    def __init__(self, table: RuleTable, lexicon: Lexicon) -> None:
        self.table = table
        self.lexicon = lexicon
        self._tag_numbers = numbers_by_tag(table.tags, range(len(table.tags)))

    def parse(
        self,
        words: Sequence[str],
        k: int = 50,
        *,
        tags: Sequence[str | None] | None = None,
        pruning: float = 1.0,
        vectors: Vectors | None = None,
        constraints: Constraints = UNCONSTRAINED,
    ) -> CandidateList:
        """Up to ``k`` distinct trees, best first, or none if there is no parse.

        ``tags`` fixes the tags that are not ``None``. ``pruning`` multiplies the pruning
        thresholds: more is faster, and zero switches pruning off. A sentence of over
        ``MAX_LENGTH`` words has no parse. With a `vector_width`, it needs ``vectors``.

        Every tree has the given tags and meets the ``constraints``. If the grammar derives no
        such tree, the nearest ones that it does derive are changed to fit, and keep their scores.
        """
        return self.parse_many([Request(words, k, tags, vectors, None, constraints)], pruning)[0]

    def parse_many(self, requests: Sequence[Request], pruning: float = 1.0) -> list[CandidateList]:
        """What `parse` gives for each. Some parsers are much faster this way."""
        return [scored.own for scored in self.score_many(requests, pruning)]

    def score_many(self, requests: Sequence[Request], pruning: float = 1.0) -> list[Scored]:
        """Parse, and give each request's ``trees`` the scores that a tree of its own would have.

        They may be any trees over the words: ones that pruning rules out, and ones with labels,
        rules or unary chains that the grammar lacks.
        """
        if not 0 <= pruning < np.inf:
            raise ValueError("pruning must be a number from zero up")
        tasks = list(map(self._task, requests))
        wanted = [task for task in tasks if task]
        results = map(_meeting_constraints, wanted, self._parse_tasks(wanted, pruning))
        return [
            next(results) if task else Scored(CandidateList.failed(request.words))
            for task, request in zip(tasks, requests, strict=True)
        ]

    def _task(self, request: Request) -> Task | None:
        """The task for a request, or ``None`` if its length rules out a parse."""
        words, vectors = request.words, request.vectors
        if not 1 <= request.k <= MAX_K:
            raise ValueError(f"k must be between 1 and {MAX_K}")
        constraints = request.constraints.for_sentence(len(words), request.tags)
        if not 0 < len(words) <= MAX_LENGTH:
            return None
        if self.vector_width and np.shape(vectors) != (len(words), self.vector_width):  # type: ignore[arg-type]
            raise ValueError("this parser needs its encoder's vector for each word")
        barred = np.zeros((len(words), len(self.table.tags)), np.bool_)
        for position, tag in enumerate(constraints.tags):
            if tag and (allowed := self._nearest_tags(tag)):
                barred[position] = True
                barred[position, allowed] = False
        vectors = vectors if self.vector_width else None
        return Task(words, request.k, barred, vectors, request.trees, constraints)

    def _nearest_tags(self, tag: str) -> list[int]:
        """The grammar's tags that may stand for a given one. If it is unknown, there are none."""
        return self._tag_numbers.get(tag) or self._tag_numbers.get(category(tag), [])

    def unknown_tags(self, tags: Sequence[str | None]) -> list[str]:
        """Those of the given tags whose category the grammar lacks."""
        return [tag for tag in tags if tag and not self._nearest_tags(tag)]

    def likeliest_tags(self, words: Sequence[str]) -> list[str]:
        """Each word's commonest tag, for sentences without a parse."""
        tag_scores, _ = self.lexicon.log_scores([word_key(word) for word in words])
        return [self.table.tags[tag] for tag in tag_scores.argmax(axis=1)]

    @abstractmethod
    def _parse_tasks(self, tasks: Sequence[Task], pruning: float) -> Iterable[Scored]: ...

    @abstractmethod
    def to_state(self) -> dict[str, Any]: ...


def _meeting_constraints(task: Task, scored: Scored) -> Scored:
    return scored._replace(own=imposed(scored.own, task.constraints))


class Setup(NamedTuple):
    """What a trainer gets beside its trees and settings. ``folds`` are those it will leave out."""

    profile: Profile | None = None
    folds: Sequence[range] = ()
    seed: int = 0
    jobs: int | None = None
    stages: Stages = Stages()
    vectors: StoredVectors | None = None  # A pretrained encoder's, for each tree.
    silver: SilverTrees | None = None  # For a network to learn from before it sees the trees.


PLAIN = Setup()


class Trainer(ABC):
    """Makes one kind of parser. It is constructed with the trees, its settings and a `Setup`."""

    # The settings that may name a file to read. Its content is then an input like the trees.
    file_settings: tuple[str, ...] = ()

    @abstractmethod
    def parser(self, fold: range) -> Parser:
        """The parser learned from the trees outside ``fold``, which may be empty."""
