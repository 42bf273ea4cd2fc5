"""The strings to resolve, streamed from lines of text, JSON, a table's column, or saved bibliographic records."""

import gzip
import json
import logging
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports import article_xml, json_records, pubmed, table_rows, web_of_science
from funder41_pipeline.sources.exports.file_shapes import HEAD_BYTES, Shape, shape_of
from funder41_pipeline.sources.exports.listings import Entry, as_entries
from funder41_pipeline.sources.files.streams import TextStream
from funder41_pipeline.sources.files.tables import GZIP, MEGABYTE, check_file
from funder41_pipeline.storage.files import open_patiently

log = logging.getLogger(__name__)

MAX_INPUT_BYTES = 100_000 * MEGABYTE
# A file's name counts only where its content has no structure to tell it by.
_SHAPE_BY_SUFFIX = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xls"), Shape.TABLE),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), Shape.JSON),
    **dict.fromkeys((".xml", ".nxml"), Shape.XML),
}
_LINE_READERS = {
    Shape.MEDLINE: pubmed.read_medline,
    Shape.WOS_TAGGED: web_of_science.read_tagged,
    Shape.WOS_TABBED: web_of_science.read_tabbed,
}
# For a file in which no record has the field that is asked for.
_WHAT_TO_EXPORT = {
    Shape.XML: "export whole articles, as PubMed's XML or JATS",
    Shape.JSON: "save whole records, with no “select” from Crossref or OpenAlex, and “resultType=core” from Europe PMC",
    Shape.MEDLINE: "save whole records from PubMed, with their GR and AD lines",
    Shape.WOS_TAGGED: "export the Full Record",
    Shape.WOS_TABBED: "export the Full Record",
    Shape.TABLE: "export the Full Record from Web of Science, or tick Affiliations and Funding details in Scopus",
}


def read_entries(path: Path, kind: str, column: str | None) -> Iterator[Entry]:
    check_file(path, MAX_INPUT_BYTES)
    try:
        with open_patiently(path) as raw:
            file = cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if raw.peek(2).startswith(GZIP) else raw
            shape = shape_of(path, file.read(HEAD_BYTES))
            file.seek(0)
            if column and shape not in (Shape.LINES, Shape.TABLE, Shape.WOS_TABBED):
                raise InputError(f"{path} is {shape.value}, which has no columns: leave out --column.")
            if shape == Shape.LINES:
                shape = _SHAPE_BY_SUFFIX.get(Path(path.name.lower().removesuffix(".gz")).suffix, shape)
            if column:
                yield from table_rows.read_column(path, column, kind)
            else:
                yield from _warning_if_all_bare(_entries(path, file, shape, kind), path, shape, kind)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{path} is a damaged gzip file: save it again.") from None


def _warning_if_all_bare(entries: Iterable[Entry], path: Path, shape: Shape, kind: str) -> Iterator[Entry]:
    """It is no error, since the works may truly have no funder."""
    has_records = has_listings = False
    for entry in entries:
        has_records |= entry.is_record
        has_listings |= bool(entry.listings)
        yield entry
    if has_records and not has_listings:
        fields = "funding" if kind == "funder" else "address"
        log.warning("No record in %s has %s fields: %s.", path, fields, _WHAT_TO_EXPORT[shape])


def _entries(path: Path, file: BinaryIO, shape: Shape, kind: str) -> Iterator[Entry]:
    if shape == Shape.TABLE:
        return table_rows.read_by_header(path, kind)
    stream = TextStream(path, file)
    if shape == Shape.XML:
        # The parser allows nothing before the declaration, not even an empty line.
        stream.skip_white_space()
        return as_entries(article_xml.read_xml(path, stream.text, kind))
    if shape in _LINE_READERS:
        return as_entries(_LINE_READERS[shape](path, stream.sound_lines(), kind))
    if shape == Shape.JSON and not _is_json_lines(stream.start, kind):
        return _json_document(stream, kind)
    return _lines(stream, shape, kind)


def _lines(stream: TextStream, shape: Shape, kind: str) -> Iterator[Entry]:
    for number, (line, fault) in enumerate(stream.lines(), 1):
        if fault:
            yield Entry(number, problem=f"it is {fault}")
        else:
            yield _json_line(number, line, kind) if shape == Shape.JSON else Entry(number, line)


def _is_json_lines(start: str, kind: str) -> bool:
    """Some line is a whole string or record, and no list or object is left open above it."""
    first_line = start.partition("\n")[0].strip()
    if first_line.startswith("[") or first_line.endswith(("{", "[", ",", ":")):
        return False
    return any(not _json_line(0, line, kind).problem for line in start.split("\n"))


def _json_document(stream: TextStream, kind: str) -> Iterator[Entry]:
    """An item that cannot be read keeps its place, unless none can."""
    unread: list[Entry] | None = []
    for number, value in enumerate(json_records.read_items(stream.path, stream.text), 1):
        entry = _json_entry(number, value, kind)
        if entry.problem and unread is not None:
            unread.append(entry)
        else:
            yield from (*(unread or ()), entry)
            unread = None
    if unread is not None:
        raise InputError(
            f"{stream.path} holds no records of Crossref, DataCite, OpenAlex or Europe PMC: for plain strings, "
            "use JSON Lines with “text”."
        )


def _json_line(number: int, line: str, kind: str) -> Entry:
    try:
        return _json_entry(number, json.loads(line), kind)
    except (ValueError, RecursionError):
        return Entry(number, problem="it is not JSON" if line.strip() else "it is empty")


def _json_entry(number: int, value: Any, kind: str) -> Entry:
    if isinstance(value, dict) and isinstance(value.get("text"), str):
        return Entry(number, value["text"], {"id": value["id"]} if "id" in value else {})
    if record := json_records.read_record(value, kind):
        return Entry(number, kept=record.ids, listings=record.listings)
    return Entry(number, problem="it has no string under “text”")
