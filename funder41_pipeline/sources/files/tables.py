"""The one file reader: a CSV or xlsx file as people save it, to rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

from msgspec import Struct

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.encoding import decode
from funder41_pipeline.storage.csv_files import unguard_formula
from funder41_pipeline.storage.files import open_patiently

MEGABYTE = 2**20
MAX_FILE_BYTES = 200 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_ROWS = 2_000_000
MAX_FIELD_LENGTH = 32_767
# A person's note is only ever shown, so however long it is, it must not make a file unreadable.
_NOTE = "note"
MAX_COLUMNS = 1_000
# As many as a spreadsheet has, since some save them all.
MAX_CELLS_IN_A_LINE = 16_384
MAX_LINE_BYTES = 10 * MEGABYTE
HEADER_WITHIN_LINES = 50
REPEATED_HEADER = "it repeats the header"
DELIMITERS = ",;\t|"
# How files of these kinds begin.
OLD_EXCEL, ZIP, GZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"\x1f\x8b"

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)

# A column that nobody reads, such as Scopus's references, may be of any length.
csv.field_size_limit(MAX_FILE_BYTES)

Lines = Iterator[tuple[int, list[str]]]


class MissingColumnError(InputError):
    """The file is a table, but not the one expected."""


class Row(Struct, frozen=True):
    """The cells under each header, trimmed. `problem` says why the line cannot be trusted, if it cannot."""

    line: int
    cells: dict[str, str]
    problem: str = ""


def read_table(
    path: Path,
    needed: Sequence[str],
    optional: Sequence[str] = (),
    keep_empty: bool = False,
    other_names: Mapping[str, Sequence[str]] | None = None,
) -> Iterator[Row]:
    """The rows below the header. Needed and optional columns appear under the spelling given here.

    A column that is missing is looked for under its `other_names`, in their order.
    """
    header, lines = _find_header(path, needed, other_names or {})
    return rows_below(path, header, lines, (*needed, *optional), keep_empty)


def read_all_sheets(
    path: Path, needed: Sequence[str], optional: Sequence[str], other_names: Mapping[str, Sequence[str]]
) -> Iterator[Row]:
    """As `read_table`, but a workbook's table goes on over every sheet that has the header."""
    if not read_file(path).startswith(ZIP):
        return read_table(path, needed, optional, other_names=other_names)
    # This says what is missing, if no sheet has the header.
    _find_header(path, needed, other_names)
    headers = ((_renamed(line, other_names), lines) for line, lines in possible_headers(path))
    tables = (
        rows_below(path, cells, lines, (*needed, *optional)) for cells, lines in headers if not _missing(needed, cells)
    )
    return chain.from_iterable(tables)


def rows_below(
    path: Path, header: list[str], lines: Lines, names: Sequence[str] = (), keep_empty: bool = False
) -> Iterator[Row]:
    """`names` are the columns that will be read, in the spelling wanted."""
    wanted = {header_key(name): name for name in names}
    columns = [wanted.get(header_key(name), name.strip()) for name in header]
    if repeated := [name for name in wanted.values() if columns.count(name) > 1]:
        raise InputError(f"{path} has two columns called {repeated[0]}: remove or rename one.")
    # Other columns are carried along, so each needs a name of its own.
    first_at = {name: at for at, name in reversed(list(enumerate(columns)))}
    columns = [
        name if name and first_at[name] == at else f"{name} (column {at + 1})".strip()
        for at, name in enumerate(columns)
    ]
    return _rows(path, lines, columns, [*wanted.values()], keep_empty)


def has_columns(path: Path, needed: Sequence[str]) -> bool:
    try:
        read_table(path, needed)
    except MissingColumnError:
        return False
    return True


def possible_headers(path: Path) -> Iterator[tuple[list[str], Lines]]:
    """The top lines of each sheet, or under each delimiter, each with the lines below it."""
    fault, is_sound_table = None, False
    for lines in _readings(path):
        width = 0
        try:
            for _, cells in islice(lines, HEADER_WITHIN_LINES):
                width = max(width, len(cells))
                yield cells, lines
            is_sound_table |= width > 1
        except InputError as error:
            # A wrong delimiter can make a sound file look broken, so the others are tried first.
            fault = fault or error
    if fault and not is_sound_table:
        raise fault


def read_file(path: Path) -> bytes:
    check_file(path)
    try:
        with open_patiently(path) as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): close it elsewhere, or copy it.") from None


def check_file(path: Path, limit: int | None = None) -> None:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}: check the path.")
    size, limit = path.stat().st_size, limit or MAX_FILE_BYTES
    if size > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // MEGABYTE:,} MB: check that it is the right file."
        )
    if not size:
        raise InputError(f"{path} is empty: export or download it again.")


def _rows(path: Path, lines: Lines, columns: list[str], wanted: Sequence[str], keep_empty: bool) -> Iterator[Row]:
    blank, header_keys = dict.fromkeys((*columns, *wanted), ""), list(map(header_key, columns))
    for line, raw in lines:
        if line > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows: split it.")
        cells = [unguard_formula(cell.strip()) for cell in raw]
        if not any(cells) and not keep_empty:
            continue
        problem = ""
        if any(cells[len(columns) :]):
            cells[len(columns) - 1] = ", ".join(filter(None, cells[len(columns) - 1 :]))
            # In a table of one column, a comma can only be part of the text.
            problem = "it has more cells than the header, so a name may lack its quotes" if len(columns) > 1 else ""
        elif len(cells) > 1 and header_key(cells[0]) == header_keys[0] and list(map(header_key, cells)) == header_keys:
            problem = REPEATED_HEADER
        row = Row(line, blank | dict(zip(columns, cells, strict=False)), problem)
        if any(len(row.cells[name]) > MAX_FIELD_LENGTH for name in wanted if name != _NOTE):
            raise _field_too_long(path, line)
        yield row


def header_key(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def _renamed(cells: list[str], other_names: Mapping[str, Sequence[str]]) -> list[str]:
    keys, cells = list(map(header_key, cells)), cells[:]
    for name, others in other_names.items():
        if found := [keys.index(key) for key in map(header_key, (name, *others)) if key in keys]:
            cells[found[0]] = name
    return cells


def _missing(needed: Sequence[str], header: Sequence[str]) -> list[str]:
    keys = set(map(header_key, header))
    return [name for name in needed if header_key(name) not in keys]


def _find_header(
    path: Path, needed: Sequence[str], other_names: Mapping[str, Sequence[str]]
) -> tuple[list[str], Lines]:
    nearest: tuple[int, list[str], list[str]] = (-1, [], [])
    for line, lines_below in possible_headers(path):
        cells = _renamed(line, other_names)
        if not (missing := _missing(needed, cells)):
            while not cells[-1].strip():
                cells.pop()
            return cells, lines_below
        if any(map(header_key, cells)) and len(needed) - len(missing) > nearest[0]:
            nearest = (len(needed) - len(missing), missing, cells)
    _, missing, cells = nearest
    if not cells:
        raise InputError(f"{path} is empty: export it again.")
    found = ", ".join(" ".join(cell.split()) for cell in cells if cell)[:120]
    raise MissingColumnError(
        f"{path} has no column called {' or '.join(missing)}: it must be a table with the header "
        f"{', '.join(needed)}, and its nearest line reads “{found}”."
    )


def _readings(path: Path) -> Iterator[Lines]:
    data = read_file(path)
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old or password-protected Excel file: save it as xlsx or CSV.")
    if data.startswith(GZIP):
        raise InputError(f"{path} is packed with gzip, which a table may not be: unpack it.")
    return _workbook_sheets(path, data) if data.startswith(ZIP) else _text_readings(path, data)


def _text_readings(path: Path, data: bytes) -> Iterator[Lines]:
    """The file split by each delimiter in turn: the one that yields the header is the right one."""
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES // 4):
        if all(data.find(end, start, start + MAX_LINE_BYTES) < 0 for end in b"\n\r"):
            raise InputError(
                f"{path} has a line longer than the limit of {MAX_LINE_BYTES // MEGABYTE} MB: check that it is a table."
            )
    is_binary = data.startswith((b"%PDF", b"\x89PNG")) or b"\0\0\0\0" in data[:4096]
    text = "\0" if is_binary else decode(data, str(path))
    if "\0" in text:
        raise InputError(f"{path} is not a table: give a CSV or xlsx file.")
    text = text.rstrip("\x1a")
    declared = _SEPARATOR_LINE.fullmatch(re.split(r"[\r\n]", text[:20])[0])
    for delimiter in declared[1] if declared else DELIMITERS:
        yield _text_lines(path, text, delimiter)


def _text_lines(path: Path, text: str, delimiter: str) -> Lines:
    file = io.StringIO(text, newline="")
    reader = csv.reader(chain(file, ["\n"]), delimiter=delimiter, skipinitialspace=True)
    line, pending, start = 1, None, 0
    try:
        for cells in reader:
            if len(cells) > MAX_CELLS_IN_A_LINE:
                raise InputError(
                    f"Line {line} of {path} has more than the limit of {MAX_CELLS_IN_A_LINE:,} cells: check the file."
                )
            if pending:
                yield pending
            pending, line = (line, cells), reader.line_num + 1
            if line - pending[0] > 1 and (
                _swallowed_rows(cells, delimiter) or _closed_by_an_opening_quote(text[start : file.tell()], delimiter)
            ):
                break
            start = file.tell()
    except csv.Error:
        raise _field_too_long(path, line) from None
    # The empty line added above comes last, unless an open quote has taken it in.
    if pending and pending[1]:
        raise InputError(
            f"{path} has a quote that is not closed at line {pending[0]}: mend it, or export the file again."
        )


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """A cell that runs over lines which look like rows began with a stray quote."""
    mark = re.escape(delimiter)
    for cell in cells:
        later_lines = cell.splitlines()[1:]
        if later_lines and all(re.match(rf"[^\s{mark}]+{mark}(\S|$)", line) for line in later_lines):
            return True
    return False


def _closed_by_an_opening_quote(row: str, delimiter: str) -> bool:
    """A quote left open ends at the next cell's, which has text after it where a delimiter should be."""
    # Any delimiter will do, since this one may yet prove to be the wrong one.
    row = re.sub(f"[{re.escape(DELIMITERS + delimiter)}]", ",", row).replace(" ", "")
    try:
        list(csv.reader(io.StringIO(row, newline=""), strict=True))
    except csv.Error as error:
        return "expected after" in str(error)
    return False


def _field_too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path} has a field longer than the limit of {MAX_FIELD_LENGTH:,} characters at line {line}: "
        "look there for a quote that is not closed."
    )


def _workbook_sheets(path: Path, data: bytes) -> Iterator[Lines]:
    # Imported here because it is slow to load. With defusedxml installed, it refuses XML entities.
    import openpyxl

    def lines(rows: Iterator[tuple[object, ...]]) -> Lines:
        try:
            for line, values in enumerate(rows, 1):
                yield line, [_cell_text(value) for value in values[:MAX_COLUMNS]]
        except Exception as error:
            raise _not_a_workbook(path, error) from None

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB")
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _not_a_workbook(path, error) from None
    for sheet in sorted(workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        # Esploro's exports declare their size as one cell.
        sheet.reset_dimensions()
        yield lines(sheet.iter_rows(values_only=True))


def _not_a_workbook(path: Path, error: Exception) -> InputError:
    cause = error.__cause__ or error
    reason = "it declares XML entities" if "Forbidden" in type(cause).__name__ else str(cause).strip('"')[:100]
    return InputError(f"{path} cannot be read as an xlsx workbook ({reason}): export it again as xlsx or CSV.")


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).removesuffix(" 00:00:00")
