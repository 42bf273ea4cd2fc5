"""Figures and findings on grants that the closing summary, the asset checks and the report share."""

from dataclasses import dataclass

import msgspec

from funder41_pipeline.esploro.loaders import LOADED
from funder41_pipeline.records import AWARD_STATUSES, Grant
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.settings import Settings

AWAITING_TITLES = "The grants' titles arrive with the next harvest: run `funder41 run`."

_WORKS_OF_LISTING = "(SELECT listing, count(*) AS works FROM work_listings GROUP BY listing)"


@dataclass(frozen=True)
class GrantFigures:
    grants: int
    # With a code; the next three are among these.
    coded: int
    titled: int
    ours: int
    loaded: int
    choice: str
    # The rows of awards.csv, by status.
    strings: dict[str, int]
    awaits_titles: bool


def count_grants(database: Database, settings: Settings) -> GrantFigures:
    stored = database.provenances()
    counts = ", ".join(f"count(*) FILTER ({LOADED[one]})" for one in ("all", "titled", "ours", settings.load_grants))
    ((grants, coded, titled, ours, loaded),) = database.query(f"SELECT count(*), {counts} FROM grants")
    by_rank = database.query(
        f"""SELECT rank, sum(works) FROM (
                SELECT listing, min(list_position(?, status)) AS rank FROM credits
                GROUP BY listing, openalex_id, award_number
            ) JOIN {_WORKS_OF_LISTING} USING (listing) GROUP BY rank ORDER BY rank""",
        [AWARD_STATUSES],
    )
    years = [stored[name] for year in settings.year_list if (name := f"raw_works/{year}") in stored]
    awaits_titles = any(year.lacks_award_ids or "award_records" not in stored for year in years)
    strings = {AWARD_STATUSES[rank - 1]: count for rank, count in by_rank}
    return GrantFigures(grants, coded, titled, ours, loaded, settings.load_grants, strings, awaits_titles)


def top_grants(database: Database, limit: int) -> list[Grant]:
    order = SCHEMAS["grants"].order
    lines = database.query(f"SELECT to_json(t) FROM (FROM grants ORDER BY {order} LIMIT ?) t ORDER BY {order}", [limit])
    return [msgspec.json.decode(line, type=Grant) for (line,) in lines]


def numbers_with(database: Database, status: str, limit: int) -> tuple[int, list[dict[str, object]]]:
    """How many numbers, as listed, have this status, and those with most works."""
    columns = ("award_number", "listed_under", "openalex_id", "works", "grant_id", "funder_code", "reason")
    rows = database.query(
        f"""SELECT count(*) OVER (), {", ".join(columns)} FROM (
                SELECT award_number, openalex_id, grant_id, funder_code, min(reason) AS reason, sum(works) AS works
                FROM credits JOIN {_WORKS_OF_LISTING} USING (listing) WHERE status = ? GROUP BY ALL
            ) LEFT JOIN (SELECT openalex_id, unique_funder AS listed_under FROM matches) USING (openalex_id)
            ORDER BY works DESC, {", ".join(columns)} LIMIT ?""",
        [status, limit],
    )
    return rows[0][0] if rows else 0, [dict(zip(columns, row[1:], strict=True)) for row in rows]
