"""Files that are either whole or absent, and fingerprints that tell when something has changed."""

import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from funder41_pipeline.errors import StorageError

_ABANDONED_AFTER_SECONDS = 24 * 3600


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """An unused path in the folder, removed afterwards. Clears what killed processes left there."""
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(".*.partial"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                leftover.unlink()
    path = folder / f".{uuid.uuid4().hex}.partial"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds."""
    with scratch_file(scratch_folder or path.parent) as partial:
        yield partial
        put_in_place(partial, path)


def put_in_place(partial: Path, path: Path) -> None:
    with partial.open("r+b") as file:
        os.fsync(file.fileno())
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.replace(path)
    except PermissionError:
        raise StorageError(f"{path} cannot be replaced: close it in any other program, then try again.") from None


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def file_digest(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:20]


def stamp_of(*paths: Path) -> str:
    """Changes with the content of the files, any of which may be missing."""
    return fingerprint([file_digest(path) if path.is_file() else "" for path in paths])
