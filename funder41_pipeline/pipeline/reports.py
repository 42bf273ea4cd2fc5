"""Each funder's works, with its units' rolled up into it."""

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lineage import ancestor_ids
from funder41_pipeline.links.records import LINKED, REMOVED
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Provenance, Select, Update

# A work is its DOI, where it has one, and counts for the funders whose grants it cites.
_CREDITS = f"""
    SELECT coalesce(nullif(link.doi, ''), work_id) AS work, year, funder_code, grant_id, state = '{LINKED}' AS is_linked
    FROM wanted_links link JOIN (SELECT work_id, year FROM work_listings) USING (work_id) WHERE state != '{REMOVED}'
"""
_BY_YEAR = f"""
    WITH credits AS ({_CREDITS}), own AS (
        SELECT funder_code, year, count(DISTINCT work) AS works, count(DISTINCT grant_id) AS grants,
               count(DISTINCT work) FILTER (is_linked) AS linked_works
        FROM credits GROUP BY ALL
    ), rolled_up AS (
        SELECT above AS funder_code, year, count(DISTINCT work) AS works_with_units
        FROM (SELECT DISTINCT work, year, funder_code FROM credits)
        JOIN funder_parents USING (funder_code) GROUP BY ALL
    )
    SELECT registry_name AS funder_name, funder_code, year, coalesce(works, 0) AS works, works_with_units,
           coalesce(grants, 0) AS grants, coalesce(linked_works, 0) AS linked_works
    FROM rolled_up LEFT JOIN own USING (funder_code, year)
    JOIN registry ON code = funder_code
"""
_CODES = "SELECT code FROM registry WHERE code IN (SELECT funder_code FROM grants)"


def list_parents(database: Database, index: Index) -> Update:
    """Every funder is above itself."""
    pairs = [
        (code, above) for (code,) in database.query(_CODES) for above in sorted({code, *_codes_above(code, index)})
    ]
    sql = "SELECT unnest($units::VARCHAR[]) AS funder_code, unnest($above::VARCHAR[]) AS above"
    return Update(
        Provenance(), Select(sql, {"units": [code for code, _ in pairs], "above": [above for _, above in pairs]})
    )


def count_by_year() -> Update:
    return Update(Provenance(), Select(_BY_YEAR))


def _codes_above(code: str, index: Index) -> list[str]:
    if (body := index.organizations.get(index.rows[code].ror_id)) is None:
        return []
    ancestors = filter(None, map(index.organizations.get, {body.id, *ancestor_ids(body, index)}))
    return [rows[0].code for rows in map(index.rows_of, ancestors) if rows]
