"""Match the stored funders, and publish the result."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from msgspec import structs

from funder41_pipeline.errors import StorageError
from funder41_pipeline.matching import decided
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.outputs import files, workbook
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.review import changes, new_funders
from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.sources import bundled
from funder41_pipeline.sources.rules import read_formats, read_rules
from funder41_pipeline.steps import works
from funder41_pipeline.storage import index_cache
from funder41_pipeline.storage.database import Provenance, Table
from funder41_pipeline.storage.files import file_digest, fingerprint, put_in_place, replacing, scratch_file
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)


def load_matcher(home: Home) -> Matcher:
    return Matcher(index_cache.load_index(home), read_rules(home.rules_file), bundled.weights())


def match_funders(home: Home, funders: Table[Funder]) -> Table[Match]:
    # Taken before the files are read, so that an edit made meanwhile shows as not yet applied.
    edition = own_files_stamp(home)
    if "registry" not in home.database.provenances():
        raise StorageError("This home has no registry yet: run `funder41 run` first.")
    matcher, decisions = load_matcher(home), read_decisions(home)
    exported_codes = new_funders.exported_codes(home)
    progress = Progress("Matching", len(funders.rows))
    matches = []
    for funder in funders.rows:
        matches.append(decided.overrule(funder, matcher.match(funder), decisions, exported_codes, matcher.index))
        progress.advance()
    # Leaves out decisions and rules: it tells changes.csv whether the harvest or a reference is new.
    stamp = fingerprint(
        [structs.replace(funder, other_openalex_ids=()) for funder in funders.rows], index_cache.stamp_of(home.database)
    )
    return Table(matches, Provenance(stamp, edition=edition))


def own_files_stamp(home: Home) -> str:
    """Changes with the user's decisions and rules."""
    return fingerprint([file_digest(path) if path.exists() else "" for path in (home.decisions_file, home.rules_file)])


def publish(home: Home, matches: Table[Match]) -> list[str]:
    """Write every output file from one state, and put them in place only once all are whole."""
    Progress("Writing the output files")
    changes.record(home.database, matches)
    spare_years = works.set_aside_spare_years(home)
    lacking = funders_to_add(home, matches.rows)
    new_funders.remember_codes(home, lacking)
    with ExitStack() as stack:
        partials = {name: stack.enter_context(scratch_file(home.scratch)) for name in files.FILE_NAMES}
        files.write_all(home, matches.rows, lacking, partials)
        for name, partial in partials.items():
            (_put_workbook_in_place if name == workbook.FILE_NAME else put_in_place)(partial, home.output / name)
    try:
        with replacing(home.published.path, home.scratch) as partial:
            home.database.copy_to(partial, without_years=spare_years)
    except StorageError as error:
        # Windows lets nobody replace an open file, and that must not block the outputs.
        log.warning("%s", error)
    return list(partials)


def funders_to_add(home: Home, matches: Sequence[Match]) -> list[new_funders.NewFunder]:
    """What esploro_new_funders.xml holds."""
    if all(match.is_confident or match.needs_review for match in matches):
        return []
    funders, index = home.database.read("parent_enrichment").rows, index_cache.load_index(home)
    return new_funders.new_funders(matches, funders, index, new_funders.exported_codes(home))


def _put_workbook_in_place(partial: Path, path: Path) -> None:
    """It is made to be held open in Excel, which must not stop a decision from reaching the other files."""
    try:
        workbook.set_aside_if_edited(path)
        put_in_place(partial, path)
    except (StorageError, PermissionError):
        log.warning("%s is open in another program, and is now out of date: close it and run `funder41 match`.", path)


def check_own_files(home: Home) -> None:
    """Refuse bad rules or decisions before any long step starts."""
    read_rules(home.rules_file)
    read_formats(home.rules_file)
    read_decisions(home)
    new_funders.exported_codes(home)
