"""The files in HOME/output. docs/reference.md describes their columns, which other programs depend on."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import msgspec
from msgspec import structs

from funder41_pipeline.esploro import loaders as esploro
from funder41_pipeline.outputs import work_files, workbook
from funder41_pipeline.outputs.columns import EVIDENCE, GRANTS, MAPPING, evidence, mapping
from funder41_pipeline.outputs.report import render_report
from funder41_pipeline.outputs.summary import contested_names, name_key
from funder41_pipeline.records import ROR_ADDRESS, Change, Grant, Match
from funder41_pipeline.review.new_funders import NewFunder
from funder41_pipeline.storage.csv_files import copy_csv, write_csv
from funder41_pipeline.storage.database import Connection, Database, Select
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.settings import Settings

FILE_NAMES = (
    "sorted_funder_data.csv",
    "final_match_output.csv",
    "confident_matches.csv",
    "matches.csv",
    "awards.csv",
    "grants.csv",
    "work_grants.csv",
    "esploro_grants.xml",
    "esploro_new_funders.xml",
    "normalized_registry.csv",
    "changes.csv",
    "report.html",
    workbook.FILE_NAME,
)
_REGISTRY = ("code", "registry_name", "name", "country", "city", "acronym", "ror_id")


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
        work_files.write_awards(connection, paths["awards.csv"])
        work_files.write_work_grants(connection, paths["work_grants.csv"])
        _write_grants(connection, settings, paths)
        registry = Select("SELECT * REPLACE ($ror || nullif(ror_id, '') AS ror_id) FROM registry", {"ror": ROR_ADDRESS})
        copy_csv(connection, paths["normalized_registry.csv"], registry, _REGISTRY, "t.code")
        workbook.write_workbook(paths[workbook.FILE_NAME], connection, matches, changes)
    esploro.write_new_funders(paths["esploro_new_funders.xml"], new_funders)
    paths["report.html"].write_text(render_report(matches, changes, new_funders, database, settings), encoding="utf-8")


def _write_grants(connection: Connection, settings: Settings, paths: Mapping[str, Path]) -> None:
    order = SCHEMAS["grants"].order
    rows = """
        SELECT * REPLACE (
            array_to_string(spellings, ' | ') AS spellings, replace(printf('%.2f', amount), '.00', '') AS amount
        ) FROM grants
    """
    copy_csv(connection, paths["grants.csv"], Select(rows), GRANTS, ", ".join(f"t.{by}" for by in order.split(", ")))
    wanted = esploro.LOADED[settings.load_grants]
    result = connection.execute(f"SELECT to_json(t) FROM grants t WHERE {wanted} ORDER BY funder_code, grant_id")
    grants = (msgspec.json.decode(line, type=Grant) for (line,) in iter(result.fetchone, None))
    esploro.write_grants(paths["esploro_grants.xml"], grants, date.today())
