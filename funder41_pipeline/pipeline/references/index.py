"""The index over the stored reference tables, a file for each layer.

A file is named by the fingerprints of its tables and of the release, so it is stale exactly when no such name is asked
for. A new one never takes the place of one that a server has open.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.indexing import index_references, index_registry
from funder41_pipeline.funders.packed import Buffers
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.storage.buffer_files import map_buffers, write_buffers
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import file_digest, fingerprint

_REFERENCES = ("ror_organizations", "crossref_funders")
_REGISTRY = ("registry", "former_codes")


@lru_cache(maxsize=1)
def release_fingerprint() -> str:
    """Changes with every release, since any may read, normalize or link the same files differently."""
    paths = sorted([*bundled.PACKAGE.rglob("*.py"), *bundled.RESOURCES.glob("*.toml")])
    return fingerprint(*map(file_digest, paths))


def open_references(database: Database) -> Index:
    """The index of ROR and Crossref."""

    def build() -> Buffers:
        Progress("Indexing names")
        return index_references(bundled.normalizer(), *(_rows(database, name) for name in _REFERENCES))

    name, layer = _layer(database.cache, "references", lambda: _fingerprint(database, _REFERENCES), build)
    return Index(bundled.normalizer(), [layer], name)


def add_registry(references: Index, database: Database) -> Index:
    """Another index, with the registry's rows above the references."""

    def build() -> Buffers:
        former = (
            RegistryRow(row.code, row.registry_name, "", ror_id=row.ror_id) for row in _rows(database, "former_codes")
        )
        return index_registry(references, _rows(database, "registry"), list(former))

    name, layer = _layer(database.cache, "registry", lambda: _fingerprint(database, _REFERENCES + _REGISTRY), build)
    return Index(references.normalizer, [*references.layers, layer], name)


def open_index(database: Database) -> Index:
    return add_registry(open_references(database), database)


def _fingerprint(database: Database, tables: Sequence[str]) -> str:
    stored = database.provenances()
    return fingerprint(release_fingerprint(), [stored[name].fingerprint for name in tables if name in stored])


def _rows(database: Database, table: str) -> list[Any]:
    return database.read(table) if table in database.provenances() else []


def _layer(cache: Path, kind: str, name_now: Callable[[], str], build: Callable[[], Buffers]) -> tuple[str, Buffers]:
    name = name_now()
    path = cache / f"{kind}-{name}.index"
    if mapped := map_buffers(path):
        return name, mapped
    with no_garbage_collection():
        built = build()
    if name_now() != name:
        # A run has replaced the tables meanwhile.
        return _layer(cache, kind, name_now, build)
    # Windows lets nobody remove or replace a file that is open. It then stays until the next build.
    for outdated in cache.glob(f"{kind}-*"):
        with suppress(OSError):
            outdated.unlink()
    with suppress(StorageError):
        write_buffers(path, built)
    return name, map_buffers(path) or built


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Making millions of small objects takes twice as long while the collector keeps rescanning them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
