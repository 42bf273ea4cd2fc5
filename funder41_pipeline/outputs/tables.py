"""The output tables that come straight from the database, as queries. Columns are added only at the end."""

from dataclasses import dataclass

from funder41_pipeline.awards.records import AWARD_STATUSES, DROPPED, IN_ESPLORO, OK, OPENALEX
from funder41_pipeline.links.records import DROP
from funder41_pipeline.queries import reports
from funder41_pipeline.records import BARE_DOI_SQL, CONFIDENT_TYPES, ROR_ADDRESS
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.tables import Select


@dataclass(frozen=True)
class Query:
    columns: tuple[str, ...]
    rows: Select


def _query(columns: str, source: str, order: str, **parameters: object) -> Query:
    names = tuple(columns.split())
    return Query(names, Select(f"SELECT {', '.join(names)} FROM ({source}) ORDER BY {order}", parameters))


GRANTS = _query(
    "grant_id funder_code funder_name works title amount currency start_date end_date url awarded_to_us reason "
    "spellings state look investigators described_by",
    "SELECT * REPLACE (array_to_string(spellings, ' | ') AS spellings) FROM grants",
    SCHEMAS["grants"].order,
)

AWARDS = _query(
    "work_id doi year award_number funder_name openalex_id matched_funder_code status",
    """
    SELECT *, if(status = $ok, code, '') AS matched_funder_code FROM (
        SELECT listing, openalex_id, award_number, $statuses[min(list_position($statuses, status))] AS status
        FROM listed_attributions GROUP BY listing, openalex_id, award_number
    ) JOIN work_listings USING (listing) JOIN (
        SELECT openalex_id, unique_funder AS funder_name, row_number() OVER (ORDER BY works DESC, openalex_id) AS rank,
               if(list_contains($confident, split_part(matched_object, '/', 2)), matched_funder_code, '') AS code
        FROM matches
    ) USING (openalex_id)
    """,
    "rank, year, work_id, award_number",
    ok=OK,
    confident=CONFIDENT_TYPES,
    statuses=AWARD_STATUSES,
)

# Other programs link by this file, so a dropped grant or pair has no code in it.
WORK_GRANTS = _query(
    "work_id doi year grant_id funder_code funder_name award_number openalex_id",
    f"""
    SELECT work_id, doi, nullif(year, 0) AS year, grant_id, award_number, openalex_id,
           if(is_out OR is_refused, '', funder_code) AS funder_code,
           if(is_out OR is_refused, '', funder_name) AS funder_name
    FROM (
        SELECT DISTINCT listing, grant_id, award_number, funder_code, funder_name, is_out,
               if(regexp_full_match(openalex_id, '[FN][0-9]+'), openalex_id, '') AS openalex_id
        FROM listed_attributions
        LEFT JOIN (SELECT issuer, grant_id, true AS is_out FROM grants WHERE state = $dropped) USING (issuer, grant_id)
        WHERE grant_id != ''
    ) JOIN work_listings USING (listing) LEFT JOIN (
        SELECT DISTINCT work_id, grant_id, true AS is_refused FROM work_listings
        JOIN (SELECT doi AS refused, grant_id FROM link_decisions WHERE action = '{DROP}') ON refused = {BARE_DOI_SQL}
    ) USING (work_id, grant_id)
    """,
    "year, work_id, openalex_id, award_number, grant_id, funder_code",
    dropped=DROPPED,
)

LINKS = _query(
    "asset_id doi year work_title grant_id funder_code funder_name state source",
    f"""
    SELECT * REPLACE (coalesce(source, '{OPENALEX}') AS source, nullif(year, 0) AS year), title AS work_title
    FROM (SELECT * EXCLUDE (doi) FROM wanted_links) JOIN works USING (work_id)
    LEFT JOIN grant_sources USING (work_id, grant_id, funder_code)
    JOIN (SELECT code AS funder_code, registry_name AS funder_name FROM registry) USING (funder_code)
    """,
    "year, work_id, asset_id, grant_id, funder_code",
)

ARTICLES = _query(
    "asset_id doi year work_title grants linked state next",
    "SELECT * REPLACE (nullif(year, 0) AS year), coalesce(steps[1], '') AS next FROM articles",
    "asset_id",
)

SUGGESTED_LINKS = _query(
    "doi grant_id funder_code funder_name source text reason", "FROM suggested_links", SCHEMAS["suggested_links"].order
)

AUDIT = _query(
    "kind asset_id doi grant_id funder_name detail action finding",
    "FROM audit WHERE NOT is_dismissed",
    SCHEMAS["audit"].order,
)

FUNDERS_BY_YEAR = _query(
    "funder_name funder_code year works works_with_units grants linked_works",
    "SELECT * REPLACE (nullif(year, 0) AS year) FROM funders_by_year",
    SCHEMAS["funders_by_year"].order,
)

# The other grants are mostly a collaboration's foreign ones, and far more. The page Reports gives any.
GRANT_ARTICLES = _query(
    " ".join(reports.ARTICLE_COLUMNS),
    f"FROM ({reports.GRANT_ARTICLES}) WHERE grant_state = '{IN_ESPLORO}' OR awarded_to_us = 'yes'",
    "funder_name, grant_id, year, doi, work_title",
)

MISSING_WORKS = _query(" ".join(reports.MISSING_COLUMNS), reports.MISSING_WORKS, "funder_name, funder_code, doi")

# By the name of its file and its sheet.
FURTHER = {
    "articles": ARTICLES,
    "suggested_links": SUGGESTED_LINKS,
    "audit": AUDIT,
    "funders_by_year": FUNDERS_BY_YEAR,
    "grant_articles": GRANT_ARTICLES,
    "missing_works": MISSING_WORKS,
}

REGISTRY = _query(
    "code registry_name name country city acronym ror_id",
    "SELECT * REPLACE ($ror || nullif(ror_id, '') AS ror_id) FROM registry",
    "code",
    ror=ROR_ADDRESS,
)
