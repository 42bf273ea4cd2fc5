"""The grants that Esploro holds, by its exports and by what was imported, each under today's code of its funder."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.decisions.files import IMPORTS
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.esploro.held import read_held
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.records import number_key
from funder41_pipeline.records import Problem
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Table

IMPORTED = IMPORTS.name
_NAMES_SHOWN = 3


def load_held_grants(home: Home, files: Sequence[str], index: Index) -> Table[HeldGrant]:
    paths = list(map(Path, files))
    provenance = Provenance(", ".join(path.name for path in paths))
    grants = [HeldGrant(grant.grant_id, grant.funder_code, grant.funder_name, IMPORTED) for grant in IMPORTS.read(home)]
    for path in paths:
        found, problems = _read_or_stored(path, home, provenance.warnings)
        grants += found
        provenance.problems += problems
    rows = FunderRows(index)
    grants = [rows.with_todays_code(grant) for grant in grants]
    if lacking := _imported_but_not_exported(grants, paths, home):
        provenance.warnings.append(
            f"The newest export lacks {lacking:,} of the grants that were recorded as imported before it was saved. "
            "They still count as held: if their import failed, take it back before linking."
        )
    if unknown := Counter(grant.funder_name or "no funder" for grant in grants if not grant.funder_code):
        names = "; ".join(name for name, _ in unknown.most_common(_NAMES_SHOWN))
        provenance.warnings.append(
            f"The registry has no one row for the funder of {unknown.total():,} of the grants that Esploro holds "
            f"({names}), so those are taken for none of ours: give each funder's whole name as Esploro shows it, "
            "and a fresh export of the funders, Local ones too."
        )
    return Table(grants, provenance)


def _imported_but_not_exported(grants: Sequence[HeldGrant], paths: Sequence[Path], home: Home) -> int:
    saved_at = max((path.stat().st_mtime for path in paths if path.is_file()), default=0)
    if not IMPORTS.path(home).exists() or IMPORTS.path(home).stat().st_mtime > saved_at:
        return 0
    exported = {number_key(grant.grant_id) for grant in grants if grant.file != IMPORTED}
    return len({number_key(grant.grant_id) for grant in grants} - exported)


def _read_or_stored(path: Path, home: Home, warnings: list[str]) -> tuple[list[HeldGrant], list[Problem]]:
    """An export that has since been moved still counts, or its grants would be loaded again."""
    try:
        return read_held(path)
    except InputError as error:
        if not (stored := home.database.records("FROM held_grants WHERE file = ?", HeldGrant, [path.name])):
            raise
        warnings.append(f"{error} The {len(stored):,} grants that it had are still taken as held.")
        return stored, []
