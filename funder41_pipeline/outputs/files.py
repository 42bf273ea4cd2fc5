"""The files in HOME/output. docs/reference.md describes their columns, which other programs depend on."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from msgspec import structs

from funder41_pipeline.awards.records import TO_LOAD, Grant, amount_text
from funder41_pipeline.decisions.new_funders import NewFunder
from funder41_pipeline.esploro import loaders
from funder41_pipeline.outputs import tables, workbook
from funder41_pipeline.outputs.columns import EVIDENCE, MAPPING, evidence, mapping
from funder41_pipeline.outputs.report import render_report
from funder41_pipeline.queries.funder_summary import contested_names, name_key
from funder41_pipeline.records import Change, Match
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.database import Database, Select, rows_of
from funder41_pipeline.storage.settings import Settings

REGISTRY_FILE = "normalized_registry.csv"
FILE_NAMES = (
    "sorted_funder_data.csv",
    "final_match_output.csv",
    "confident_matches.csv",
    "matches.csv",
    "awards.csv",
    "grants.csv",
    "work_grants.csv",
    "links.csv",
    loaders.GRANTS_FILE,
    loaders.NEW_FUNDERS_FILE,
    REGISTRY_FILE,
    "changes.csv",
    "report.html",
    workbook.FILE_NAME,
)
_QUERIES = {
    "awards.csv": tables.AWARDS,
    "work_grants.csv": tables.WORK_GRANTS,
    "links.csv": tables.LINKS,
    REGISTRY_FILE: tables.REGISTRY,
}
_AMOUNT = tables.GRANTS.columns.index("amount")


def write_all(
    matches: Sequence[Match],
    new_funders: Sequence[NewFunder],
    database: Database,
    settings: Settings,
    paths: Mapping[str, Path],
) -> None:
    counts = ((match.unique_funder, match.works, match.openalex_id) for match in matches)
    write_csv(paths["sorted_funder_data.csv"], ("funder_name", "count", "openalex_id"), counts)
    write_csv(paths["final_match_output.csv"], MAPPING, map(mapping, matches))
    contested = contested_names(matches)
    safe = (match for match in matches if match.is_confident and name_key(match) not in contested)
    write_csv(paths["confident_matches.csv"], MAPPING, map(mapping, safe))
    write_csv(paths["matches.csv"], MAPPING + EVIDENCE, (mapping(match) + evidence(match) for match in matches))
    changes = database.read("changes").rows
    write_csv(paths["changes.csv"], Change.__struct_fields__, map(structs.astuple, changes))
    with database.connect() as connection:
        for name, query in _QUERIES.items():
            if name in paths:
                write_csv(paths[name], query.columns, rows_of(connection, query.rows))
        grants = map(_with_plain_amount, rows_of(connection, tables.GRANTS.rows))
        write_csv(paths["grants.csv"], tables.GRANTS.columns, grants)
        workbook.write_workbook(paths[workbook.FILE_NAME], connection, matches, changes)
    to_load = Select("FROM grants WHERE state = $state ORDER BY funder_code, grant_id", {"state": TO_LOAD})
    loaders.write_grants(paths[loaders.GRANTS_FILE], database.stream(to_load, Grant), date.today())
    loaders.write_new_funders(paths[loaders.NEW_FUNDERS_FILE], new_funders)
    paths["report.html"].write_text(render_report(matches, changes, new_funders, database, settings), encoding="utf-8")


def _with_plain_amount(row: Sequence[Any]) -> Sequence[object]:
    if (amount := row[_AMOUNT]) is None:
        return row
    return (*row[:_AMOUNT], amount_text(amount), *row[_AMOUNT + 1 :])
