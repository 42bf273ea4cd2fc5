"""What the ledger's lines come to: the last word on each link that was written with one key."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct

from funder41_pipeline.links.records import AssetGrant, LedgerLine, number_key

ADDING, ADDED, NOT_ADDED = "adding", "added", "not added"
REMOVING, UNDONE, NOT_UNDONE = "removing", "undone", "not undone"
# A link of somebody else's, which an undo sends back. It is noted so that a person could restore it.
KEEPING = "keeping"
EVENTS = (ADDING, ADDED, NOT_ADDED, REMOVING, UNDONE, NOT_UNDONE, KEEPING)


class Entry(Struct, gc=False):
    """The last word on one link. `round` says which linking sent it."""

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


class Writes:
    def __init__(self, lines: Iterable[LedgerLine], account: str) -> None:
        self.account = account
        self._by_asset: dict[str, dict[str, Entry]] = defaultdict(dict)
        # The last round that sent anything, and the last that made a link.
        self.last_round = self.last_fruitful_round = 0
        for line in lines:
            self.take(line)

    def take(self, line: LedgerLine) -> None:
        if line.key != self.account or line.event == KEEPING:
            return
        grant = AssetGrant(line.grant_id, sys.intern(line.funder_name))
        entry = Entry(grant, int(line.round), sys.intern(line.event), datetime.fromisoformat(line.time).timestamp())
        self._by_asset[line.asset_id][number_key(grant.number)] = entry
        self.last_round = max(self.last_round, entry.round)
        if entry.event == ADDED:
            self.last_fruitful_round = max(self.last_fruitful_round, entry.round)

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
