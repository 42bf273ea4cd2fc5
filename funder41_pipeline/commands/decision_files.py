"""Decisions from a file: a list of decisions, the workbook's queue, or a corrected final_match_output.csv."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.decisions.on_funders import new_decision
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.decided import follow, says_none
from funder41_pipeline.funders.lookup import nearest_rows
from funder41_pipeline.queries.funders import Published
from funder41_pipeline.records import (
    ACCEPT,
    NOT_FOUND,
    Decision,
    Funder,
    Match,
    Problem,
    means_none,
    parse_openalex_id,
    parse_ror_id,
)
from funder41_pipeline.sources.files.tables import Row, has_columns, read_table
from funder41_pipeline.sources.references.rows import rows_named

_MAPPING = ("unique_funder", "matched_funder_code")
_QUEUE = ("openalex_id", "suggested_code", "code")


@dataclass
class Imported:
    decisions: list[Decision] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    # A mapping holds guesses and errors beside its corrections, so each of its rows needs a person's word.
    needs_confirming: bool = False


def read_import(path: Path, published: Published, may_be_blank: bool = False) -> Imported:
    """A file that `may_be_blank` has been filled in for grants, so only a queue beside those counts."""
    # The workbook also has a sheet with a mapping's columns.
    is_queue = has_columns(path, _QUEUE)
    if may_be_blank and not (is_queue and _filled_in(path)):
        return Imported()
    if is_queue and not _filled_in(path):
        raise InputError(
            f"Nothing is filled in on the queue sheet of {path}: put accept, a code or none in its code column."
        )
    imported = Imported(needs_confirming=not is_queue and has_columns(path, _MAPPING))
    by_name: dict[str, list[Funder]] = defaultdict(list)
    for funder in published.funders.values():
        by_name[_name_key(funder.name)].append(funder)
    placed: dict[str, tuple[int, Decision | None]] = {}
    for row in _filled_in(path) if is_queue else _rows(path, imported.needs_confirming):
        found = _decision(row, published, by_name)
        if isinstance(found, str):
            imported.problems.append(Problem(path.name, row.line, found))
            continue
        line, earlier = placed.setdefault(found.openalex_id, (row.line, found))
        if earlier is None or earlier.code != found.code:
            placed[found.openalex_id] = (line, None)
            problem = f"line {line} gives {found.funder_name} another code, so neither is taken"
            imported.problems.append(Problem(path.name, row.line, problem))
    imported.decisions = [decision for _, decision in placed.values() if decision]
    return imported


def disagrees(decision: Decision, match: Match) -> bool:
    return match.matched_funder_code != (NOT_FOUND if decision.is_none else decision.code)


def _filled_in(path: Path) -> list[Row]:
    rows = [row for row in read_table(path, _QUEUE, optional=["note"]) if row.cells["code"] or row.cells["note"]]
    for row in rows:
        # The other cells describe the funder or the guess, and not the row that was chosen.
        row.cells.update(funder_name="", registry_name="", ror_id="", date="")
        if row.cells["code"].lower() == ACCEPT:
            row.cells["code"] = row.cells["suggested_code"] or ACCEPT
    return rows


def _rows(path: Path, is_mapping: bool) -> list[Row]:
    if not is_mapping:
        return list(read_table(path, ["code"], optional=DECISIONS.columns))
    rows = list(read_table(path, _MAPPING, optional=DECISIONS.columns))
    for row in rows:
        # Only the code counts: a corrected one may stand beside the name and ROR id of the row that it replaced.
        row.cells.update(
            funder_name=row.cells["unique_funder"], code=row.cells["matched_funder_code"], registry_name="", ror_id=""
        )
    return rows


def _decision(row: Row, published: Published, by_name: dict[str, list[Funder]]) -> Decision | str:
    """The decision on this line, or why it cannot be placed."""
    cells = row.cells
    if row.problem:
        return row.problem
    if cells["openalex_id"]:
        funders = list(filter(None, [published.funder(parse_openalex_id(cells["openalex_id"], "F"))]))
    else:
        funders = by_name.get(_name_key(cells["funder_name"]), [])
    asked = cells["openalex_id"] or cells["funder_name"]
    if not funders:
        return f"“{asked}” is not a funder of this home" if asked else "it has no openalex_id or funder_name"
    if len(funders) > 1:
        ids = ", ".join(funder.openalex_id for funder in funders)
        return f"several funders are called “{asked}” ({ids}): decide by id"
    code = cells["code"]
    wanted = Decision("", "", code, registry_name=cells["registry_name"], ror_id=parse_ror_id(cells["ror_id"]))
    chosen = None if says_none(wanted, published.index) else follow(wanted, published.index)
    if chosen is None and not means_none(code):
        if code in ("", ACCEPT):
            return "it has no guess to accept" if code else "it has no code"
        if len(named := rows_named(code, published.index)) > 1:
            return f"several rows are called “{code}”: give the whole name with its place, or the code"
        chosen = named[0] if named else None
    if chosen is None and not means_none(code):
        nearest = "".join(f" (the nearest is {near.code})" for near in nearest_rows(code, published.index, limit=1))
        return f"the code “{code}” for {funders[0].name} is not in the registry{nearest}"
    decision = new_decision(funders[0], chosen, cells["note"])
    decision.date = cells["date"] or decision.date
    return decision


def _name_key(name: str) -> str:
    return " ".join(name.casefold().split())
