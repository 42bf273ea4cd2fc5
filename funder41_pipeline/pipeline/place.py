"""The home, for the length of one run."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from funder41_pipeline.storage.database import staged_rows
from funder41_pipeline.storage.files import scratch_file
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Settings
from funder41_pipeline.storage.tables import Select, write_json_lines


class HomeResource(ExitStack):
    """Its locks and scratch files last until it is closed."""

    def __init__(self, home: Home, settings: Settings | None = None) -> None:
        """Without `settings`, the home's own are read whenever they are needed."""
        super().__init__()
        self.home, self._settings = home, settings
        # By asset: the fingerprint and the value of the last input that was loaded.
        self.loaded: dict[str, tuple[str, Any]] = {}
        self._has_run_lock = False
        self._open_database = ExitStack()

    @property
    def settings(self) -> Settings:
        return self._settings or self.home.project_settings()

    def take_run_lock(self) -> None:
        if not self._has_run_lock:
            self.enter_context(self.home.run_lock())
            self.callback(self._open_database.close)
            self._has_run_lock = True

    def keep_database_open(self, is_wanted: bool) -> None:
        """Only under the run lock, since everybody takes that one before the database's."""
        if not is_wanted:
            self._open_database.close()
        elif self._has_run_lock and not self.home.database.is_kept_open:
            self._open_database.enter_context(self.home.database.kept_open())

    def scratch_file(self) -> Path:
        return self.enter_context(scratch_file(self.home.scratch))

    def staged(self, table: str, rows: Iterable[object]) -> Select:
        """Records too many to hold, ready to enter the table."""
        write_json_lines(path := self.scratch_file(), rows)
        return staged_rows(table, path)
