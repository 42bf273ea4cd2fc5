"""Which grants Esploro holds: believe what was seen, and the latest.

The two mistakes are not alike. A grant that is offered again under its code and id is skipped by the loader, while a
link to a grant that is not there makes one with no funder. So whatever later evidence speaks against is not believed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from msgspec import structs

from funder41_pipeline.awards.records import IN_AN_EXPORT, ON_AN_ASSET, HeldGrant
from funder41_pipeline.links.records import Sighting, number_key

# An export may lack this share of the grants that it should have, and so few whatever the share.
MOST_MISSING_SHARE, FEW_MISSING = 0.2, 4
# The first reading after an export was given follows it within this time.
_SAME_RUN = timedelta(days=1)


def contradicting(numbers: Iterable[str], given_at: str, sightings: Sequence[Sighting]) -> tuple[int, int] | None:
    """If assets show that a list is no export of Esploro's grants: how many of their grants it lacks, of how many."""
    until = (datetime.fromisoformat(given_at) + _SAME_RUN).isoformat() if given_at else ""
    seen = {number_key(link.grant_id) for link in sightings if link.first_seen < until and not link.removed}
    missing = len(seen - set(map(number_key, numbers)))
    return (missing, len(seen)) if missing > max(MOST_MISSING_SHARE * len(seen), FEW_MISSING) else None


def seen_on_assets(sightings: Iterable[Sighting]) -> list[HeldGrant]:
    """Each grant once, with the time that it was last seen."""
    last: dict[tuple[str, str], str] = defaultdict(str)
    for link in sightings:
        last[link.grant_id, link.funder_name] = max(last[link.grant_id, link.funder_name], link.last_seen)
    return [
        HeldGrant(number, "", funder, "an asset", kind=ON_AN_ASSET, time=time)
        for (number, funder), time in last.items()
    ]


def deleted(sightings: Iterable[Sighting]) -> dict[str, str]:
    """By number: when a grant left several assets, and was on no other. That is how deleting it looks."""
    by_number: dict[str, list[str]] = defaultdict(list)
    for link in sightings:
        by_number[number_key(link.grant_id)].append(link.removed)
    gone = {number: times for number, times in by_number.items() if len(times) > 1 and all(times)}
    return {number: max(times) for number, times in gone.items()}


def weighed(
    claims: Sequence[HeldGrant], exported_at: str, lacked: Mapping[str, str], deleted: Mapping[str, str]
) -> Iterator[HeldGrant]:
    """`exported_at` is the time of the newest export. `lacked` says when a write found a number missing."""
    exported = {(number_key(claim.grant_id), _row_name(claim)) for claim in claims if claim.kind == IN_AN_EXPORT}
    # A file that claimed a grant which was not there is likely to be wrong on others.
    discredited = {
        claim.file
        for claim in claims
        if claim.kind != ON_AN_ASSET and lacked.get(number_key(claim.grant_id), "") > claim.time
    }
    for claim in claims:
        number = number_key(claim.grant_id)
        is_exported = not exported.isdisjoint([(number, _row_name(claim)), (number, None)])
        is_outdated = claim.kind != IN_AN_EXPORT and not is_exported and exported_at > claim.time
        was_missed = max(deleted.get(number, ""), lacked.get(number, "") if claim.funder_name else "") > claim.time
        is_doubted = is_outdated or was_missed or claim.file in discredited
        yield structs.replace(claim, is_believed=False) if is_doubted else claim


def _row_name(claim: HeldGrant) -> str | None:
    """None for a funder that the registry lacks, which could be anybody."""
    return claim.funder_name if claim.funder_code or not claim.funder_name else None
