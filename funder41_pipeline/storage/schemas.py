"""The declared schema of every table. An asset and its table share a name."""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from funder41_pipeline.awards.attribution.candidates import Occurrence, Support
from funder41_pipeline.awards.records import Attribution, Description, ExportedId, Grant, GrantRecord, HeldGrant
from funder41_pipeline.links.records import Asset, AssetGrant, GrantLink
from funder41_pipeline.records import Change, CrossrefFunder, Funder, Match, Organization, RegistryRow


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


_SQL_TYPES: dict[Any, str] = {
    str: "VARCHAR",
    int: "INTEGER",
    bool: "BOOLEAN",
    Support: "TINYINT",
    float: "DOUBLE",
    float | None: "DOUBLE",
    tuple[str, ...]: "VARCHAR[]",
}


def columns_of(record: Any) -> dict[str, str]:
    """A column for each field of a record."""
    return {field.name: _SQL_TYPES.get(field.type) or _struct_of(field.type) for field in structs.fields(record)}


def _struct_of(record: Any) -> str:
    return f"STRUCT({', '.join(f'{name} {kind}' for name, kind in columns_of(record).items())})"


_SQL_TYPES[tuple[AssetGrant, ...]] = f"{_struct_of(AssetGrant)}[]"
_LISTING = {"listing": "UBIGINT"}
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
    "award_records": Schema(columns_of(Description) | {"source": "VARCHAR", "fetched_at": "DOUBLE"}, dict, "award_id"),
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
    "held_grants": Schema(columns_of(HeldGrant), HeldGrant, "grant_id, funder_code, funder_name, file"),
    # The steps to grants, which steps/grants.py describes.
    "work_listings": Schema(_text("work_id doi") | {"year": "INTEGER"} | _LISTING, dict, "work_id"),
    "occurrences": Schema(columns_of(Occurrence) | _LISTING, Occurrence, "bucket"),
    "learned_formats": Schema(_text("openalex_id shape"), dict, "openalex_id, shape"),
    "attributions": Schema(
        columns_of(Attribution) | _LISTING, Attribution, "listing, openalex_id, award_number, grant_id, issuer"
    ),
    "grant_records": Schema(columns_of(GrantRecord), GrantRecord, "issuer, grant_id, award_id"),
    "grants": Schema(columns_of(Grant), Grant, "works DESC, issuer, grant_id, funder_code"),
    "esploro_assets": Schema(columns_of(Asset), Asset, "doi, asset_id"),
    "links": Schema(columns_of(GrantLink), GrantLink, "work_id, asset_id, grant_id, funder_code"),
    # The codes and ids that the last outputs changed.
    "changed_ids": Schema(columns_of(ExportedId), ExportedId, "funder_code, grant_id"),
    "exported_matches": Schema(_MATCH, Match, _MOST_WORKS_FIRST),
    "changes": Schema(
        _text("change openalex_id unique_funder") | {"works": "INTEGER"} | _text("old_code new_code old_tag new_tag"),
        Change,
        _MOST_WORKS_FIRST,
    ),
}

# In the order of their making.
VIEWS = {
    "works": "SELECT DISTINCT work_id, doi, year, title FROM funded_works",
    "listing_sizes": "SELECT listing, count(*) AS works, min(work_id) AS first_work FROM work_listings GROUP BY ALL",
    # One row for each funder of each listing, with its strings.
    "listings": """
        SELECT listing, works, openalex_id, award_numbers
        FROM listing_sizes JOIN funded_works ON work_id = first_work
    """,
    # The numbers that works list, without those of award records.
    "listed_attributions": "FROM attributions WHERE award_id = ''",
    # One row for each work and grant.
    "work_grants": """
        SELECT DISTINCT work_id, issuer, grant_id FROM work_listings JOIN listed_attributions USING (listing)
        WHERE grant_id != ''
    """,
}
