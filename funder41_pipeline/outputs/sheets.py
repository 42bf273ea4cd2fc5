"""Write tables as the sheets of a workbook, a row at a time, with every string as text."""

import logging
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

log = logging.getLogger(__name__)

# Excel's limits, the first without the header.
MOST_ROWS = 1_048_575
LONGEST_CELL = 32_767
# A fixed date makes equal tables give equal files, and tells our file from one that a person has saved since.
_WRITTEN = datetime(2000, 1, 1)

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


def write_sheets(path: Path, sheets: Iterable[Sheet]) -> None:
    with TemporaryDirectory(dir=path.parent) as folder:
        workbook = Workbook(path, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        workbook.set_properties({"created": _WRITTEN})
        for sheet in sheets:
            _write_sheet(workbook, sheet)
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None


def is_as_written(path: Path) -> bool:
    """False once a spreadsheet program has saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f">{_WRITTEN.isoformat()}Z</dcterms:modified>".encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def _write_sheet(workbook: Workbook, sheet: Sheet) -> None:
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
    for line, row in enumerate(sheet.rows, 1):
        for at, cell in enumerate(row):
            if not isinstance(cell, str):
                if cell is not None:
                    page.write_number(line, at, cell)
            elif cell.startswith("<r>"):
                # XlsxWriter would take this for its own markup, and write it unescaped.
                page.write_rich_string(line, at, cell[0], cell[1], _fitted(cell)[2:])
            elif cell:
                page.write_string(line, at, _fitted(cell))


def _fitted(text: str) -> str:
    """Excel counts in UTF-16, where some characters are two."""
    if len(text) <= LONGEST_CELL // 2 or len(units := text.encode("utf-16-le")) <= 2 * LONGEST_CELL:
        return text
    return units[: 2 * (LONGEST_CELL - 1)].decode("utf-16-le", errors="ignore") + "…"
