"""Write tables as the sheets of a workbook, a row at a time, with every string as text."""

import io
import logging
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import islice
from pathlib import Path
from xml.sax.saxutils import escape

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

log = logging.getLogger(__name__)

# Excel's limits, the first without the header.
MOST_ROWS = 1_048_575
LONGEST_CELL = 32_767
# A fixed date makes equal tables give equal files, and tells our file from one that a person has saved since.
_WRITTEN = datetime(2000, 1, 1)
_ROWS_AT_ONCE, _ROWS_OF_A_PLAIN_ZIP = 1_000, 500_000
# Excel writes these as _x0001_, and so must write the underscore of such a text in that way too.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")

Cell = str | float | None


@dataclass(frozen=True)
class Sheet:
    name: str
    # Each column's header and width.
    columns: Mapping[str, int]
    length: int
    rows: Iterable[Sequence[Cell]]
    # Where else the table is, for when it is too long.
    csv_name: str
    to_fill_in: Sequence[str] = ()


def write_sheets(path: Path, sheets: Sequence[Sheet]) -> None:
    """XlsxWriter makes the workbook and its headers. The rows are put in afterwards, in a fifth of its time."""
    frame = io.BytesIO()
    with Workbook(frame, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _WRITTEN})
        for sheet in sheets:
            _write_header(workbook, sheet)
    to_fill = {f"xl/worksheets/sheet{at}.xml": sheet for at, sheet in enumerate(sheets, 1) if sheet.length <= MOST_ROWS}
    with zipfile.ZipFile(frame) as parts, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive:
        for name in parts.namelist():
            table, content = to_fill.get(name), parts.read(name).decode()
            # Excel takes the larger format only where it is needed.
            with archive.open(name, "w", force_zip64=table is not None and table.length > _ROWS_OF_A_PLAIN_ZIP) as part:
                for text in _filled(content, table) if table else [content]:
                    part.write(text.encode(errors="replace"))


def is_as_written(path: Path) -> bool:
    """False once a spreadsheet program has saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f">{_WRITTEN.isoformat()}Z</dcterms:modified>".encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def _write_header(workbook: Workbook, sheet: Sheet) -> None:
    page = workbook.add_worksheet(sheet.name)
    if sheet.length > MOST_ROWS:
        word = f"The {sheet.length:,} rows of {sheet.name} are too many for a sheet: they are in {sheet.csv_name}."
        page.write_string(0, 0, word)
        log.warning("%s", word)
        return
    heading = workbook.add_format({"bold": True, "bg_color": "#DDE9EA"})
    # Formatted as text, or Excel would take the zero off a code as it is typed.
    blank = workbook.add_format({"num_format": "@", "bg_color": "#FDF3DC"})
    for at, (name, width) in enumerate(sheet.columns.items()):
        page.set_column(at, at, width, blank if name in sheet.to_fill_in else None)
        page.write_string(0, at, name, heading)
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, sheet.length, len(sheet.columns) - 1)


def _filled(frame: str, sheet: Sheet) -> Iterator[str]:
    letters = list(map(xl_col_to_name, range(len(sheet.columns))))
    head, end_of_rows, tail = frame.partition("</sheetData>")
    yield re.sub('<dimension ref="[^"]*"', f'<dimension ref="A1:{letters[-1]}{sheet.length + 1}"', head)
    rows = enumerate(sheet.rows, 2)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield "".join(_row(str(line), letters, row) for line, row in batch)
    yield end_of_rows + tail


def _row(line: str, letters: Sequence[str], row: Sequence[Cell]) -> str:
    cells = [
        f'<c r="{letter}{line}" t="inlineStr"><is>{_text(cell)}</is></c>'
        if isinstance(cell, str)
        else f'<c r="{letter}{line}"><v>{cell:.16G}</v></c>'
        for letter, cell in zip(letters, row, strict=True)
        if cell or cell == 0
    ]
    return f'<row r="{line}">{"".join(cells)}</row>'


@lru_cache(10_000)
def _text(cell: str) -> str:
    text = escape(_NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", _fitted(cell)))
    return f"<t>{text}</t>" if text == text.strip() else f'<t xml:space="preserve">{text}</t>'


def _fitted(text: str) -> str:
    """Excel counts in UTF-16, where some characters are two."""
    if len(text) <= LONGEST_CELL // 2 or len(units := text.encode("utf-16-le")) <= 2 * LONGEST_CELL:
        return text
    return units[: 2 * (LONGEST_CELL - 1)].decode("utf-16-le", errors="ignore") + "…"
