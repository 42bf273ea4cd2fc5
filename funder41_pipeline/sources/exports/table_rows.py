"""A table's rows as entries: the strings of one column, or the records of Web of Science or Scopus."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from funder41_pipeline.sources.exports import scopus, web_of_science
from funder41_pipeline.sources.exports.listings import Entry, Record, as_entries, one_line
from funder41_pipeline.sources.files.tables import (
    REPEATED_HEADER,
    Lines,
    MissingColumnError,
    header_key,
    possible_headers,
    read_table,
    rows_below,
)

_RowReader = Callable[[Mapping[str, str], str], Record]


def read_by_header(path: Path, kind: str) -> Iterator[Entry]:
    """With no column named: the one called text, or the records of an export that is known by its header."""
    widest: list[str] = []
    for header, lines in possible_headers(path):
        if "text" in map(header_key, header):
            return read_column(path, "text", kind)
        if reader := _reader_for(header):
            return as_entries(_records(path, header, lines, reader, kind))
        widest = max(widest, header, key=len)
    raise MissingColumnError(
        f"{path} has no column called text: say which one to read with --column. "
        f"Its widest line reads “{one_line(', '.join(widest))[:200]}”. "
        "If each line is one string, put the word text above them."
    )


def read_column(path: Path, column: str, kind: str) -> Iterator[Entry]:
    reader = None
    for at, row in enumerate(read_table(path, [column], keep_empty=True)):
        reader = reader if at else _reader_for(row.cells)
        text = row.cells[column]
        listings = reader({header_key(column): text}, kind).listings if reader else []
        yield Entry(row.line, text, row.cells, listings or None, is_table_row=True, problem=row.problem)


def _reader_for(header: Iterable[str]) -> _RowReader | None:
    columns = set(map(header_key, header))
    if web_of_science.is_header(columns):
        return web_of_science.read_row
    return scopus.read_row if scopus.is_header(columns) else None


def _records(path: Path, header: list[str], lines: Lines, reader: _RowReader, kind: str) -> Iterator[Record]:
    for row in rows_below(path, header, lines):
        # Exports come in batches, and joining them repeats the header.
        if row.problem != REPEATED_HEADER:
            record = reader({header_key(name): cell for name, cell in row.cells.items()}, kind)
            yield Record(record.ids, problem=row.problem) if row.problem else record
