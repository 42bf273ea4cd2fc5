"""The one way to change a record file, and to take the change back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Generic

from funder41_pipeline.sources.files.record_file import Cells, Key, Record, RecordFile
from funder41_pipeline.storage.home import Home

_LOCK = "decisions"


@dataclass(frozen=True)
class Edit(Generic[Record]):
    """Some lines of a file, before and after. None is no line."""

    file: RecordFile[Record]
    before: Mapping[Key, Cells | None]
    after: Mapping[Key, Cells | None]

    def undo(self, home: Home) -> int:
        """Returns how many lines it left alone: what somebody has decided since is not this edit's to take back."""
        with home.lock(_LOCK):
            now = self.file.lines(home)
            ours = [key for key in self.after if self._is_as_left(key, now)]
            _write(home, self.file, now, {key: self.before[key] for key in ours})
        return len(self.after) - len(ours)

    def _is_as_left(self, key: Key, now: Mapping[Key, tuple[Record, Cells]]) -> bool:
        if (left := self.after[key]) is None or key not in now:
            return left is None and key not in now
        # Cells are trimmed as they are read.
        return self.file.cells_of(now[key][0]) == {column: cell.strip() for column, cell in left.items()}


def edit(home: Home, file: RecordFile[Record], put: Iterable[Record] = (), remove: Iterable[Key] = ()) -> Edit[Record]:
    """On disk when this returns. Other lines, and the columns that a person has added, stay as they are."""
    after: dict[Key, Cells | None] = dict.fromkeys(remove)
    after |= {file.key_of(record): file.cells_of(record) for record in map(file.check, put)}
    with home.lock(_LOCK):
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
