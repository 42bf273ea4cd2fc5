"""Match the stored funders, and publish the result."""

import logging
from contextlib import ExitStack

from msgspec import structs

from funder41_pipeline.errors import StorageError
from funder41_pipeline.matching import decided
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.outputs import files
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.review import changes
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
    progress = Progress("Matching", len(funders.rows))
    matches = []
    for funder in funders.rows:
        matches.append(decided.apply(decided.decision_on(funder, decisions), matcher.match(funder), matcher.index))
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
    with ExitStack() as stack:
        partials = {name: stack.enter_context(scratch_file(home.scratch)) for name in files.FILE_NAMES}
        files.write_all(home, matches.rows, partials)
        for name, partial in partials.items():
            put_in_place(partial, home.output / name)
    try:
        with replacing(home.published.path, home.scratch) as partial:
            home.database.copy_to(partial, without_years=spare_years)
    except StorageError as error:
        # Windows lets nobody replace an open file, and that must not block the outputs.
        log.warning("%s", error)
    return list(partials)


def check_own_files(home: Home) -> None:
    """Refuse bad rules or decisions before any long step starts."""
    read_rules(home.rules_file)
    read_formats(home.rules_file)
    read_decisions(home)
