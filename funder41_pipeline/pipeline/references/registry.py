"""Esploro's registry, each row linked to its ROR record."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from msgspec import structs

from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import FORMER_CODES, REGISTRY_CODES
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.linking import link
from funder41_pipeline.pipeline.references.index import no_garbage_collection
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.sources.references.registry import Registry, read_registry
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import file_digest, fingerprint
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance, Table

# A registry left with less than this share of its rows is more likely a bad export than the truth.
SMALLEST_SHARE_KEPT = 0.5


def read_and_link(home: Home, files: Sequence[str], references: Index, accept_smaller: bool) -> Table[RegistryRow]:
    if not files:
        return Table([])
    registry = _checked_registry(home.database, files, accept_smaller)
    Progress("Linking the registry to ROR")
    with no_garbage_collection():
        rows = [structs.replace(row, ror_id=link(row, references)) for row in registry.rows]
        _read_once.cache_clear()
        _remember_codes(home, rows)
    label = ", ".join(Path(file).name for file in files)
    return Table(rows, Provenance(label, rows_by_part=registry.rows_by_file, problems=registry.problems))


def _remember_codes(home: Home, rows: Sequence[RegistryRow]) -> None:
    """Only a code that an export really had may be followed to a new one; any other is a slip of the hand."""
    names = {row.code: row.registry_name.strip() for row in rows}
    gone = [known for known in REGISTRY_CODES.read(home) if names.get(known.code) != known.registry_name]
    back = [known for known in FORMER_CODES.read(home) if names.get(known.code) == known.registry_name]
    if gone or back:
        edit(home, FORMER_CODES, put=gone, remove=map(FORMER_CODES.key_of, back))
    REGISTRY_CODES.write(
        home, ({"code": row.code, "registry_name": row.registry_name, "ror_id": row.ror_id} for row in rows)
    )


def check_registry(database: Database, files: Sequence[str], accept_smaller: bool) -> None:
    """Refuse a bad registry before any long step starts."""
    if database.table("registry").provenance.editions.get("registry") != registry_fingerprint(files):
        _checked_registry(database, files, accept_smaller)


def _checked_registry(database: Database, files: Sequence[str], accept_smaller: bool) -> Registry:
    registry = _read_once(tuple(files), registry_fingerprint(files))
    stored = database.provenances().get("registry")
    if stored and not accept_smaller:
        sizes = [(file, stored.rows_by_part.get(file, 0), rows) for file, rows in registry.rows_by_file.items()]
        for name, before, now in [*sizes, (f"The registry ({', '.join(files)})", stored.rows, len(registry.rows))]:
            if now < SMALLEST_SHARE_KEPT * before:
                raise InputError(
                    f"{name} has {now:,} rows where it had {before:,}, so the stored registry stays: "
                    "export it again, or add --accept-smaller-registry if that is right."
                )
    return registry


def registry_fingerprint(files: Sequence[str]) -> str:
    for file in files:
        check_file(Path(file))
    return fingerprint([(Path(file).name, file_digest(Path(file))) for file in files])


@lru_cache(maxsize=1)
def _read_once(files: tuple[str, ...], content: str) -> Registry:
    """The command line checks the files before the run reads them; `content` ties the result to what they hold."""
    Progress("Reading the registry")
    with no_garbage_collection():
        return read_registry([Path(file) for file in files])
