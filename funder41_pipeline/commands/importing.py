"""Record that a file for Esploro's grant loader went in, or take that back."""

import hashlib
import logging
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from funder41_pipeline.awards.records import ImportedGrant
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import IMPORTS
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.loaders import GRANTS_FILE, read_grants
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.storage.files import fingerprint, write_whole
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TakenFile:
    """A copy of esploro_grants.xml as it was downloaded, since the home's own may change before it is imported."""

    path: Path
    grants: int
    taken_at: datetime


def keep_taken_file(home: Home, content: bytes) -> None:
    if b"<grant>" in content:
        write_whole(home.taken_files / f"{hashlib.sha256(content).hexdigest()[:16]}.xml", content)


def taken_files(home: Home) -> list[TakenFile]:
    """Those that wait to be recorded as imported, newest first."""
    files = (
        TakenFile(path, path.read_bytes().count(b"<grant>"), datetime.fromtimestamp(path.stat().st_mtime))
        for path in home.taken_files.glob("*.xml")
    )
    return sorted(files, key=lambda file: file.taken_at, reverse=True)


def record_import(home: Home, path: Path | None = None) -> tuple[int, int]:
    """Returns how many grants the file has, and how many of those had not been recorded before."""
    home.project_settings()
    path = path or home.output / GRANTS_FILE
    pairs = list(dict.fromkeys(read_grants(path)))
    sql = """FROM (SELECT code, registry_name FROM former_codes UNION ALL SELECT code, registry_name FROM registry)
             WHERE list_contains(?::VARCHAR[], code)"""
    names = dict(home.read_copy.query(sql, [list({code for code, _ in pairs})]))
    ours = {(entry.funder_code, entry.grant_id) for entry in exported_ids.read(home)}
    if strangers := len(set(pairs) - ours):
        log.warning(
            "%s of the grants in %s never came from this home: check that it is the right file.", strangers, path
        )
    today, file = date.today().isoformat(), _name_of(pairs)
    with home.lock("decisions"):
        earlier = IMPORTS.read(home)
        known = {(grant.funder_code, grant.grant_id) for grant in earlier}
        if pairs and all(grant.file != file for grant in earlier):
            new = [ImportedGrant(grant_id, code, names.get(code, ""), today, file) for code, grant_id in pairs]
            edit(home, IMPORTS, new)
    return len(pairs), len(set(pairs) - known)


def take_import_back(home: Home, path: Path | None = None) -> list[ImportedGrant]:
    """That of this file, by default the last. Returns its grants."""
    with home.lock("decisions"):
        grants = IMPORTS.read(home)
        if not grants:
            raise InputError("No import has been recorded in this home, so there is none to take back.")
        file = _name_of(read_grants(path)) if path else grants[-1].file
        if not (taken := [grant for grant in grants if grant.file == file]):
            raise InputError(f"{path} has not been recorded as imported: leave it out to take back the last import.")
        edit(home, IMPORTS, remove=map(IMPORTS.key_of, taken))
    return taken


def _name_of(pairs: list[tuple[str, str]]) -> str:
    """The same for every file with these grants. Its letter keeps a spreadsheet from taking it for a number."""
    return f"f{fingerprint(sorted(set(pairs)))[:10]}"
