"""The grants as they will be once the latest decisions have reached the database, for a page to show at once."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import msgspec
from msgspec import structs

from funder41_pipeline.awards.grants.gathering import Gatherer
from funder41_pipeline.awards.records import (
    BY_GRANT_DECISION,
    DOUBTFUL,
    OK,
    Attribution,
    Grant,
    GrantDecision,
    GrantRecord,
)
from funder41_pipeline.decisions.on_grants import Target
from funder41_pipeline.records import GrantsToLoad, RegistryRow
from funder41_pipeline.storage.database import Database, Select
from funder41_pipeline.storage.schemas import SCHEMAS

STORED_GRANTS = Select("FROM grants")
_TOUCHED = """
    SELECT DISTINCT issuer, grant_id FROM listed_attributions
    WHERE list_contains($ids::VARCHAR[], decided_id)
      AND list_contains($targets::VARCHAR[], decided_id || '|' || decided_funder)
"""
_WITH_CHANGED = """
    WITH changed AS (SELECT unnest(from_json($changed::JSON, $shape), max_depth := 2))
    FROM grants ANTI JOIN changed USING (decided_id, decided_funder) UNION ALL BY NAME FROM changed
"""


def grants_with(
    decisions: Mapping[Target, GrantDecision],
    touched: Collection[Target],
    rows: Mapping[str, RegistryRow],
    load: GrantsToLoad,
    database: Database,
) -> Select:
    """All grants, with those gathered again whose decision was made, changed or taken back since."""
    if not touched:
        return STORED_GRANTS
    changed = list(_gathered_again(decisions, touched, rows, load, database))
    shape = msgspec.json.encode([SCHEMAS["grants"].columns]).decode()
    return Select(_WITH_CHANGED, {"changed": msgspec.json.encode(changed).decode(), "shape": shape})


def _gathered_again(
    decisions: Mapping[Target, GrantDecision],
    touched: Collection[Target],
    rows: Mapping[str, RegistryRow],
    load: GrantsToLoad,
    database: Database,
) -> Iterator[Grant]:
    wanted = {"ids": [grant_id for grant_id, _ in touched], "targets": ["|".join(target) for target in touched]}
    of_touched = f"SEMI JOIN ({_TOUCHED}) USING (issuer, grant_id)"
    attributions: dict[Target, list[Attribution]] = defaultdict(list)
    for attribution in database.records(f"FROM listed_attributions {of_touched}", Attribution, wanted):
        target = (attribution.decided_id, attribution.decided_funder)
        now = _heeding(decisions.get(target), attribution, rows) if target in touched else attribution
        attributions[attribution.grant_id, attribution.issuer].append(now)
    records: dict[Target, list[GrantRecord]] = defaultdict(list)
    for record in database.records(f"FROM grant_records {of_touched}", GrantRecord, wanted):
        records[record.grant_id, record.issuer].append(record)
    works = database.provenances()["parent_enrichment"]
    gatherer = Gatherer(works.institutions, works.includes_units, load, decisions, works.rows_by_part)
    for key, its_attributions in attributions.items():
        (grant,) = gatherer.grants(its_attributions, records[key])
        if (target := (grant.decided_id, grant.decided_funder)) in touched:
            new_id = decisions[target].new_grant_id if target in decisions else ""
            grant.grant_id = new_id or (grant.decided_id if grant.basis == BY_GRANT_DECISION else grant.grant_id)
        yield grant


def _heeding(decision: GrantDecision | None, attribution: Attribution, rows: Mapping[str, RegistryRow]) -> Attribution:
    """It keeps its issuer and id, by which its records are found."""
    attribution = structs.replace(
        attribution, is_dropped=bool(decision and decision.drop), look="" if decision else attribution.look
    )
    code_before = attribution.decided_funder if attribution.basis == BY_GRANT_DECISION else attribution.funder_code
    row = rows.get(decision.new_funder_code if decision and decision.new_funder_code else code_before)
    code, name = (row.code, row.registry_name) if row else ("", "")
    if code == attribution.funder_code:
        return attribution
    status = OK if code or attribution.decided_funder else DOUBTFUL
    return structs.replace(attribution, funder_code=code, funder_name=name, status=status, is_held=False)
