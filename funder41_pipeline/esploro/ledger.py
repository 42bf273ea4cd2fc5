"""link_ledger.csv: every write to Esploro, noted before it is sent, and what came of it. Lines are only added."""

from collections.abc import Iterable
from datetime import UTC, datetime

from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import AssetGrant, LedgerLine
from funder41_pipeline.links.writes import EVENTS, Writes
from funder41_pipeline.sources.files.record_file import RecordFile
from funder41_pipeline.storage.home import Home


def _checked(line: LedgerLine) -> LedgerLine:
    try:
        datetime.fromisoformat(line.time), int(line.round)
    except ValueError:
        raise InputError("its time or round is damaged") from None
    if line.event not in EVENTS or not line.asset_id.isdigit():
        raise InputError("its event or asset_id is damaged, as a spreadsheet does on saving")
    return line


LEDGER = RecordFile("link_ledger.csv", LedgerLine, LedgerLine.__struct_fields__[:-1], check=_checked, endings=EVENTS)


class Ledger(Writes):
    """What was written with one key, open for more."""

    def __init__(self, home: Home, account: str) -> None:
        super().__init__(LEDGER.read(home), account)
        self._home, self._is_ready = home, False

    def note(self, asset_id: str, event: str, grants: Iterable[AssetGrant], round: int) -> None:
        """On disk when this returns."""
        now = datetime.now(UTC).isoformat()
        lines = [
            LedgerLine(now, self.account, str(round), asset_id, grant.number, grant.funder_name, event)
            for grant in grants
        ]
        if not lines:
            return
        if not self._is_ready:
            LEDGER.ready_for_appending(self._home)
            self._is_ready = True
        LEDGER.append(self._home, lines)
        for line in lines:
            self.take(line)
