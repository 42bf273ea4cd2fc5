"""One reading of an asset beside the last: which of its links are new, and which a person has removed."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import structs

from funder41_pipeline.links.records import Asset, Sighting, moment, number_key
from funder41_pipeline.links.writes import GONE, Writes


@dataclass(frozen=True)
class Compared:
    # All that is now known of the asset's links, and those of them that this reading is the first to lack.
    sightings: list[Sighting]
    removed: list[Sighting]


def compare(asset: Asset, earlier: Sequence[Sighting], writes: Writes) -> Compared:
    now = moment(asset.read_at)
    if any(max(sighting.last_seen, sighting.removed) > now for sighting in earlier):
        # Another command has read it since.
        return Compared(list(earlier), [])
    known = {number_key(sighting.grant_id): sighting for sighting in earlier}
    for entry in writes.on(asset.asset_id):
        # The answer to a write was a sighting too, though a kill may have kept it from being noted.
        number, time = number_key(entry.grant.number), moment(entry.time)
        if entry.is_made and not entry.is_open and time < now and (number not in known or known[number].removed):
            known[number] = _sighting(writes.account, asset, entry.grant.number, entry.grant.funder_name, time, time)
    shown = []
    for grant in dict.fromkeys((grant.number, grant.funder_name) for grant in asset.grants if grant.number.strip()):
        before = known.get(number_key(grant[0]))
        shown.append(_sighting(writes.account, asset, *grant, before.first_seen if before else now, now))
    numbers = {number_key(sighting.grant_id) for sighting in shown}
    lacking = [sighting for number, sighting in known.items() if number not in numbers]
    removed = [
        structs.replace(sighting, removed=now)
        for sighting in lacking
        if not sighting.removed and not _was_undone(sighting, writes)
    ]
    as_before = [sighting for sighting in lacking if sighting.removed or _was_undone(sighting, writes)]
    return Compared(shown + as_before + removed, removed)


def _sighting(key: str, asset: Asset, number: str, funder_name: str, first: str, last: str) -> Sighting:
    return Sighting(key, asset.asset_id, asset.doi, number, funder_name, first, last)


def _was_undone(sighting: Sighting, writes: Writes) -> bool:
    """By us, since it was last seen. An undo that is still open counts."""
    entry = writes.entry(sighting.asset_id, sighting.grant_id)
    if entry is None or entry.event == GONE:
        return False
    return entry.is_open or (not entry.is_made and moment(entry.time) > sighting.last_seen)
