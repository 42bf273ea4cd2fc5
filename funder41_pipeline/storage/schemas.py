"""The declared schema of every table. An asset and its table share a name."""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from funder41_pipeline.awards.attribution.candidates import Occurrence, Support
from funder41_pipeline.awards.records import (
    BY_GRANT_DECISION,
    MOVED,
    SHORTEST_TWIN,
    Attribution,
    Description,
    ExportedId,
    ExportLine,
    FundingLine,
    Grant,
    GrantDecision,
    HeldGrant,
    ImportedGrant,
    ListedAward,
    Precedent,
    Sponsor,
    Suggestion,
    TextPair,
)
from funder41_pipeline.links.records import (
    NOT_WANTED,
    ArticleRow,
    Asset,
    AssetGrant,
    Dismissal,
    Finding,
    GrantLink,
    LedgerLine,
    LinkDecision,
    Sighting,
)
from funder41_pipeline.records import (
    Change,
    CrossrefFunder,
    Decision,
    FetchedAward,
    Funder,
    KnownCode,
    Match,
    NewFunderCode,
    Organization,
    RegistryRow,
)


@dataclass(frozen=True)
class Schema:
    """Column names and DuckDB types, the record that a row is read into, and the order of reading."""

    columns: dict[str, str]
    record: Any
    order: str
    # For a table that is made in parts: the part that a row is in.
    part: str = ""


def _text(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "VARCHAR")


def _lists(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "VARCHAR[]")


_SQL_TYPES: dict[Any, str] = {
    str: "VARCHAR",
    str | None: "VARCHAR",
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
# A change is worked out again a part at a time, and a large table on several cores.
PARTS = 200
GRANT_PART = f"hash(issuer, grant_id[:{SHORTEST_TWIN}]) % {PARTS}"
LINK_PART = f"hash(doi) % {PARTS}"
TEXT_PART = f"hash(doi) % {PARTS}"
# For a suggested pair, in place of an award record's id.
SUGGESTION_ID = "concat_ws(' ', 'suggested', funder_id, award_number)"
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
    | {"is_confirmed": "BOOLEAN"}
)

_REGISTRY = Schema(columns_of(RegistryRow), RegistryRow, "code")


def _of(record: Any, order: str, part: str = "") -> Schema:
    return Schema(columns_of(record) | (_LISTING if "listing" in record.__struct_fields__ else {}), record, order, part)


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
    "award_lists": _of(ListedAward, "award_id"),
    "funding_files": _of(FundingLine, "source, doi, text"),
    "all_assets": _of(Asset, "doi, asset_id"),
    "added_links": _of(LinkDecision, "doi, grant_id, funder_name"),
    "sponsors": _of(Sponsor, "name, reference_id"),
    "named_funders": Schema(_LINKED | {"relatives": "JSON"}, Funder, _MOST_WORKS_FIRST),
    "text_pairs": _of(TextPair, "doi, source, funder_id, award_number", TEXT_PART),
    "other_mentions": Schema(_WORK | _text("source funder_id award_number"), dict, "work_id, funder_id"),
    "funded_works": Schema(_WORK | _text("openalex_id") | _lists("award_numbers"), dict, "year, work_id, openalex_id"),
    "funding_mentions": Schema(
        _text("source work_id doi") | {"year": "INTEGER"} | _text("funder_id award_number"), dict, "work_id, funder_id"
    ),
    "award_listings": Schema(_text("award_id openalex_id award_number"), dict, "award_id, openalex_id, award_number"),
    "award_records": Schema(columns_of(FetchedAward) | {"source": "VARCHAR", "fetched_at": "DOUBLE"}, dict, "award_id"),
    "grant_descriptions": _of(Description, "source, award_id, funder_id, award_number"),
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
    "former_codes": _of(KnownCode, "code"),
    "decisions": _of(Decision, "line"),
    "new_funder_codes": _of(NewFunderCode, "openalex_id"),
    "matches": Schema(_MATCH, Match, _MOST_WORKS_FIRST),
    "changes": _of(Change, _MOST_WORKS_FIRST),
    "grant_decisions": _of(GrantDecision, "grant_id, funder"),
    "held_grants": _of(HeldGrant, "grant_id, funder_code, funder_name, file"),
    "held_exports": _of(ExportLine, "file, grant_id, funder_code, funder_name"),
    "imports": _of(ImportedGrant, "time, file, funder_code, grant_id"),
    "sightings": _of(Sighting, "asset_id, grant_id, funder_name"),
    "link_decisions": _of(LinkDecision, "doi, grant_id, funder_name"),
    "exported_ids": _of(ExportedId, "funder_code, grant_id"),
    "precedents": _of(Precedent, "key, kind, record", "kind"),
    "work_listings": Schema(_text("work_id doi") | {"year": "INTEGER"} | _LISTING, dict, "work_id"),
    "occurrences": _of(Occurrence, "bucket", f"if(award_id = '', listing, hash(award_id)) % {PARTS}"),
    "learned_formats": Schema(_text("funder_id shape"), dict, "funder_id, shape"),
    "attributions": _of(Attribution, "listing, openalex_id, award_number, grant_id, issuer", "bucket"),
    "grants": _of(Grant, "works DESC, issuer, grant_id, funder_code", GRANT_PART),
    "awaited_grants": Schema(_text("issuer grant_id"), dict, "issuer, grant_id"),
    "suggested_links": _of(Suggestion, "doi, grant_id, funder_code"),
    "articles": _of(ArticleRow, "asset_id"),
    "dismissals": _of(Dismissal, "finding"),
    "audit": _of(Finding, "articles DESC, kind, grant_id, asset_id, finding"),
    "funder_parents": Schema(_text("funder_code above"), dict, "funder_code, above"),
    "funders_by_year": Schema(
        _text("funder_name funder_code")
        | dict.fromkeys(("year", "works", "works_with_units", "grants", "linked_works"), "INTEGER"),
        dict,
        "funder_name, funder_code, year",
    ),
    "changed_ids": _of(ExportedId, "funder_code, grant_id"),
    "esploro_assets": _of(Asset, "doi, asset_id"),
    "ledger": _of(LedgerLine, "line"),
    "links": _of(GrantLink, "work_id, asset_id, grant_id, funder_code", LINK_PART),
}

# In the order of their making.
VIEWS = {
    "works": """SELECT work_id, doi, year, title FROM funded_works
                UNION SELECT work_id, doi, year, title FROM other_mentions""",
    # The numbers that works list, without those of descriptions.
    "listed_attributions": "FROM attributions WHERE award_id = ''",
    # Each description, with the grant that it describes. A cut number's is another grant's. So is a funder's
    # description of the same digits as another funder's id.
    "grant_records": f"""
        SELECT DISTINCT * EXCLUDE (funder_id) FROM grant_descriptions JOIN (
            SELECT award_id, issuer, grant_id, min(decided_id) AS decided_id,
                   bool_and(basis = '{BY_GRANT_DECISION}' AND decided_id != grant_id) AS is_renamed
            FROM attributions
            WHERE award_id != '' AND NOT was_cut AND NOT (status = '{MOVED}' AND regexp_full_match(grant_id, '[0-9]+'))
            GROUP BY ALL
        ) USING (award_id)
    """,
    # For the works that have a source beside OpenAlex: which sources give each grant.
    "grant_sources": """
        SELECT work_id, grant_id, funder_code,
               string_agg(DISTINCT source, ' | ' ORDER BY source) AS source
        FROM (FROM funding_mentions SEMI JOIN other_mentions USING (work_id)) mention
        JOIN work_listings USING (work_id) JOIN listed_attributions number USING (listing, award_number)
        WHERE number.openalex_id = mention.funder_id GROUP BY ALL
    """,
    "wanted_links": f"FROM links WHERE state != '{NOT_WANTED}'",
}
