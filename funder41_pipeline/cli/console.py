"""What the user sees on standard error: progress, warnings, and failures in one sentence."""

import errno
import io
import json
import logging
import sys
import time

from msgspec import structs
from rich.console import Console
from rich.status import Status
from rich.text import Text

from funder41_pipeline.errors import Funder41Error
from funder41_pipeline.progress import Report, is_for_a_page

_SECONDS_BETWEEN_LINES = 5
_BAR_WIDTH = 24


class ProgressHandler(logging.Handler):
    """A live line in a terminal; in a log file, a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._status: Status | None = None
        self._printed_at, self._printed = 0.0, ""

    def emit(self, record: logging.LogRecord) -> None:
        message, is_update = record.getMessage(), getattr(record, "is_update", False)
        if is_update and self._console.is_terminal:
            self._status = self._status or self._console.status("")
            self._status.update(Text(_bar(getattr(record, "share", None)) + message))
            self._status.start()
        elif time.monotonic() - self._printed_at > _SECONDS_BETWEEN_LINES or not (
            is_update or message == self._printed
        ):
            self.flush()
            self._printed_at, self._printed = time.monotonic(), message
            is_warning = record.levelno >= logging.WARNING
            self._console.print(Text(f"Warning: {message}", "yellow") if is_warning else Text(message, "dim"))

    def flush(self) -> None:
        if self._status:
            self._status.stop()
            self._status = None


def _bar(share: float | None) -> str:
    return "" if share is None else f"[{'#' * round(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] "


def write_utf8() -> None:
    """Names come in every script, and Windows would pipe them in its own code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")


class JsonProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        details = (getattr(record, "is_update", False), getattr(record, "share", None))
        report = Report(record.getMessage(), record.levelno >= logging.WARNING, *details)
        print(json.dumps(structs.asdict(report)), file=sys.stderr, flush=True)


def show_progress() -> logging.Handler:
    handler = JsonProgressHandler() if is_for_a_page() else ProgressHandler()
    logger = logging.getLogger("funder41_pipeline")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    return handler


def user_message(error: BaseException | None) -> str | None:
    """The sentence for a failure that the user can act on, wherever Dagster has wrapped it; None for a bug."""
    # Dagster raises a step's error again from its own wrapper, which makes the chain of causes a ring.
    seen = set()
    while error and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, Funder41Error):
            return str(error)
        is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if is_full or any(sign in str(error) for sign in ("disk is full", "disk I/O error", "No space left")):
            return "The disk is full, so the last result stays as it was: free some space and run again."
        if isinstance(error, OSError) and error.filename:
            advice = "check the path and its permissions, and close it in any other program"
            return f"{error.filename} cannot be used ({error.strerror}): {advice}."
        error = error.__cause__ or error.__context__
    return None


def fail(message: str, status: int = 1) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
