"""Record, import or take back decisions on grants. Each is on disk when its method returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.grants.precedence import DESCRIBING_FIELDS, said_by_people
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.records import DROPPED, EMPTIED, IN_ESPLORO, Grant, GrantDecision
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import GRANT_DECISIONS
from funder41_pipeline.decisions.grant_values import checked
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lookup import nearest_rows
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import Problem, means_none
from funder41_pipeline.sources.files.tables import has_columns, read_table
from funder41_pipeline.storage.home import Home

# What can be set, and the column of grant_decisions.csv that keeps it.
FIELDS = {"funder_code": "new_funder_code", "grant_id": "new_grant_id"} | {field: field for field in DESCRIBING_FIELDS}
# The workbook's sheet, and another home's grant_decisions.csv, are known by these.
_SHEET_COLUMNS = ("grant_id", "funder_code", "drop", "new_funder_code")
_FILE_COLUMNS = ("grant_id", "funder", "drop")


class GrantDesk:
    def __init__(self, home: Home, book: GrantBook | None = None) -> None:
        home.project_settings()
        restore_tables(home)
        self._home, self._book = home, book or GrantBook(home.read_copy, home.rules_file)

    @cached_property
    def _index(self) -> Index:
        return open_index(self._home.read_copy)

    def find(self, grant_id: str, funder: str = "") -> Grant:
        """The one grant with this number. `funder` tells several apart."""
        grants = self._book.with_number(grant_id)
        if not grants:
            raise InputError(f"This home has no grant “{grant_id}”: take the grant_id from grants.csv.")
        chosen = [grant for grant in grants if _has_funder(grant, funder.strip())] if funder.strip() else grants
        if len(chosen) == 1:
            return chosen[0]
        choices = "".join(
            f"\n  {grant.grant_id}  --funder {grant.issuer or 'none'}  ({grant.state})" for grant in grants
        )
        problem = f"Several grants go by “{grant_id}”" if chosen else f"No grant “{grant_id}” has the funder {funder}"
        raise InputError(f"{problem}: choose one of these.{choices}")

    def decision_on(self, grant: Grant) -> GrantDecision | None:
        target = (grant.decided_id, grant.decided_funder)
        return next((decision for decision in GRANT_DECISIONS.read(self._home) if decision.target == target), None)

    def prepare(self, grant: Grant, fields: Mapping[str, str], drop: bool = False, note: str = "") -> GrantDecision:
        """The decision as it would be with these fields, by their names in grants.csv. An empty value empties one."""
        if unknown := fields.keys() - FIELDS.keys():
            raise InputError(f"“{min(unknown)}” is not a field of a grant: set one of {', '.join(FIELDS)}.")
        changes = {FIELDS[field]: value.strip() or EMPTIED for field, value in fields.items()}
        earlier = self.decision_on(grant) or GrantDecision(grant.decided_id or grant.grant_id, grant.decided_funder)
        changes |= {"drop": "yes" if drop else "", "note": note or earlier.note, "date": date.today().isoformat()}
        try:
            return self._checked(structs.replace(earlier, **changes), grant, set(fields))
        except InputError as error:
            raise InputError(f"Nothing is recorded on {grant.grant_id}, because {error}.") from None

    def remarks_on(self, grant: Grant, fields: Mapping[str, str]) -> Iterator[str]:
        """What a person may expect of setting these fields, and will not get."""
        if grant.state == IN_ESPLORO:
            is_renamed = fields.keys() & {"funder_code", "grant_id"}
            more = " Under another code or id it will be loaded as a second grant." if is_renamed else ""
            yield f"Esploro holds {grant.grant_id} already, and no decision changes it there.{more}"
        if fields and grant.state == DROPPED:
            yield f"{grant.grant_id} is no longer dropped."
        if fields.get("amount") and not (fields.get("currency") or grant.currency):
            yield "An amount goes to Esploro only with its currency: set that too."
        if fields and not (grant.funder_code or "funder_code" in fields):
            yield f"{grant.grant_id} still has no code: set its funder_code too."

    def record(self, decisions: Iterable[GrantDecision]) -> None:
        edit(self._home, GRANT_DECISIONS, decisions)

    def take_back(self, grant_id: str, funder: str = "") -> GrantDecision:
        """The grant may be given by the id that it had before the decision."""
        decisions = GRANT_DECISIONS.read(self._home)
        by_old_id = [
            decision
            for decision in decisions
            if squash(decision.grant_id) == squash(grant_id)
            and funder in ("", decision.funder, decision.new_funder_code)
        ]
        decision = (
            by_old_id[0] if len(by_old_id) == 1 else self._decision_behind(self.find(grant_id, funder), decisions)
        )
        if decision is None:
            raise InputError(
                f"There is no decision on “{grant_id}” to take back: see {GRANT_DECISIONS.path(self._home)}."
            )
        edit(self._home, GRANT_DECISIONS, remove=[decision.target])
        return decision

    def read(self, path: Path) -> tuple[list[GrantDecision], list[Problem]]:
        """From the workbook's sheet of grants, or another home's grant_decisions.csv. Nothing from any other file."""
        needed = next((columns for columns in (_SHEET_COLUMNS, _FILE_COLUMNS) if has_columns(path, columns)), None)
        decisions: dict[tuple[str, str], GrantDecision] = {}
        problems = []
        is_sheet = needed == _SHEET_COLUMNS
        names = {field: f"new_{field}" for field in FIELDS} if is_sheet else FIELDS
        for row in read_table(path, needed, [*GRANT_DECISIONS.columns, *names.values()]) if needed else ():
            fields = {field: row.cells[column] for field, column in names.items() if row.cells[column]}
            if not (fields or row.cells["drop"] or row.cells["note"]):
                continue
            try:
                if row.problem:
                    raise InputError(row.problem)
                grant = self._meant_by_a_row(row.cells["grant_id"], row.cells["funder_code" if is_sheet else "funder"])
                drop = checked(GrantDecision("", drop=row.cells["drop"])).drop
                decision = self.prepare(grant, fields, bool(drop), row.cells["note"])
                if decisions.setdefault(decision.target, decision) != decision:
                    raise InputError(f"an earlier line decides otherwise on {decision.grant_id}, and is taken")
            except InputError as error:
                problems.append(Problem(path.name, row.line, " ".join(str(error).split())))
        return list(decisions.values()), problems

    def _meant_by_a_row(self, grant_id: str, funder: str) -> Grant:
        """An empty funder means the only grant with this number, or of several the one that had no code."""
        return self.find(grant_id, funder or ("none" if len(self._book.with_number(grant_id)) > 1 else ""))

    def _decision_behind(self, grant: Grant, decisions: Sequence[GrantDecision]) -> GrantDecision | None:
        """Its own, else the last that made another number this grant."""
        joining = (
            decision
            for decision in reversed(decisions)
            if decision.new_grant_id == grant.grant_id and grant.issuer in (decision.new_funder_code, decision.funder)
        )
        return self.decision_on(grant) or next(joining, None)

    def _checked(self, decision: GrantDecision, grant: Grant, fields: set[str]) -> GrantDecision:
        decision = checked(decision)
        if "funder_code" in fields and decision.new_funder_code not in self._index.rows:
            if decision.new_funder_code == EMPTIED:
                raise InputError("a grant needs a code: drop it instead")
            rows = nearest_rows(decision.new_funder_code, self._index, limit=3)
            nearest = f" (the nearest are {', '.join(row.code for row in rows)})" if rows else ""
            raise InputError(f"the registry has no code “{decision.new_funder_code}”{nearest}")
        described = structs.replace(grant, **said_by_people([decision]))
        if fields & {"start_date", "end_date"} and described.start_date > described.end_date > "":
            raise InputError(f"it would end on {described.end_date}, before it starts on {described.start_date}")
        return decision


def _has_funder(grant: Grant, funder: str) -> bool:
    return funder in (grant.issuer, grant.decided_funder) or (
        means_none(funder) and not (grant.funder_code and grant.decided_funder)
    )
