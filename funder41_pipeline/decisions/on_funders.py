"""decisions.csv: the user's own work, in a file that they can read and edit."""

from collections.abc import Iterable
from datetime import date

import msgspec
from msgspec import structs

from funder41_pipeline.decisions.record_files import read_lines, unusable, write_lines
from funder41_pipeline.records import (
    NO_CODE,
    Decision,
    Funder,
    RegistryRow,
    means_none,
    parse_openalex_id,
    parse_ror_id,
)
from funder41_pipeline.sources.files.tables import Row
from funder41_pipeline.storage.home import Home

COLUMNS = tuple(name for name in Decision.__struct_fields__ if name != "line")


def new_decision(funder: Funder, row: RegistryRow | None, note: str = "") -> Decision:
    decision = Decision(funder.openalex_id, funder.name, NO_CODE, date.today().isoformat(), " ".join(note.split()))
    return (
        structs.replace(decision, code=row.code, registry_name=row.registry_name, ror_id=row.ror_id)
        if row
        else decision
    )


def read_decisions(home: Home) -> dict[str, Decision]:
    return {openalex_id: _decision(openalex_id, row) for openalex_id, row in _read_rows(home).items()}


def _decision(openalex_id: str, row: Row) -> Decision:
    decision = msgspec.convert({name: row.cells[name] for name in COLUMNS} | {"line": row.line}, Decision)
    # With a row's name beside it, "NA" may be a local code. Only the registry can tell.
    code = NO_CODE if means_none(decision.code) and not decision.registry_name else decision.code
    return structs.replace(decision, openalex_id=openalex_id, code=code, ror_id=parse_ror_id(decision.ror_id))


def change_decisions(home: Home, record: Iterable[Decision] = (), remove: Iterable[str] = ()) -> None:
    """On disk when this returns. Columns that the user has added are kept."""
    with home.lock("decisions"):
        lines = {openalex_id: row.cells for openalex_id, row in _read_rows(home).items()}
        for openalex_id in remove:
            lines.pop(openalex_id, None)
        for decision in record:
            lines[decision.openalex_id] = lines.get(decision.openalex_id, {}) | {
                name: getattr(decision, name) for name in COLUMNS
            }
        write_lines(home.decisions_file, COLUMNS, lines.values())


def _read_rows(home: Home) -> dict[str, Row]:
    lines: dict[str, Row] = {}
    for row in read_lines(home.decisions_file, ["openalex_id", "code"], COLUMNS):
        openalex_id = parse_openalex_id(row.cells["openalex_id"], "F")
        if problem := _fault(openalex_id, row.cells["code"], lines):
            raise unusable(home.decisions_file, row, problem)
        lines[openalex_id] = row
    return lines


def _fault(openalex_id: str, code: str, earlier: dict[str, Row]) -> str:
    if not openalex_id:
        return "it has no OpenAlex funder id"
    if not code:
        return "it has no code"
    if openalex_id in earlier and earlier[openalex_id].cells["code"] != code:
        return f"line {earlier[openalex_id].line} gives {openalex_id} another code"
    return ""
