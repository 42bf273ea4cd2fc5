"""The run that has begun and not finished, so that it can be told of and taken up again, after a restart too."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from funder41_pipeline.errors import Funder41Error
from funder41_pipeline.progress import is_for_a_page
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home


class UnfinishedRun(Struct):
    """With no failure and no stop, it is still going or was cut off."""

    # The flags of `run` that the settings do not remember.
    switches: list[str]
    # Its other flags are the answers on the set-up form.
    is_from_the_form: bool = False
    failure: str = ""
    was_stopped: bool = False
    began: str = msgspec.field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))


def read(home: Home) -> UnfinishedRun | None:
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode(_file(home).read_bytes(), type=UnfinishedRun)
    return None


def note_start(home: Home, switches: Sequence[str], is_from_the_form: bool = False) -> None:
    write_whole(_file(home), msgspec.json.encode(UnfinishedRun(list(switches), is_from_the_form)))


def note_break(home: Home, failure: str, was_stopped: bool) -> None:
    if run := read(home):
        write_whole(_file(home), msgspec.json.encode(structs.replace(run, failure=failure, was_stopped=was_stopped)))


@contextmanager
def noting(home: Home, switches: Sequence[str]) -> Iterator[None]:
    """Around a run. A page has noted the start already, since it may be stopped before it gets this far."""
    if not is_for_a_page():
        note_start(home, switches)
    try:
        yield
    except (Funder41Error, KeyboardInterrupt) as error:
        note_break(home, str(error), isinstance(error, KeyboardInterrupt))
        raise
    _file(home).unlink(missing_ok=True)


def _file(home: Home) -> Path:
    return home.store / "unfinished_run.json"
