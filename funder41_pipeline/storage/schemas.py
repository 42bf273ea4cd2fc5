"""The declared schema of every table. An asset and its table share a name."""

from dataclasses import dataclass
from typing import Any

from funder41_pipeline.records import Change, CrossrefFunder, Funder, Grant, Match, Organization, RegistryRow


@dataclass(frozen=True)
class Schema:
    """Column names and DuckDB types, the record that a row is read into, and the order of reading."""

    columns: dict[str, str]
    record: Any
    order: str


def _text(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "VARCHAR")


def _lists(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "VARCHAR[]")


_MOST_WORKS_FIRST = "works DESC, openalex_id"
_COUNTED = _text("openalex_id name") | {"works": "INTEGER"}
_DESCRIBED = (
    _COUNTED | _lists("other_openalex_ids alternate_names") | _text("country ror_id crossref_id description homepage")
)
_LINKED = _DESCRIBED | {"links": "JSON"}
_WORK = {"year": "INTEGER"} | _text("work_id doi title")
_MATCH = (
    _text("openalex_id unique_funder")
    | {"works": "INTEGER"}
    | _text("country matched_funder matched_funder_code matched_object ror_id")
    | {"score": "INTEGER"}
    | _text("method reason")
    | {"options": "STRUCT(code VARCHAR, registry_name VARCHAR, score INTEGER, evidence VARCHAR)[]"}
    | _text("funder_ror_id")
    | {"likelihood": "DOUBLE"}
    | _text("advice")
)
_DETAILS = _text("title") | {"amount": "DOUBLE"} | _text("currency start_date end_date url")
AWARD_COLUMNS = _text("award_id") | _DETAILS | _lists("recipients recipient_lineage")

_REGISTRY = Schema(_text("code registry_name name country city acronym former_name ror_id"), RegistryRow, "code")

SCHEMAS = {
    "raw_works": Schema(
        _WORK
        | {
            "funders": "STRUCT(openalex_id VARCHAR, name VARCHAR)[]",
            "awards": "STRUCT(openalex_id VARCHAR, award_number VARCHAR, award_id VARCHAR, has_title BOOLEAN)[]",
        },
        dict,
        "year, work_id",
    ),
    "unique_funders": Schema(_COUNTED, Funder, _MOST_WORKS_FIRST),
    "funder_metadata": Schema(_DESCRIBED, Funder, _MOST_WORKS_FIRST),
    "ror_enrichment": Schema(_LINKED, Funder, _MOST_WORKS_FIRST),
    "parent_enrichment": Schema(_LINKED | {"relatives": "JSON"}, Funder, _MOST_WORKS_FIRST),
    "funded_works": Schema(_WORK | _text("openalex_id") | _lists("award_numbers"), dict, "year, work_id, openalex_id"),
    "award_records": Schema(AWARD_COLUMNS | {"source": "VARCHAR", "fetched_at": "DOUBLE"}, dict, "award_id"),
    # Written with award_records: the funder and the string under which the works list each.
    "award_listings": Schema(_text("award_id openalex_id award_number"), dict, "award_id, openalex_id, award_number"),
    "ror_organizations": Schema(
        _text("id name source")
        | _lists("labels aliases acronyms")
        | _text("country region city")
        | {"geonames_id": "INTEGER"}
        | _text("status")
        | _lists("types crossref_ids")
        | _text("preferred_crossref_id")
        | _lists("parents related successors predecessors")
        | _text("website"),
        Organization,
        "id",
    ),
    "crossref_funders": Schema(
        _text("crossref_id name")
        | _lists("aliases acronyms")
        | _text("country")
        | {"deprecated": "BOOLEAN"}
        | _lists("parents children ancestors descendants")
        | {"level": "INTEGER"}
        | _lists("affiliates replaces replaced_by"),
        CrossrefFunder,
        "crossref_id",
    ),
    "registry": _REGISTRY,
    "former_rows": _REGISTRY,
    "matches": Schema(_MATCH, Match, _MOST_WORKS_FIRST),
    "grants": Schema(
        _text("grant_id funder_code funder_name")
        | {"works": "INTEGER"}
        | _DETAILS
        | _text("awarded_to_us reason")
        | _lists("spellings")
        | _text("status issuer"),
        Grant,
        "works DESC, issuer, grant_id, funder_code",
    ),
    # Written with grants. Works that list the same strings under the same funders share a listing, and its credits.
    "work_listings": Schema(_text("work_id doi") | {"year": "INTEGER", "listing": "UBIGINT"}, dict, "work_id"),
    "credits": Schema(
        {"listing": "UBIGINT"}
        | _text("openalex_id award_number status reason grant_id issuer funder_code funder_name")
        # How many numbers its string holds.
        | {"in_cell": "INTEGER"},
        dict,
        "listing, openalex_id, award_number, grant_id, issuer",
    ),
    "exported_matches": Schema(_MATCH, Match, _MOST_WORKS_FIRST),
    "changes": Schema(
        _text("change openalex_id unique_funder") | {"works": "INTEGER"} | _text("old_code new_code old_tag new_tag"),
        Change,
        _MOST_WORKS_FIRST,
    ),
}
