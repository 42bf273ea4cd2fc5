"""Each funder's works, with its units' rolled up into it."""

from funder41_pipeline.awards.records import BY_CODE, DROPPED
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lineage import ancestor_ids
from funder41_pipeline.links.records import LINKED
from funder41_pipeline.records import BARE_DOI_SQL, CONFIDENT_TYPES
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Provenance, Select, Update

# A work is its DOI, where it has one.
_WORK = f"coalesce(nullif({BARE_DOI_SQL}, ''), work_id) AS work"
# A work counts for the funders that it names, and for those whose grants it cites.
_CREDITS = f"""
    SELECT {_WORK}, year, coalesce(matched_funder_code, code, replace(funder_id, '{BY_CODE}', '')) AS funder_code,
           NULL AS grant_id
    FROM (SELECT DISTINCT work_id, doi, year, funder_id FROM funding_mentions)
    LEFT JOIN (FROM matches WHERE split_part(matched_object, '/', 2) IN {CONFIDENT_TYPES}) ON funder_id = openalex_id
    LEFT JOIN (SELECT ror_id AS funder_id, min(code) AS code FROM registry WHERE ror_id != '' GROUP BY ALL)
    USING (funder_id)
    UNION ALL SELECT {_WORK}, year, funder_code, grant_id FROM work_listings JOIN (
        SELECT DISTINCT listing, funder_code, grant_id FROM listed_attributions
        WHERE funder_code != '' AND NOT is_dropped
    ) USING (listing)
"""
_BY_YEAR = f"""
    WITH credits AS (FROM ({_CREDITS}) SEMI JOIN registry ON code = funder_code), own AS (
        SELECT funder_code, year, count(DISTINCT work) AS works, count(DISTINCT grant_id) AS grants
        FROM credits GROUP BY ALL
    ), linked AS (
        SELECT funder_code, year, count(DISTINCT work) AS linked_works FROM credits
        SEMI JOIN (SELECT doi AS work, funder_code FROM links WHERE state = '{LINKED}') USING (work, funder_code)
        GROUP BY ALL
    ), rolled_up AS (
        SELECT above AS funder_code, year, count(DISTINCT work) AS works_with_units
        FROM (SELECT DISTINCT work, year, funder_code FROM credits)
        JOIN funder_parents USING (funder_code) GROUP BY ALL
    )
    SELECT registry_name AS funder_name, funder_code, year, coalesce(works, 0) AS works, works_with_units,
           coalesce(grants, 0) AS grants, coalesce(linked_works, 0) AS linked_works
    FROM rolled_up LEFT JOIN own USING (funder_code, year) LEFT JOIN linked USING (funder_code, year)
    JOIN registry ON code = funder_code
"""
_CODES = f"""
    SELECT code FROM registry WHERE code IN (
        SELECT matched_funder_code FROM matches UNION SELECT funder_code FROM grants WHERE state != '{DROPPED}'
    ) OR ror_id IN (SELECT funder_id FROM other_mentions WHERE funder_id != '')
"""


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
