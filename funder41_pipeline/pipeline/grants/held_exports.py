"""The exports of Esploro's grants. Each is kept in the home with the time that it was first given."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.records import ExportLine
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import EXPORTS
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.held import is_loader_file, read_held
from funder41_pipeline.links.evidence import MOST_MISSING_SHARE
from funder41_pipeline.links.records import moment, number_key
from funder41_pipeline.records import counted
from funder41_pipeline.storage.files import files_fingerprint, fingerprint
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Table

ACCEPT = "add --accept-smaller-export"
# Stands before the fingerprint of a file for the loader.
LOADER_FILE = "xml:"


def exports_fingerprint(files: Sequence[str]) -> str:
    return fingerprint([(Path(file).parts[-2:], files_fingerprint(Path(file))) for file in files])


def take_exports(home: Home, files: Sequence[str], accept: bool) -> Table[ExportLine]:
    """The files' lines, unless they look like a failed export: then those that were taken last."""
    kept, provenance = EXPORTS.read(home), Provenance(", ".join(Path(file).name for file in files))
    lines = [line for file in files for line in _lines_of(Path(file), home, kept, provenance)]
    if accept:
        lines = [line if line.grant_id else structs.replace(line, accepted="yes") for line in lines]
    if set(map(structs.astuple, lines)) == set(map(structs.astuple, kept)):
        return Table(kept, provenance)
    if files and not accept and (doubt := too_small(_numbers(lines), _numbers(kept))):
        instead = "The last export stays in use" if kept else "It is not used"
        provenance.warnings.append(
            f"{provenance.label} {doubt}. {instead}: export again, or {ACCEPT} if that is right."
        )
        return Table(kept, provenance)
    edit(home, EXPORTS, lines, remove=map(EXPORTS.key_of, kept))
    return Table(EXPORTS.read(home), provenance)


def too_small(new: Iterable[str], kept: Iterable[str]) -> str:
    """Why the new numbers cannot simply replace the kept ones, as a predicate; or nothing."""
    now, before = ({number_key(number) for number in numbers if number} for numbers in (new, kept))
    if not now:
        return "has no grants"
    lost = len(before - now)
    return (
        f"lacks {lost:,} of the {len(before):,} grants of the last export"
        if lost > MOST_MISSING_SHARE * len(before)
        else ""
    )


def _lines_of(path: Path, home: Home, kept: Sequence[ExportLine], provenance: Provenance) -> list[ExportLine]:
    name = str(path.relative_to(home.path).as_posix() if path.is_relative_to(home.path) else path)
    # An earlier release kept a file's name alone, and no fingerprint.
    own = [line for line in kept if line.file == name] or [line for line in kept if line.file == path.name]
    try:
        grants, problems = read_held(path)
    except InputError as error:
        # An export that has since been moved still counts, or its grants would be loaded again.
        if not own:
            raise
        count = counted(sum(bool(line.grant_id) for line in own), "grant")
        provenance.warnings.append(f"{error} The {count} that it had are still taken as held.")
        return own
    provenance.problems += problems
    lines = [
        ExportLine(name, grant.grant_id, grant.funder_code, grant.funder_name, title=grant.title) for grant in grants
    ]
    # With a letter in front, so that no spreadsheet takes it for a number.
    content = f"{LOADER_FILE if is_loader_file(path) else 'table:'}{files_fingerprint(path)}"
    earlier = next((line for line in own if not line.grant_id), None)
    if earlier and earlier.fingerprint == content:
        return [earlier, *lines]
    is_of_an_earlier_release = own and not earlier and _numbers(own) >= _numbers(lines)
    return [ExportLine(name, time="" if is_of_an_earlier_release else moment(time.time()), fingerprint=content), *lines]


def _numbers(lines: Sequence[ExportLine]) -> set[str]:
    return {line.grant_id for line in lines}
