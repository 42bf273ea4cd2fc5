"""Keep the reference tables current: ROR, Crossref and the registry. What has not changed is not read again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec import structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.linking import link
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.sources.net import downloads
from funder41_pipeline.sources.net.downloads import Edition
from funder41_pipeline.sources.net.http import Service
from funder41_pipeline.sources.references.crossref import read_crossref
from funder41_pipeline.sources.references.registry import Registry, read_registry
from funder41_pipeline.sources.references.ror_dump import MAX_DUMP_BYTES, read_ror_dump
from funder41_pipeline.steps.index import code_stamp, no_garbage_collection
from funder41_pipeline.storage.database import Database, Provenance, Table, Update
from funder41_pipeline.storage.files import file_digest, fingerprint, put_in_place, scratch_file, write_whole
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import NONE, is_address

# A registry left with less than this share of its rows is more likely a bad export than the truth.
SMALLEST_SHARE_KEPT = 0.5


@dataclass(frozen=True)
class Reference:
    table: str
    title: str
    download: Callable[[Service, str, Edition | None, Path], Edition | None]
    read: Callable[[Path], Sequence[Any]]
    without_it: str


ROR = Reference(
    "ror_organizations", "ROR's dump", downloads.download_ror, read_ror_dump, "registry rows match by name alone"
)
CROSSREF = Reference(
    "crossref_funders",
    "Crossref's funder registry",
    downloads.download,
    read_crossref,
    "its names and parents are left out",
)


def refresh(home: Home, reference: Reference, source: str) -> Table | Update:
    """The reference's records from a file or an address, or word that the stored ones stand."""
    stored = home.database.provenances().get(reference.table)
    if source == NONE:
        warnings = [f"Without {reference.title}, {reference.without_it}."] if reference is ROR else []
        return Table([], Provenance(NONE, "not used", warnings=warnings))
    if not is_address(source):
        check_file(Path(source), MAX_DUMP_BYTES)
        return _ingest(reference, Path(source), file_digest(Path(source), "md5"), Path(source).name, stored)
    with home.lock(reference.table):
        return _refresh_download(home, reference, source, stored)


def _refresh_download(home: Home, reference: Reference, address: str, stored: Provenance | None) -> Table | Update:
    copy, record = home.downloads / reference.table, home.downloads / f"{reference.table}.json"
    kept = msgspec.json.decode(record.read_bytes(), type=Edition) if record.exists() and copy.exists() else None
    if kept and kept.md5 != file_digest(copy, "md5"):
        kept = None
    try:
        with Service(reference.title) as service, scratch_file(home.downloads) as partial:
            edition = reference.download(service, address, kept if kept and kept.address == address else None, partial)
            if edition:
                # Only a file that can be read is kept.
                table = _ingest(reference, partial, edition.md5, edition.name, stored)
                put_in_place(partial, copy)
                write_whole(record, msgspec.json.encode(edition))
                return table
        assert kept
        return _ingest(reference, copy, kept.md5, kept.name, stored)
    except (ServiceError, InputError) as error:
        failure = str(error) if isinstance(error, ServiceError) else f"The download of {reference.title} is damaged."
    fallback: Table | Update
    if stored and stored.rows:
        fallback, dated = Update(stored), date.fromtimestamp(stored.stored_at)
    elif kept:
        fallback, dated = _ingest(reference, copy, kept.md5, kept.name, None), date.fromtimestamp(copy.stat().st_mtime)
    else:
        warning = f"{failure} There is no stored copy, so {reference.without_it}."
        return Table([], Provenance(NONE, "not available", warnings=[warning], failure=failure))
    fallback.provenance.warnings = [f"{failure} The copy stored on {dated} ({fallback.provenance.label}) is used."]
    return fallback


def _ingest(reference: Reference, path: Path, md5: str, name: str, stored: Provenance | None) -> Table | Update:
    stamp = fingerprint(md5, code_stamp())
    if stored and stored.stamp == stamp:
        return Update(structs.replace(stored, warnings=[]))
    Progress(f"Reading {reference.title}")
    with no_garbage_collection():
        return Table(reference.read(path), Provenance(stamp, name))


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
    if stored and stored.edition != content:
        _remember_former_rows(database, rows)
    label = ", ".join(Path(file).name for file in files)
    return Table(
        rows, Provenance(stamp, label, edition=content, rows_by_part=registry.rows_by_file, problems=registry.problems)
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
    if not stored or stored.edition != files_stamp(files):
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
