"""The links that the works want, beside those that are seen in Esploro. It reads tables only."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from msgspec import Struct

from funder41_pipeline.awards.records import DROPPED, IN_ESPLORO, HeldGrant
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.plan import Planner
from funder41_pipeline.links.records import Asset, AssetGrant, GrantLink, Wanted
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.grants.occurrences import new_judge
from funder41_pipeline.pipeline.parts import Parts, among, digests_of
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database, Stored
from funder41_pipeline.storage.schemas import LINK_PART
from funder41_pipeline.storage.tables import Provenance, Select, Update

# Works that share a DOI are one article, and have one link.
_WANTED = f"""
    SELECT min(work_id) AS work_id, doi, grant_id, funder_code, bool_or(state = '{IN_ESPLORO}') AS is_held,
           bool_or(is_spelling_unsure) AS is_spelling_unsure
    FROM (SELECT DISTINCT listing, issuer, grant_id FROM listed_attributions WHERE funder_code != '')
    JOIN grants USING (issuer, grant_id)
    JOIN (SELECT listing, work_id, {BARE_DOI_SQL} AS doi FROM work_listings) USING (listing)
    WHERE state != '{DROPPED}' GROUP BY doi, if(doi = '', work_id, ''), grant_id, funder_code
"""
_UNASKED = f"SELECT * EXCLUDE (is_held, is_spelling_unsure), '' AS asset_id, '' AS state, '' AS reason FROM ({_WANTED})"
_JOINED = f"""
    SELECT if(wanted.doi IS NULL, NULL, wanted) AS wanted, if(asset.doi IS NULL, NULL, asset) AS asset
    FROM (FROM ({_WANTED}) WHERE {among(LINK_PART)}) wanted
    FULL JOIN (FROM esploro_assets WHERE {among(LINK_PART)}) asset ON nullif(wanted.doi, '') = asset.doi
    ORDER BY coalesce(asset.doi, wanted.doi), asset.asset_id
"""
_SHOWN = "SELECT DISTINCT shown.number, shown.funder_name FROM (SELECT unnest(grants) AS shown FROM esploro_assets)"


class _Pair(Struct, gc=False):
    wanted: Wanted | None
    asset: Asset | None


def join_links(grants: Stored[object], account: Provenance, new_planner: Callable[[], Planner]) -> Parts | Update:
    database, provenance = grants.database, Provenance(account.label, scope=account.scope)
    if not account.scope:
        return Update(provenance, Select(_UNASKED))

    def rows(parts: Sequence[str]) -> Iterator[GrantLink]:
        planner, pairs = new_planner(), database.stream(Select(_JOINED, {"parts": parts}), _Pair)
        for asset, its_pairs in groupby(pairs, lambda pair: pair.asset):
            yield from planner.join([pair.wanted for pair in its_pairs if pair.wanted], asset)

    def digests() -> dict[str, str]:
        return digests_of(database, f"SELECT {LINK_PART} AS part, * FROM ({_WANTED})")

    return Parts(rows, grants.provenance.rows, digests, ["grants", "attributions", "work_listings"], provenance)


def new_planner(database: Database, index: Index, rules: Rules, writes: Writes) -> Planner:
    held, shown = database.stream(Select("FROM held_grants"), HeldGrant), database.stream(Select(_SHOWN), AssetGrant)
    return Planner(
        new_judge(index, rules), FunderRows(index).named, held, shown, writes, database.read("link_decisions")
    )
