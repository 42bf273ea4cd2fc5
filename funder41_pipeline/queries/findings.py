"""The audit's findings."""

from funder41_pipeline.links.records import FINDING_KINDS, Finding
from funder41_pipeline.queries.articles import limit
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.schemas import SCHEMAS


def count_findings(database: Database, are_dismissed: bool = False) -> dict[str, int]:
    """By kind."""
    counts = dict(
        database.query("SELECT kind, count(*) FROM audit WHERE is_dismissed = ? GROUP BY kind", [are_dismissed])
    )
    return {kind: counts.get(kind, 0) for kind in FINDING_KINDS}


def find_findings(database: Database, kind: str, are_dismissed: bool, page: int) -> tuple[int, list[Finding]]:
    """How many fit, and a page of them, with those on most articles first."""
    total = sum(count for each, count in count_findings(database, are_dismissed).items() if kind in ("", each))
    sql = (
        f"FROM audit WHERE ? IN ('', kind) AND is_dismissed = ? ORDER BY {SCHEMAS['audit'].order} {limit(total, page)}"
    )
    return total, database.records(sql, Finding, [kind, are_dismissed])


def findings_with(database: Database, ids: list[str]) -> list[Finding]:
    return database.records("FROM audit WHERE list_contains(?::VARCHAR[], finding) ORDER BY finding", Finding, [ids])
