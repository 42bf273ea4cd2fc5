"""The index over the stored reference tables, a file for each layer.

A file is named by the stamps of its tables and of the release, so it is stale exactly when no such name is asked for.
A new one never takes the place of one that a server has open.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from funder41_pipeline.errors import StorageError
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.indexing import index_references, index_registry
from funder41_pipeline.matching.packed import Buffers
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources import bundled
from funder41_pipeline.storage.buffer_files import map_buffers, write_buffers
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import file_digest, fingerprint
from funder41_pipeline.storage.home import Home

_REFERENCES = ("ror_organizations", "crossref_funders")


@cache
def code_stamp() -> str:
    """Changes with every release, since any may read, normalize or link the same files differently."""
    paths = sorted([*bundled.PACKAGE.rglob("*.py"), *bundled.RESOURCES.glob("*.toml")])
    return fingerprint(*map(file_digest, paths))


def stamp_of(database: Database, with_registry: bool = True) -> str:
    stored = database.provenances()
    names = (*_REFERENCES, "registry") if with_registry else _REFERENCES
    return fingerprint(code_stamp(), [stored[name].stamp for name in names if name in stored])


def load_index(home: Home, database: Database | None = None, with_registry: bool = True) -> Index:
    database, normalizer = database or home.database, bundled.normalizer()
    stored, stamp = database.provenances(), stamp_of(database, with_registry)

    def rows(name: str) -> list[Any]:
        return list(database.read(name).rows) if name in stored else []

    def references() -> Buffers:
        Progress("Indexing names")
        return index_references(normalizer, *map(rows, _REFERENCES))

    layers = [_layer(home.cache / f"references-{stamp_of(database, False)}.index", references)]
    if with_registry:
        below = Index(normalizer, layers)
        layers.append(
            _layer(
                home.cache / f"registry-{stamp}.index",
                lambda: index_registry(below, rows("registry"), rows("former_rows")),
            )
        )
    return Index(normalizer, layers, stamp)


def _layer(path: Path, build: Callable[[], Buffers]) -> Buffers:
    if mapped := map_buffers(path):
        return mapped
    with no_garbage_collection():
        built = build()
    # Windows lets nobody remove or replace a file that is open. It then stays until the next build.
    for outdated in path.parent.glob(f"{path.name.partition('-')[0]}-*.index"):
        with suppress(OSError):
            outdated.unlink()
    with suppress(StorageError):
        write_buffers(path, built)
    return map_buffers(path) or built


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
