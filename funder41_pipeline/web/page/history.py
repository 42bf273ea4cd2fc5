"""The steps taken through the page, each of which one Undo takes back, and the notes that wait for a decision."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any
from uuid import uuid4

import msgspec
from fastapi import Depends, Request

from funder41_pipeline.decisions.edits import Edit
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.web.state import Server


@dataclass(frozen=True)
class Step:
    summary: str
    # The page that it was taken on.
    address: str
    edit: Edit[Any]
    # The notes that waited for it, by funder.
    notes: Mapping[str, str]
    # Lets a page that was left open tell that another step has followed.
    id: str = field(default_factory=lambda: uuid4().hex)


class History:
    def __init__(self, server: Server) -> None:
        self._server, self._notes_file = server, server.home.store / "notes.json"
        self._steps: list[Step] = []
        self._changing, self._message = threading.RLock(), ""
        try:
            self.notes = msgspec.json.decode(self._notes_file.read_bytes(), type=dict[str, str])
        except (FileNotFoundError, msgspec.DecodeError):
            self.notes = {}

    @property
    def last(self) -> Step | None:
        return next(reversed(self._steps), None)

    def take(self, summary: str, address: str, edit: Edit[Any]) -> None:
        """Note an edit that was just made. The notes that waited for it are used up."""
        with self._changing:
            notes = {funder: self.notes[funder] for funder, *_ in edit.after if funder in self.notes}
            self._steps.append(Step(summary, address, edit, notes))
            self.keep_notes(dict.fromkeys(notes, ""))
        self._server.follower.request()

    def undo(self) -> Step | None:
        """Take back the last step, if there is one."""
        with self._changing:
            if (step := self.last) is None:
                return None
            kept = step.edit.undo(self._server.home)
            self.keep_notes(step.notes)
            self._server.follower.request()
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


def _history(request: Request) -> History:
    history: History = request.app.state.history
    return history


HistoryDependency = Annotated[History, Depends(_history)]
