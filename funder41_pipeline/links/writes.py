"""What the ledger's lines come to: the last word on each link that was written with one key, and the linkings."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from msgspec import Struct

from funder41_pipeline.links.records import Asset, AssetGrant, LedgerLine, number_key

ADDING, ADDED, NOT_ADDED = "adding", "added", "not added"
REMOVING, UNDONE, NOT_UNDONE = "removing", "undone", "not undone"
# Esploro answered with a failure too soon for that to be a time-out.
ADD_FAILED, REMOVAL_FAILED = "add failed", "removal failed"
# Esploro would not link the grant, and so seems to lack it.
LACKING = "lacking"
# A link of ours that somebody has removed in Esploro.
GONE = "gone"
# A link of somebody else's, which an undo sends back. It is noted so that a person could restore it.
KEEPING = "keeping"
# These are about a linking, and no link.
BEGUN, FINISHED = "begun", "finished"
EVENTS = (
    *(ADDING, ADDED, NOT_ADDED, ADD_FAILED, LACKING),
    *(REMOVING, UNDONE, NOT_UNDONE, REMOVAL_FAILED, GONE, KEEPING, BEGUN, FINISHED),
)
# How long after its line a write may still take effect.
SECONDS_TO_LAND = {ADDING: 600.0, REMOVING: 600.0, ADD_FAILED: 30.0, REMOVAL_FAILED: 30.0}


class Entry(Struct, gc=False):
    """The last word on one link. `round` says which of its key's linkings sent it."""

    grant: AssetGrant
    round: int
    event: str
    time: float

    @property
    def is_open(self) -> bool:
        """It was sent, and nobody has seen the result."""
        return self.event in SECONDS_TO_LAND

    @property
    def is_removal(self) -> bool:
        return self.event in (REMOVING, REMOVAL_FAILED, UNDONE)

    @property
    def is_made(self) -> bool:
        return self.event in (ADDED, REMOVING, REMOVAL_FAILED, NOT_UNDONE)

    @property
    def lands_by(self) -> float:
        return self.time + SECONDS_TO_LAND.get(self.event, 0)


@dataclass
class Linking:
    """All that was written from a first `link --apply` until one ran to its end."""

    # Its place among the linkings of all keys.
    number: int
    key: str
    round: int
    began_at: float
    is_finished: bool = True
    # The asset and number of each link that it made.
    made: set[tuple[str, str]] = field(default_factory=set)

    @property
    def name(self) -> str:
        return f"linking {self.number} of {datetime.fromtimestamp(self.began_at):%Y-%m-%d at %H:%M}"


class Writes:
    def __init__(self, lines: Iterable[LedgerLine], account: str) -> None:
        self.account = account
        self._by_asset: dict[str, dict[str, Entry]] = defaultdict(dict)
        self._linkings: dict[tuple[str, int], Linking] = {}
        # By number: when a write last showed that Esploro lacks the grant.
        self.lacked: dict[str, float] = {}
        for line in lines:
            self.take(line)

    def take(self, line: LedgerLine) -> None:
        grant = AssetGrant(line.grant_id, sys.intern(line.funder_name))
        entry = Entry(grant, int(line.round), sys.intern(line.event), datetime.fromisoformat(line.time).timestamp())
        number = number_key(grant.number)
        if entry.round:
            self._count_in_its_linking(line, entry)
        if line.key == self.account and entry.event not in (KEEPING, BEGUN, FINISHED):
            self._by_asset[line.asset_id][number] = entry
            if entry.event == LACKING or (entry.event == ADDED and not grant.funder_name):
                self.lacked[number] = entry.time

    @property
    def linkings(self) -> list[Linking]:
        """Those of any key that made a link, oldest first."""
        return [linking for linking in self._linkings.values() if linking.made]

    def linking(self, number: int | None) -> Linking | None:
        """With no number, the last of this key."""
        meant = [each for each in self.linkings if (each.number == number if number else each.key == self.account)]
        return meant[-1] if meant else None

    def linking_of(self, entry: Entry) -> Linking:
        return self._linkings[self.account, entry.round]

    @property
    def unfinished(self) -> Linking | None:
        own = (linking for linking in self._linkings.values() if linking.key == self.account)
        return next((linking for linking in own if not linking.is_finished), None)

    @property
    def next_round(self) -> int:
        return max([len(self._linkings), *(round for _, round in self._linkings)]) + 1

    def on(self, asset_id: str) -> list[Entry]:
        return list(self._by_asset.get(asset_id, {}).values())

    def entry(self, asset_id: str, number: str) -> Entry | None:
        entries = self._by_asset.get(asset_id)
        return entries.get(number_key(number)) if entries else None

    def uncertain(self) -> dict[str, list[AssetGrant]]:
        return self._links(lambda entry: entry.is_open)

    def made_in(self, round: int) -> dict[str, list[AssetGrant]]:
        """But for those that have been undone or removed; and with those that may yet prove to have been made."""
        return self._links(lambda entry: (entry.is_made or entry.is_open) and entry.round == round)

    def not_undone(self) -> dict[str, list[AssetGrant]]:
        return self._links(lambda entry: entry.event == NOT_UNDONE)

    def settled_by(self, asset: Asset, is_answered: bool = False) -> Iterator[Entry]:
        """What the asset, as read, shows of its open writes. One that does not show may yet land, unless answered."""
        for entry in self.on(asset.asset_id):
            if not entry.is_open or (entry.time > asset.read_at and not is_answered):
                continue
            # As Esploro shows it, so that an undo knows it again.
            shown = [grant for grant in asset.grants if number_key(grant.number) == number_key(entry.grant.number)]
            grant, has_landed = shown[-1] if shown else entry.grant, bool(shown) != entry.is_removal
            if has_landed:
                yield Entry(grant, entry.round, UNDONE if entry.is_removal else ADDED, asset.read_at)
            elif is_answered or asset.read_at > entry.lands_by:
                yield Entry(grant, entry.round, NOT_UNDONE if entry.is_removal else NOT_ADDED, asset.read_at)

    def _count_in_its_linking(self, line: LedgerLine, entry: Entry) -> None:
        if (linking := self._linkings.get((line.key, entry.round))) is None:
            linking = Linking(len(self._linkings) + 1, line.key, entry.round, entry.time)
            self._linkings[line.key, entry.round] = linking
        if entry.event in (BEGUN, FINISHED):
            linking.is_finished = entry.event == FINISHED
        elif entry.event == ADDED:
            linking.made.add((line.asset_id, line.grant_id))

    def _links(self, fits: Callable[[Entry], bool]) -> dict[str, list[AssetGrant]]:
        """By asset."""
        found = {asset_id: [entry.grant for entry in self.on(asset_id) if fits(entry)] for asset_id in self._by_asset}
        return {asset_id: grants for asset_id, grants in found.items() if grants}
