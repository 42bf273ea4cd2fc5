"""The other half of the join that makes the plan. Queries pick what may be wrong, and links/audit.py says what is."""

from collections.abc import Iterator, Sequence

from msgspec import Struct, structs

from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import (
    DROPPED,
    IMPORTED,
    IN_ESPLORO,
    ON_AN_ASSET,
    ExportedId,
    Grant,
    ImportedGrant,
)
from funder41_pipeline.esploro.loaders import as_loaded
from funder41_pipeline.links import audit
from funder41_pipeline.links.audit import Holding, SeenLink
from funder41_pipeline.links.records import DROP, LINKED, NOT_WANTED, Asset, Dismissal, Finding, LedgerLine
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.queries.grants import squashed
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Select, Table

_SHOWN = (
    "SELECT asset_id, doi, unnest(grants, recursive := true) FROM (SELECT asset_id, doi, grants FROM esploro_assets)"
)
# A recorded import is a person's word, and says what may have changed, but not that Esploro has a twin.
_HOLDINGS = f"""
    SELECT grant_id, funder_name, coalesce(funder_code, '') AS funder_code, coalesce(shown_title, title, '') AS title,
           coalesce(assets, []) AS assets, coalesce(is_listed, false) OR assets IS NOT NULL AS is_seen
    FROM (
        SELECT grant_id, funder_name, max(funder_code) AS funder_code, max(title) AS title,
               bool_or(kind != '{IMPORTED}' AND (kind != '{ON_AN_ASSET}' OR NOT $is_read)) AS is_listed
        FROM held_grants WHERE is_believed GROUP BY ALL
    ) FULL JOIN (
        SELECT number AS grant_id, funder_name, nullif(max(title), '') AS shown_title,
               list(DISTINCT asset_id ORDER BY asset_id) AS assets
        FROM ({_SHOWN}) WHERE $is_read AND number != '' GROUP BY ALL
    ) USING (grant_id, funder_name)
"""
# Holdings that share a key that their numbers may go by, as the judge reads them.
_ALIKE = f"""
    SELECT DISTINCT list(holding ORDER BY holding.grant_id, holding.funder_name) AS holdings
    FROM (FROM ({_HOLDINGS}) WHERE is_seen) holding JOIN (
        SELECT DISTINCT key, record->>'grant_id' AS grant_id FROM precedents WHERE kind = 'held_grants'
    ) USING (grant_id) GROUP BY key HAVING count(*) > 1 ORDER BY len(holdings) DESC, holdings
"""
_WITH_SEVERAL = f"""
    FROM esploro_assets WHERE $is_read AND asset_id IN (
        SELECT asset_id FROM ({_SHOWN}) GROUP BY ALL
        HAVING count(*) > count(DISTINCT number) OR count(*) FILTER (number IN (SELECT unnest($twins::VARCHAR[]))) > 1
    )
"""
_SUSPECT = f"""
    WITH seen AS (
        SELECT asset_id, doi, grant_id, funder_code, coalesce(is_dropped, false) AS is_dropped,
               state = '{LINKED}' AND dropped.is_dropped IS NULL AS is_wanted
        FROM links LEFT JOIN (
            SELECT DISTINCT doi, grant_id, true AS is_dropped FROM link_decisions WHERE action = '{DROP}'
        ) dropped USING (doi, grant_id) WHERE state IN ('{LINKED}', '{NOT_WANTED}')
    ), dated AS (
        SELECT seen.*, year, coalesce(COLUMNS(known.* EXCLUDE (grant_id, funder_code, works)), ''),
               coalesce(works, 0) AS works
        FROM seen JOIN (SELECT asset_id, year FROM articles) USING (asset_id) LEFT JOIN (
            SELECT grant_id, funder_code, start_date, end_date, described_by, works FROM grants WHERE funder_code != ''
        ) known USING (grant_id, funder_code)
        WHERE NOT is_wanted OR year::VARCHAR < start_date[:4] OR year - 10 > try_cast(end_date[:4] AS INTEGER)
    ), cited AS (
        SELECT {BARE_DOI_SQL} AS doi, award_number, grant_id, funder_name, is_dropped
        FROM work_listings JOIN listed_attributions USING (listing)
        WHERE grant_id != '' AND {BARE_DOI_SQL} IN (SELECT doi FROM dated WHERE NOT is_wanted AND doi != '')
    )
    SELECT dated.*, coalesce(shown.funder_name, registry_name, '') AS funder_name,
           coalesce((SELECT list(DISTINCT award_number ORDER BY award_number) FROM cited
                     WHERE cited.doi = dated.doi), []) AS numbers,
           coalesce((
               SELECT min(if(cited.is_dropped, 'A person has dropped that grant.',
                             format('They have it as {{}}, a grant of {{}}.', cited.grant_id, cited.funder_name)))
               FROM cited WHERE cited.doi = dated.doi AND cited.funder_name != ''
               AND contains({squashed("cited.grant_id")}, {squashed("dated.grant_id")})
           ), '') AS taken_for
    FROM dated LEFT JOIN (SELECT code AS funder_code, registry_name FROM registry) USING (funder_code)
    LEFT JOIN (SELECT asset_id, number AS grant_id, min(funder_name) AS funder_name FROM ({_SHOWN}) GROUP BY ALL) shown
    USING (asset_id, grant_id)
    ANTI JOIN suggested_links USING (doi, grant_id)
"""
_CHANGED_IDS = f"""
    SELECT entry, holding FROM (FROM exported_ids WHERE changed_on != '' UNION FROM changed_ids) entry
    JOIN ({_HOLDINGS}) holding USING (grant_id, funder_code) ANTI JOIN grants USING (grant_id, funder_code)
"""
_LOADED = f"""
    SELECT loaded, now, holding FROM (
        FROM imports WHERE title != '' QUALIFY row_number() OVER (PARTITION BY grant_id, funder_code ORDER BY time) = 1
    ) loaded
    JOIN (FROM grants WHERE state IN ('{IN_ESPLORO}', '{DROPPED}') AND title != '') now USING (grant_id, funder_code)
    JOIN ({_HOLDINGS}) holding USING (grant_id, funder_code)
    WHERE now.title != loaded.title OR now.end_date NOT IN ('', loaded.end_date)
       OR (now.currency != '' AND abs(now.amount - coalesce(try_cast(loaded.amount AS DOUBLE), 0)) >= 1)
"""


class _Alike(Struct, gc=False):
    holdings: list[Holding]


class _ChangedId(Struct, gc=False):
    entry: ExportedId
    holding: Holding


class _Loaded(Struct, gc=False):
    loaded: ImportedGrant
    now: Grant
    holding: Holding


def find_faults(database: Database, account: str, dismissals: Sequence[Dismissal], judge: Judge) -> Table[Finding]:
    dismissed = {dismissal.finding for dismissal in dismissals}
    found = {finding.finding: finding for finding in _findings(database, account, judge)}
    return Table([structs.replace(finding, is_dismissed=key in dismissed) for key, finding in found.items()])


def _findings(database: Database, account: str, judge: Judge) -> Iterator[Finding]:
    is_read = {"is_read": bool(account)}
    twin_of: dict[tuple[str, str], tuple[str, str]] = {}
    for alike in database.stream(Select(_ALIKE, is_read), _Alike):
        for twins in audit.twins_among(alike.holdings, judge):
            # A number may go by several keys, and the largest set has come first.
            if not any((twin.grant_id, twin.funder_name) in twin_of for twin in twins):
                yield (finding := audit.of_twins(twins, judge))
                twin_of |= {
                    (twin.grant_id, twin.funder_name): (finding.grant_id, finding.funder_name) for twin in twins
                }
    unfunded = Select(f"FROM ({_HOLDINGS}) WHERE is_seen AND funder_name = ''", is_read)
    yield from map(audit.without_funder, database.stream(unfunded, Holding))
    for asset in database.stream(Select(_WITH_SEVERAL, is_read | {"twins": [number for number, _ in twin_of]}), Asset):
        yield from audit.doubles_on(asset, twin_of)
    if suspects := list(database.stream(Select(_SUSPECT), SeenLink)):
        writes = _writes_on({link.asset_id for link in suspects}, database, account)
        yield from (finding for link in suspects for finding in audit.of_link(link, writes))
    for change in database.stream(Select(_CHANGED_IDS, is_read), _ChangedId):
        yield audit.of_changed_id(change.entry, change.holding, lambda code: judge.issuers.row(code).registry_name)
    for grant in database.stream(Select(_LOADED, is_read), _Loaded):
        yield from filter(None, [audit.of_changed_grant(grant.loaded, as_loaded(grant.now), grant.holding)])


def _writes_on(asset_ids: set[str], database: Database, account: str) -> Writes:
    """With the first line of every linking, by which they are numbered."""
    sql = """FROM ledger QUALIFY asset_id IN (SELECT unnest($assets::VARCHAR[]))
             OR row_number() OVER (PARTITION BY key, round ORDER BY line) = 1 ORDER BY line"""
    return Writes(database.stream(Select(sql, {"assets": list(asset_ids)}), LedgerLine), account)
