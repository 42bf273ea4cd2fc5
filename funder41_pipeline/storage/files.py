"""Files that are either whole or absent, and fingerprints that tell when something has changed."""

import filecmp
import hashlib
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BufferedReader
from pathlib import Path

import msgspec

from funder41_pipeline.errors import StorageError

SECONDS_TO_WAIT = 4.0
_SECONDS_BETWEEN_TRIES = 0.05
_ABANDONED_AFTER_SECONDS = 24 * 3600
# The folder may be the user's, so the pattern fits no name but those that `scratch_file` gives.
_SCRATCH_FILES = f".{'[0-9a-f]' * 32}.partial"


class HeldFileError(StorageError):
    """Another program has the file open."""


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """An unused path in the folder, removed afterwards. Clears what killed processes left there."""
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(_SCRATCH_FILES):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                leftover.unlink()
    path = folder / f".{uuid.uuid4().hex}.partial"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds."""
    with scratch_file(scratch_folder or path.parent) as partial:
        yield partial
        put_in_place(partial, path)


def put_in_place(partial: Path, path: Path) -> None:
    if put_all_in_place({path: partial}):
        raise HeldFileError(f"{path} cannot be replaced: close it in any other program, then try again.")


def put_all_in_place(partials: Mapping[Path, Path]) -> list[Path]:
    """Replace each path by its partial file. Returns those that stay held, which keep none of the others back."""
    held = list(partials)
    for _ in tries():
        if not (held := [path for path in held if not _replace(partials[path], path)]):
            break
    return held


def _replace(partial: Path, path: Path) -> bool:
    """Whether the path now has the new content. A held file may have had it all along."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(PermissionError):
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
        return True
    with suppress(OSError):
        return filecmp.cmp(partial, path, shallow=False)
    return False


def tries() -> Iterator[bool]:
    """A few seconds of turns to try a file that another program holds, each saying whether it is the last.

    Windows lets nobody replace an open file, and a virus scanner or our own server holds one for a moment.
    """
    deadline = time.monotonic() + SECONDS_TO_WAIT
    while time.monotonic() < deadline:
        yield False
        time.sleep(_SECONDS_BETWEEN_TRIES)
    yield True


def open_patiently(path: Path) -> BufferedReader:
    for _ in tries():
        with suppress(PermissionError):
            return path.open("rb")
    raise HeldFileError(f"{path} cannot be read: close it in any other program, or check its permissions.")


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def file_digest(path: Path, algorithm: str = "sha256") -> str:
    with open_patiently(path) as file:
        return hashlib.file_digest(file, algorithm).hexdigest()


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:20]


def files_fingerprint(*paths: Path) -> str:
    """Changes with the content of the files, any of which may be missing."""
    return fingerprint([file_digest(path) if path.is_file() else "" for path in paths])
