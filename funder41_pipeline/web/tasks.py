"""The commands that the pages start. Each is the very command that a person would type, in a process of its own."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from tempfile import TemporaryFile
from typing import Literal

import msgspec

from funder41_pipeline.progress import AS_JSON_VARIABLE, Report
from funder41_pipeline.storage.home import Home

Kind = Literal["run", "read", "link", "undo", "rewrite"]

_SECONDS_TO_STOP = 20
_ERROR = "Error: "


class Task(threading.Thread):
    def __init__(
        self, kind: Kind, arguments: Sequence[str], home: Home, when_over: Callable[["Task"], None] = lambda _: None
    ) -> None:
        super().__init__(daemon=True)
        self.kind, self.arguments, self._when_over = kind, arguments, when_over
        self.steps: list[str] = []
        self.warnings: list[str] = []
        # How far the last step has come.
        self.update: Report | None = None
        self.result = self.failure = ""
        self.was_stopped = False
        self._printed = TemporaryFile()  # noqa: SIM115
        # In a session of its own, so that Ctrl+C on the server does not cut it short.
        self._process = subprocess.Popen(
            [sys.executable, "-m", "funder41_pipeline", *arguments, f"--home={home.path}"],
            env=os.environ | {AS_JSON_VARIABLE: "1", "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=self._printed,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        self.start()

    def run(self) -> None:
        with self._process as process, self._printed as printed:
            assert process.stderr
            other_lines = [line.decode(errors="replace") for line in process.stderr if not self._take_report(line)]
            status = process.wait()
            printed.seek(0)
            self.result = printed.read().decode(errors="replace").strip()
        if status and not self.was_stopped:
            self.failure = _cause("".join(other_lines).strip())
        self._when_over(self)

    def stop(self) -> None:
        """Every command may be cut short at any point. Asking first lets it say what it has done."""
        self.was_stopped = True
        if sys.platform == "win32":
            self._process.kill()
            return
        self._process.send_signal(signal.SIGINT)
        timer = threading.Timer(_SECONDS_TO_STOP, self._process.kill)
        timer.daemon = True
        timer.start()

    def _take_report(self, line: bytes) -> bool:
        try:
            report = msgspec.json.decode(line, type=Report)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return False
        self.update = report if report.is_update else None
        said = self.warnings if report.is_warning else self.steps
        if not report.is_update and report.message not in said:
            said.append(report.message)
        return True


def _cause(errors: str) -> str:
    if errors.startswith(_ERROR) or f"\n{_ERROR}" in errors:
        return f"\n{errors}".rpartition(f"\n{_ERROR}")[2]
    if not errors:
        return "It was ended from outside, perhaps for want of memory. Nothing is lost: try again."
    print(errors, file=sys.stderr)
    return f"This is a fault in funder41 ({errors.splitlines()[-1]}). The server's window has the details, to report."
