"""The strings to resolve, streamed from lines of text, JSON Lines, a table's column, or saved bibliographic records."""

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
from funder41_pipeline.sources import bibliographic
from funder41_pipeline.sources.encoding import encoding_of
from funder41_pipeline.sources.tables import MEGABYTE, check_file, has_columns, read_table

MAX_LINE_LENGTH = 16 * MEGABYTE
MAX_INPUT_BYTES = 100_000 * MEGABYTE
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_UNDECODED = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 8 * MEGABYTE


@dataclass(slots=True)
class Entry:
    """One line of the answer: a string, or a record with its strings. `kept` is carried over from the input."""

    line: int
    text: str = ""
    kept: dict[str, Any] = field(default_factory=dict)
    record_texts: list[str] | None = None
    is_table_row: bool = False
    problem: str = ""


def read_entries(path: Path, kind: str, column: str | None) -> Iterator[Entry]:
    check_file(path, MAX_INPUT_BYTES)
    if column or not set(_TABLE_SUFFIXES).isdisjoint(
        map(str.lower, path.suffixes[-2:] if path.suffix == ".gz" else [path.suffix])
    ):
        name = column or "text"
        if not column and not has_columns(path, [name]):
            raise InputError(f"{path} has no column called text: say which one to read with --column.")
        for row in read_table(path, [name], keep_empty=True):
            yield Entry(row.line, row.cells[name], row.cells, is_table_row=True, problem=row.problem)
        return
    try:
        with path.open("rb") as raw:
            file = cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            yield from _read_stream(path, file, kind)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{path} is a damaged gzip file: save it again.") from None


def _read_stream(path: Path, file: BinaryIO, kind: str) -> Iterator[Entry]:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    sample = file.read(_SAMPLE_BYTES)
    file.seek(0)
    if len(sample) == _SAMPLE_BYTES and b"\0" not in sample:
        # Cut at a line's end, so that no character is cut in two.
        sample = sample[: sample.rfind(b"\n") + 1] or sample.decode(errors="ignore").encode()
    encoding = "utf-8-sig" if suffix == ".xml" else encoding_of(sample, str(path))
    start = sample[:MEGABYTE].decode(encoding, "replace").lstrip()
    if suffix == ".xml" or start.startswith(("<?xml", "<!DOCTYPE", "<PubmedArticle")):
        yield from _records(bibliographic.read_pubmed(path, file, kind))
    elif "\0" in start or start.startswith(("PK\x03\x04", "%PDF")):
        raise InputError(f"{path} is not text: give lines of text, JSON Lines, CSV, xlsx, or saved records.")
    elif suffix not in (".jsonl", ".ndjson", ".txt") and _is_json_document(start, suffix):
        file.seek(3 if encoding == "utf-8-sig" else 0)
        yield from _records(bibliographic.read_json_records(path, file, kind))
    else:
        is_json = suffix in (".jsonl", ".ndjson", ".json") or start.startswith('{"')
        errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        for number, line in enumerate(_lines(io.TextIOWrapper(file, encoding, errors)), 1):
            if line is None or _UNDECODED.search(line):
                yield Entry(number, problem="it is too long" if line is None else f"it is not valid {encoding}")
            else:
                yield _json_line(number, line, kind) if is_json else Entry(number, line)


def _is_json_document(start: str, suffix: str) -> bool:
    """One JSON value over the whole file, as opposed to one on each line."""
    first_line = start.partition("\n")[0].strip()
    if not first_line.startswith(("{", "[")) or not (suffix == ".json" or first_line.strip("[{ ")[:1] in ("", '"')):
        return False
    try:
        first = json.loads(first_line)
    except ValueError:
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
        return Entry(number, kept=record.ids, record_texts=record.texts)
    return Entry(number, problem="it has no string under “text”")


def _records(records: Iterator[bibliographic.Record | None]) -> Iterator[Entry]:
    for number, record in enumerate(records, 1):
        problem = "" if record else "it is not a record with a DOI"
        yield Entry(
            number,
            kept=record.ids if record else {"doi": None},
            record_texts=record.texts if record else [""],
            problem=problem,
        )
