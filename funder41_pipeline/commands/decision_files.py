"""Decisions from a file: a list of them, the workbook's two queues, or a corrected final_match_output.csv."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from funder41_pipeline.commands.deciding import Desk, Recorded
from funder41_pipeline.commands.deciding_grants import Change, GrantDesk, Target
from funder41_pipeline.decisions.files import DECISIONS, GRANT_DECISIONS
from funder41_pipeline.decisions.grant_values import FIELDS, is_yes
from funder41_pipeline.decisions.notes import checked_note
from funder41_pipeline.decisions.on_funders import new_decision
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.decided import follow, says_none
from funder41_pipeline.funders.names import written_words
from funder41_pipeline.records import (
    ACCEPT,
    NO_CODE,
    NO_ROW,
    Decision,
    Funder,
    Problem,
    RegistryRow,
    means_none,
    parse_funder_id,
    parse_ror_id,
)
from funder41_pipeline.sources.files.tables import Row, has_columns, read_table

_MAPPING = ("unique_funder", "matched_funder_code")
_QUEUE = ("openalex_id", "suggested_code", "code")
# The workbook's sheet of grants, and another home's grant_decisions.csv.
_GRANT_QUEUE = ("grant_id", "funder_code", "drop", "new_funder_code")
_GRANT_FILE = ("grant_id", "funder", "drop")


@dataclass
class DecisionFile:
    path: Path
    desk: Desk
    grant_desk: GrantDesk
    on_funders: list[Decision] = field(default_factory=list)
    on_grants: list[Change] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    # A mapping holds guesses and errors beside its corrections, so each of its rows needs a person's word.
    needs_confirming: bool = False

    @classmethod
    def read(cls, path: Path, desk: Desk, grant_desk: GrantDesk) -> "DecisionFile":
        file = cls(path, desk, grant_desk)
        file._read_grants()
        is_filled_in, on_grants = bool(file.on_grants or file.problems), file.problems
        file.problems = []
        # The workbook also has a sheet with a mapping's columns.
        if has_columns(path, _QUEUE):
            rows = file._queue_rows()
            if not (rows or is_filled_in):
                raise InputError(
                    f"Nothing is filled in on the queue sheet of {path}: put accept, a code or none in its code column."
                )
            file._read_funders(rows, is_queue=True)
        elif not is_filled_in:
            file.needs_confirming = has_columns(path, _MAPPING)
            file._read_funders(file._listed_rows(), is_queue=False)
        file.problems += on_grants
        return file

    def record(self) -> Recorded:
        both = self.desk.take(self.on_funders), self.grant_desk.record(self.on_grants)
        merges = [next(change.remarks) for change in self.on_grants if change.merges_into]
        return Recorded(both[0].edits + both[1].edits, both[0].replaced + both[1].replaced + merges)

    def _report(self, row: Row, problem: object) -> None:
        self.problems.append(Problem(self.path.name, row.line, " ".join(str(problem).split())))

    def _read_grants(self) -> None:
        needed = next((columns for columns in (_GRANT_QUEUE, _GRANT_FILE) if has_columns(self.path, columns)), None)
        names = {name: f"new_{name}" for name in FIELDS} if needed == _GRANT_QUEUE else FIELDS
        changes: dict[Target, Change] = {}
        for row in read_table(self.path, needed, [*GRANT_DECISIONS.columns, *names.values()]) if needed else ():
            fields = {name: row.cells[column] for name, column in names.items() if row.cells[column]}
            if not (fields or row.cells["drop"] or row.cells["note"]):
                continue
            try:
                change = self._change(row, row.cells["funder_code" if needed == _GRANT_QUEUE else "funder"], fields)
                if changes.setdefault(change.decision.target, change).decision != change.decision:
                    raise InputError(f"an earlier line decides otherwise on {change.decision.grant_id}, and is taken")
            except InputError as error:
                self._report(
                    row, error if row.cells["grant_id"] in str(error) else f"grant {row.cells['grant_id']}: {error}"
                )
        self.on_grants = list(changes.values())

    def _change(self, row: Row, funder: str, fields: dict[str, str]) -> Change:
        """An empty funder means the only grant with this number, or of several the one that had no code."""
        if row.problem:
            raise InputError(row.problem)
        desk, grant_id, drop = self.grant_desk, row.cells["grant_id"], row.cells["drop"]
        grant = desk.find(grant_id, funder or (NO_CODE if len(desk.book.with_number(grant_id)) > 1 else ""))
        if not (fields or drop):
            return desk.noted(grant, row.cells["note"])
        return desk.prepare(grant, fields, is_yes(drop) if drop else None, row.cells["note"] or None)

    def _queue_rows(self) -> list[Row]:
        """Those that a person has written in."""
        filled_in = []
        for row in read_table(self.path, _QUEUE, optional=["note", "suggested_name"]):
            code, suggested = row.cells["code"], row.cells["suggested_code"]
            if code.lower() != ACCEPT and suggested != code and self._is_typed_over(row):
                row = Row(row.line, row.cells, f"“{suggested}” was typed over suggested_code: put it under code")
            elif not (code or row.cells["note"]):
                continue
            # The other cells describe the funder or the guess, and not the row that was chosen.
            row.cells.update(funder_name="", registry_name="", ror_id="", date="", decided_by="")
            row.cells["code"] = (suggested or ACCEPT) if code.lower() == ACCEPT else code
            filled_in.append(row)
        return filled_in

    def _is_typed_over(self, row: Row) -> bool:
        """It is neither today's guess, nor the row named beside it, as an older workbook's guess would be."""
        funder_book, suggested = self.desk.funder_book, row.cells["suggested_code"]
        funder = funder_book.funder(parse_funder_id(row.cells["openalex_id"]))
        if not (funder and suggested) or suggested == funder_book.automatic[funder.openalex_id].matched_funder_code:
            return False
        known = funder_book.index.rows.get(suggested) or funder_book.index.former_rows.get(suggested)
        return known is None or known.registry_name != row.cells["suggested_name"]

    def _listed_rows(self) -> list[Row]:
        if not self.needs_confirming:
            return list(read_table(self.path, ["code"], optional=DECISIONS.columns))
        rows = list(read_table(self.path, _MAPPING, optional=DECISIONS.columns))
        for cells in (row.cells for row in rows):
            # Only the code counts: a corrected one may stand beside the name and ROR id of the row that it replaced.
            cells.update(funder_name=cells["unique_funder"], code=cells["matched_funder_code"])
            cells.update(registry_name="", ror_id="")
        return rows

    def _read_funders(self, rows: list[Row], is_queue: bool) -> None:
        by_name: dict[str, list[Funder]] = defaultdict(list)
        for funder in self.desk.funder_book.funders.values():
            by_name[_name_key(funder.name)].append(funder)
        placed: dict[str, tuple[int, Decision | None]] = {}
        for row in rows:
            try:
                funder = self._funder(row, by_name)
                found = new_decision(funder, self._row(row, funder, is_queue), checked_note(row.cells["note"]))
            except InputError as error:
                self._report(row, error)
                continue
            found.date, found.decided_by = row.cells["date"] or found.date, row.cells["decided_by"]
            line, earlier = placed.setdefault(found.openalex_id, (row.line, found))
            if earlier is None or earlier.code != found.code:
                placed[found.openalex_id] = (line, None)
                self._report(row, f"line {line} gives {found.funder_name} another code, so neither is taken")
        self.on_funders = [decision for _, decision in placed.values() if decision]

    def _funder(self, row: Row, by_name: dict[str, list[Funder]]) -> Funder:
        if row.problem:
            raise InputError(row.problem)
        if asked := row.cells["openalex_id"]:
            funders = list(filter(None, [self.desk.funder_book.funder(parse_funder_id(asked))]))
        else:
            funders = by_name.get(_name_key(asked := row.cells["funder_name"]), [])
        if not funders:
            raise InputError(
                f"“{asked}” is not a funder of this home" if asked else "it has no openalex_id or funder_name"
            )
        if len(funders) > 1:
            ids = ", ".join(funder.openalex_id for funder in funders)
            raise InputError(f"several funders are called “{asked}” ({ids}): decide by id")
        return funders[0]

    def _row(self, row: Row, funder: Funder, is_queue: bool) -> RegistryRow | None:
        """None if the funder is to have no row. In the queue, "no" or "n/a" could as well mean "not yet"."""
        code, index = row.cells["code"], self.desk.funder_book.index
        wanted = Decision(
            "", "", code, registry_name=row.cells["registry_name"], ror_id=parse_ror_id(row.cells["ror_id"])
        )
        if says_none(wanted, index) and (not is_queue or code.lower() in (NO_CODE, NO_ROW)):
            return None
        if chosen := follow(wanted, index):
            return chosen
        if code in ("", ACCEPT):
            raise InputError(f"{funder.name} has no guess to accept" if code else f"{funder.name} has no code")
        if means_none(code):
            raise InputError(f"“{code}” for {funder.name} is unclear: write none if it has no row")
        named = [each for each in self.desk.rows.meant(code) if self._is_clearly_named(each, code, funder)]
        if len(named) > 1:
            raise InputError(f"several rows are called “{code}”: give the whole name with its place, or the code")
        if not named:
            nearest = "".join(f" (the nearest is {near.code})" for near in self.desk.rows.nearest(code, limit=1))
            raise InputError(f"the code “{code}” for {funder.name} is not in the registry{nearest}")
        return named[0]

    def _is_clearly_named(self, row: RegistryRow, typed: str, funder: Funder) -> bool:
        """A remark such as "fine" is some company's name too, so a single word must be well known or the funder's."""
        words = written_words(typed)
        funders_words = written_words(" ".join((funder.name, *funder.alternate_names)))
        return len(words) > 1 or set(words) <= set(funders_words) or row in self.desk.rows.well_known_row(typed)


def _name_key(name: str) -> str:
    return " ".join(name.casefold().split())
