"""Where the job stands, when it last ran, and what that run brought. It never waits for a run."""

from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec import Struct

from funder41_pipeline.commands import unfinished
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.queries.standing import Standing, standing_of
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home


class FinishedRun(Struct):
    # In ISO's form, with the time zone.
    time: str
    counts: dict[str, int]


class Status(Struct):
    standing: Standing
    last_run: str
    is_running: bool
    # Why the last run did not finish. Empty if it did.
    break_off: str
    # By how much each count changed from the end of the run before to the end of the last. None with no run before.
    news: dict[str, int] | None

    @property
    def waits(self) -> bool:
        return bool(self.break_off) or any(self.standing.waiting.values())


def note_finished_run(home: Home) -> None:
    run = FinishedRun(_iso(datetime.now()), standing_of(home.database, home.settings()).counts)
    write_whole(home.finished_runs, msgspec.json.encode([*_runs(home)[-1:], run]))


def status_of(home: Home) -> Status:
    settings, runs, broken = home.project_settings(), _runs(home), unfinished.read(home)
    if "audit" not in (stored := home.read_copy.provenances()):
        restore_tables(home)
    is_running = broken is not None and home.is_locked("command")
    # A run from Dagster's page, or of an earlier release, has left only the time of its tables.
    times = (
        [_iso(datetime.fromtimestamp(stored["parent_enrichment"].stored_at))] if "parent_enrichment" in stored else []
    )
    times += [run.time for run in runs] + ([broken.began] if broken else [])
    why = broken.failure or ("It was stopped." if broken.was_stopped else "It was cut off.") if broken else ""
    news = None
    if len(runs) > 1:
        before, after = (run.counts for run in runs)
        news = {name: count - before[name] for name, count in after.items() if before.get(name, count) != count}
    last_run = max(filter(None, times), key=datetime.fromisoformat, default="")
    return Status(standing_of(home.read_copy, settings), last_run, is_running, "" if is_running else why, news)


def _runs(home: Home) -> list[FinishedRun]:
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode(home.finished_runs.read_bytes(), type=list[FinishedRun])
    return []


def _iso(time: datetime) -> str:
    return time.astimezone().isoformat(timespec="seconds")
