"""A CSV file in the home that holds records, and that a person may edit. One reader and one writer serve them all."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Generic, TypeVar

from msgspec import Struct

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.tables import Row, read_table
from funder41_pipeline.storage.csv_files import write_csv, write_rows
from funder41_pipeline.storage.files import files_fingerprint, replacing, scratch_file
from funder41_pipeline.storage.home import Home

Record = TypeVar("Record", bound=Struct)
Key = tuple[str, ...]
# A line's cells by column, with those of the columns that a person has added.
Cells = dict[str, str]


@dataclass(frozen=True)
class RecordFile(Generic[Record]):
    name: str
    # Its fields are the columns, and text. One called `line` is no column, and gets the line's number.
    record: type[Record]
    # The columns that must be there.
    needed: tuple[str, ...]
    # The fields that say what a line is about, and those on which two lines about one thing must agree.
    key: tuple[str, ...] = ()
    must_agree: tuple[str, ...] = ()
    # Puts a record in its standard form. Raises InputError, whose text is a clause, for one that makes no sense.
    check: Callable[[Record], Record] = lambda record: record
    # For a file that is only added to: the words that a whole line can end with.
    endings: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.record.__struct_fields__ if name != "line")

    def path(self, home: Home) -> Path:
        return home.path / self.name

    def fingerprint(self, home: Home) -> str:
        return files_fingerprint(self.path(home))

    def key_of(self, record: Record) -> Key:
        return tuple(getattr(record, name) for name in self.key)

    def cells_of(self, record: Record) -> Cells:
        return {name: getattr(record, name) for name in self.columns}

    def read(self, home: Home) -> list[Record]:
        return [record for record, _ in (self.lines(home).values() if self.key else self._all_lines(home))]

    def lines(self, home: Home) -> dict[Key, tuple[Record, Cells]]:
        found: dict[Key, tuple[Record, Row]] = {}
        for record, row in self._all_lines(home):
            earlier, first = found.get(key := self.key_of(record), (record, row))
            if any(getattr(earlier, name) != getattr(record, name) for name in self.must_agree):
                raise self._unusable(home, row, f"line {first.line} decides otherwise on {key[0]}")
            found[key] = record, row
        return {key: (record, row.cells) for key, (record, row) in found.items()}

    def write(self, home: Home, lines: Iterable[Mapping[str, str]]) -> None:
        """On disk when this returns."""
        lines = list(lines)
        header = list(dict.fromkeys([*self.columns, *(name for cells in lines for name in cells)]))
        with replacing(self.path(home)) as partial:
            write_csv(partial, header, ([cells.get(name, "") for name in header] for cells in lines))

    def ready_for_appending(self, home: Home) -> None:
        """Write it out afresh, if it is missing, torn, or saved in another way than ours."""
        path = self.path(home)
        content = path.read_bytes() if path.exists() else b""
        is_utf8 = content.decode(errors="ignore").encode() == content
        if not (content.startswith(self._header) and content.endswith(b"\n") and is_utf8):
            self.write(home, [row.cells for _, row in self._all_lines(home)])

    def append(self, home: Home, records: Sequence[Record]) -> None:
        """On disk when this returns."""
        write_rows(text := io.StringIO(), list(map(attrgetter(*self.columns), records)))
        with self.path(home).open("ab") as file:
            file.write(text.getvalue().encode())
            file.flush()
            os.fsync(file.fileno())

    @property
    def _header(self) -> bytes:
        return ",".join(self.columns).encode()

    def _all_lines(self, home: Home) -> Iterator[tuple[Record, Row]]:
        """A line that cannot be used stops everything: carrying on would quietly undo a person's work."""
        has_line = "line" in self.record.__struct_fields__
        for row in self._rows(home):
            try:
                if row.problem:
                    raise InputError(row.problem)
                place = {"line": row.line} if has_line else {}
                yield self.check(self.record(*map(row.cells.get, self.columns), **place)), row
            except InputError as error:
                raise self._unusable(home, row, str(error)) from None

    def _rows(self, home: Home) -> Iterator[Row]:
        if not (path := self.path(home)).exists():
            return
        if not self.endings or not self._is_torn(content := path.read_bytes()):
            yield from read_table(path, self.needed, self.columns)
        elif whole := content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1]:
            with scratch_file(home.scratch) as copy:
                copy.write_bytes(whole)
                yield from read_table(copy, self.needed, self.columns)

    def _is_torn(self, content: bytes) -> bool:
        """By a power cut while a line was added. One that an editor left without its end is whole."""
        if self._header.startswith(content):
            return True
        header, last = content.splitlines()[0], content.splitlines()[-1]
        is_whole = content.endswith((b"\n", b"\r")) or any(f",{word}".encode() in last for word in self.endings)
        return header.startswith(self._header) and not is_whole

    def _unusable(self, home: Home, row: Row, problem: str) -> InputError:
        where = f"Line {row.line} of {self.path(home)}"
        return InputError(f"{where} cannot be used, because {problem}: mend or delete that line.")
