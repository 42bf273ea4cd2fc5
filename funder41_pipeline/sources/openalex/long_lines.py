"""Copy the JSON Lines parts whose lines are too long for DuckDB, keeping only the fields that are read.

DuckDB could be told to take longer lines, but each of its threads would then need over a gigabyte.
"""

import gzip
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Raw, Struct

from funder41_pipeline.errors import InputError
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.net.http import without_lone_surrogates
from funder41_pipeline.storage.files import scratch_file

# In bytes. DuckDB reads an ordinary line as it is set by default.
ORDINARY_LINE = 15_000_000
LONGEST_LINE = 200 * 2**20
_THREADS = 4
# Longer than any scan takes.
_ABANDONED_AFTER_SECONDS = 7 * 24 * 3600


class _Institution(Struct, frozen=True, gc=False):
    id: str | None = None
    lineage: tuple[str | None, ...] | None = None


class _Authorship(Struct, gc=False):
    institutions: tuple[_Institution | None, ...] | None = None


@dataclass
class Copies:
    """What to read in place of some parts, and the length of the longest line that is left in them."""

    of_part: dict[Path, Path] = field(default_factory=dict)
    longest_line: int = 0


@contextmanager
def trimmed_copies(parts: Sequence[Path], fields: Iterable[str], scratch: Path) -> Iterator[Copies]:
    """All the parts are looked through, so that a scan of hours starts again once and not for each of them."""
    kinds = {name: list[_Authorship | None] | None if name == "authorships" else Raw for name in fields}
    shape = msgspec.defstruct("Trimmed", [(name, kind, None) for name, kind in kinds.items()], omit_defaults=True)
    copies, progress = Copies(), Progress("Setting very long records aside", len(parts))
    _clear_abandoned(scratch)
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(_THREADS)
        stack.callback(pool.shutdown, cancel_futures=True)
        for part, is_long in zip(parts, pool.map(_has_long_line, parts), strict=True):
            if is_long:
                # DuckDB knows a compressed file by its name.
                copy = copies.of_part[part] = Path(f"{stack.enter_context(scratch_file(scratch))}.gz")
                stack.callback(copy.unlink, missing_ok=True)
                copies.longest_line = max(copies.longest_line, _trim_part(part, shape, copy))
            progress.advance(1)
        yield copies


def _clear_abandoned(scratch: Path) -> None:
    for leftover in scratch.glob(".*.gz"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                leftover.unlink()


@contextmanager
def _reading(part: Path) -> Iterator[BufferedIOBase]:
    try:
        with gzip.open(part) if part.suffix == ".gz" else part.open("rb") as file:
            yield file
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{part} is damaged or cut short ({error}): download it again.") from None


def _has_long_line(part: Path) -> bool:
    # A line that begins and ends within one block is short enough.
    with _reading(part) as file:
        unfinished = 0
        while block := file.read(min(ORDINARY_LINE, 2**20)):
            end = block.find(b"\n")
            unfinished += len(block) if end < 0 else end
            if unfinished > ORDINARY_LINE:
                return True
            if end >= 0:
                unfinished = len(block) - block.rfind(b"\n") - 1
    return False


def _trim_part(part: Path, shape: type[Struct], target: Path) -> int:
    """Returns the length of the longest line written."""
    longest, decoder = 0, msgspec.json.Decoder(shape)
    with _reading(part) as file, gzip.open(target, "wb", compresslevel=1) as copy:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), b""), 1):
            if len(line) - line.endswith(b"\n") > LONGEST_LINE:
                raise InputError(
                    f"Line {number:,} of {part} is longer than the limit of {LONGEST_LINE // 2**20} MB: "
                    "download that part again, or use the Parquet snapshot."
                )
            try:
                trimmed = b"" if line.isspace() else _trim(line, decoder)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                raise InputError(f"Line {number:,} of {part} cannot be read ({error}): download it again.") from None
            longest = max(longest, len(trimmed))
            copy.write(trimmed + b"\n")
    return longest


def _trim(line: bytes, decoder: "msgspec.json.Decoder[Any]") -> bytes:
    try:
        record = decoder.decode(line)
    except msgspec.DecodeError:
        record = decoder.decode(without_lone_surrogates(line))
    if authorships := getattr(record, "authorships", None):
        # Only which institutions occur matters, and thousands of authors share a few.
        institutions = {body for authorship in authorships if authorship for body in authorship.institutions or ()}
        record.authorships = [_Authorship(tuple(institutions))]
    return msgspec.json.encode(record)
