"""A text file of any size and encoding, read as it goes."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.encoding import encoding_of
from funder41_pipeline.sources.files.tables import MEGABYTE

MAX_LINE_LENGTH = 16 * MEGABYTE
_SAMPLE_BYTES = 8 * MEGABYTE
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,40}encoding=["']([\w-]{1,30})""")


class TextStream:
    """`start` is its first megabyte, without the white space before it."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        sample = _sample(file)
        encoding = _declared_encoding(path, sample) or encoding_of(sample, str(path))
        self._head = sample[:MEGABYTE].decode(encoding, "replace")
        self.path, self.start = path, self._head.lstrip()
        if "\0" in self.start or self.start.startswith("%PDF"):
            raise InputError(f"{path} is not text: give lines of text, JSON Lines, CSV, xlsx, or saved records.")
        # Bytes that are not valid are kept where they can be, so that their line can be reported.
        errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        self.text = io.TextIOWrapper(file, encoding, errors)

    def skip_white_space(self) -> None:
        self.text.read(len(self._head.removesuffix(self.start).replace("\r\n", "\n")))

    def lines(self) -> Iterator[tuple[str, str]]:
        """Each line, and what is wrong with it if anything is."""
        while line := self.text.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH and not line.endswith("\n"):
                yield "", "too long"
            else:
                yield line.rstrip("\n"), f"not valid {self.text.encoding}" if _UNDECODED.search(line) else ""
            while line and not line.endswith("\n"):
                line = self.text.readline(MAX_LINE_LENGTH)

    def sound_lines(self) -> Iterator[str]:
        """For a file whose lines make no sense alone, so that a damaged one is an error."""
        for number, (line, fault) in enumerate(self.lines(), 1):
            if fault:
                raise InputError(f"{self.path} is damaged at line {number}, which is {fault}: export it again.")
            # Exports come in batches, and joining them leaves byte-order marks inside.
            yield line.replace("\ufeff", "").rstrip("\x1a")


def _sample(file: BinaryIO) -> bytes:
    sample = file.read(_SAMPLE_BYTES)
    file.seek(0)
    if len(sample) == _SAMPLE_BYTES and b"\0" not in sample:
        # Cut at a line's end, so that no character is cut in two.
        sample = sample[: sample.rfind(b"\n") + 1] or sample.decode(errors="ignore").encode()
    return sample


def _declared_encoding(path: Path, sample: bytes) -> str:
    """Unicode's own are left to be told from the bytes, since editors save anew without changing the declaration."""
    if not (declared := _DECLARED_ENCODING.match(sample)):
        return ""
    name = declared[1].decode()
    try:
        b"<".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"{path} declares an unknown encoding, {name}: save it as UTF-8.") from None
    return "" if codecs.lookup(name).name.startswith("utf") else name
