"""Record, import or take back decisions on funders, for pages and commands. Each is on disk when its method returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from msgspec import structs

from funder41_pipeline.decisions.edits import ChangedError, Edit, alone, edit, version_of
from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.decisions.notes import checked_note, decider
from funder41_pipeline.decisions.on_funders import new_decision, read_decisions
from funder41_pipeline.decisions.wording import described, replacement
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.decided import decision_on
from funder41_pipeline.pipeline.funders.matches import open_funder_book
from funder41_pipeline.queries.funders import FunderBook
from funder41_pipeline.records import Decision, Funder, Match, means_none, parse_funder_id
from funder41_pipeline.sources.references.rows import RowFinder
from funder41_pipeline.storage.home import Home

_ROWS_OFFERED = 5


@dataclass(frozen=True)
class Recorded:
    """With no edit, it was so already."""

    edits: list[Edit[Any]] = field(default_factory=list)
    # A sentence for each earlier decision of which something is gone.
    replaced: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(len(each.after) for each in self.edits)


class Desk:
    """A `version` is the one that a form showed. With none, whatever has been decided is replaced."""

    def __init__(self, home: Home, funder_book: FunderBook | None = None, by: str = "") -> None:
        home.project_settings()
        self._home, self._by = home, by or decider(home)
        self.funder_book = funder_book or open_funder_book(home)
        self.rows = RowFinder(self.funder_book.index)

    def find(self, id_or_name: str) -> Funder:
        """A name serves where only one funder has it, and so does a well-known short name."""
        name, body = id_or_name.strip().casefold(), self.rows.well_known.called(id_or_name)
        funders = self.funder_book.funders.values()
        named = [funder for funder in funders if funder.name.casefold() == name]
        named = named or [funder for funder in funders if body and funder.ror_id == body.id][:1]
        if funder := self.funder_book.funder(parse_funder_id(id_or_name)) or (len(named) == 1 and named[0]):
            return funder
        raise InputError(f"This home has no funder with the id “{id_or_name}”: take the openalex_id from matches.csv.")

    def decision_on(self, funder: Funder) -> Decision | None:
        return decision_on(funder, read_decisions(self._home))

    def match_of(self, funder: Funder) -> Match:
        return self.funder_book.matches(read_decisions(self._home))[funder.openalex_id]

    def prepare(self, funder: Funder, code: str, note: str | None = None) -> Decision:
        """With no note, that of an earlier decision on the same row stays."""
        row = self.funder_book.index.rows.get(code.strip()) or next(iter(self.rows.well_known_row(code)), None)
        if row is None and not means_none(code):
            nearest = (f"\n  {near.code}  {near.registry_name}" for near in self.rows.nearest(code, _ROWS_OFFERED))
            advice = f"give one exactly as it is there. The nearest are:{''.join(nearest)}"
            raise InputError(f"The registry has no code “{code}”: {advice}")
        decision, earlier = new_decision(funder, row), self.decision_on(funder)
        match = self.funder_book.matches({funder.openalex_id: decision})[funder.openalex_id]
        if row is None and match.is_confident:
            raise InputError(
                f"{funder.name} has a row under its own id, {match.matched_funder_code}: keep it, or give a code."
            )
        has_its_note = earlier is not None and (note is not None or earlier.code == decision.code)
        decision.note = checked_note(note, earlier.note if earlier and has_its_note else "")
        return decision

    def check(self, funder: Funder, version: str | None) -> None:
        earlier = self.decision_on(funder)
        if version not in (None, version_of(earlier)):
            raise ChangedError(funder.name, f"Now: {described(earlier)}" if earlier else "Now it has no decision.")

    def record(self, funder: Funder, decision: Decision, version: str | None = None) -> Recorded:
        with alone(self._home):
            earlier = self.decision_on(funder)
            if earlier and (earlier.code, earlier.note) == (decision.code, decision.note):
                return Recorded()
            self.check(funder, version)
            return self._write([(earlier, decision)])

    def change_note(self, funder: Funder, note: str, version: str | None = None) -> Recorded:
        with alone(self._home):
            if (earlier := self.decision_on(funder)) is None:
                raise InputError(f"There is no decision on {funder.name} for the note to go with: give a code too.")
            if (note := checked_note(note, earlier.note)) == earlier.note:
                return Recorded()
            self.check(funder, version)
            noted = structs.replace(earlier, note=note)
            return Recorded([edit(self._home, DECISIONS, [noted])], [replacement(earlier, noted)] * bool(earlier.note))

    def take_back(self, id_or_name: str, version: str | None = None) -> tuple[Decision, Recorded]:
        """A decision on a funder that has left the home can be taken back too."""
        with alone(self._home):
            if (decision := read_decisions(self._home).get(parse_funder_id(id_or_name))) is None:
                decision = self.decision_on(self.find(id_or_name))
            if decision is None:
                path = DECISIONS.path(self._home)
                raise InputError(f"There is no decision on “{id_or_name}” to take back: see {path}.")
            if version is not None:
                self.check(self.find(id_or_name), version)
            return decision, Recorded([edit(self._home, DECISIONS, remove=[DECISIONS.key_of(decision)])])

    def take(self, decisions: Iterable[Decision]) -> Recorded:
        """Many at once. One that agrees with an earlier decision, and has no note, keeps that one's."""
        with alone(self._home):
            known = read_decisions(self._home)
            pairs = [(known.get(decision.openalex_id), decision) for decision in decisions]
            for earlier, decision in pairs:
                if earlier and earlier.code == decision.code:
                    decision.note = decision.note or earlier.note
            return self._write(pairs)

    def _write(self, pairs: list[tuple[Decision | None, Decision]]) -> Recorded:
        """Each decision comes after the one that it replaces."""
        signed = [structs.replace(decision, decided_by=decision.decided_by or self._by) for _, decision in pairs]
        replaced = [
            replacement(earlier, decision)
            for earlier, decision in pairs
            if earlier and (earlier.code != decision.code or earlier.note not in ("", decision.note))
        ]
        return Recorded([edit(self._home, DECISIONS, signed)] if signed else [], replaced)
