"""The DuckDB database: the one place that connects, with one transaction a write."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import get_ident
from typing import Any, Generic, TypeVar

import duckdb
import msgspec
from filelock import FileLock

from funder41_pipeline.errors import StorageError
from funder41_pipeline.storage.files import HeldFileError, replacing, scratch_file, tries
from funder41_pipeline.storage.schemas import SCHEMAS, VIEWS
from funder41_pipeline.storage.settings import FORMAT_VERSION
from funder41_pipeline.storage.tables import ROWS_AT_ONCE, Provenance, Record, Select, Table, Update, write_json_lines

Row = TypeVar("Row")
Connection = duckdb.DuckDBPyConnection

# Past this, DuckDB spills to disk, so memory stays flat however many works there are.
_MEMORY_LIMIT = "400MB"
_ROOMY_MEMORY_LIMIT = "1500MB"
_THREADS = min(os.cpu_count() or 1, 4)
# Each is indexed as soon as it is written, and reading it back would be a twentieth of a first run.
_INDEXED = ("ror_organizations", "crossref_funders", "registry")
_LACK_OF_SPACE = re.compile(r"space (?:left|on)|disk (?:is )?full|quota|too large", re.IGNORECASE)
_FILE_OPTIONS = {
    "parquet": "FORMAT parquet, ROW_GROUP_SIZE 16384",
    "json": "FORMAT json",
    "lines": "FORMAT csv, HEADER false",
}


@contextmanager
def open_connection(scratch: Path, path: Path | None = None) -> Iterator[Connection]:
    """A connection to the file, or with no file to a database in memory."""
    with _new_engine(scratch, path or ":memory:") as connection:
        yield connection


def _new_engine(scratch: Path, path: Path | str = ":memory:") -> Connection:
    with scratch_file(scratch) as spill:
        connection = duckdb.connect(path)
    connection.execute("SET autoinstall_known_extensions = false; SET enable_progress_bar = false")
    # Scratch files are rewritten faster than their times can tell.
    connection.execute("SET enable_external_file_cache = false; SET preserve_insertion_order = false")
    connection.execute("SET memory_limit = ?", [_MEMORY_LIMIT])
    connection.execute("SET temp_directory = ?", [f"{spill}.spill"])
    connection.execute("SET threads = ?", [_THREADS])
    return connection


def make_room(connection: Connection) -> None:
    """For single rows of many megabytes, which cannot spill: more memory, and one thread to use it."""
    connection.execute("SET threads = 1")
    connection.execute("SET memory_limit = ?", [_ROOMY_MEMORY_LIMIT])


class Database:
    def __init__(self, path: Path, scratch: Path, lock: FileLock | None) -> None:
        """Without a lock, the file is only ever read."""
        self.path, self.scratch, self._lock = path, scratch, lock
        # For what is worked out from the tables, and is no table itself.
        self.cache = scratch.with_name("cache")
        self.is_read_only = lock is None
        # Starting DuckDB takes ten times as long as opening the file, so it is kept running with the file closed.
        self._idle: SimpleQueue[Connection] = SimpleQueue()
        self._kept: dict[int, Connection] = {}
        self._just_written: dict[str, Table[Any]] = {}

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Opening the file takes longer than most queries do. Meanwhile other threads and processes wait."""
        with self.connect(write=True) as connection:
            self._kept[get_ident()] = connection
            try:
                yield
            finally:
                del self._kept[get_ident()]

    @property
    def is_kept_open(self) -> bool:
        return get_ident() in self._kept

    @contextmanager
    def connect(self, write: bool = False) -> Iterator[Connection]:
        if self.is_kept_open:
            with self.explaining(), self._kept[get_ident()].cursor() as cursor:
                yield cursor.execute("USE home")
            return
        with self._lock or nullcontext():
            if not self.path.exists():
                self._create()
            with self.explaining(), self._attached(write) as connection:
                self._check_format(connection)
                yield connection

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a failure of the file or the disk into a sentence."""
        try:
            yield
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise self._explained(error) from None

    def is_outdated(self) -> bool:
        """Whether it has an earlier format. A newer one is refused."""
        return self.path.exists() and self.query("SELECT max(version) FROM format")[0][0] < FORMAT_VERSION

    def query(self, sql: str, parameters: object = None) -> list[tuple[Any, ...]]:
        with self.connect() as connection:
            return connection.execute(sql, parameters).fetchall()

    def export(self, select: Select, path: Path, kind: str = "parquet") -> int:
        """Write the rows to a file, and count them. As `json` or `lines`, they keep their order."""
        with self.connect() as connection:
            if kind != "parquet":
                _keep_order(connection)
            sql = f"COPY ({select.sql}) TO $target ({_FILE_OPTIONS[kind]}, USE_TMP_FILE false)"
            return int(connection.execute(sql, {**select.parameters, "target": str(path)}).fetchall()[0][0])

    def stream(self, select: Select, shape: type[Row]) -> Iterator[Row]:
        """The rows in order, one at a time. The database is free while they are read."""
        with scratch_file(self.scratch) as path:
            self.export(select, path, "json")
            with path.open("rb") as lines:
                yield from map(msgspec.json.Decoder(shape).decode, lines)

    def records(self, sql: str, shape: type[Row], parameters: object = None) -> list[Row]:
        """The rows of a query that gives few, in its order."""
        with self.connect() as connection:
            result = connection.execute(sql, parameters)
            names = [column[0] for column in result.description]
            return [msgspec.convert(dict(zip(names, row, strict=True)), shape) for row in result.fetchall()]

    def provenances(self) -> dict[str, Provenance]:
        """By table name, and for works by `raw_works/YEAR`. A table that was never written is absent."""
        if not self.path.exists():
            return {}
        stored = self.query("SELECT name, details FROM provenance")
        return {name: msgspec.json.decode(details, type=Provenance) for name, details in stored}

    def table(self, name: str) -> "Stored[Any]":
        """One that was never written has a blank provenance."""
        return Stored(self, name, self.provenances().get(name, Provenance()))

    def read(self, name: str) -> list[Any]:
        schema = SCHEMAS[name]
        written = self._just_written.pop(name, None)
        if written and written.provenance.fingerprint == self.table(name).provenance.fingerprint:
            return sorted(written.rows, key=attrgetter(schema.order))
        with self.connect() as connection:
            is_stored = connection.execute("FROM provenance WHERE name = ?", [name]).fetchone()
            lines = connection.execute(f"SELECT to_json(t) FROM {name} t ORDER BY {schema.order}").fetchall()
        if not is_stored:
            raise StorageError(f"This home has no {name} yet: run `funder41 run` first.")
        decode = msgspec.json.Decoder(schema.record).decode
        return [decode(line) for (line,) in lines]

    def write(self, name: str, table: Table[Any] | Update) -> None:
        """Replace a table's rows and its provenance, both or neither. A year of works is `raw_works/YEAR`."""
        with self._staged(name, table) as update, self.connect(write=True) as connection:
            connection.begin()
            if update.select:
                update.provenance.rows = _replace_rows(connection, name, update.select, update.replacing)
            details = msgspec.json.encode(update.provenance).decode()
            connection.execute("INSERT OR REPLACE INTO provenance VALUES (?, ?)", [name, details])
            connection.commit()
        if name in _INDEXED and isinstance(table, Table):
            self._just_written[name] = table

    def drop_years(self, years: Sequence[int]) -> None:
        if years:
            with self.connect(write=True) as connection:
                _drop_years(connection, years)

    def copy_to(self, path: Path, without_years: Sequence[int]) -> None:
        with self._lock or nullcontext():
            with self.connect(write=True) as connection:
                connection.execute("CHECKPOINT")
            shutil.copyfile(self.path, path)
        if without_years:
            with open_connection(self.scratch, path) as connection:
                _drop_years(connection, without_years)
                connection.execute("CHECKPOINT")

    @contextmanager
    def _attached(self, write: bool) -> Iterator[Connection]:
        try:
            engine = self._idle.get_nowait()
        except Empty:
            engine = _new_engine(self.scratch)
        try:
            self._attach(engine, write)
            yield engine
            engine.execute(f"USE memory; DETACH home; SET preserve_insertion_order = false; SET threads = {_THREADS}")
        except BaseException:
            engine.close()
            raise
        self._idle.put(engine)

    def _attach(self, engine: Connection, write: bool) -> None:
        path = str(self.path).replace("'", "''")
        for is_last in tries():
            try:
                engine.execute(f"ATTACH '{path}' AS home (TYPE duckdb, READ_ONLY {not write}); USE home")
                return
            except duckdb.IOException as error:
                if is_last or not _is_held(error):
                    raise

    @contextmanager
    def _staged(self, name: str, table: Table[Any] | Update) -> Iterator[Update]:
        if isinstance(table, Update):
            yield table
            return
        with scratch_file(self.scratch) as path:
            write_json_lines(path, table.rows)
            yield Update(table.provenance, staged_rows(name, path))

    def _create(self) -> None:
        if self._lock is None:
            raise StorageError("This home has no results yet: run `funder41 run` first.")
        # A log left by a deleted database must not be replayed into the new one.
        self.path.with_name(self.path.name + ".wal").unlink(missing_ok=True)
        with replacing(self.path) as partial, open_connection(self.scratch, partial) as connection:
            connection.execute("CREATE TABLE format AS SELECT ?::INTEGER AS version", [FORMAT_VERSION])
            connection.execute("CREATE TABLE provenance (name VARCHAR PRIMARY KEY, details JSON)")
            create_tables(connection)
            connection.execute("CHECKPOINT")

    def _check_format(self, connection: Connection) -> None:
        ((version,),) = connection.execute("SELECT max(version) FROM format").fetchall()
        if version > FORMAT_VERSION:
            raise newer_format(self.path, version)

    def _explained(self, error: duckdb.Error) -> StorageError:
        cause = str(error).splitlines()[0]
        if _is_held(error):
            instead = "" if self.is_read_only else " To look at the results, open funder41.duckdb instead."
            return HeldFileError(f"{self.path} is open in another program: close it there, then try again.{instead}")
        if "not a valid DuckDB" in cause or "orrupt" in cause:
            return StorageError(f"{self.path} is damaged: delete it and run `funder41 run`. Decisions are kept.")
        advice = "free some disk space" if _LACK_OF_SPACE.search(cause) else "mend the cause"
        return StorageError(f"{self.path} cannot be used ({cause}): {advice}, then try again.")


@dataclass(frozen=True)
class Stored(Generic[Record]):
    """A table in the database, as an asset gets it. One that is too large for `rows` is queried where it lies."""

    database: Database
    name: str
    provenance: Provenance

    @cached_property
    def rows(self) -> list[Record]:
        return self.database.read(self.name)


def _is_held(error: duckdb.Error) -> bool:
    """Windows gives the reason in the user's language, so there any file that will not open counts as held."""
    return "Could not set lock" in str(error) or (sys.platform == "win32" and "Cannot open file" in str(error))


def staged_rows(name: str, *paths: Path) -> Select:
    """The rows for this table in files of JSON Lines, read by name under the declared types."""
    sql = "SELECT * FROM read_json($paths, format = 'newline_delimited', columns = $columns)"
    return Select(sql, {"paths": list(map(literal_path, paths)), "columns": SCHEMAS[name].columns})


def create_tables(connection: Connection) -> None:
    """Those of the declared tables that are missing, and the views."""
    for name, schema in SCHEMAS.items():
        columns = ", ".join(f'"{column}" {kind}' for column, kind in schema.columns.items())
        connection.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
    for name, rows in VIEWS.items():
        connection.execute(f"CREATE OR REPLACE VIEW {name} AS {rows}")


def rows_of(connection: Connection, select: Select) -> Iterator[tuple[Any, ...]]:
    """In order, and never all in memory."""
    _keep_order(connection)
    result = connection.execute(select.sql, select.parameters)
    while rows := result.fetchmany(ROWS_AT_ONCE):
        yield from rows


def _keep_order(connection: Connection) -> None:
    """A second thread would run ahead of the first, and fill the memory with rows that wait for their turn."""
    connection.execute("SET preserve_insertion_order = true; SET threads = 1")


def newer_format(path: Path, version: int) -> StorageError:
    return StorageError(
        f"{path} has format {version}, newer than this funder41 reads ({FORMAT_VERSION}): upgrade funder41."
    )


def literal_path(path: Path) -> str:
    """DuckDB reads a path as a pattern, so a folder called "data [2024]" needs its brackets escaped."""
    return "".join(f"[{character}]" if character in "*?[" else character for character in str(path))


def _replace_rows(connection: Connection, name: str, select: Select, replacing: Select) -> int:
    """Returns how many rows the table, or the year, now has."""
    table, _, year = name.partition("/")
    within = f"year = {int(year)}" if year else "true"
    connection.execute(f"DELETE FROM {table} WHERE {within} AND ({replacing.sql})", replacing.parameters)
    connection.execute(f"INSERT INTO {table} BY NAME {select.sql}", select.parameters)
    return int(connection.execute(f"SELECT count(*) FROM {table} WHERE {within}").fetchall()[0][0])


def _drop_years(connection: Connection, years: Sequence[int]) -> None:
    connection.begin()
    connection.execute("DELETE FROM raw_works WHERE list_contains(?, year)", [years])
    connection.execute("DELETE FROM provenance WHERE list_contains(?, name)", [[f"raw_works/{year}" for year in years]])
    connection.commit()
