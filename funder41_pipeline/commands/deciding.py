"""Record, import or take back decisions. Each is on disk when its method returns."""

from collections.abc import Iterable
from pathlib import Path

from funder41_pipeline.commands.decision_files import Imported, disagrees, read_import
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.decisions.on_funders import new_decision, read_decisions
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.decided import decision_on
from funder41_pipeline.funders.lookup import nearest_rows
from funder41_pipeline.pipeline.funders.matches import load_published
from funder41_pipeline.records import Decision, Match, means_none, parse_openalex_id
from funder41_pipeline.storage.home import Home


class Desk:
    def __init__(self, home: Home) -> None:
        home.project_settings()
        self._home, self._published = home, load_published(home)

    def record(self, id_or_name: str, code: str, note: str) -> Decision:
        published = self._published
        funder = published.funder(self._openalex_id(id_or_name))
        if funder is None:
            raise InputError(
                f"This home has no funder with the id “{id_or_name}”: take the openalex_id from matches.csv."
            )
        row = published.index.rows.get(code.strip())
        if row is None and not means_none(code):
            nearest = "".join(f"\n  {near.code}  {near.registry_name}" for near in nearest_rows(code, published.index))
            raise InputError(
                f"The registry has no code “{code}”: give one exactly as it is there. The nearest are:{nearest}"
            )
        decision = new_decision(funder, row, note)
        match = published.matches({funder.openalex_id: decision})[funder.openalex_id]
        if row is None and match.is_confident:
            raise InputError(
                f"{funder.name} has a row under its own id, {match.matched_funder_code}: keep it, or give a code."
            )
        edit(self._home, DECISIONS, [decision])
        return decision

    def take_back(self, id_or_name: str) -> Decision:
        openalex_id, decisions = self._openalex_id(id_or_name), read_decisions(self._home)
        funder = self._published.funder(openalex_id)
        decision = decisions.get(openalex_id) or (decision_on(funder, decisions) if funder else None)
        if decision is None:
            raise InputError(f"There is no decision on “{id_or_name}” to take back: see {DECISIONS.path(self._home)}.")
        edit(self._home, DECISIONS, remove=[DECISIONS.key_of(decision)])
        return decision

    def read(self, path: Path, may_be_blank: bool = False) -> Imported:
        return read_import(path, self._published, may_be_blank)

    def disputes(self, decisions: Iterable[Decision]) -> list[tuple[Decision, Match]]:
        """Those that disagree with today's result, each with that result."""
        ours = self._published.matches(read_decisions(self._home))
        return [
            (decision, ours[decision.openalex_id])
            for decision in decisions
            if disagrees(decision, ours[decision.openalex_id])
        ]

    def take(self, decisions: Iterable[Decision]) -> list[tuple[Decision, Decision]]:
        """Record imported decisions. Returns each that replaced another code, after the one that it replaced."""
        decisions, earlier, replaced = list(decisions), read_decisions(self._home), []
        for decision in decisions:
            if (before := earlier.get(decision.openalex_id)) and before.code != decision.code:
                replaced.append((before, decision))
            elif before:
                decision.note = decision.note or before.note
        edit(self._home, DECISIONS, decisions)
        return replaced

    def _openalex_id(self, given: str) -> str:
        """A name serves too, where only one funder has it."""
        name = given.strip().casefold()
        named = [funder.openalex_id for funder in self._published.funders.values() if funder.name.casefold() == name]
        return parse_openalex_id(given, "F") or (named[0] if len(named) == 1 else "")
