"""Every source's mentions in one table. A work is its DOI, where it has one."""

from funder41_pipeline.awards.records import BY_CODE, DECISION, OPENALEX
from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.links.records import ADD, LinkDecision
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Select, Update

_NUMBERS = "unnest(if(len({0}) > 0, {0}, [NULL])) AS award_number"
# A number that waits for a person makes no grant yet, but its funder is named all the same.
_FROM_ELSEWHERE = f"""
    WITH said AS (
        SELECT source, doi, funder_id, {_NUMBERS.format("numbers")}
        FROM funding_files line JOIN sponsors ON text = name AND line.reference_id = sponsors.reference_id WHERE is_name
        UNION SELECT source, doi, funder_id, if(doubt = '', award_number, NULL) FROM text_pairs
        UNION SELECT '{DECISION}', doi, '{BY_CODE}' || funder_code, grant_id FROM added_links
    ), in_openalex AS (
        SELECT {BARE_DOI_SQL} AS bare, min(struct_pack(work_id, doi, year, title)) AS work
        FROM funded_works WHERE bare IN (SELECT doi FROM said) GROUP BY bare
    ), described AS (
        SELECT doi, max(year) AS year, max(title) AS title
        FROM (SELECT doi, year, title FROM funding_files UNION ALL SELECT doi, year, title FROM all_assets) GROUP BY doi
    )
    SELECT source, funder_id, award_number, coalesce(work.work_id, said.doi) AS work_id,
           coalesce(work.doi, 'https://doi.org/' || said.doi) AS doi, coalesce(work.year, described.year, 0) AS year,
           if(work IS NULL, coalesce(described.title, ''), work.title) AS title
    FROM said LEFT JOIN in_openalex ON bare = said.doi LEFT JOIN described ON described.doi = said.doi
"""
_ALL = f"""
    SELECT '{OPENALEX}' AS source, work_id, doi, year, openalex_id AS funder_id, {_NUMBERS.format("award_numbers")}
    FROM funded_works UNION ALL BY NAME SELECT * EXCLUDE (title) FROM other_mentions
"""


def read_added(home: Home) -> list[LinkDecision]:
    return [decision for decision in LINK_DECISIONS.read(home) if decision.action == ADD]


def gather_others() -> Update:
    return Update(Provenance(), Select(_FROM_ELSEWHERE))


def list_mentions() -> Update:
    return Update(Provenance(), Select(_ALL))
