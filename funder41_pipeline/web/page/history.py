"""The steps taken through the page, each of which one Undo takes back, and the notes that wait for a decision."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated
from uuid import uuid4

import msgspec
from fastapi import Depends, Request

from funder41_pipeline.records import Decision
from funder41_pipeline.review.decisions import change_decisions, read_decisions
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home


@dataclass(frozen=True)
class Step:
    """`before` and `after` are by funder, with None for no decision. `address` is the page that it was taken on."""

    # Lets a page that was left open tell that another step has followed.
    id: str
    summary: str
    address: str
    before: Mapping[str, Decision | None]
    after: Mapping[str, Decision | None]
    notes: Mapping[str, str]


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
        """Change the decisions in one write. The notes that waited for them are used up."""
        after: dict[str, Decision | None] = {**dict.fromkeys(remove), **{one.openalex_id: one for one in record}}
        with self._changing:
            decisions = read_decisions(self._home)
            change_decisions(self._home, record, remove)
            before = {funder: decisions.get(funder) for funder in after}
            notes = {funder: self.notes[funder] for funder in after if funder in self.notes}
            self._steps.append(Step(uuid4().hex, summary, address, before, after, notes))
            self.keep_notes(dict.fromkeys(notes, ""))

    def undo(self) -> Step | None:
        """Take back the last step, if there is one."""
        with self._changing:
            step = self.last
            if step is None:
                return None
            now = read_decisions(self._home)
            # What somebody has decided since, in the file or by the command, is not this step's to take back.
            ours = {one: old for one, old in step.before.items() if _code(now.get(one)) == _code(step.after[one])}
            change_decisions(self._home, filter(None, ours.values()), [one for one, old in ours.items() if not old])
            self._steps.pop()
            self.keep_notes(step.notes)
            kept = len(step.before) - len(ours)
            rest = f" Left alone, because decided elsewhere since: {kept:,}." if kept else ""
            self.say(f"Undone: {step.summary}.{rest}")
            return step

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


def _code(decision: Decision | None) -> str:
    return decision.code if decision else ""


def _history(request: Request) -> History:
    history: History = request.app.state.history
    return history


HistoryDependency = Annotated[History, Depends(_history)]
