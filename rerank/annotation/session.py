"""An annotator's way through a text. Nothing is reported as done before the journal has it."""

import hashlib
import logging
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kbest.base.errors import InputError
from rerank.annotation.assistant import Assistant
from rerank.annotation.draft import Draft
from rerank.annotation.journal import ACCEPTED, OPEN, STATUSES, Entry, Journal
from rerank.annotation.retraining import Retraining
from rerank.annotation.sources import Source
from rerank.annotation.treebank import TreebankFile
from rerank.annotation.vocabulary import Vocabulary

_log = logging.getLogger(__name__)
_RATED_AT_ONCE = 20  # The least certain is chosen from at least so many, or all that are left.


class Outdated(InputError):
    """An action was meant for a state of the sentence that is no longer the newest."""


class Session:
    """The sentences, counted from zero, and the work on each. Hold ``lock`` to call a method.

    A sentence is known by its characters, so its work outlives changes elsewhere in the text.
    ``warning`` says why the treebank is behind the journal, if it is.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        assistant: Assistant,
        vocabulary: Vocabulary,
        journal: Journal,
        treebank: TreebankFile | None = None,
        retraining: Retraining | None = None,
    ) -> None:
        self.assistant, self.vocabulary, self.journal = assistant, vocabulary, journal
        self.treebank, self.retraining = treebank, retraining
        self.lock, self.warning = threading.Lock(), ""
        self.certainties: dict[str, float] = {}
        self._first_drafts: dict[str, str] = {}
        self._last_draft: dict[str, Draft] = {}  # By its JSON.
        self._sources: dict[str, Source] = {}
        self._rater: threading.Thread | None = None
        self._is_closed = False
        stored = {entry.key: entry for entry in journal.entries()}
        self.entries = [stored.pop(new.key, new) for new in self._entries_of(sources, Counter())]
        if stored and sources:
            _log.warning(
                "%d sentence(s) of earlier work are not in the text; they stay", len(stored)
            )
        self.entries[:0] = stored.values()
        for entry in self.entries:
            if entry.accepted:
                vocabulary.add(Draft.from_json(entry.accepted).tree())
        self.write_treebank()

    @property
    def current(self) -> int | None:
        """The sentence that the annotator was last at, or else the one to begin with."""
        key = self.journal.setting("current")
        numbers = (number for number, entry in enumerate(self.entries) if entry.key == key)
        return next(numbers, self.following(-1) or 0) if self.entries else None

    @property
    def by_certainty(self) -> bool:
        return self.journal.setting("order") == "uncertain"

    def draft(self, number: int) -> Draft:
        """The sentence's present draft, which only `edit` may change."""
        text = self.stored_draft(number)
        if text not in self._last_draft:
            self._last_draft = {text: Draft.from_json(text)}
        return self._last_draft[text]

    def stored_draft(self, number: int) -> str:
        entry = self.entries[number]
        if not self._is_untouched(entry):
            return self.journal.draft(entry)
        if entry.key not in self._first_drafts:
            draft = self._sources[entry.key].draft(self.assistant.model.root_label)
            self.assistant.fill(draft)
            self._first_drafts[entry.key] = draft.to_json()
        return self._first_drafts[entry.key]

    def revision(self, number: int) -> str:
        """A digest of the sentence's state, by which an action names what its author saw."""
        state = repr(self.entries[number]) + self.stored_draft(number)
        return hashlib.sha256(state.encode()).hexdigest()[:16]

    def check(self, number: int, revision: str) -> None:
        if revision != self.revision(number):
            raise Outdated("This sentence had changed, perhaps in another tab. Here is the newest.")

    def visit(self, number: int) -> None:
        self.journal.save(current=self.entries[number].key)

    def edit(self, number: int, name: str, **arguments: Any) -> None:
        """Make an edit. Its ``node`` and ``target`` are numbers in the draft's postorder."""
        entry, draft = self.entries[number], self.draft(number)
        nodes = draft.root.postorder()
        for key in arguments.keys() & {"node", "target"}:
            if arguments[key] >= len(nodes):
                raise InputError("The tree has no such node.")
            arguments[key] = nodes[arguments[key]]
        if name == "link":
            arguments["on_word"] = self.vocabulary.indexes_words
        self._last_draft = {}  # An edit that fails may have changed it.
        self.assistant.edit(draft, name, **arguments)
        step, text = max(entry.step, 0) + 1, draft.to_json()
        self._save(number, replace(entry, step=step, last_step=step), {step: text})
        self._last_draft = {text: draft}

    def undo(self, number: int, steps: int = 1) -> None:
        """Go back through the sentence's drafts, or with negative ``steps`` forward again."""
        entry = self.entries[number]
        if not 0 <= entry.step - steps <= entry.last_step:
            raise InputError(f"There is nothing to {'undo' if steps > 0 else 'redo'}.")
        self._save(number, replace(entry, step=entry.step - steps))

    def judge(self, number: int, status: str, comment: str | None = None) -> str:
        """Accept, skip or flag a sentence, and go on. The result is any message for the page."""
        entry, messages = self.entries[number], []
        if status not in STATUSES:
            raise InputError(f"There is no status {status!r}.")
        accepted = self.stored_draft(number) if status == ACCEPTED else None
        comment = entry.comment if comment is None else comment.strip()
        new = replace(entry, status=status, comment=comment, accepted=accepted)
        following = self.following(number) if status != OPEN else None
        self._save(number, new, following=following)
        if accepted:
            self.vocabulary.add((draft := Draft.from_json(accepted)).tree())
            if self.treebank and (lost := self.treebank.losses(draft)):
                messages.append(f"The output's format cannot hold {', '.join(lost)}.")
        if accepted != entry.accepted:
            messages.append(self.write_treebank())
        return " ".join(filter(None, messages))

    def following(self, number: int) -> int | None:
        """The open sentence to do after this one, if there is another."""
        numbers = [*range(number + 1, len(self.entries)), *range(number)]
        waiting = [other for other in numbers if self.entries[other].status == OPEN]
        if not (waiting and self.by_certainty):
            return next(iter(waiting), None)
        for other in waiting[:_RATED_AT_ONCE]:
            self._rate(self.entries[other])
        return min(waiting, key=lambda other: self.certainties.get(self.entries[other].key, 2.0))

    def add(self, sources: Sequence[Source]) -> None:
        """Add typed sentences at the end, and go to the first."""
        if not sources:
            raise InputError("Type a sentence first.")
        first, seen = len(self.entries), Counter[str]()
        for entry in self.entries:
            copy, _, text = entry.key.partition(" ")
            seen[text] = max(seen[text], int(copy))
        for entry in self._entries_of(sources, seen):
            self.entries.append(entry := replace(entry, id=f"typed.{len(self.entries) + 1}"))
            self._save(len(self.entries) - 1, entry, following=first)

    def retrain(self) -> None:
        if not (self.retraining and self.treebank):
            raise InputError("Retraining needs a treebank to be written: start with -o.")
        self.write_treebank()
        if self.warning:
            raise InputError(self.warning)
        self.retraining.start(self.treebank.path, sum(bool(e.accepted) for e in self.entries))

    def catch_up(self) -> None:
        """Take up a newly trained model, and keep rating sentences if their order needs it."""
        if self.retraining and (model := self.retraining.finished()):
            self.assistant = self.assistant.with_model(model)
            shown = self.journal.setting("current")  # It must not change under the annotator.
            self._first_drafts = {k: text for k, text in self._first_drafts.items() if k == shown}
            self.certainties = {}
            self.journal.save(retrained_from=f"model {self.retraining.name}")
        if self.warning:
            self.write_treebank()
        if self.by_certainty and not (self._rater and self._rater.is_alive()):
            self._rater = threading.Thread(target=self._rate_all, daemon=True)
            self._rater.start()

    def write_treebank(self) -> str:
        """Bring the output up to date, or else set the ``warning``."""
        try:
            self.warning = ""
            return self.treebank.write(self.entries) if self.treebank else ""
        except (OSError, InputError) as error:
            cause = getattr(error, "strerror", None) or error
            self.warning = (
                f"The treebank could not be written ({cause}). The journal has your work."
            )
            return ""

    def close(self) -> None:
        self._is_closed = True
        if self.retraining:
            self.retraining.stop()
        self.journal.close()

    def _is_untouched(self, entry: Entry) -> bool:
        """Whether its tree is still for the newest model to give. Skipping it does not count."""
        return entry.last_step <= 0 and not entry.accepted and entry.key in self._sources

    def _entries_of(self, sources: Sequence[Source], seen: Counter[str]) -> list[Entry]:
        entries = []
        for source in sources:
            seen[text := "".join(source.words)] += 1
            entries.append(Entry(f"{seen[text]} {text}", source.id, " ".join(source.words)))
            self._sources[entries[-1].key] = source
        return entries

    def _save(
        self,
        number: int,
        entry: Entry,
        drafts: dict[int, str] | None = None,
        following: int | None = None,
    ) -> None:
        drafts = drafts or {}
        if self._is_untouched(self.entries[number]):
            drafts[0] = self.stored_draft(number)
            entry = replace(entry, step=max(entry.step, 0), last_step=max(entry.last_step, 0))
        current = self.entries[number if following is None else following].key
        self.journal.save(entry, drafts, current=current)
        self.entries[number] = entry

    def _rate(self, entry: Entry) -> None:
        certainties = self.certainties  # A new model gets a new dictionary.
        if entry.status == OPEN and entry.key not in certainties:
            [certainties[entry.key]] = self.assistant.certainties([entry.text.split(" ")])

    def _rate_all(self) -> None:
        for entry in list(self.entries):
            with self.lock:  # The annotator's actions go first.
                if self._is_closed or not self.by_certainty:
                    return
            self._rate(entry)
