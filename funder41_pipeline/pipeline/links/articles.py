"""The suggested links that wait for a person, and where each article stands."""

from funder41_pipeline.awards.records import DOUBTFUL, DROPPED, LEFT_OUT, NO_CODE_YET
from funder41_pipeline.links.records import (
    AMBIGUOUS,
    COMPLETE,
    GRANT_NOT_IN_ESPLORO,
    IN_PART,
    LINKED,
    NO_FUNDING,
    NO_NUMBER,
    READY,
    REMOVED,
    UNCERTAIN,
    WAITING,
    Step,
)
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.schemas import SUGGESTION_ID
from funder41_pipeline.storage.tables import Provenance, Select, Update

# Without those that another source gives, that Esploro shows, or on which a person has decided.
_SUGGESTED = f"""
    SELECT doi, grant_id, funder_code, any_value(funder_name) AS funder_name, min(text) AS text, min(doubt) AS reason,
           string_agg(DISTINCT source, ' | ' ORDER BY source) AS source
    FROM (SELECT source, doi, doubt, text, {SUGGESTION_ID} AS award_id FROM text_pairs WHERE doubt != '')
    JOIN (SELECT * EXCLUDE (reason) FROM attributions WHERE grant_id != '' AND NOT is_dropped) USING (award_id)
    ANTI JOIN links USING (doi, grant_id) ANTI JOIN link_decisions USING (doi, grant_id)
    GROUP BY doi, grant_id, funder_code
"""
_STEP_OF_A_LINK = f"""
    CASE link.state WHEN '{READY}' THEN '{Step.LINK}' WHEN '{UNCERTAIN}' THEN '{Step.READ}'
        WHEN '{AMBIGUOUS}' THEN '{Step.BY_HAND}' WHEN '{GRANT_NOT_IN_ESPLORO}' THEN
            CASE WHEN grants.state != '{LEFT_OUT}' THEN '{Step.IMPORT}' WHEN look = '' THEN '{Step.LOAD}'
            ELSE '{Step.LOOK}' END
    END
"""
_ARTICLES = f"""
    WITH wanted AS (
        SELECT asset_id, count(*) AS grants, count(*) FILTER (link.state != '{LINKED}') AS missing,
               list(DISTINCT {_STEP_OF_A_LINK}) AS steps
        FROM wanted_links link JOIN (FROM grants WHERE state != '{DROPPED}') grants USING (grant_id, funder_code)
        WHERE asset_id != '' AND link.state != '{REMOVED}' GROUP BY asset_id
    ), uncoded AS (
        SELECT {BARE_DOI_SQL} AS doi, bool_or(state = '{NO_CODE_YET}') AS lacks_a_code
        FROM (SELECT issuer, grant_id, state FROM grants WHERE state IN ('{NO_CODE_YET}', '{DOUBTFUL}'))
        JOIN (SELECT DISTINCT listing, issuer, grant_id FROM listed_attributions) USING (issuer, grant_id)
        JOIN work_listings USING (listing) GROUP BY ALL
    ), funded AS (
        SELECT {BARE_DOI_SQL} AS doi, min(year) AS year, min(title) AS title FROM works GROUP BY ALL
    ), known AS (
        SELECT asset_id, asset.doi, coalesce(nullif(funded.year, 0), asset.year) AS year,
               coalesce(nullif(funded.title, ''), asset.title) AS work_title, coalesce(wanted.grants, 0) AS grants,
               len(asset.grants) AS linked, coalesce(missing, 0) AS missing,
               coalesce(lacks_a_code, false) AS lacks_a_code, funded.doi IS NOT NULL AS is_funded,
               list_concat(steps, [if(lacks_a_code, '{Step.SETTLE}', NULL),
                   if(asset.doi IN (SELECT doi FROM suggested_links), '{Step.SUGGESTED}', NULL)]) AS steps
        FROM esploro_assets asset LEFT JOIN wanted USING (asset_id)
        LEFT JOIN funded ON funded.doi = nullif(asset.doi, '') LEFT JOIN uncoded ON uncoded.doi = nullif(asset.doi, '')
        WHERE asset_id != '' AND $is_read
    )
    SELECT asset_id, doi, year, work_title, grants, linked,
           CASE WHEN NOT is_funded THEN '{NO_FUNDING}' WHEN linked > 0 THEN if(missing > 0, '{IN_PART}', '{COMPLETE}')
               WHEN grants > 0 OR lacks_a_code THEN '{WAITING}' ELSE '{NO_NUMBER}' END AS state,
           [step FOR step IN $steps
            IF list_contains(known.steps, step) OR (step = '{Step.ADD}' AND state = '{NO_NUMBER}')] AS steps
    FROM known
"""


def list_suggestions() -> Update:
    return Update(Provenance(), Select(_SUGGESTED))


def list_articles(account: Provenance) -> Update:
    parameters = {"is_read": bool(account.scope), "steps": list(map(str, Step))}
    return Update(Provenance(), Select(_ARTICLES, parameters))
