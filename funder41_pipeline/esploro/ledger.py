"""link_ledger.csv: every write to Esploro, noted before it is sent, and what came of it. Lines are only added."""

import io
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from msgspec import Struct

from funder41_pipeline.decisions.record_files import read_lines, unusable
from funder41_pipeline.links.records import AssetGrant, number_key
from funder41_pipeline.sources.files.tables import Row
from funder41_pipeline.storage.csv_files import write_rows
from funder41_pipeline.storage.files import scratch_file
from funder41_pipeline.storage.home import Home

# The event comes last, so that a line which a power cut has torn cannot pass for a whole one.
COLUMNS = ("time", "key", "round", "asset_id", "grant_id", "funder_name", "event")
ADDING, ADDED, NOT_ADDED = "adding", "added", "not added"
REMOVING, UNDONE, NOT_UNDONE = "removing", "undone", "not undone"
# A link of somebody else's, which an undo sends back. It is noted so that a person could restore it.
KEEPING = "keeping"
_EVENTS = (ADDING, ADDED, NOT_ADDED, REMOVING, UNDONE, NOT_UNDONE, KEEPING)


class Entry(Struct, gc=False):
    """The last word on one link. `round` counts the times that links were applied, and says which one sent it."""

    grant: AssetGrant
    round: int
    event: str
    time: float

    @property
    def is_open(self) -> bool:
        """It was sent, and nobody has seen the result."""
        return self.event in (ADDING, REMOVING)

    @property
    def is_made(self) -> bool:
        return self.event in (ADDED, REMOVING, NOT_UNDONE)


class Ledger:
    """The part that was written with one key."""

    def __init__(self, home: Home, account: str) -> None:
        self._home, self._path, self._account = home, home.ledger_file, account
        self._by_asset: dict[str, dict[str, Entry]] = defaultdict(dict)
        # The last round that sent anything, and the last that made a link.
        self.last_round = self.last_fruitful_round = 0
        for row in self._rows():
            entry = self._as_entry(row)
            if row.cells["key"] == account:
                self._take(row.cells["asset_id"], entry)

    def on(self, asset_id: str) -> Iterable[Entry]:
        return list(self._by_asset.get(asset_id, {}).values())

    def entry(self, asset_id: str, number: str) -> Entry | None:
        entries = self._by_asset.get(asset_id)
        return entries.get(number_key(number)) if entries else None

    def open_assets(self) -> list[str]:
        return [asset_id for asset_id in self._by_asset if any(entry.is_open for entry in self.on(asset_id))]

    def to_undo(self) -> dict[str, list[AssetGrant]]:
        """By asset, the links of the last round that made any, but for those that have been undone."""
        links = {
            asset_id: [
                entry.grant for entry in entries.values() if entry.is_made and entry.round == self.last_fruitful_round
            ]
            for asset_id, entries in self._by_asset.items()
        }
        return {asset_id: grants for asset_id, grants in links.items() if grants}

    def note(self, asset_id: str, event: str, grants: Iterable[AssetGrant], round: int) -> None:
        """On disk when this returns."""
        now = datetime.now(UTC)
        entries = [Entry(grant, round, event, now.timestamp()) for grant in grants]
        rows = [
            (now.isoformat(), self._account, round, asset_id, entry.grant.number, entry.grant.funder_name, event)
            for entry in entries
        ]
        if rows:
            self._append(rows)
        for entry in entries:
            self._take(asset_id, entry)

    def _take(self, asset_id: str, entry: Entry) -> None:
        if entry.event == KEEPING:
            return
        self._by_asset[asset_id][number_key(entry.grant.number)] = entry
        self.last_round = max(self.last_round, entry.round)
        if entry.event == ADDED:
            self.last_fruitful_round = max(self.last_fruitful_round, entry.round)

    def _append(self, rows: Sequence[Sequence[object]]) -> None:
        if self._is_torn():
            whole = self._whole_lines()
            with self._path.open("r+b") as file:
                file.write(whole)
                file.truncate()
        text = io.StringIO()
        if not self._size():
            write_rows(text, [COLUMNS])
        write_rows(text, rows)
        with self._path.open("ab") as file:
            file.write(text.getvalue().encode())
            file.flush()
            os.fsync(file.fileno())

    def _rows(self) -> Iterator[Row]:
        if not self._is_torn():
            yield from read_lines(self._path, COLUMNS, COLUMNS) if self._size() else ()
        elif whole := self._whole_lines():
            with scratch_file(self._home.scratch) as copy:
                copy.write_bytes(whole)
                yield from read_lines(copy, COLUMNS, COLUMNS)

    def _size(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0

    def _is_torn(self) -> bool:
        if not self._size():
            return False
        with self._path.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read() != b"\n"

    def _whole_lines(self) -> bytes:
        """A last line that an editor left without its end is whole."""
        content = self._path.read_bytes()
        if content.endswith(tuple(f",{event}".encode() for event in _EVENTS)):
            return content + b"\n"
        return content[: content.rfind(b"\n") + 1]

    def _as_entry(self, row: Row) -> Entry:
        cells = row.cells
        try:
            time, round = datetime.fromisoformat(cells["time"]).timestamp(), int(cells["round"])
        except ValueError:
            raise unusable(self._path, row, "its time or round is damaged") from None
        if cells["event"] not in _EVENTS or not cells["asset_id"].isdigit():
            raise unusable(self._path, row, "its event or asset_id is damaged, as a spreadsheet does on saving")
        grant = AssetGrant(cells["grant_id"], sys.intern(cells["funder_name"]))
        return Entry(grant, round, sys.intern(cells["event"]), time)
