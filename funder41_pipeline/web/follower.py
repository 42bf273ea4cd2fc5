"""Has the results follow the decisions made on the pages, without holding a page up for long."""

import threading
import time

from funder41_pipeline.commands import applying
from funder41_pipeline.storage.home import Home
from funder41_pipeline.web.tasks import Task

# Decisions come in bursts, and one rewrite of the files serves a burst.
_QUIET_SECONDS = 1.5
_SECONDS_A_PAGE_WAITS = 5


class Follower(threading.Thread):
    """Tables are worked out here, when a page needs them. Files are written by a command, which can be stopped."""

    def __init__(self, home: Home) -> None:
        super().__init__(daemon=True)
        self._home, self._changed = home, threading.Condition()
        # How many requests there have been, and how many of them the tables and the files have caught up with.
        self._requested = self._in_tables = self._in_files = 0
        self._tables_needed_since: float | None = None
        self._are_files_needed = self._is_finishing = False
        self._rewrite: Task | None = None
        self.failure = ""

    @property
    def is_busy(self) -> bool:
        return self._in_files < self._requested

    @property
    def are_tables_behind(self) -> bool:
        return self._in_tables < self._requested

    def request(self) -> None:
        with self._changed:
            self._requested += 1
            self._changed.notify_all()

    def wait_for_tables(self) -> None:
        """Pages stop waiting for a long job, such as a run that is under way."""
        with self._changed:
            if not self.are_tables_behind:
                return
            since = self._tables_needed_since = self._tables_needed_since or time.monotonic()
            if self._rewrite and not self._are_files_needed:
                self._rewrite.stop()
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self.are_tables_behind, since + _SECONDS_A_PAGE_WAITS - time.monotonic())

    def wait_for_files(self, seconds: float) -> None:
        with self._changed:
            self._are_files_needed = self.is_busy
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self.is_busy, seconds)

    def finish(self) -> None:
        with self._changed:
            self._is_finishing = True
            self._changed.notify_all()
        self.join()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.is_busy or self._is_finishing)
                self._changed.wait_for(self._is_needed_now, _QUIET_SECONDS)
                if not self.is_busy:
                    return
                requested = self._requested
                if not self._tables_needed_since:
                    self._rewrite = Task("rewrite", ["apply-decisions"], self._home)
            if self._rewrite:
                self._await_files(self._rewrite, requested)
            else:
                self._work_out_tables(requested)

    def _is_needed_now(self) -> bool:
        return bool(self._tables_needed_since) or self._are_files_needed or self._is_finishing

    def _work_out_tables(self, requested: int) -> None:
        try:
            applying.apply_to_tables(self._home)
        except Exception as error:
            # The command that follows meets the same failure, and tells it in full.
            self.failure = str(error)
        with self._changed:
            self._in_tables = requested
            if not self.are_tables_behind:
                self._tables_needed_since = None
            self._changed.notify_all()

    def _await_files(self, rewrite: Task, requested: int) -> None:
        rewrite.join()
        with self._changed:
            self._rewrite = None
            if not rewrite.was_stopped:
                self._in_tables = self._in_files = requested
                self._are_files_needed, self.failure = self._are_files_needed and self.is_busy, rewrite.failure
            self._changed.notify_all()
