"""The strings to resolve, streamed from lines of text, JSON Lines, a table's column, or saved bibliographic records."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, cast

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports import article_xml, bibliographic, pubmed, web_of_science
from funder41_pipeline.sources.exports.file_shapes import HEAD_BYTES, Shape, shape_of
from funder41_pipeline.sources.exports.listings import Listing, Record
from funder41_pipeline.sources.files.encoding import encoding_of
from funder41_pipeline.sources.files.tables import MEGABYTE, check_file, has_columns, read_table

MAX_LINE_LENGTH = 16 * MEGABYTE
MAX_INPUT_BYTES = 100_000 * MEGABYTE
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_UNDECODED = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 8 * MEGABYTE
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,40}encoding=["']([\w-]{1,30})""")
_JSON_OBJECT = re.compile(r'(?:\[\s*)?\{\s*"')
_LINE_READERS = {
    Shape.MEDLINE: pubmed.read_medline,
    Shape.WOS_TAGGED: web_of_science.read_tagged,
    Shape.WOS_TABBED: web_of_science.read_tabbed,
}


@dataclass(slots=True)
class Entry:
    """One line of the answer: a string, or a record with its strings. `kept` is carried over from the input."""

    line: int
    text: str = ""
    kept: dict[str, Any] = field(default_factory=dict)
    listings: list[Listing] | None = None
    is_table_row: bool = False
    problem: str = ""


def read_entries(path: Path, kind: str, column: str | None) -> Iterator[Entry]:
    check_file(path, MAX_INPUT_BYTES)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        with path.open("rb") as raw:
            file = cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            shape = shape_of(path, file.read(HEAD_BYTES))
            file.seek(0)
            if column and shape not in (None, Shape.WOS_TABBED):
                raise InputError(f"{path} is {cast(Shape, shape).value}, which has no columns: leave out --column.")
            if column or (not shape and suffix in _TABLE_SUFFIXES):
                yield from _table_rows(path, column)
            elif shape or suffix in (".xml", ".nxml"):
                yield from _records(_read_export(path, file, shape or Shape.XML, kind))
            else:
                yield from _read_stream(path, file, suffix, kind)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{path} is a damaged gzip file: save it again.") from None


def _table_rows(path: Path, column: str | None) -> Iterator[Entry]:
    name = column or "text"
    if not column and not has_columns(path, [name]):
        raise InputError(f"{path} has no column called text: say which one to read with --column.")
    for row in read_table(path, [name], keep_empty=True):
        yield Entry(row.line, row.cells[name], row.cells, is_table_row=True, problem=row.problem)


def _sample(file: BinaryIO) -> bytes:
    sample = file.read(_SAMPLE_BYTES)
    file.seek(0)
    if len(sample) == _SAMPLE_BYTES and b"\0" not in sample:
        # Cut at a line's end, so that no character is cut in two.
        sample = sample[: sample.rfind(b"\n") + 1] or sample.decode(errors="ignore").encode()
    return sample


def _read_export(path: Path, file: BinaryIO, shape: Shape, kind: str) -> Iterator[Record]:
    sample = _sample(file)
    encoding = _declared_encoding(path, sample) or encoding_of(sample, str(path))
    text = io.TextIOWrapper(file, encoding, _errors(encoding))
    if shape == Shape.XML:
        # The parser allows nothing before the declaration, not even an empty line.
        start = sample[:HEAD_BYTES].decode(encoding, "replace")
        text.read(len(start[: len(start) - len(start.lstrip())].replace("\r\n", "\n")))
        return article_xml.read_xml(path, text, kind)
    return _LINE_READERS[shape](path, _sound_lines(path, text), kind)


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


def _errors(encoding: str) -> str:
    """Bytes that are not valid are kept where they can be, so that their line can be reported."""
    return "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"


def _sound_lines(path: Path, file: io.TextIOWrapper) -> Iterator[str]:
    for number, line in enumerate(_lines(file), 1):
        if line is None or _UNDECODED.search(line):
            cause = "too long" if line is None else f"not valid {file.encoding}"
            raise InputError(f"{path} is damaged at line {number}, which is {cause}: export it again.")
        # Exports come in batches, and joining them leaves byte-order marks inside.
        yield line.replace("\ufeff", "").rstrip("\x1a")


def _read_stream(path: Path, file: BinaryIO, suffix: str, kind: str) -> Iterator[Entry]:
    sample = _sample(file)
    encoding = encoding_of(sample, str(path))
    start = sample[:MEGABYTE].decode(encoding, "replace").lstrip()
    if "\0" in start or start.startswith(("PK\x03\x04", "%PDF")):
        raise InputError(f"{path} is not text: give lines of text, JSON Lines, CSV, xlsx, or saved records.")
    text = io.TextIOWrapper(file, encoding, _errors(encoding))
    if _is_json_document(start, suffix):
        yield from _records(bibliographic.read_json_records(path, text, kind))
        return
    is_json = suffix in (".jsonl", ".ndjson", ".json") or start.startswith('{"')
    for number, line in enumerate(_lines(text), 1):
        if line is None or _UNDECODED.search(line):
            yield Entry(number, problem="it is too long" if line is None else f"it is not valid {encoding}")
        else:
            yield _json_line(number, line, kind) if is_json else Entry(number, line)


def _is_json_document(start: str, suffix: str) -> bool:
    """One JSON value over the whole file, as opposed to one on each line."""
    if suffix in (".jsonl", ".ndjson") or (suffix == ".txt" and not _JSON_OBJECT.match(start)):
        return False
    first_line = start.partition("\n")[0].strip()
    if not first_line.startswith(("{", "[")) or not (suffix == ".json" or first_line.strip("[{ ")[:1] in ("", '"')):
        return False
    try:
        first = json.loads(first_line)
    except (ValueError, RecursionError):
        return True
    return isinstance(first, list) or not ("text" in first or "\n" in start.strip())


def _lines(file: io.TextIOWrapper) -> Iterator[str | None]:
    """None stands for a line past the limit."""
    while line := file.readline(MAX_LINE_LENGTH):
        is_whole = line.endswith("\n") or len(line) < MAX_LINE_LENGTH
        yield line.rstrip("\n") if is_whole else None
        while line and not line.endswith("\n"):
            line = file.readline(MAX_LINE_LENGTH)


def _json_line(number: int, line: str, kind: str) -> Entry:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return Entry(number, problem="it is not JSON" if line.strip() else "it is empty")
    if isinstance(value, dict) and isinstance(value.get("text"), str):
        return Entry(number, value["text"], {"id": value["id"]} if "id" in value else {})
    if record := bibliographic.read_record(value, kind):
        return Entry(number, kept=record.ids, listings=record.listings)
    return Entry(number, problem="it has no string under “text”")


def _records(records: Iterator[Record]) -> Iterator[Entry]:
    for number, record in enumerate(records, 1):
        yield Entry(number, kept=record.ids, listings=record.listings, problem=record.problem)
