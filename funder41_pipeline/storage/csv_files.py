"""Write CSV as every reader of ours expects it: UTF-8 without a byte-order mark, and no live formulas."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from funder41_pipeline.storage.database import Connection, Select

_FORMULA = re.compile(r"^('*[=+\-@\t\r])")


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class CsvWriter:
    def __init__(self, file: TextIO, header: Iterable[str]) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self.write(header)

    def write(self, row: Iterable[object]) -> None:
        self._writer.writerow([guard_formula(cell) if isinstance(cell, str) else cell for cell in row])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = CsvWriter(file, header)
        for row in rows:
            writer.write(row)


def csv_line(columns: Sequence[str], end: str) -> str:
    """SQL for the bytes of these columns as CSV, followed by the SQL `end`."""
    formula = _FORMULA.pattern.replace("'", "''")
    guarded = (
        f"if(regexp_matches({name}::VARCHAR, '{formula}'), chr(39) || {name}, {name}::VARCHAR)" for name in columns
    )
    cells = (
        rf"""if(regexp_matches({name}::VARCHAR, '[",\r\n]'), '"' || replace({cell}, '"', '""') || '"', {cell})"""
        for name, cell in zip(columns, guarded, strict=True)
    )
    return f"encode(concat_ws(',', {', '.join(cells)}) || {end})"


def copy_csv(connection: Connection, path: Path, select: Select, header: Sequence[str], order: str) -> None:
    """The same for rows that are too many to pass through Python."""
    guarded = ", ".join(
        rf"nullif(regexp_replace(t.{name}::VARCHAR, $formula, '''\1'), '') AS {name}" for name in header
    )
    connection.execute("SET preserve_insertion_order = true")
    connection.execute(
        f"COPY (SELECT {guarded} FROM ({select.sql}) t ORDER BY {order}) TO $path (FORMAT csv, USE_TMP_FILE false)",
        {**select.parameters, "formula": _FORMULA.pattern, "path": str(path)},
    )
