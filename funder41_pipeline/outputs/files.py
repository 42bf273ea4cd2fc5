"""The files in HOME/output. docs/reference.md describes their columns, which other programs depend on."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec import structs

from funder41_pipeline.outputs.report import render_report
from funder41_pipeline.outputs.summary import contested_names, name_key
from funder41_pipeline.records import CONFIDENT_TYPES, ROR_ADDRESS, Change, Match, Option, ror_address
from funder41_pipeline.storage.csv_files import copy_csv, write_csv
from funder41_pipeline.storage.database import Database, Select

FILE_NAMES = (
    "sorted_funder_data.csv",
    "final_match_output.csv",
    "confident_matches.csv",
    "matches.csv",
    "awards.csv",
    "normalized_registry.csv",
    "changes.csv",
    "report.html",
)
_MAPPING = ("unique_funder", "matched_funder", "matched_funder_code", "matched_object")
_EVIDENCE = (
    *("openalex_id", "works", "country", "ror_id", "score", "method", "reason"),
    *("runner_up", "runner_up_code", "runner_up_score", "matched_ror_id"),
)
_AWARDS = ("work_id", "doi", "year", "award_number", "funder_name", "openalex_id", "matched_funder_code")
_REGISTRY = ("code", "registry_name", "name", "country", "city", "acronym", "ror_id")


def write_all(database: Database, matches: Sequence[Match], paths: Mapping[str, Path]) -> None:
    counts = ((match.unique_funder, match.works, match.openalex_id) for match in matches)
    write_csv(paths["sorted_funder_data.csv"], ("funder_name", "count", "openalex_id"), counts)
    write_csv(paths["final_match_output.csv"], _MAPPING, map(_mapping, matches))
    contested = contested_names(matches)
    safe = (match for match in matches if match.is_confident and name_key(match) not in contested)
    write_csv(paths["confident_matches.csv"], _MAPPING, map(_mapping, safe))
    write_csv(paths["matches.csv"], _MAPPING + _EVIDENCE, (_mapping(match) + _evidence(match) for match in matches))
    changes = database.read("changes").rows
    write_csv(paths["changes.csv"], Change.__struct_fields__, map(structs.astuple, changes))
    with database.connect() as connection:
        copy_csv(connection, paths["awards.csv"], _awards(), _AWARDS, "t.rank, t.year, t.work_id, t.award_number")
        registry = Select("SELECT * REPLACE ($ror || nullif(ror_id, '') AS ror_id) FROM registry", {"ror": ROR_ADDRESS})
        copy_csv(connection, paths["normalized_registry.csv"], registry, _REGISTRY, "t.code")
    paths["report.html"].write_text(render_report(database, matches, changes), encoding="utf-8")


def _mapping(match: Match) -> tuple[object, ...]:
    return (match.unique_funder, match.matched_funder, match.matched_funder_code, match.matched_object)


def _evidence(match: Match) -> tuple[object, ...]:
    second = match.options[0] if match.options else Option("", "", 0, "")
    return (
        *(match.openalex_id, match.works, match.country, ror_address(match.funder_ror_id)),
        *(match.score, match.method, match.reason),
        *(second.registry_name, second.code, second.score or "", ror_address(match.ror_id)),
    )


def _awards() -> Select:
    sql = """
        SELECT work_id, doi, year, unnest(award_numbers) AS award_number, funders.*
        FROM funded_works JOIN (
            SELECT openalex_id, unique_funder AS funder_name,
                   if(list_contains($confident, split_part(matched_object, '/', 2)), matched_funder_code, '')
                       AS matched_funder_code,
                   row_number() OVER (ORDER BY works DESC, openalex_id) AS rank
            FROM exported_matches
        ) funders USING (openalex_id)
    """
    return Select(sql, {"confident": list(CONFIDENT_TYPES)})
