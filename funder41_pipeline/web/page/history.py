"""The steps taken through the page, each of which one Undo takes back, and the notes that wait for a decision."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, TypeVar
from uuid import uuid4

import msgspec
from fastapi import Depends, Request

from funder41_pipeline.awards.records import GrantDecision
from funder41_pipeline.decisions.on_funders import change_decisions, read_decisions
from funder41_pipeline.decisions.on_grants import Target, change_grant_decisions, read_grant_decisions, target_of
from funder41_pipeline.records import Decision
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Step:
    """`address` is the page that it was taken on. `revert` returns how many of its decisions it had to leave alone."""

    summary: str
    address: str
    revert: Callable[[], int]
    # Lets a page that was left open tell that another step has followed.
    id: str = field(default_factory=lambda: uuid4().hex)


class History:
    def __init__(self, home: Home) -> None:
        self._home, self._notes_file = home, home.store / "notes.json"
        self._steps: list[Step] = []
        self._changing, self._message = threading.RLock(), ""
        try:
            self.notes = msgspec.json.decode(self._notes_file.read_bytes(), type=dict[str, str])
        except (FileNotFoundError, msgspec.DecodeError):
            self.notes = {}

    @property
    def last(self) -> Step | None:
        return next(reversed(self._steps), None)

    def take(self, summary: str, address: str, record: Sequence[Decision] = (), remove: Sequence[str] = ()) -> None:
        """Change the decisions on funders in one write. The notes that waited for them are used up."""
        after: dict[str, Decision | None] = dict.fromkeys(remove)
        after |= {decision.openalex_id: decision for decision in record}

        def revert() -> int:
            now = read_decisions(self._home)
            # What somebody has decided since, in the file or by the command, is not this step's to take back.
            ours = [funder for funder in after if _code(now.get(funder)) == _code(after[funder])]
            change_decisions(self._home, *_restoring(ours, before))
            self.keep_notes(notes)
            return len(after) - len(ours)

        with self._changing:
            before = read_decisions(self._home)
            change_decisions(self._home, record, remove)
            notes = {funder: self.notes[funder] for funder in after if funder in self.notes}
            self._steps.append(Step(summary, address, revert))
            self.keep_notes(dict.fromkeys(notes, ""))

    def take_on_grants(
        self,
        summary: str,
        address: str,
        after: Mapping[Target, GrantDecision | None],
        touch: Callable[[Iterable[Target]], None],
    ) -> None:
        """None takes a grant's decision back. `touch` is told of the grants whenever their decisions change."""

        def decisions() -> dict[Target, GrantDecision]:
            return {target_of(decision): decision for decision in read_grant_decisions(self._home)}

        def revert() -> int:
            now = decisions()
            ours = [target for target in after if now.get(target) == as_saved.get(target)]
            change_grant_decisions(self._home, *_restoring(ours, before))
            touch(ours)
            return len(after) - len(ours)

        with self._changing:
            before = decisions()
            change_grant_decisions(self._home, *_restoring(after, after))
            as_saved = decisions()
            self._steps.append(Step(summary, address, revert))
            touch(after)

    def undo(self) -> Step | None:
        """Take back the last step, if there is one."""
        with self._changing:
            if (step := self.last) is None:
                return None
            kept = step.revert()
            self._steps.pop()
            rest = f" Left alone, because decided elsewhere since: {kept:,}." if kept else ""
            self.say(f"Undone: {step.summary}.{rest}")
            return step

    def forget_steps(self) -> None:
        """For when the job moves on, and Undo would no longer take back the last thing that was done."""
        self._steps.clear()

    def keep_notes(self, notes: Mapping[str, str]) -> None:
        """By funder. An empty note drops the one that was kept."""
        with self._changing:
            kept = {funder: note for funder, note in {**self.notes, **notes}.items() if note.strip()}
            if kept != self.notes:
                write_whole(self._notes_file, msgspec.json.encode(kept))
                self.notes = kept

    def say(self, message: str) -> None:
        """For the next page to show, once."""
        self._message = message

    def pop_message(self) -> str:
        message, self._message = self._message, ""
        return message


def _restoring(keys: Iterable[Key], wanted: Mapping[Key, Value | None]) -> tuple[list[Value], list[Key]]:
    """What to record and what to remove, for these keys to be as wanted."""
    keys = list(keys)
    return [value for key in keys if (value := wanted.get(key))], [key for key in keys if not wanted.get(key)]


def _code(decision: Decision | None) -> str:
    return decision.code if decision else ""


def _history(request: Request) -> History:
    history: History = request.app.state.history
    return history


HistoryDependency = Annotated[History, Depends(_history)]
