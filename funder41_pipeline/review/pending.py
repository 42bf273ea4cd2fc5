"""The grants as they will be once the latest decisions have reached the database, for a page to show at once."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import msgspec
from msgspec import structs

from funder41_pipeline.awards.gathering import Gatherer
from funder41_pipeline.awards.records import BY_GRANT_DECISION, DOUBTFUL, OK, Credit, Grant, GrantDecision, GrantRecord
from funder41_pipeline.records import GrantsToLoad, RegistryRow
from funder41_pipeline.review.grant_decisions import Target
from funder41_pipeline.storage.database import Database, Select
from funder41_pipeline.storage.schemas import SCHEMAS

STORED_GRANTS = Select("FROM grants")
_TOUCHED = """
    SELECT DISTINCT issuer, grant_id FROM listed_credits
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
    credits: dict[Target, list[Credit]] = defaultdict(list)
    for credit in database.records(f"FROM listed_credits {of_touched}", Credit, wanted):
        target = (credit.decided_id, credit.decided_funder)
        now = _heeding(decisions.get(target), credit, rows) if target in touched else credit
        credits[credit.grant_id, credit.issuer].append(now)
    records: dict[Target, list[GrantRecord]] = defaultdict(list)
    for record in database.records(f"FROM grant_records {of_touched}", GrantRecord, wanted):
        records[record.grant_id, record.issuer].append(record)
    works = database.provenances()["parent_enrichment"]
    gatherer = Gatherer(works.institutions, works.includes_units, load, decisions, works.rows_by_part)
    for key, its_credits in credits.items():
        (grant,) = gatherer.grants(its_credits, records[key])
        if (target := (grant.decided_id, grant.decided_funder)) in touched:
            new_id = decisions[target].new_grant_id if target in decisions else ""
            grant.grant_id = new_id or (grant.decided_id if grant.basis == BY_GRANT_DECISION else grant.grant_id)
        yield grant


def _heeding(decision: GrantDecision | None, credit: Credit, rows: Mapping[str, RegistryRow]) -> Credit:
    """It keeps its issuer and id, by which its records are found."""
    credit = structs.replace(credit, is_dropped=bool(decision and decision.drop), look="" if decision else credit.look)
    code_before = credit.decided_funder if credit.basis == BY_GRANT_DECISION else credit.funder_code
    row = rows.get(decision.new_funder_code if decision and decision.new_funder_code else code_before)
    code, name = (row.code, row.registry_name) if row else ("", "")
    if code == credit.funder_code:
        return credit
    status = OK if code or credit.decided_funder else DOUBTFUL
    return structs.replace(credit, funder_code=code, funder_name=name, status=status, is_held=False)
