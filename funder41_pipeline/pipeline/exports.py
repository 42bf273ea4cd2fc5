"""The output files, and the copy of the database that people and the pages read."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from funder41_pipeline.decisions.new_funder_codes import remember_codes
from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.new_funders import NewFunder, new_funders
from funder41_pipeline.outputs import files, workbook
from funder41_pipeline.pipeline import workers
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references.index import no_garbage_collection
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match, NewFunderCode
from funder41_pipeline.storage.files import (
    HeldFileError,
    files_fingerprint,
    fingerprint,
    put_all_in_place,
    scratch_file,
    write_whole,
)
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Update

log = logging.getLogger(__name__)

_BEHIND_FILE = "files_behind.txt"


@dataclass(frozen=True)
class Files:
    """The output files, whole, but not yet in place."""

    partials: Mapping[str, Path]
    new_funders: Sequence[NewFunder]


def write_files(
    place: HomeResource,
    matches: Sequence[Match],
    funders: Sequence[Funder],
    index: Index,
    codes: Sequence[NewFunderCode],
) -> Files:
    Progress("Writing the output files")
    stored = place.home.database.provenances()
    lacking = new_funders(matches, funders, index, {given.openalex_id: given.code for given in codes})
    # The longest file, and one that no decision changes.
    is_registry_written = "exports" in stored and stored["exports"].scope == _registry_file(place.home)
    names = [name for name in files.WRITERS if not (name == files.REGISTRY_FILE and is_registry_written)]
    folder = _folder_for_partials(place.home)
    partials = {name: place.enter_context(scratch_file(folder)) for name in names}
    shares = workers.shares_of(list(partials.items()), stored["attributions"].rows)
    workers.run(place, [partial(_write, dict(share), lacking) for share in shares])
    return Files(partials, lacking)


def put_in_place(place: HomeResource, written: Files, provenance: Provenance) -> None:
    """The codes and ids are recorded first, since nothing may leave for Esploro without that."""
    home = place.home
    remember_codes(home, written.new_funders)
    exported_ids.record(home)
    behind = _put_in_place({home.output / name: partial for name, partial in written.partials.items()})
    # The workbook and the database are made to be held open, which must not make every decision a failure.
    if are_in_place := all(path.name == workbook.FILE_NAME for path in behind):
        provenance.scope = _registry_file(home)
        home.database.write("exports", Update(provenance))
    behind += renew_read_copy(home)
    write_whole(home.store / _BEHIND_FILE, "\n".join(path.name for path in behind).encode())
    if not are_in_place:
        raise HeldFileError(behind_notice(home))
    if behind:
        log.warning("%s", behind_notice(home))


def renew_read_copy(home: Home) -> list[Path]:
    """Returns its path if it is held open, and so stays as it was."""
    with scratch_file(home.scratch) as partial:
        home.database.copy_to(partial, without_years=raw_works.set_aside_spare_years(home.database, home.settings()))
        return put_all_in_place({home.read_copy.path: partial})


def behind_notice(home: Home) -> str:
    """Which files the last run could not replace, in words for a terminal or a page. Empty if there were none."""
    listed = home.store / _BEHIND_FILE
    if not (names := listed.read_text(encoding="utf-8").split() if listed.exists() else ()):
        return ""
    verb, they, them = ("is", "it", "it") if len(names) == 1 else ("are", "they", "them")
    return (
        f"{', '.join(names)} {verb} behind, because {they} {verb} open in another program: close {them} and "
        "run `funder41 match`. The other files are up to date."
    )


def _folder_for_partials(home: Home) -> Path:
    """One from which they can be renamed into the output folder, which may be a link to another disk."""
    output = home.output
    if output.is_symlink() and not output.exists():
        raise StorageError(f"{output} is a link to {output.readlink()}, which is not there: mend or delete the link.")
    if output.exists() and not output.is_dir():
        raise StorageError(f"{output} is a file, where the output folder should be: move it away.")
    output.mkdir(exist_ok=True)
    try:
        with scratch_file(output) as trial:
            trial.touch()
    except OSError as error:
        raise StorageError(
            f"{output} is read-only ({error.strerror}): allow writing to it, and run `funder41 match`."
        ) from None
    return home.scratch if output.stat().st_dev == home.store.stat().st_dev else output


def _write(paths: Mapping[str, Path], lacking: Sequence[NewFunder], place: HomeResource) -> None:
    result = files.Result(place.home.database, place.settings, lacking)
    with no_garbage_collection():
        for name, path in paths.items():
            files.WRITERS[name](path, result)


def _registry_file(home: Home) -> str:
    """A fingerprint of the file, with that of the table that it should show."""
    table = home.database.table("registry").provenance.fingerprint
    return fingerprint(table, files_fingerprint(home.output / files.REGISTRY_FILE))


def _put_in_place(partials: dict[Path, Path]) -> list[Path]:
    """Returns the files that are held open. An edited workbook that cannot be set aside is one of them."""
    held = []
    book = next(path for path in partials if path.name == workbook.FILE_NAME)
    try:
        workbook.set_aside_if_edited(book)
    except (HeldFileError, PermissionError):
        held.append(book)
    return held + put_all_in_place({path: partial for path, partial in partials.items() if path not in held})
