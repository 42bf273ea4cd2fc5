"""What `link` says: the plan, the linkings, and what came of a command."""

from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.esploro.writing import Outcome
from funder41_pipeline.links.records import AMBIGUOUS, READY, AssetGrant
from funder41_pipeline.links.writes import Linking, Writes
from funder41_pipeline.queries.link_summary import LinkCounts, ShownLink, links_in
from funder41_pipeline.records import counted
from funder41_pipeline.storage.database import Database

ASSETS_SHOWN = 20
UNCHANGED = "Nothing was changed in Esploro."
NOTHING_TO_UNDO = "Nothing to undo: the last links that were made with this key are gone, or none were made."


def states(counts: LinkCounts) -> Iterator[str]:
    yield f"{counted(counts.links, 'link')} of an article to a grant"
    yield from by_state(counts.by_state)


def by_state(counts: Mapping[str, int]) -> Iterator[str]:
    return (f"  {state or 'not read yet':<20}{number:>7,}" for state, number in counts.items() if number)


def ambiguous(database: Database) -> Iterator[str]:
    if links := links_in(database, AMBIGUOUS, page=1)[:ASSETS_SHOWN]:
        yield "Ambiguous, to be linked by hand:"
    yield from (f"  {link['asset_id']}  {link['grant_id']}: {link['reason']}" for link in links)


def uncertain(links: Mapping[str, Sequence[AssetGrant]]) -> Iterator[str]:
    numbers = {asset_id: ", ".join(grant.number for grant in grants) for asset_id, grants in links.items()}
    return _by_asset(numbers, "Uncertain until Esploro is read again")


def plan(counts: LinkCounts, place: str, limit: int | None) -> Iterator[str]:
    if counts.ready_assets:
        if counts.to_twins:
            yield f"{counted(counts.to_twins, 'link')} may land on a twin, which Esploro holds too: see audit.csv."
        ready = _links_on(counts.by_state[READY], counts.ready_assets)
        yield f"`funder41 link --apply` would make {ready} at {place}{_within(limit)}: the ready rows of links.csv."
    else:
        yield f"Nothing is ready to link at {place}."


def plan_of_works(links: Sequence[ShownLink], place: str) -> Iterator[str]:
    if not links:
        yield f"Nothing is ready to link on these works at {place}: links.csv says why."
        return
    yield f"With --apply, it would make {_links_on(len(links), len({link.asset_id for link in links}))} at {place}:"
    yield from (f"  {link.asset_id}  {link.grant_id}" for link in links)


def linkings(writes: Writes) -> Iterator[str]:
    if writes.linkings:
        yield "The linkings, any of which --round undoes:"
    for linking in writes.linkings:
        remarks = ["not finished"] * (not linking.is_finished) + ["with another key"] * (linking.key != writes.account)
        yield f"  {', '.join([linking.name.capitalize() + ': ' + counted(len(linking.made), 'link'), *remarks])}"


def undo_plan(
    linking: Linking, links: Mapping[str, Sequence[str]], left_alone: Mapping[str, str], place: str, limit: int | None
) -> Iterator[str]:
    if links:
        made, command = (
            _links_on(sum(map(len, links.values())), len(links)),
            f"link --undo --round {linking.number} --apply",
        )
        yield f"`funder41 {command}` would remove {made} at {place}{_within(limit)}, from {linking.name}:"
        yield from (f"  {asset_id}  {', '.join(links[asset_id])}" for asset_id in list(links)[:ASSETS_SHOWN])
    elif not left_alone:
        yield f"Nothing to undo: the links of {linking.name} are gone."
    if len(links) > ASSETS_SHOWN:
        yield f"  and {len(links) - ASSETS_SHOWN:,} more assets, all in link_ledger.csv in the home"
    yield from _by_asset(left_alone, "It would leave alone")


def outcome(done: Outcome, place: str, undone: Linking | None) -> Iterator[str]:
    links = _links_on(done.links, len(done.assets))
    if undone:
        yield f"Removed {links} at {place}, from {undone.name}"
        yield from _by_asset(done.left_alone, "Left alone, to be edited in Esploro (see links_to_remove.csv)")
        return
    yield f"Made {links} at {place}"
    yield from _by_asset(done.left_alone, "Left alone")
    if done.forestalled:
        yield f"Somebody else had just linked {counted(len(done.forestalled), 'asset')}: is another home linking too?"


def _by_asset(details: Mapping[str, str], heading: str) -> Iterator[str]:
    if details:
        yield f"{heading}: {counted(len(details), 'asset')}"
    yield from (f"  {asset_id}  {detail}" for asset_id, detail in details.items())


def _links_on(links: int, assets: int) -> str:
    return f"{counted(links, 'link')} on {counted(assets, 'asset')}"


def _within(limit: int | None) -> str:
    return f", but stop after {counted(limit, 'asset')}" if limit else ""
