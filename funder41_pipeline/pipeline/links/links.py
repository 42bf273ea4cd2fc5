"""Each work's coded grants, on each of its assets, with where that link stands. It reads tables only."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import DROPPED, IN_ESPLORO, HeldGrant
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.links.plan import Planner
from funder41_pipeline.links.records import NO_ASSET, NOT_ASKED, Asset, AssetGrant, GrantLink
from funder41_pipeline.pipeline.links.esploro_assets import usable_reading
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database, Provenance, Select, Stream, Update
from funder41_pipeline.storage.home import Home

# Works that share a DOI are one article, and have one link.
_WORKS_AND_GRANTS = f"""
    SELECT min(work_id) AS work_id, doi, grant_id, funder_code, bool_or(state = '{IN_ESPLORO}') AS is_held
    FROM (SELECT DISTINCT listing, issuer, grant_id FROM listed_attributions WHERE funder_code != '')
    JOIN grants USING (issuer, grant_id)
    JOIN (SELECT listing, work_id, {BARE_DOI_SQL} AS doi FROM work_listings) USING (listing)
    WHERE state != '{DROPPED}' GROUP BY doi, if(doi = '', work_id, ''), grant_id, funder_code
"""
_UNASKED = f"SELECT * EXCLUDE (is_held), '' AS asset_id, '' AS state FROM ({_WORKS_AND_GRANTS})"
_WITH_ASSETS = f"""
    SELECT pair.*, if(asset.doi IS NULL, NULL, asset) AS asset
    FROM ({_WORKS_AND_GRANTS}) pair LEFT JOIN esploro_assets asset ON pair.doi = asset.doi AND pair.doi != ''
"""
_SHOWN = "SELECT DISTINCT shown.number, shown.funder_name FROM (SELECT unnest(grants) AS shown FROM esploro_assets)"


class _Pair(Struct, gc=False):
    work_id: str
    doi: str
    grant_id: str
    funder_code: str
    is_held: bool
    asset: Asset | None


def plan_links(home: Home, access: Access, judge: Callable[[], Judge]) -> Update:
    """The judge is asked for only if Esploro has been read."""
    database = home.database
    stamp = database.provenances()["grants"].stamp
    if not (reading := usable_reading(access, database)):
        return Update(Provenance(stamp), Select(_UNASKED))
    provenance = Provenance(stamp, reading.label, reading.scope)
    planner = new_planner(database, judge(), Ledger(home, reading.scope))
    database.write({"links": Stream(_links(planner, database), provenance)})
    return Update(provenance)


def new_planner(database: Database, judge: Judge, ledger: Ledger) -> Planner:
    held = database.stream(Select("FROM held_grants"), HeldGrant)
    return Planner(judge, held, database.stream(Select(_SHOWN), AssetGrant), ledger)


def _links(planner: Planner, database: Database) -> Iterator[GrantLink]:
    for pair in database.stream(Select(_WITH_ASSETS), _Pair):
        if asset := pair.asset:
            state = planner.state(pair.grant_id, pair.funder_code, pair.is_held, asset)
        else:
            state = NOT_ASKED if pair.doi else NO_ASSET
        yield GrantLink(pair.work_id, pair.doi, asset.asset_id if asset else "", pair.grant_id, pair.funder_code, state)
