"""What a reading of Esploro leaves in the home: the links seen, those that a person removed, and settled writes."""

from collections import defaultdict
from datetime import date

from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import LINK_DECISIONS, SIGHTINGS
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.links.plan import with_number
from funder41_pipeline.links.records import REMOVED, Asset, LinkDecision, Sighting
from funder41_pipeline.links.sightings import compare
from funder41_pipeline.links.writes import GONE
from funder41_pipeline.records import counted, some_of
from funder41_pipeline.storage.home import Home


def read_sightings(home: Home, account: str) -> list[Sighting]:
    """Those of one key. A spreadsheet that has been at the file has lost the assets' ids, and perhaps more."""
    return [link for link in SIGHTINGS.read(home) if link.key == account and link.asset_id.isdigit()]


class Reading:
    def __init__(self, home: Home, account: str) -> None:
        self._home, self._ledger = home, Ledger(home, account)
        self._earlier: dict[str, list[Sighting]] = defaultdict(list)
        for sighting in read_sightings(home, account):
            self._earlier[sighting.asset_id].append(sighting)
        self._now: dict[str, list[Sighting]] = {}
        self._removed: list[Sighting] = []
        self._doubled: list[str] = []

    def see(self, asset: Asset) -> Asset:
        if asset.asset_id:
            self._ledger.settle(asset)
            compared = compare(asset, self._earlier[asset.asset_id], self._ledger)
            self._now[asset.asset_id] = compared.sightings
            self._removed += compared.removed
            ours = (entry.grant for entry in self._ledger.on(asset.asset_id) if entry.is_made)
            self._doubled += [
                f"{grant.number} on asset {asset.asset_id}" for grant in ours if len(with_number(grant, asset)) > 1
            ]
        return asset

    def keep(self) -> list[str]:
        """The decisions go first, so that a kill loses none. Returns what to warn of."""
        # A link with no funder was a mishap, and whoever removed it did not refuse the grant.
        refused = [link for link in self._removed if link.funder_name and link.doi]
        today = date.today().isoformat()
        if decisions := [
            LinkDecision(link.doi, link.grant_id, link.funder_name, REMOVED, date=today) for link in refused
        ]:
            edit(self._home, LINK_DECISIONS, decisions)
        for link in self._removed:
            if (entry := self._ledger.entry(link.asset_id, link.grant_id)) and entry.is_made:
                self._ledger.note(link.asset_id, GONE, [entry.grant], entry.round)
        outdated = (SIGHTINGS.key_of(link) for asset_id in self._now for link in self._earlier[asset_id])
        if sightings := [link for links in self._now.values() for link in links]:
            edit(self._home, SIGHTINGS, sightings, remove=outdated)
        if not self._doubled:
            return []
        return [
            f"Esploro shows {counted(len(self._doubled), 'link')} of ours twice, as when two homes link at once: "
            f"remove one of each there ({some_of(self._doubled)})."
        ]
