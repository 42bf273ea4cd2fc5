"""What `link` says: the plan, and what came of it."""

from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.esploro.writing import Outcome
from funder41_pipeline.links.records import READY
from funder41_pipeline.queries.link_summary import LinkCounts
from funder41_pipeline.records import counted

ASSETS_SHOWN = 20
_UNCHANGED = "Nothing was changed in Esploro."


def states(counts: LinkCounts) -> Iterator[str]:
    yield f"{counted(counts.links, 'link')} of an article to a grant"
    yield from by_state(counts.by_state)


def by_state(counts: Mapping[str, int]) -> Iterator[str]:
    return (f"  {state or 'not read yet':<20}{number:>7,}" for state, number in counts.items() if number)


def plan(counts: LinkCounts, place: str, limit: int | None) -> Iterator[str]:
    yield from states(counts)
    if counts.ready_assets:
        ready = _links_on(counts.by_state[READY], counts.ready_assets)
        yield f"`funder41 link --apply` would make {ready} at {place}{_within(limit)}: the ready rows of links.csv."
    else:
        yield f"Nothing is ready to link at {place}."
    yield _UNCHANGED


def undo_plan(
    links: Mapping[str, Sequence[str]], left_alone: Mapping[str, str], place: str, limit: int | None
) -> Iterator[str]:
    if links:
        made = _links_on(sum(map(len, links.values())), len(links))
        yield f"`funder41 link --undo --apply` would remove {made} at {place}{_within(limit)}:"
        yield from (f"  {asset_id}  {', '.join(links[asset_id])}" for asset_id in list(links)[:ASSETS_SHOWN])
    elif not left_alone:
        yield "Nothing to undo: the last links that were made with this key are gone, or none were made."
    if len(links) > ASSETS_SHOWN:
        yield f"  and {len(links) - ASSETS_SHOWN:,} more assets, all in link_ledger.csv in the home"
    yield from _left_alone(left_alone, "It would leave alone")
    yield _UNCHANGED


def outcome(done: Outcome, place: str, is_undo: bool) -> Iterator[str]:
    yield f"{'Removed' if is_undo else 'Made'} {_links_on(done.links, done.assets)} at {place}"
    yield from _left_alone(done.left_alone, "Left alone, to be edited in Esploro" if is_undo else "Left alone")


def _left_alone(reasons: Mapping[str, str], heading: str) -> Iterator[str]:
    if reasons:
        yield f"{heading}: {counted(len(reasons), 'asset')}"
    yield from (f"  {asset_id}  {why}" for asset_id, why in reasons.items())


def _links_on(links: int, assets: int) -> str:
    return f"{counted(links, 'link')} on {counted(assets, 'asset')}"


def _within(limit: int | None) -> str:
    return f", but stop after {counted(limit, 'asset')}" if limit else ""
