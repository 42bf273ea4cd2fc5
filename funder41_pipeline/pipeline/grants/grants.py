"""Attributions and descriptions, gathered into grants. Ids that begin alike share a part, to be seen as twins."""

from collections.abc import Iterator, Sequence
from typing import cast

from funder41_pipeline.awards.grants.gathering import Gatherer
from funder41_pipeline.awards.records import Attribution, Grant, GrantDecision, GrantRecord
from funder41_pipeline.links.records import ADD
from funder41_pipeline.pipeline.parts import Parts, among, digests_of
from funder41_pipeline.records import BARE_DOI_SQL, GrantsToLoad
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.schemas import GRANT_PART
from funder41_pipeline.storage.tables import Provenance, Select, Update

_LISTED = "FROM listed_attributions WHERE grant_id != ''"
_GOING_IN = (
    f"SELECT {GRANT_PART} AS part, * {_LISTED}",
    f"SELECT {GRANT_PART} AS part, * FROM grant_records",
    f"SELECT {GRANT_PART} AS part, * FROM awaited_grants",
    f"""SELECT part, decision.* FROM (SELECT {GRANT_PART} AS part, decided_id, decided_funder {_LISTED})
        JOIN grant_decisions decision ON (decision.grant_id = decided_id AND decision.funder = decided_funder)""",
)


def find_awaited(load: str) -> Update:
    """Only `linkable` asks for them."""
    sql = f"""
        SELECT DISTINCT issuer, grant_id FROM (
            SELECT listing, {BARE_DOI_SQL} AS doi FROM work_listings WHERE {load == "linkable"}
        ) SEMI JOIN (FROM esploro_assets WHERE asset_id != '' AND doi != '') USING (doi)
        JOIN (FROM listed_attributions WHERE funder_code != '') USING (listing)
        ANTI JOIN (FROM link_decisions WHERE action != '{ADD}') USING (doi, grant_id)
    """
    return Update(Provenance(), Select(sql))


def gather(attributions: Stored[object], decisions: Stored[GrantDecision], load: str) -> Parts:
    database = attributions.database

    def in_order(source: str, parts: Sequence[str]) -> Select:
        return Select(f"FROM ({source}) WHERE {among(GRANT_PART)} ORDER BY issuer, grant_id", {"parts": parts})

    def rows(parts: Sequence[str]) -> Iterator[Grant]:
        by_target = {decision.target: decision for decision in decisions.rows}
        awaited = set(database.query("SELECT issuer, grant_id FROM awaited_grants"))
        return Gatherer(cast(GrantsToLoad, load), by_target, awaited).grants(
            database.stream(in_order(_LISTED, parts), Attribution),
            database.stream(in_order("FROM grant_records", parts), GrantRecord),
        )

    digested = ["attributions", "grant_descriptions", "grant_decisions", "awaited_grants"]
    return Parts(rows, attributions.provenance.rows, lambda: digests_of(database, *_GOING_IN), digested)
