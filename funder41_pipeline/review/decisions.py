"""decisions.csv: the user's own work, in a file that they can read and edit."""

from collections.abc import Iterable
from datetime import date

from msgspec import structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import NO_CODE, NOT_FOUND, Decision, Funder, RegistryRow, parse_openalex_id, parse_ror_id
from funder41_pipeline.sources.tables import read_table
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.files import replacing
from funder41_pipeline.storage.home import Home

COLUMNS = Decision.__struct_fields__


def new_decision(funder: Funder, row: RegistryRow | None, note: str = "") -> Decision:
    decision = Decision(funder.openalex_id, funder.name, NO_CODE, date.today().isoformat(), " ".join(note.split()))
    return (
        structs.replace(decision, code=row.code, registry_name=row.registry_name, ror_id=row.ror_id)
        if row
        else decision
    )


def means_none(code: str) -> bool:
    return code.lower() in (NO_CODE, NOT_FOUND)


def read_decisions(home: Home) -> dict[str, Decision]:
    return {
        openalex_id: Decision(
            **{name: cells[name] for name in COLUMNS}
            | {"openalex_id": openalex_id, "ror_id": parse_ror_id(cells["ror_id"])}
            | ({"code": NO_CODE} if means_none(cells["code"]) and not cells["registry_name"] else {})
        )
        for openalex_id, cells in _read_lines(home).items()
    }


def change_decisions(home: Home, record: Iterable[Decision] = (), remove: Iterable[str] = ()) -> None:
    """On disk when this returns. Columns that the user has added are kept."""
    with home.lock("decisions"):
        lines = _read_lines(home)
        for openalex_id in remove:
            lines.pop(openalex_id, None)
        for decision in record:
            lines[decision.openalex_id] = lines.get(decision.openalex_id, {}) | structs.asdict(decision)
        header = list(dict.fromkeys([*COLUMNS, *(name for cells in lines.values() for name in cells)]))
        with replacing(home.decisions_file) as partial:
            write_csv(partial, header, ([cells.get(name, "") for name in header] for cells in lines.values()))


def _read_lines(home: Home) -> dict[str, dict[str, str]]:
    """A line that cannot be used stops everything: carrying on would quietly undo a person's work."""
    path = home.decisions_file
    if not path.exists():
        return {}
    lines: dict[str, dict[str, str]] = {}
    for row in read_table(path, ["openalex_id", "code"], optional=COLUMNS):
        openalex_id, code = parse_openalex_id(row.cells["openalex_id"], "F"), row.cells["code"]
        if problem := row.problem or _fault(openalex_id, code, lines):
            raise InputError(f"Line {row.line} of {path} cannot be used, because {problem}: mend or delete that line.")
        lines[openalex_id] = row.cells
    return lines


def _fault(openalex_id: str, code: str, earlier: dict[str, dict[str, str]]) -> str:
    if not openalex_id:
        return "it has no OpenAlex funder id"
    if not code:
        return "it has no code"
    if openalex_id in earlier and earlier[openalex_id]["code"] != code:
        return f"an earlier line gives {openalex_id} another code"
    return ""
