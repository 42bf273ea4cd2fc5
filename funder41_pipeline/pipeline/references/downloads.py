"""The assets ror_organizations and crossref_funders. What has not changed is not read again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
from msgspec import structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.pipeline.references.index import no_garbage_collection, release_fingerprint
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.files.tables import check_file
from funder41_pipeline.sources.net import downloads
from funder41_pipeline.sources.net.downloads import Edition
from funder41_pipeline.sources.net.http import Service
from funder41_pipeline.sources.references.crossref import read_crossref
from funder41_pipeline.sources.references.ror_dump import MAX_DUMP_BYTES, read_ror_dump
from funder41_pipeline.storage.files import file_digest, fingerprint, put_in_place, scratch_file, write_whole
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import NONE, is_address
from funder41_pipeline.storage.tables import Provenance, Table, Update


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


def refresh(home: Home, reference: Reference, source: str) -> Table[object] | Update:
    """The reference's records from a file or an address, or word that the stored ones stand."""
    stored = home.database.provenances().get(reference.table)
    if source == NONE:
        warnings = [f"Without {reference.title}, {reference.without_it}."] if reference is ROR else []
        return Table([], Provenance("not used", warnings=warnings))
    if not is_address(source):
        check_file(Path(source), MAX_DUMP_BYTES)
        return _ingest(reference, Path(source), file_digest(Path(source), "md5"), Path(source).name, stored)
    with home.lock(reference.table):
        return _refresh_download(home, reference, source, stored)


def _refresh_download(
    home: Home, reference: Reference, address: str, stored: Provenance | None
) -> Table[object] | Update:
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
    fallback: Table[object] | Update
    if stored and stored.rows:
        fallback, dated = Update(stored), date.fromtimestamp(stored.stored_at)
    elif kept:
        fallback, dated = _ingest(reference, copy, kept.md5, kept.name, None), date.fromtimestamp(copy.stat().st_mtime)
    else:
        warning = f"{failure} There is no stored copy, so {reference.without_it}."
        return Table([], Provenance("not available", warnings=[warning], failure=failure))
    fallback.provenance.warnings = [f"{failure} The copy stored on {dated} ({fallback.provenance.label}) is used."]
    return fallback


def _ingest(reference: Reference, path: Path, md5: str, name: str, stored: Provenance | None) -> Table[object] | Update:
    edition = fingerprint(md5, release_fingerprint())
    if stored and stored.edition == edition:
        return Update(structs.replace(stored, warnings=[]))
    Progress(f"Reading {reference.title}")
    with no_garbage_collection():
        return Table(reference.read(path), Provenance(name, edition))
