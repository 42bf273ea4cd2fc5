"""The index over the stored reference tables, built once and kept until one of them changes."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import msgspec

from funder41_pipeline.matching.index import Index, IndexData
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources import bundled
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import file_digest, fingerprint, write_whole
from funder41_pipeline.storage.home import Home

_REFERENCES = ("ror_organizations", "crossref_funders")
_in_memory: dict[str, Index] = {}
_building = threading.RLock()


@cache
def code_stamp() -> str:
    """Changes when a new release would read, normalize or link the same files differently."""
    modules = [f"matching/{name}.py" for name in ("names", "index", "linking")] + ["records.py"]
    modules += [f"sources/{name}.py" for name in ("registry", "ror_dump", "crossref")]
    paths = [bundled.PACKAGE / module for module in modules]
    paths += [bundled.RESOURCES / "vocabulary.toml", bundled.RESOURCES / "countries.toml"]
    return fingerprint(*map(file_digest, paths))


def stamp_of(database: Database, with_registry: bool = True) -> str:
    stored = database.provenances()
    names = (*_REFERENCES, "registry") if with_registry else _REFERENCES
    return fingerprint(code_stamp(), [stored[name].stamp for name in names if name in stored])


def load_index(home: Home, database: Database | None = None, with_registry: bool = True) -> Index:
    """ROR and Crossref are one layer and the registry another, so a new registry does not redo the rest."""
    database = database or home.database
    with_registry = with_registry and "registry" in database.provenances()
    stamp = stamp_of(database, with_registry)
    with _building, no_garbage_collection():
        if stamp not in _in_memory:
            path = home.cache / f"{'registry' if with_registry else 'references'}-{stamp}.index"
            try:
                index = Index(bundled.normalizer(), msgspec.msgpack.decode(path.read_bytes(), type=IndexData))
            except (FileNotFoundError, msgspec.DecodeError):
                index = _add_registry(home, database) if with_registry else _index_references(database)
                # Another process may have replaced a table meanwhile.
                if stamp_of(database, with_registry) != stamp:
                    return load_index(home, database, with_registry)
                for outdated in home.cache.glob(f"{path.name.partition('-')[0]}-*.index"):
                    with suppress(OSError):
                        outdated.unlink()
                write_whole(path, msgspec.msgpack.encode(index.data))
            _in_memory.clear()
            _in_memory[stamp] = index
        return _in_memory[stamp]


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Making millions of small, lasting objects takes twice as long while the collector keeps rescanning them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.freeze()
            gc.enable()


def _index_references(database: Database) -> Index:
    Progress("Indexing names")
    stored, index = database.provenances(), Index(bundled.normalizer())
    if "ror_organizations" in stored:
        index.add_ror(database.read("ror_organizations").rows)
    if "crossref_funders" in stored:
        index.add_crossref(database.read("crossref_funders").rows)
    return index


def _add_registry(home: Home, database: Database) -> Index:
    references = load_index(home, database, with_registry=False)
    # The lower layer is extended in place, so it must not be handed out again.
    _in_memory.clear()
    index = Index(references.normalizer, references.data)
    index.add_registry(database.read("registry").rows)
    return index
