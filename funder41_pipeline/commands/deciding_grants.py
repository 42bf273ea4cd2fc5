"""Record or take back decisions on grants, for pages and commands. Each is on disk when its method returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from msgspec import structs

from funder41_pipeline.awards.grants.precedence import said_by_people
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.records import EMPTIED, IN_ESPLORO, Grant, GrantDecision
from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import GRANT_DECISIONS
from funder41_pipeline.decisions.grant_values import FIELDS, checked
from funder41_pipeline.decisions.notes import checked_note, decider, readable
from funder41_pipeline.decisions.wording import replacement
from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import RegistryRow, counted, means_none
from funder41_pipeline.sources.references.rows import RowFinder
from funder41_pipeline.storage.home import Home

# A decision's `grant_id` and `funder`.
Target = tuple[str, str]
_NAMING = {"funder_code", "grant_id"}
_ROWS_OFFERED = 3


@dataclass(frozen=True)
class Change:
    """What is about to be recorded on a grant."""

    grant: Grant
    fields: Mapping[str, str]
    drop: bool | None
    decision: GrantDecision
    # The decisions that merged other numbers into the grant, which follow it to a new code or id.
    followers: Sequence[GrantDecision] = ()
    # The other grant that has the new code and id.
    merges_into: Grant | None = None

    @property
    def summary(self) -> str:
        parts = [f"has a new {', '.join(self.fields)}"] if self.fields else []
        if self.drop is not None:
            parts.append("is dropped" if self.drop else "is restored")
        unchanged = (
            "stays dropped" if self.decision.drop else "has a note" if self.decision.only_note else "is kept as it is"
        )
        return f"{self.grant.grant_id} {' and '.join(parts) or unchanged}"

    @property
    def remarks(self) -> Iterator[str]:
        """What a person may not expect of it."""
        grant, fields, other = self.grant, self.fields, self.merges_into
        if other:
            title = f" (“{other.title}”)" if other.title else ""
            yield f"{grant.grant_id} and its {counted(grant.works, 'work')} are merged into {other.grant_id}{title}."
        if grant.state == IN_ESPLORO:
            is_renamed = fields.keys() & _NAMING and not other
            more = " Under another code or id it will be loaded as a second grant." if is_renamed else ""
            yield f"Esploro holds {grant.grant_id} already, and no decision changes it there.{more}"
        if fields and self.decision.drop and self.drop is None:
            yield f"{grant.grant_id} stays dropped until it is restored."
        if fields.get("amount") and not (fields.get("currency") or grant.currency):
            yield "An amount goes to Esploro only with its currency: set that too."
        if fields and not (grant.funder_code or "funder_code" in fields):
            yield f"{grant.grant_id} still has no code: set its funder_code too."


class GrantDesk:
    def __init__(self, home: Home, book: GrantBook | None = None, by: str = "") -> None:
        home.project_settings()
        if book is None:
            restore_tables(home)
        self._home, self._by = home, by or decider(home)
        self.book = book or GrantBook(home.read_copy, home.rules_file)

    @cached_property
    def rows(self) -> RowFinder:
        return RowFinder(open_index(self._home.read_copy))

    @cached_property
    def _decisions(self) -> dict[Target, GrantDecision]:
        """As they were when first needed, so whoever checks a version holds `alone` from before that."""
        return {decision.target: decision for decision in GRANT_DECISIONS.read(self._home)}

    def find(self, grant_id: str, funder: str = "") -> Grant:
        """The one grant with this number. `funder` tells several apart."""
        grants, funder = self.book.with_number(grant_id), funder.strip()
        if not grants:
            raise InputError(f"This home has no grant “{grant_id}”: take the grant_id from grants.csv.")
        chosen = [grant for grant in grants if _has_funder(grant, funder)] if funder else grants
        if not chosen:
            chosen = [grant for row in self.rows.meant(funder) for grant in grants if _has_funder(grant, row.code)]
        if len(chosen) == 1:
            return chosen[0]
        choices = "".join(
            f"\n  {grant.grant_id}  --funder {grant.issuer or 'none'}  ({grant.state})" for grant in grants
        )
        problem = f"Several grants go by “{grant_id}”" if chosen else f"No grant “{grant_id}” has the funder {funder}"
        raise InputError(f"{problem}: choose one of these.{choices}")

    def decision_on(self, grant: Grant) -> GrantDecision | None:
        return self._decisions.get((grant.decided_id, grant.decided_funder))

    def merged_into(self, grant: Grant) -> list[GrantDecision]:
        """The decisions that corrected other numbers into this grant's."""
        others = set(self.book.targets_of(grant)) - {(grant.decided_id, grant.decided_funder)}
        decisions = (self._decisions[target] for target in sorted(others) if target in self._decisions)
        return [decision for decision in decisions if decision.new_grant_id or decision.new_funder_code]

    def prepare(
        self, grant: Grant, fields: Mapping[str, str], drop: bool | None = None, note: str | None = None
    ) -> Change:
        """`fields` go by their names in grants.csv, and an empty value empties one. None leaves a thing as it is."""
        if unknown := fields.keys() - FIELDS.keys():
            raise InputError(f"“{min(unknown)}” is not a field of a grant: set one of {', '.join(FIELDS)}.")
        earlier = self.decision_on(grant) or GrantDecision(grant.decided_id or grant.grant_id, grant.decided_funder)
        values = {FIELDS[field]: readable(value) or EMPTIED for field, value in fields.items()}
        values |= {"note": checked_note(note, earlier.note), "date": date.today().isoformat(), "decided_by": self._by}
        values["only_note"] = ""
        if drop is not None:
            values["drop"] = "yes" if drop else ""
        try:
            if "funder_code" in fields:
                values["new_funder_code"] = self.row_meant(values["new_funder_code"]).code
            decision = checked(structs.replace(earlier, **values))
            _check_dates(structs.replace(grant, **said_by_people([decision])), fields)
            change = Change(grant, fields, drop, decision)
            return self._renaming(change) if fields.keys() & _NAMING else change
        except InputError as error:
            raise InputError(f"Nothing is recorded on {grant.grant_id}, because {error}.") from None

    def noted(self, grant: Grant, note: str) -> Change:
        """A note alone, such as "ask Sue", does not say that the grant is right."""
        earlier, change = self.decision_on(grant), self.prepare(grant, {}, note=note)
        return replace(
            change, decision=structs.replace(change.decision, only_note=earlier.only_note if earlier else "yes")
        )

    def to_load(self, grant: Grant) -> Change:
        """Whatever the choice of grants to load."""
        change = self.prepare(grant, {})
        return replace(change, decision=structs.replace(change.decision, load="yes"))

    def is_so_already(self, change: Change) -> bool:
        earlier = self._decisions.get(change.decision.target)
        return earlier is not None and _unsigned(earlier) == _unsigned(change.decision)

    def record(self, changes: Iterable[Change]) -> Recorded:
        changes = [change for change in changes if not self.is_so_already(change)]
        pairs = [(self._decisions.get(change.decision.target), change.decision) for change in changes]
        replaced = [replacement(earlier, now) for earlier, now in pairs if earlier and _loses_something(earlier, now)]
        decisions = [decision for change in changes for decision in (change.decision, *change.followers)]
        return Recorded([edit(self._home, GRANT_DECISIONS, decisions)] if decisions else [], replaced)

    def decision_meant(self, grant_id: str, funder: str = "") -> GrantDecision:
        """By the id that the grant had before it; else the grant's own, else the last that merged a number into it."""
        by_old_id = [
            decision
            for decision in self._decisions.values()
            if squash(decision.grant_id) == squash(grant_id)
            and funder in ("", decision.funder, decision.new_funder_code)
        ]
        if len(by_old_id) == 1:
            return by_old_id[0]
        grant = self.find(grant_id, funder)
        if decision := self.decision_on(grant) or next(reversed(self.merged_into(grant)), None):
            return decision
        raise InputError(f"There is no decision on “{grant_id}” to take back: see {GRANT_DECISIONS.path(self._home)}.")

    def take_back(self, decision: GrantDecision) -> Recorded:
        return Recorded([edit(self._home, GRANT_DECISIONS, remove=[decision.target])])

    def part(self, merging: GrantDecision) -> Recorded:
        """Take a merge back, and keep whatever else was said of that number."""
        rest = structs.replace(merging, new_funder_code="", new_grant_id="", merged="")
        if _unsigned(rest) == GrantDecision(*merging.target):
            return self.take_back(merging)
        return Recorded([edit(self._home, GRANT_DECISIONS, [rest])])

    def row_meant(self, typed: str) -> RegistryRow:
        """Raises InputError, whose text is a clause, unless there is exactly one."""
        if typed == EMPTIED:
            raise InputError("a grant needs a code: drop it instead")
        if len(rows := self.rows.meant(typed)) > 1:
            raise InputError(f"several funders are called “{typed}”: give the whole name with its place, or the code")
        if not rows:
            nearest = ", ".join(row.code for row in self.rows.nearest(typed, _ROWS_OFFERED))
            raise InputError(f"the registry has no code “{typed}”" + f" (the nearest are {nearest})" * bool(nearest))
        return rows[0]

    def _renaming(self, change: Change) -> Change:
        grant, decision = change.grant, change.decision
        code, grant_id = decision.new_funder_code or grant.funder_code, decision.new_grant_id or grant.grant_id
        merged = self.merged_into(grant)
        if grant_id != grant.grant_id and any(squash(each.grant_id) == squash(grant_id) for each in merged):
            raise InputError(f"{grant_id} was merged into it: take the decision on {grant_id} back to part the two")
        is_another = (code, grant_id) != (grant.funder_code, grant.grant_id)
        other = self.book.with_code_and_id(code or grant.issuer, grant_id) if is_another else None
        if other and decision.drop:
            raise InputError(f"merging a dropped grant would drop {other.grant_id} too: restore it first")
        followers = [
            structs.replace(each, new_funder_code=code, new_grant_id=grant_id, merged="yes") for each in merged
        ]
        decision = structs.replace(decision, merged="yes" if other else "")
        return replace(change, decision=decision, followers=followers if is_another else (), merges_into=other)


def _check_dates(grant: Grant, fields: Mapping[str, str]) -> None:
    if fields.keys() & {"start_date", "end_date"} and grant.start_date > grant.end_date > "":
        raise InputError(f"it would end on {grant.end_date}, before it starts on {grant.start_date}")


def _unsigned(decision: GrantDecision) -> GrantDecision:
    return structs.replace(decision, date="", decided_by="")


def _loses_something(earlier: GrantDecision, now: GrantDecision) -> bool:
    values = zip(structs.astuple(structs.replace(_unsigned(earlier), only_note="")), structs.astuple(now), strict=True)
    return any(before not in ("", after) for before, after in values)


def _has_funder(grant: Grant, funder: str) -> bool:
    return funder in (grant.issuer, grant.decided_funder) or (
        means_none(funder) and not (grant.funder_code and grant.decided_funder)
    )
