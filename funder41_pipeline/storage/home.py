"""The home folder: where everything is, and its locks."""

import logging
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path, PureWindowsPath

import msgspec
from filelock import FileLock, Timeout

from funder41_pipeline.errors import InputError, StorageError
from funder41_pipeline.storage.database import Database, newer_format
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.migration import migrate
from funder41_pipeline.storage.settings import FORMAT_VERSION, Settings

log = logging.getLogger(__name__)

HOME_VARIABLE = "FUNDER41_HOME"
_FILE_LISTS = ("registry", "held", "awards", "funding")
_SAMPLE_SOURCES = ("openalex", "ror_dump", "crossref", "esploro")


class _Versioned(msgspec.Struct):
    format: int = FORMAT_VERSION


class Home:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings_file = path / "settings.json"
        self.rules_file = path / "rules.toml"
        self.codes_file = path / "new_funder_codes.json"
        self.output = path / "output"
        self.uploads = path / "uploads"
        self.sample = path / "sample"
        self.dagster = path / "dagster"
        self.store = path / "store"
        self.scratch = self.store / "scratch"
        self.staging = self.store / "staging"
        self.resolver = self.store / "resolver"
        self.downloads = self.store / "downloads"
        self.taken_files = self.store / "taken"
        self.finished_runs = self.store / "finished_runs.json"
        self.database = Database(self.store / "pipeline.duckdb", self.scratch, self._file_lock("database"))
        # Any reader of a DuckDB file locks its writers out, so people and the web server get a copy.
        self.read_copy = Database(path / "funder41.duckdb", self.scratch, None)

    @classmethod
    def locate(cls, path: Path | None = None) -> "Home":
        """The home at the path, else at FUNDER41_HOME, else the default. Nothing in it is read."""
        return cls(Path(path or os.environ.get(HOME_VARIABLE) or "~/funder41-home").expanduser().resolve())

    @classmethod
    def open(cls, path: Path | None = None) -> "Home":
        """Locate the home. One of an earlier format is migrated, and one of a newer format refused."""
        home = cls.locate(path)
        if home.path.exists() and not home.path.is_dir():
            raise InputError(f"The home {home.path} is a file: give a folder.")
        if home._is_outdated():
            home._migrate()
        # Only `resolve` needs this one, and it reports any fault itself.
        with suppress(StorageError):
            if (side := cls(home.resolver))._is_outdated():
                side._migrate()
        return home

    def settings(self) -> Settings:
        if not self.settings_file.exists():
            return Settings()
        content = self.settings_file.read_bytes()
        try:
            if (version := msgspec.json.decode(content, type=_Versioned).format) > FORMAT_VERSION:
                raise newer_format(self.settings_file, version)
            settings = msgspec.json.decode(content, type=Settings)
        except msgspec.DecodeError as error:
            raise StorageError(
                f"{self.settings_file} cannot be read ({error}): mend it, or delete it and give the flags again."
            ) from None
        return self.with_own_files(settings)

    def with_own_files(self, settings: Settings) -> Settings:
        """A home that was moved or copied reads the uploads and the sample that came with it."""
        changes: dict[str, object] = {name: tuple(map(self.own_file, getattr(settings, name))) for name in _FILE_LISTS}
        if settings.is_sample:
            changes |= {name: self.own_file(getattr(settings, name)) for name in _SAMPLE_SOURCES}
        return msgspec.structs.replace(settings, **changes)

    def own_file(self, file: str) -> str:
        parts = PureWindowsPath(file).parts
        for folder, depth in ((self.uploads, 3), (self.sample, 2)):
            own = self.path.joinpath(*parts[-depth:])
            if len(parts) > depth and parts[-depth] == folder.name and own.exists():
                return str(own)
        return file

    def project_settings(self) -> Settings:
        """The settings, which must say whose funders to match."""
        if not (settings := self.settings()).has_subject:
            raise InputError(f"Nothing has been run in {self.path} yet: start with `funder41 run`, or give --home.")
        return settings

    def save_settings(self, settings: Settings) -> None:
        write_whole(self.settings_file, msgspec.json.format(msgspec.json.encode(settings)) + b"\n")

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Wait for, then hold, a lock that the system frees if its holder dies. A thread may take it twice."""
        lock = self._file_lock(name)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            log.info("Waiting for another run in this home to finish")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def sole_lock(self, name: str, if_taken: str) -> Iterator[None]:
        """Hold a lock, or refuse at once if somebody else does."""
        lock = FileLock(self.store / "locks" / name)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise StorageError(f"{if_taken}: wait until it has finished.") from None
        try:
            yield
        finally:
            lock.release()

    def run_lock(self) -> AbstractContextManager[None]:
        """Held by whoever writes tables, for as long as they must agree."""
        return self.lock("run")

    def is_locked(self, name: str) -> bool:
        try:
            with self.sole_lock(name, ""):
                return False
        except StorageError:
            return True

    def _is_outdated(self) -> bool:
        # Both are read before anything is touched, since either may be of a newer format.
        return any([self.settings().format < FORMAT_VERSION, self.database.is_outdated()])

    def _migrate(self) -> None:
        """What `_is_outdated` reads goes last, so that the next command finishes a migration that was cut short."""
        with self.run_lock(), self.lock("settings"), self.lock("database"):
            if self.database.is_outdated():
                log.info("Bringing this home up to format %s", FORMAT_VERSION)
                if self.read_copy.path.exists():
                    # Windows lets nobody replace an open file. The old copy still serves, until a run renews it.
                    with suppress(StorageError):
                        migrate(self.read_copy)
                migrate(self.database, self.path)
            if (settings := self.settings()).format < FORMAT_VERSION:
                self.save_settings(msgspec.structs.replace(settings, format=FORMAT_VERSION))

    def _file_lock(self, name: str) -> FileLock:
        return FileLock(self.store / "locks" / name, is_singleton=True)
