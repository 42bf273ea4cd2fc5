"""link_ledger.csv: every write to Esploro, noted before it is sent, and what came of it. Lines are only added."""

import time
from collections.abc import Iterable
from datetime import datetime

from msgspec import structs

from funder41_pipeline.awards.numbers.damage import undamaged
from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import Asset, AssetGrant, LedgerLine, moment
from funder41_pipeline.links.writes import BEGUN, EVENTS, FINISHED, Entry, Writes
from funder41_pipeline.sources.files.record_file import RecordFile
from funder41_pipeline.storage.home import Home


def _checked(line: LedgerLine) -> LedgerLine:
    try:
        datetime.fromisoformat(line.time), int(line.round)
    except ValueError:
        raise InputError("its time or round is damaged") from None
    if line.event not in EVENTS or not (line.asset_id.isdigit() or line.event in (BEGUN, FINISHED)):
        raise InputError("its event or asset_id is damaged, as a spreadsheet does on saving")
    return structs.replace(line, grant_id=undamaged(line.grant_id) or line.grant_id)


LEDGER = RecordFile("link_ledger.csv", LedgerLine, LedgerLine.__struct_fields__[:-1], check=_checked, endings=EVENTS)


class Ledger(Writes):
    """What was written with one key, open for more."""

    def __init__(self, home: Home, account: str, on_behalf: "Ledger | None" = None) -> None:
        """An earlier key's links are undone `on_behalf` of today's, whose ledger must know that it was our doing."""
        super().__init__(LEDGER.read(home), account)
        self._home, self._on_behalf, self._is_ready = home, on_behalf, False

    def note(self, asset_id: str, event: str, grants: Iterable[AssetGrant], round: int) -> None:
        """On disk when this returns."""
        now, grants = moment(time.time()), list(grants)
        lines = [
            LedgerLine(now, self.account, str(round), asset_id, grant.number, grant.funder_name, event)
            for grant in grants
        ]
        if not lines:
            return
        # A run may settle an open write while a linking goes on.
        with self._home.lock("ledger"):
            if not self._is_ready:
                LEDGER.ready_for_appending(self._home)
                self._is_ready = True
            LEDGER.append(self._home, lines)
        for line in lines:
            self.take(line)
        if self._on_behalf and asset_id:
            self._on_behalf.note(asset_id, event, grants, round=0)

    def note_linking(self, event: str, round: int) -> None:
        self.note("", event, [AssetGrant("")], round)

    def settle(self, asset: Asset, is_answered: bool = False) -> list[Entry]:
        """Close those of the asset's open writes that this reading settles."""
        entries = list(self.settled_by(asset, is_answered))
        for entry in entries:
            self.note(asset.asset_id, entry.event, [entry.grant], entry.round)
        return entries
