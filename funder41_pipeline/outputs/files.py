"""The files in HOME/output. docs/reference/home.md describes their columns, which other programs depend on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from msgspec import structs

from funder41_pipeline.awards.records import TO_LOAD, Grant, amount_text
from funder41_pipeline.esploro import loaders
from funder41_pipeline.funders.new_funders import NewFunder
from funder41_pipeline.outputs import tables, workbook
from funder41_pipeline.outputs.columns import EVIDENCE, MAPPING, evidence, mapping
from funder41_pipeline.outputs.report import render_report
from funder41_pipeline.queries.funder_summary import contested_names, name_key
from funder41_pipeline.queries.link_summary import left_by_undo
from funder41_pipeline.queries.updates import grants_to_update
from funder41_pipeline.records import CHANGE_KINDS, Change, Match
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.database import Database, rows_of
from funder41_pipeline.storage.settings import Settings
from funder41_pipeline.storage.tables import Select

REGISTRY_FILE = "normalized_registry.csv"
_AMOUNT = tables.GRANTS.columns.index("amount")


@dataclass(frozen=True)
class Result:
    database: Database
    settings: Settings
    new_funders: Sequence[NewFunder]

    @cached_property
    def matches(self) -> list[Match]:
        return self.database.read("matches")

    @cached_property
    def changes(self) -> list[Change]:
        return [row for row in self.database.read("changes") if row.change in CHANGE_KINDS]


def _funder_counts(path: Path, result: Result) -> None:
    counts = ((match.unique_funder, match.works, match.openalex_id) for match in result.matches)
    write_csv(path, ("funder_name", "count", "openalex_id"), counts)


def _mapping(path: Path, result: Result) -> None:
    write_csv(path, MAPPING, map(mapping, result.matches))


def _confident_mapping(path: Path, result: Result) -> None:
    contested = contested_names(result.matches)
    safe = (match for match in result.matches if match.is_confident and name_key(match) not in contested)
    write_csv(path, MAPPING, map(mapping, safe))


def _matches(path: Path, result: Result) -> None:
    write_csv(path, MAPPING + EVIDENCE, (mapping(match) + evidence(match) for match in result.matches))


def _changes(path: Path, result: Result) -> None:
    write_csv(path, Change.__struct_fields__, map(structs.astuple, result.changes))


def _table(query: tables.Query, path: Path, result: Result) -> None:
    with result.database.connect() as connection:
        rows = rows_of(connection, query.rows)
        write_csv(path, query.columns, map(_with_plain_amount, rows) if query is tables.GRANTS else rows)


def _with_plain_amount(row: Sequence[Any]) -> Sequence[object]:
    if (amount := row[_AMOUNT]) is None:
        return row
    return (*row[:_AMOUNT], amount_text(amount), *row[_AMOUNT + 1 :])


def _links_to_remove(path: Path, result: Result) -> None:
    assets = left_by_undo(result.database)
    rows = (
        (asset.asset_id, asset.doi, grant.number, grant.funder_name, asset.url)
        for asset in assets
        for grant in asset.grants
    )
    write_csv(path, ("asset_id", "doi", "grant_id", "funder_name", "url"), rows)


def _grants_to_load(path: Path, result: Result) -> None:
    to_load = Select("FROM grants WHERE state = $state ORDER BY funder_code, grant_id", {"state": TO_LOAD})
    loaders.write_grants(path, result.database.stream(to_load, Grant), date.today())


def _grants_to_update(path: Path, result: Result) -> None:
    loaders.write_grants(path, grants_to_update(result.database), date.today())


def _new_funders(path: Path, result: Result) -> None:
    loaders.write_new_funders(path, result.new_funders)


def _report(path: Path, result: Result) -> None:
    report = render_report(result.matches, result.changes, result.new_funders, result.database, result.settings)
    path.write_text(report, encoding="utf-8")


def _workbook(path: Path, result: Result) -> None:
    matches, changes = result.matches, result.changes
    with result.database.connect() as connection:
        workbook.write_workbook(path, connection, matches, changes)


# The slowest first, since they are dealt out to the workers in turn.
WRITERS: dict[str, Callable[[Path, Result], None]] = {
    workbook.FILE_NAME: _workbook,
    "work_grants.csv": partial(_table, tables.WORK_GRANTS),
    "grants.csv": partial(_table, tables.GRANTS),
    "awards.csv": partial(_table, tables.AWARDS),
    loaders.GRANTS_FILE: _grants_to_load,
    "links.csv": partial(_table, tables.LINKS),
    **{f"{name}.csv": partial(_table, query) for name, query in tables.FURTHER.items()},
    loaders.UPDATES_FILE: _grants_to_update,
    "report.html": _report,
    REGISTRY_FILE: partial(_table, tables.REGISTRY),
    "matches.csv": _matches,
    "final_match_output.csv": _mapping,
    "confident_matches.csv": _confident_mapping,
    "sorted_funder_data.csv": _funder_counts,
    "changes.csv": _changes,
    "links_to_remove.csv": _links_to_remove,
    loaders.NEW_FUNDERS_FILE: _new_funders,
}
