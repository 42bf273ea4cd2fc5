"""The steps taken through the page, each of which one Undo takes back, and the notes that wait for a decision."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any
from uuid import uuid4

import msgspec
from fastapi import Depends, HTTPException, Request

from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.decisions.edits import Edit
from funder41_pipeline.decisions.wording import AnyDecision, described
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.web.state import Server

_NEWER_SHOWN = 10


@dataclass(frozen=True)
class Step:
    summary: str
    # The page that it was taken on.
    address: str
    edits: Sequence[Edit[Any]]
    # The notes that waited for it, by funder.
    notes: Mapping[str, str]
    # Lets a page that was left open tell that another step has followed.
    id: str = field(default_factory=lambda: uuid4().hex)


class History:
    def __init__(self, server: Server) -> None:
        self._server, self._notes_file = server, server.home.store / "notes.json"
        self._steps: list[Step] = []
        self._changing, self._messages = threading.RLock(), list[str]()
        try:
            self.notes = msgspec.json.decode(self._notes_file.read_bytes(), type=dict[str, str])
        except (FileNotFoundError, msgspec.DecodeError):
            self.notes = {}

    @property
    def last(self) -> Step | None:
        return next(reversed(self._steps), None)

    def take(self, summary: str, address: str, recorded: Recorded) -> None:
        """Note what was just recorded. The notes that waited for it are used up."""
        if not recorded.edits:
            return
        with self._changing:
            subjects = (key[0] for edit in recorded.edits for key in edit.after)
            notes = {funder: self.notes[funder] for funder in subjects if funder in self.notes}
            self._steps.append(Step(summary, address, recorded.edits, notes))
            self.keep_notes(dict.fromkeys(notes, ""))
        self._server.follower.request()

    def undo(self, step_id: str) -> Step | None:
        """Take back the last step, if there is one. With an id, only if that is the last."""
        with self._changing:
            if step_id and (self.last is None or self.last.id != step_id):
                raise self._no_longer_last(step_id)
            if (step := self.last) is None:
                return None
            newer = [record for edit in step.edits for record in edit.undo(self._server.home)]
            self.keep_notes(step.notes)
            self._server.follower.request()
            self._steps.pop()
            is_undone = len(newer) < sum(len(edit.after) for edit in step.edits)
            self.say(f"Undone: {step.summary}." if is_undone else f"Not undone: {step.summary}.")
            if newer:
                self.say(f"Left alone, because decided elsewhere since: {len(newer):,}.")
                self.say(*(described(record) for record in newer[:_NEWER_SHOWN] if isinstance(record, AnyDecision)))
            return step

    def _no_longer_last(self, step_id: str) -> HTTPException:
        meant = next((step for step in self._steps if step.id == step_id), None)
        if meant and self.last:
            return HTTPException(
                409,
                f"Nothing is undone. You asked to undo “{meant.summary}”, but “{self.last.summary}” has followed it.",
            )
        return HTTPException(409, "Nothing is undone: that step has been undone already, or the job has moved on.")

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

    def say(self, *messages: str) -> None:
        """For the next page to show, once."""
        self._messages += filter(None, messages)

    def pop_messages(self) -> list[str]:
        messages, self._messages = self._messages, []
        return messages


def _history(request: Request) -> History:
    history: History = request.app.state.history
    return history


HistoryDependency = Annotated[History, Depends(_history)]
