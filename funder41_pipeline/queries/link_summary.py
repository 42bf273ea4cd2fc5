"""Figures and lists of links that the commands, the pages and the report share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from funder41_pipeline.links.plan import with_number
from funder41_pipeline.links.records import LINK_STATES, NOT_ASKED, READY, Asset, AssetGrant
from funder41_pipeline.storage.database import Database

LINKS_A_PAGE = 50


@dataclass(frozen=True)
class LinkCounts:
    """A link is a row of links.csv: one grant on one asset of a work."""

    by_state: dict[str, int]
    # The assets that have a ready link.
    ready_assets: int

    @property
    def links(self) -> int:
        return sum(self.by_state.values())

    @property
    def is_asked(self) -> bool:
        return self.links > self.by_state[NOT_ASKED]


def count_links(database: Database) -> LinkCounts:
    rows = database.query("SELECT state, count(*), count(DISTINCT asset_id) FROM wanted_links GROUP BY state")
    by_state = dict.fromkeys(LINK_STATES, 0) | {state: links for state, links, _ in rows}
    return LinkCounts(by_state, sum(assets for state, _, assets in rows if state == READY))


def ready_on_first(database: Database, assets: int | None) -> tuple[int, int]:
    """The ready links on so many assets, taken in the order of linking, and how many assets that is."""
    sql = """SELECT coalesce(sum(links), 0), count(*) FROM (
                 SELECT count(*) AS links FROM wanted_links WHERE state = ?
                 GROUP BY asset_id ORDER BY asset_id LIMIT ?)"""
    ((links, assets_found),) = database.query(sql, [READY, assets])
    return links, assets_found


def links_in(database: Database, state: str, page: int) -> list[dict[str, Any]]:
    """In the order of linking."""
    order = "ORDER BY asset_id, work_id, grant_id, funder_code"
    sql = f"""
        SELECT work_id, asset_id, grant_id, link.doi, title, registry_name AS funder_name, url
        FROM (FROM wanted_links WHERE state = ? {order} LIMIT {LINKS_A_PAGE} OFFSET ?) link
        JOIN works USING (work_id) JOIN registry ON code = funder_code
        LEFT JOIN (SELECT asset_id, url FROM esploro_assets WHERE asset_id != '') USING (asset_id) {order}
    """
    return database.records(sql, dict, [state, (page - 1) * LINKS_A_PAGE])


def still_showing(database: Database, links: Mapping[str, Sequence[AssetGrant]]) -> list[Asset]:
    """The assets that had any of these links when they were last read, each with those links alone."""
    sql = "FROM esploro_assets WHERE asset_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY asset_id"
    assets = database.records(sql, Asset, [list(links)])
    for asset in assets:
        asset.grants = tuple(grant for grant in links[asset.asset_id] if with_number(grant, asset))
    return [asset for asset in assets if asset.grants]
