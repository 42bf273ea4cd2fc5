"""What giving a funder another code does to the grants. It is tried on a copy of the home, by the pipeline itself."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from funder41_pipeline.awards.records import Attribution
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import DECISIONS, RECORD_FILES
from funder41_pipeline.pipeline.assets import OFFLINE, graph
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.records import Decision, Match, counted
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.home import Home

GRANTS_NAMED = 30
_FOLLOW, _LOSE, _MOVE, _STAY = "Follow to the new code", "Lose their code", "Go to another funder", "Stay as they are"


@dataclass(frozen=True)
class Fate:
    before: Attribution
    after: Attribution


class Watched:
    """The numbers that a decision on a funder may touch, as they are before it."""

    def __init__(self, database: Database, match: Match) -> None:
        self._funder = match.openalex_id
        sql = (
            "FROM listed_attributions WHERE grant_id != '' AND (openalex_id = ? OR funder_code = ?) ORDER BY works DESC"
        )
        self.numbers = database.records(sql, Attribution, [match.openalex_id, match.matched_funder_code])

    def fates(self, database: Database, new_code: str) -> dict[str, list[Fate]]:
        """One for each grant, under a heading. Of the other funders' numbers, only those that change."""
        now: dict[tuple[int, str, str], list[Attribution]] = defaultdict(list)
        sql = "FROM listed_attributions WHERE award_number IN (SELECT unnest(?::VARCHAR[]))"
        for after in database.records(sql, Attribution, [[number.award_number for number in self.numbers]]):
            now[_place(after)].append(after)
        fates: dict[str, dict[tuple[str, str], Fate]] = {heading: {} for heading in (_FOLLOW, _LOSE, _MOVE, _STAY)}
        for before in self.numbers:
            after = max(now[_place(before)], key=lambda after: after.grant_id == before.grant_id, default=before)
            heading = {new_code: _FOLLOW, "": _LOSE, before.funder_code: _STAY}.get(after.funder_code, _MOVE)
            if heading != _STAY or before.openalex_id == self._funder:
                fates[heading].setdefault((before.issuer, before.grant_id), Fate(before, after))
        return {heading: list(found.values()) for heading, found in fates.items() if found}


def is_correction(match: Match, decision: Decision) -> bool:
    return match.is_confident and decision.code != match.matched_funder_code


def foresee(home: Home, watched: Watched, decision: Decision) -> dict[str, list[Fate]]:
    with _copy_of(home) as trial, HomeResource(trial) as place:
        edit(trial, DECISIONS, [decision])
        graph.bring_up_to_date(place, {"attributions", *graph.upstream_of("attributions")} & set(OFFLINE))
        return watched.fates(trial.database, decision.code)


def lines_of(fates: dict[str, list[Fate]]) -> Iterator[str]:
    for heading, found in fates.items():
        yield f"{heading}: {counted(len(found), 'grant')}"
        for fate in found[:GRANTS_NAMED]:
            why = "" if heading == _FOLLOW else f"  {fate.after.funder_name or 'No code'}: {fate.after.reason}"
            yield f"  {fate.before.grant_id}{why}"
        if len(found) > GRANTS_NAMED:
            yield f"  and {len(found) - GRANTS_NAMED:,} more"


def _place(number: Attribution) -> tuple[int, str, str]:
    return number.listing, number.openalex_id, number.award_number


@contextmanager
def _copy_of(home: Home) -> Iterator[Home]:
    trial = Home(home.store / "trial")
    with home.lock("trial"):
        shutil.rmtree(trial.path, ignore_errors=True)
        try:
            with suppress(FileNotFoundError):
                shutil.copytree(home.database.cache, trial.database.cache)
            trial.store.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(home.read_copy.path, trial.database.path)
            trial.save_settings(home.settings())
            for path in (home.rules_file, home.codes_file, *(file.path(home) for file in RECORD_FILES)):
                with suppress(FileNotFoundError):
                    shutil.copyfile(path, trial.path / path.name)
            yield trial
        finally:
            shutil.rmtree(trial.path, ignore_errors=True)
