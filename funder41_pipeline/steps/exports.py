"""Publish the result: the output files, and the copy of the database that people read."""

import logging
from contextlib import ExitStack
from pathlib import Path

from funder41_pipeline.errors import StorageError
from funder41_pipeline.esploro.handed_out import record_handing_out
from funder41_pipeline.matching.index import Index
from funder41_pipeline.outputs import files, workbook
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.review import changes
from funder41_pipeline.review.new_funders import exported_codes, new_funders, remember_codes
from funder41_pipeline.steps import raw_works
from funder41_pipeline.storage.database import Provenance, Table, Update
from funder41_pipeline.storage.files import fingerprint, put_in_place, replacing, scratch_file
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

_GATHERED = ("work_listings", "credits", "grants", "links")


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
    with ExitStack() as stack:
        partials = {name: stack.enter_context(scratch_file(home.scratch)) for name in files.FILE_NAMES}
        files.write_all(matches.rows, lacking, home.database, settings, partials)
        for name, partial in partials.items():
            (_put_workbook_in_place if name == workbook.FILE_NAME else put_in_place)(partial, home.output / name)
    inputs = stored["registry"].inputs | stored["grants"].inputs
    home.database.write({"exports": Update(Provenance(fingerprint(inputs), inputs=inputs))})
    try:
        with replacing(home.published.path, home.scratch) as partial:
            home.database.copy_to(partial, without_years=spare_years)
    except StorageError as error:
        # Windows lets nobody replace an open file, and that must not block the outputs.
        log.warning("%s", error)
    return list(partials)


def _put_workbook_in_place(partial: Path, path: Path) -> None:
    """It is made to be held open in Excel, which must not stop a decision from reaching the other files."""
    try:
        workbook.set_aside_if_edited(path)
        put_in_place(partial, path)
    except (StorageError, PermissionError):
        log.warning("%s is open in another program, and is now out of date: close it and run `funder41 match`.", path)
