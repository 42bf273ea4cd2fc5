"""Figures and lists of links that the commands, the pages and the report share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from funder41_pipeline.links.plan import with_number
from funder41_pipeline.links.records import LINK_STATES, NOT_ASKED, READY, Asset, AssetGrant, LedgerLine
from funder41_pipeline.links.writes import NOT_UNDONE, Writes
from funder41_pipeline.records import bare_doi
from funder41_pipeline.storage.database import Database

LINKS_A_PAGE = 50


@dataclass(frozen=True)
class LinkCounts:
    """A link is a row of links.csv: one grant on one asset of a work."""

    by_state: dict[str, int]
    # The assets that have a ready link.
    ready_assets: int
    # The ready links that may land on a twin of their grant.
    to_twins: int = 0

    @property
    def links(self) -> int:
        return sum(self.by_state.values())

    @property
    def is_asked(self) -> bool:
        return self.links > self.by_state[NOT_ASKED]


def count_links(database: Database) -> LinkCounts:
    rows = database.query("SELECT state, count(*), count(DISTINCT asset_id) FROM wanted_links GROUP BY state")
    by_state = dict.fromkeys(LINK_STATES, 0) | {state: links for state, links, _ in rows}
    ((to_twins,),) = database.query("SELECT count(*) FROM links WHERE state = ? AND reason != ''", [READY])
    return LinkCounts(by_state, sum(assets for state, _, assets in rows if state == READY), to_twins)


class ShownLink(NamedTuple):
    """A link as a person is asked to confirm it. Its funder is a code if it is to be made, and else Esploro's name."""

    asset_id: str
    grant_id: str
    funder: str


def ready_on_first(database: Database, assets: int | None) -> list[ShownLink]:
    """The ready links on so many assets, taken in the order of linking."""
    first = "SELECT DISTINCT asset_id FROM links WHERE state = $ready ORDER BY asset_id LIMIT $assets"
    sql = (
        f"SELECT asset_id, grant_id, funder_code FROM links WHERE state = $ready AND asset_id IN ({first}) ORDER BY ALL"
    )
    return [ShownLink(*link) for link in database.query(sql, {"ready": READY, "assets": assets})]


def ready_on_works(database: Database, works: Sequence[str]) -> list[ShownLink]:
    sql = "SELECT asset_id, grant_id, funder_code FROM links WHERE state = ? AND list_contains(?, doi) ORDER BY ALL"
    return [ShownLink(*link) for link in database.query(sql, [READY, list(map(bare_doi, works))])]


def links_in(database: Database, state: str, page: int) -> list[dict[str, Any]]:
    """In the order of linking."""
    order = "ORDER BY asset_id, work_id, grant_id, funder_code"
    sql = f"""
        SELECT work_id, asset_id, grant_id, link.doi, reason, funder_code, title, registry_name AS funder_name, url
        FROM (FROM wanted_links WHERE state = ? {order} LIMIT {LINKS_A_PAGE} OFFSET ?) link
        JOIN works USING (work_id) JOIN registry ON code = funder_code
        LEFT JOIN (SELECT asset_id, url FROM esploro_assets WHERE asset_id != '') USING (asset_id) {order}
    """
    return database.records(sql, dict, [state, (page - 1) * LINKS_A_PAGE])


def stored_writes(database: Database, account: str | None = None) -> Writes:
    """By default for the key that the links were planned with."""
    account = database.table("links").provenance.scope if account is None else account
    return Writes(database.records("FROM ledger ORDER BY line", LedgerLine), account)


def assets_by_id(database: Database, asset_ids: Iterable[str]) -> list[Asset]:
    sql = "FROM esploro_assets WHERE asset_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY asset_id"
    return database.records(sql, Asset, [list(asset_ids)])


def still_showing(database: Database, links: Mapping[str, Sequence[AssetGrant]]) -> list[Asset]:
    """The assets that had any of these links when they were last read, each with those links alone."""
    assets = assets_by_id(database, links)
    for asset in assets:
        asset.grants = tuple(grant for grant in links[asset.asset_id] if with_number(grant, asset))
    return [asset for asset in assets if asset.grants]


def left_by_undo(database: Database) -> list[Asset]:
    """The links that an undo could not remove, for as long as Esploro shows them."""
    if not database.query("FROM ledger WHERE event = ? LIMIT 1", [NOT_UNDONE]):
        return []
    return still_showing(database, stored_writes(database).not_undone())
