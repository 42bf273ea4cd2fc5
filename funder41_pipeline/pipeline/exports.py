"""Publish the result: the output files, and the copy of the database that people read."""

import logging
from contextlib import ExitStack
from pathlib import Path

from funder41_pipeline.decisions.exported_ids import record_handing_out
from funder41_pipeline.decisions.new_funders import exported_codes, new_funders, remember_codes
from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.outputs import files, workbook
from funder41_pipeline.pipeline import changes
from funder41_pipeline.pipeline.references.index import no_garbage_collection
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.storage.database import Provenance, Table, Update
from funder41_pipeline.storage.files import (
    HeldFileError,
    files_fingerprint,
    fingerprint,
    put_all_in_place,
    scratch_file,
    write_whole,
)
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

_BEHIND_FILE = "files_behind.txt"
_GATHERED = ("work_listings", "attributions", "grants", "links")


def publish(matches: Table[Match], funders: Table[Funder], index: Index, home: Home) -> list[str]:
    """Write every output file from one state, and put them in place only once all are whole."""
    Progress("Writing the output files")
    stored = home.database.provenances()
    if not stored.keys() >= set(_GATHERED) or len({stored[name].stamp for name in _GATHERED}) > 1:
        raise StorageError("The grants were left half gathered: run `funder41 match`.")
    changes.record(home.database, matches)
    settings = home.settings()
    spare_years = raw_works.set_aside_spare_years(home.database, settings)
    lacking = new_funders(matches.rows, funders.rows, index, exported_codes(home.codes_file))
    remember_codes(home.codes_file, lacking)
    home.database.write({"changed_ids": Table(record_handing_out(home), Provenance(stored["grants"].stamp))})
    # The longest file, and one that no decision changes.
    is_registry_written = "exports" in stored and stored["exports"].stamp == _registry_file_stamp(stored, home)
    names = [name for name in files.FILE_NAMES if not (name == files.REGISTRY_FILE and is_registry_written)]
    with ExitStack() as stack:
        partials = {name: stack.enter_context(scratch_file(home.scratch)) for name in names}
        with no_garbage_collection():
            files.write_all(matches.rows, lacking, home.database, settings, partials)
        behind = _put_in_place({home.output / name: partial for name, partial in partials.items()})
    # The workbook and the database are made to be held open, which must not make every decision a failure.
    is_published = all(path.name == workbook.FILE_NAME for path in behind)
    if is_published:
        inputs = stored["registry"].inputs | stored["grants"].inputs
        home.database.write({"exports": Update(Provenance(_registry_file_stamp(stored, home), inputs=inputs))})
    with scratch_file(home.scratch) as partial:
        home.database.copy_to(partial, without_years=spare_years)
        behind += put_all_in_place({home.read_copy.path: partial})
    write_whole(home.store / _BEHIND_FILE, "\n".join(path.name for path in behind).encode())
    if not is_published:
        raise HeldFileError(behind_notice(home))
    if behind:
        log.warning("%s", behind_notice(home))
    return list(files.FILE_NAMES)


def behind_notice(home: Home) -> str:
    """Which files the last run could not replace, in words for a terminal or a page. Empty if there were none."""
    listed = home.store / _BEHIND_FILE
    if not (names := listed.read_text(encoding="utf-8").split() if listed.exists() else ()):
        return ""
    verb, they, them = ("is", "it", "it") if len(names) == 1 else ("are", "they", "them")
    return (
        f"{', '.join(names)} {verb} behind, because {they} {verb} open in another program: close {them} and run "
        "`funder41 match`. The other files are up to date."
    )


def _registry_file_stamp(stored: dict[str, Provenance], home: Home) -> str:
    return fingerprint(stored["registry"].stamp, files_fingerprint(home.output / files.REGISTRY_FILE))


def _put_in_place(partials: dict[Path, Path]) -> list[Path]:
    """Returns the files that are held open. An edited workbook that cannot be set aside is one of them."""
    held = []
    book = next(path for path in partials if path.name == workbook.FILE_NAME)
    try:
        workbook.set_aside_if_edited(book)
    except (HeldFileError, PermissionError):
        held.append(book)
    return held + put_all_in_place({path: partial for path, partial in partials.items() if path not in held})
