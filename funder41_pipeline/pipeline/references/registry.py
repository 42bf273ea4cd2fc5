"""Esploro's registry, each row linked to its ROR record. Files that have not changed are not read again."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from msgspec import structs

from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.linking import link
from funder41_pipeline.pipeline.references.index import no_garbage_collection
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.sources.references.registry import Registry, read_registry
from funder41_pipeline.storage.database import Database, Provenance, Table, Update
from funder41_pipeline.storage.files import file_digest, fingerprint

# A registry left with less than this share of its rows is more likely a bad export than the truth.
SMALLEST_SHARE_KEPT = 0.5


def refresh_registry(
    files: Sequence[str], references: Index, database: Database, accept_smaller: bool
) -> Table[RegistryRow] | Update:
    """The registry's rows, each linked to its ROR record, or word that the stored ones stand."""
    stored = database.provenances().get("registry")
    content = files_stamp(files)
    stamp = fingerprint(content, references.stamp)
    if stored and stored.stamp == stamp:
        return Update(stored)
    registry = _checked_registry(database, files, accept_smaller)
    Progress("Linking the registry to ROR")
    with no_garbage_collection():
        rows = [structs.replace(row, ror_id=link(row, references)) for row in registry.rows]
    _read_once.cache_clear()
    if stored and stored.inputs["registry"] != content:
        _remember_former_rows(database, rows)
    label = ", ".join(Path(file).name for file in files)
    return Table(
        rows,
        Provenance(
            stamp, label, inputs={"registry": content}, rows_by_part=registry.rows_by_file, problems=registry.problems
        ),
    )


def _remember_former_rows(database: Database, new_rows: Sequence[RegistryRow]) -> None:
    """Only a code that an export really had may be followed to a new one; any other is a slip of the hand."""
    stored, names = database.provenances(), {row.code: row.registry_name for row in new_rows}
    earlier = [row for name in ("former_rows", "registry") if name in stored for row in database.read(name).rows]
    former = {row.code: row for row in earlier if names.get(row.code) != row.registry_name}
    database.write({"former_rows": Table(list(former.values()), Provenance(fingerprint(sorted(former))))})


def check_registry(database: Database, files: Sequence[str], accept_smaller: bool) -> None:
    """Refuse a bad registry before any long step starts."""
    stored = database.provenances().get("registry")
    if not stored or stored.inputs["registry"] != files_stamp(files):
        _checked_registry(database, files, accept_smaller)


def _checked_registry(database: Database, files: Sequence[str], accept_smaller: bool) -> Registry:
    registry = _read_once(tuple(files), files_stamp(files))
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


def files_stamp(files: Sequence[str]) -> str:
    for file in files:
        check_file(Path(file))
    return fingerprint([(Path(file).name, file_digest(Path(file))) for file in files])


@lru_cache(maxsize=1)
def _read_once(files: tuple[str, ...], stamp: str) -> Registry:
    """The command line checks the files before the run reads them; `stamp` ties the result to their content."""
    Progress("Reading the registry")
    with no_garbage_collection():
        return read_registry([Path(file) for file in files])
