"""Figures and findings on grants that the closing summary, the asset checks and the report share."""

from dataclasses import dataclass

from funder41_pipeline.awards.records import DROPPED, GRANT_STATES, ON_AN_ASSET, Grant
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.settings import Settings

AWAITING_TITLES = "The grants' titles arrive with the next harvest: run `funder41 run`."


@dataclass(frozen=True)
class GrantCounts:
    """Figures count grants, which are the rows of grants.csv."""

    by_state: dict[str, int]
    # With a reason to look them over.
    to_look_over: int
    # With a code, and not dropped; and those of them with a title.
    coded: int
    titled: int
    ours: int
    # All that Esploro is known to hold, by an export or an import, whether a work cites them or not.
    held: int
    awaits_titles: bool

    @property
    def grants(self) -> int:
        return sum(self.by_state.values())


def count_grants(database: Database, settings: Settings) -> GrantCounts:
    stored = database.provenances()
    by_state = dict(database.query("SELECT state, count(*) FROM grants GROUP BY state"))
    ((looks, coded, titled, ours),) = database.query(
        f"""SELECT count(*) FILTER (look != ''), count(*) FILTER (is_coded), count(*) FILTER (is_coded AND title != ''),
                  count(*) FILTER (awarded_to_us = 'yes')
           FROM (SELECT *, funder_code != '' AND state != '{DROPPED}' AS is_coded FROM grants)"""
    )
    years = [stored[name] for year in settings.year_list if (name := f"raw_works/{year}") in stored]
    awaits_titles = any(year.lacks_award_ids or "award_records" not in stored for year in years)
    ((held,),) = database.query(
        "SELECT count(DISTINCT (grant_id, funder_name)) FROM held_grants WHERE is_believed AND kind != ?", [ON_AN_ASSET]
    )
    counts = {state: by_state.get(state, 0) for state in GRANT_STATES}
    return GrantCounts(counts, looks, coded, titled, ours, held, awaits_titles)


def top_grants(database: Database, condition: str, limit: int) -> list[Grant]:
    return database.records(f"FROM grants WHERE {condition} ORDER BY {SCHEMAS['grants'].order} LIMIT {limit}", Grant)


def numbers_with(database: Database, status: str, limit: int) -> tuple[int, list[dict[str, object]]]:
    """How many numbers, as listed, have this status, and those with most works."""
    columns = ("award_number", "listed_under", "openalex_id", "works", "grant_id", "funder_code", "reason")
    rows = database.query(
        f"""SELECT count(*) OVER (), {", ".join(columns)} FROM (
                SELECT award_number, openalex_id, grant_id, funder_code, min(reason) AS reason, sum(works) AS works
                FROM listed_attributions WHERE status = ? GROUP BY ALL
            ) LEFT JOIN (SELECT openalex_id, unique_funder AS listed_under FROM matches) USING (openalex_id)
            ORDER BY works DESC, {", ".join(columns)} LIMIT ?""",
        [status, limit],
    )
    return rows[0][0] if rows else 0, [dict(zip(columns, row[1:], strict=True)) for row in rows]
