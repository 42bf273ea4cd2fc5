"""The record files: what a home knows that no run could work out again."""

from typing import Any

from msgspec import structs

from funder41_pipeline.awards.numbers.damage import is_lost, lost_number, undamaged
from funder41_pipeline.awards.records import ExportedId, ExportLine, GrantDecision, ImportedGrant
from funder41_pipeline.decisions import grant_values
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.ledger import LEDGER
from funder41_pipeline.links.records import ADD, DROP, REMOVED, Dismissal, LinkDecision, Sighting
from funder41_pipeline.records import (
    NO_CODE,
    Decision,
    KnownCode,
    bare_doi,
    means_none,
    parse_funder_id,
    parse_ror_id,
)
from funder41_pipeline.sources.files.record_file import RecordFile


def _checked_on_funder(decision: Decision) -> Decision:
    if not (openalex_id := parse_funder_id(decision.openalex_id)):
        raise InputError("it has no OpenAlex funder id")
    if not decision.code:
        raise InputError("it has no code")
    # With a row's name beside it, "NA" may be a local code. Only the registry can tell.
    code = NO_CODE if means_none(decision.code) and not decision.registry_name else decision.code
    return structs.replace(decision, openalex_id=openalex_id, code=code, ror_id=parse_ror_id(decision.ror_id))


def _checked_on_grant(decision: GrantDecision) -> GrantDecision:
    if not decision.grant_id:
        raise InputError("it has no grant_id")
    ids = {field: getattr(decision, field) for field in ("grant_id", "new_grant_id")}
    if lost := [cell for cell in ids.values() if is_lost(cell)]:
        raise InputError(lost_number(lost[0]))
    return grant_values.checked(
        structs.replace(decision, **{field: undamaged(cell) or cell for field, cell in ids.items()})
    )


def _checked_on_link(decision: LinkDecision) -> LinkDecision:
    if not (bare_doi(decision.doi) and decision.grant_id):
        raise InputError("it lacks a DOI or a grant_id")
    if is_lost(decision.grant_id):
        raise InputError(lost_number(decision.grant_id))
    if decision.action.lower() not in (ADD, DROP, REMOVED):
        raise InputError(f"its action is none of {ADD}, {DROP} and {REMOVED}")
    if decision.action.lower() == ADD and not decision.funder_code:
        raise InputError("it adds a grant, and has no funder_code")
    grant_id = undamaged(decision.grant_id) or decision.grant_id
    return structs.replace(decision, doi=bare_doi(decision.doi), grant_id=grant_id, action=decision.action.lower())


_CODE_AND_ID = ("funder_code", "grant_id")

DECISIONS = RecordFile(
    "decisions.csv",
    Decision,
    needed=("openalex_id", "code"),
    key=("openalex_id",),
    must_agree=("code",),
    check=_checked_on_funder,
)
GRANT_DECISIONS = RecordFile(
    "grant_decisions.csv",
    GrantDecision,
    needed=("grant_id", "funder"),
    key=("grant_id", "funder"),
    must_agree=GrantDecision.__struct_fields__,
    check=_checked_on_grant,
)
# Every code and id that has gone into the file for Esploro, which keeps them from changing.
EXPORTED_IDS = RecordFile("handed_out.csv", ExportedId, needed=_CODE_AND_ID, key=_CODE_AND_ID)
# In the order of their importing.
IMPORTS = RecordFile("imported.csv", ImportedGrant, needed=_CODE_AND_ID, key=("file", *_CODE_AND_ID))
# The codes of the last export of the registry, and those that earlier exports had for other rows.
REGISTRY_CODES = RecordFile("registry_codes.csv", KnownCode, needed=("code",), key=("code",))
FORMER_CODES = RecordFile("former_codes.csv", KnownCode, needed=("code",), key=("code",))

LINK_DECISIONS = RecordFile(
    "link_decisions.csv",
    LinkDecision,
    needed=("doi", "grant_id", "action"),
    key=("doi", "grant_id", "funder_name"),
    check=_checked_on_link,
)
DISMISSALS = RecordFile("dismissed.csv", Dismissal, needed=("finding",), key=("finding",))
# The exports of Esploro's grants that were last taken, and the links that have been seen on its assets.
EXPORTS = RecordFile(
    "esploro_exports.csv", ExportLine, needed=("file", "grant_id"), key=("file", *_CODE_AND_ID, "funder_name")
)
SIGHTINGS = RecordFile(
    "esploro_sightings.csv",
    Sighting,
    needed=("key", "asset_id", "grant_id"),
    key=("key", "asset_id", "grant_id", "funder_name"),
)

# All but the registry's codes, which are too many to check before every run.
RECORD_FILES: tuple[RecordFile[Any], ...] = (
    DECISIONS,
    GRANT_DECISIONS,
    EXPORTED_IDS,
    IMPORTS,
    FORMER_CODES,
    LINK_DECISIONS,
    DISMISSALS,
    EXPORTS,
    SIGHTINGS,
    LEDGER,
)
