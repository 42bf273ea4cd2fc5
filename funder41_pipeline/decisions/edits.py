"""The one way to change a record file, to see that it has not changed meanwhile, and to take the change back."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic

from msgspec import Struct, structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.record_file import Cells, Key, Record, RecordFile
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.home import Home


class ChangedError(InputError):
    """A form was filled in for what is no longer so. Nothing has been written."""

    def __init__(self, subject: str, now: str) -> None:
        super().__init__(f"Nothing is recorded, because {subject} has changed since the page was shown. {now}")


@dataclass(frozen=True)
class Edit(Generic[Record]):
    """Some lines of a file, before and after. None is no line."""

    file: RecordFile[Record]
    before: Mapping[Key, Cells | None]
    after: Mapping[Key, Cells | None]

    def undo(self, home: Home) -> list[Record | None]:
        """What somebody has decided since is not this edit's to take back. Returns that, with None for a line gone."""
        with alone(home):
            now = self.file.lines(home)
            ours = {key for key in self.after if self._is_as_left(key, now)}
            if ours:
                _write(home, self.file, now, {key: self.before[key] for key in self.after if key in ours})
        return [now[key][0] if key in now else None for key in self.after if key not in ours]

    def _is_as_left(self, key: Key, now: Mapping[Key, tuple[Record, Cells]]) -> bool:
        if (left := self.after[key]) is None or key not in now:
            return left is None and key not in now
        # Cells are trimmed as they are read.
        return self.file.cells_of(now[key][0]) == {column: cell.strip() for column, cell in left.items()}


def alone(home: Home) -> AbstractContextManager[None]:
    """Held from reading a record file until what follows from that has been written."""
    return home.lock("decisions")


def version_of(*records: Struct | None) -> str:
    """What a form carries, to tell later whether these are still what it showed. Where a line stands is no matter."""
    return fingerprint([structs.asdict(record) | {"line": 0} for record in records if record])


def edit(home: Home, file: RecordFile[Record], put: Iterable[Record] = (), remove: Iterable[Key] = ()) -> Edit[Record]:
    """On disk when this returns. Other lines, and the columns that a person has added, stay as they are."""
    after: dict[Key, Cells | None] = dict.fromkeys(remove)
    after |= {file.key_of(record): file.cells_of(record) for record in map(file.check, put)}
    with alone(home):
        now = file.lines(home)
        _write(home, file, now, after)
    return Edit(file, {key: now[key][1] if key in now else None for key in after}, after)


def _write(
    home: Home, file: RecordFile[Record], now: Mapping[Key, tuple[Record, Cells]], changes: Mapping[Key, Cells | None]
) -> None:
    lines = {key: cells for key, (_, cells) in now.items()}
    for key, cells in changes.items():
        if cells is None:
            lines.pop(key, None)
        else:
            lines[key] = lines.get(key, {}) | cells
    file.write(home, lines.values())
