"""Record that a file for Esploro's grant loader went in, or take that back."""

import hashlib
import logging
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from operator import attrgetter
from pathlib import Path

import msgspec
from msgspec import structs

from funder41_pipeline.awards.records import IMPORTED, IN_ESPLORO, TO_LOAD, ImportedGrant
from funder41_pipeline.decisions.edits import alone, edit
from funder41_pipeline.decisions.files import IMPORTS
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.loaders import GRANTS_FILE, UPDATES_FILE, read_grants, read_loaded
from funder41_pipeline.links.records import moment
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.records import counted
from funder41_pipeline.storage.files import fingerprint, write_whole
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

_FILE_OF_RUN = "grants_of_last_run.json"


@dataclass(frozen=True)
class TakenFile:
    """A copy of esploro_grants.xml as it was downloaded, since the home's own may change before it is imported."""

    path: Path
    grants: int
    taken_at: datetime


@dataclass(frozen=True)
class RecordedImport:
    # Its place among them, oldest first.
    number: int
    file: str
    date: str
    grants: int

    @property
    def description(self) -> str:
        return f"{counted(self.grants, 'grant')} on {self.date}"


@dataclass(frozen=True)
class Recorded:
    """What recording a file came to."""

    path: Path
    grants: int
    # How many were not believed to be in Esploro before, and the ids of those that the last run's file lacked.
    new: int
    joined: list[str]


def keep_taken_file(home: Home, content: bytes) -> None:
    if b"<grant>" in content:
        write_whole(path := home.taken_files / f"{hashlib.sha256(content).hexdigest()[:16]}.xml", content)
        exported_ids.bind(home, read_grants(path))


def taken_files(home: Home) -> list[TakenFile]:
    """Those that wait to be recorded as imported, newest first."""
    files = (
        TakenFile(path, path.read_bytes().count(b"<grant>"), datetime.fromtimestamp(path.stat().st_mtime))
        for path in home.taken_files.glob("*.xml")
    )
    return sorted(files, key=lambda file: file.taken_at, reverse=True)


def files_to_import(home: Home) -> list[TakenFile]:
    """Without those of which Esploro itself has shown most grants, by an export or on its assets."""
    if not (files := taken_files(home)):
        return []
    sql = "SELECT funder_code, ltrim(grant_id, '0') FROM held_grants WHERE is_believed AND kind != ?"
    shown = set(home.read_copy.query(sql, [IMPORTED]))

    def has_gone_in(file: TakenFile) -> bool:
        return sum((code, number.lstrip("0")) in shown for code, number in _grants_in(file.path)) > file.grants / 2

    return [file for file in files if not has_gone_in(file)]


@lru_cache(maxsize=8)
def _grants_in(path: Path) -> list[tuple[str, str]]:
    """A taken file is named after its content."""
    return list(read_grants(path))


def note_file_of_run(home: Home) -> None:
    """Which grants the file had when a run ended, since that is when a person is likely to take it."""
    sql = "SELECT funder_code, grant_id FROM grants WHERE state = ?"
    write_whole(home.store / _FILE_OF_RUN, msgspec.json.encode(home.database.query(sql, [TO_LOAD])))


def record_import(home: Home, path: Path | None = None) -> Recorded:
    """Recording a file again renews the word on it, which a later export may have beaten."""
    home.project_settings()
    path = path or home.output / GRANTS_FILE
    if path.name == UPDATES_FILE:
        raise InputError(f"{UPDATES_FILE} adds no grant, so it needs no recording: the next reading shows its titles.")
    loaded = {(grant.funder_code, grant.grant_id): grant for grant in read_loaded(path)}
    pairs = list(loaded)
    sql = """FROM (SELECT code, registry_name FROM former_codes UNION ALL SELECT code, registry_name FROM registry)
             WHERE list_contains(?::VARCHAR[], code)"""
    names = dict(home.read_copy.query(sql, [list({code for code, _ in pairs})]))
    exported_ids.bind(home, pairs)
    ours = {(entry.funder_code, entry.grant_id) for entry in exported_ids.read(home)}
    if strangers := len(set(pairs) - ours):
        log.warning(
            "%s of the grants in %s never came from this home: check that it is the right file.", strangers, path
        )
    doubted = home.read_copy.query("SELECT funder_code, grant_id FROM grants WHERE state != ?", [IN_ESPLORO])
    known = {(grant.funder_code, grant.grant_id) for grant in IMPORTS.read(home)} - set(doubted)
    today, now, file = date.today().isoformat(), moment(time.time()), _name_of(pairs)
    if new := set(pairs) - known:
        when = {"date": today, "file": file, "time": now}
        grants = (
            structs.replace(each, funder_name=names.get(each.funder_code, ""), **when) for each in loaded.values()
        )
        edit(home, IMPORTS, grants)
    return Recorded(path, len(pairs), len(new), _joined_since_the_run(home, pairs))


def recorded_imports(home: Home) -> list[RecordedImport]:
    by_file: dict[str, list[ImportedGrant]] = defaultdict(list)
    for grant in sorted(IMPORTS.read(home), key=attrgetter("time")):
        by_file[grant.file].append(grant)
    return [
        RecordedImport(at, file, grants[0].date, len(grants)) for at, (file, grants) in enumerate(by_file.items(), 1)
    ]


def import_meant(home: Home, path: Path | None, number: int | None) -> RecordedImport:
    """That of this file, or with this number, or the last."""
    if not (imports := recorded_imports(home)):
        raise InputError("No import has been recorded in this home, so there is none to take back.")
    file = _name_of(read_grants(path)) if path else None
    if not (meant := [each for each in imports if file in (None, each.file) and number in (None, each.number)]):
        raise InputError(
            f"{path or f'Import {number}'} has not been recorded: `funder41 imported --list` gives those that are."
        )
    return meant[-1]


def take_import_back(home: Home, file: str) -> RecordedImport:
    with alone(home):
        if not (meant := [each for each in recorded_imports(home) if each.file == file]):
            raise InputError("That import has been taken back already.")
        edit(home, IMPORTS, remove=(IMPORTS.key_of(grant) for grant in IMPORTS.read(home) if grant.file == file))
    return meant[0]


def _joined_since_the_run(home: Home, pairs: list[tuple[str, str]]) -> list[str]:
    if not (path := home.store / _FILE_OF_RUN).exists():
        return []
    earlier = msgspec.json.decode(path.read_bytes(), type=set[tuple[str, str]])
    return [grant_id for code, grant_id in pairs if (code, grant_id) not in earlier]


def _name_of(pairs: list[tuple[str, str]]) -> str:
    """The same for every file with these grants. Its letter keeps a spreadsheet from taking it for a number."""
    return f"f{fingerprint(sorted(set(pairs)))[:10]}"
