"""Figures on links that the commands, the pages and the report share."""

from dataclasses import dataclass

from funder41_pipeline.awards.links import LINK_STATES, NOT_ASKED, READY
from funder41_pipeline.storage.database import Database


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
    rows = database.query("SELECT state, count(*), count(DISTINCT asset_id) FROM links GROUP BY state")
    by_state = dict.fromkeys(LINK_STATES, 0) | {state: links for state, links, _ in rows}
    return LinkCounts(by_state, sum(assets for state, _, assets in rows if state == READY))
