"""Progress on long steps, as log records. Whoever runs the steps decides how to show them."""

import logging
import os
import threading
import time

from msgspec import Struct

log = logging.getLogger(__name__)

# Set by the pages, which then get progress as lines of JSON.
AS_JSON_VARIABLE = "FUNDER41_PROGRESS_AS_JSON"
_SECONDS_BETWEEN_REPORTS = 0.5


def is_for_a_page() -> bool:
    """Whether a page has started this command."""
    return bool(os.environ.get(AS_JSON_VARIABLE))


class Report(Struct):
    """A log record, as a page gets it from the command that it has started."""

    message: str
    is_warning: bool = False
    is_update: bool = False
    share: float | None = None


class Progress:
    """Announces a step, then counts towards a total that may grow. Safe to share between threads."""

    def __init__(self, step: str, total: int = 0, unit: str = "") -> None:
        self._step, self._total, self._done, self._unit = step, total, 0, unit
        self._reported_at = time.monotonic()
        self._lock = threading.Lock()
        log.info("%s", step)

    def advance(self, done: int = 1, more_expected: int = 0) -> None:
        with self._lock:
            self._done += done
            self._total += more_expected
            if time.monotonic() - self._reported_at >= _SECONDS_BETWEEN_REPORTS:
                self._reported_at = time.monotonic()
                count = f"{self._done:,} of {self._total:,}" if self._total else f"{self._done:,}"
                share = min(self._done / self._total, 1) if self._total else None
                log.info("%s: %s%s", self._step, count, self._unit, extra={"is_update": True, "share": share})
