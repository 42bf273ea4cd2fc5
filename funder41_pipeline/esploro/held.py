"""Read the grants that Esploro holds, from an export as people save it or from a file for its loader."""

import re
from collections.abc import Iterator
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.loaders import read_grants
from funder41_pipeline.records import Problem
from funder41_pipeline.sources.files.tables import MissingColumnError, Row, read_file, read_table

_NUMBER, _NAME, _CODE = "Grant ID", "Grant Funder", "Funder Code"
# The other headers that each goes by, likeliest first.
_HEADERS = {
    _NUMBER: ("Grant Number", "Award Number", "Award ID", "Grant No", "Award No", "Number"),
    _NAME: ("Funder Name", "Grant Funder Name", "Funder", "Funding Agency", "Sponsor", "Sponsor Name"),
    _CODE: ("Grant Funder Code", "41 Code", "Code"),
}
_XML_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<")

# What a spreadsheet makes of a number.
_WITH_SEPARATORS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.0+)?|\d{4,}[.,]0+")
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?E\+(\d\d?)", re.IGNORECASE)
_AS_FORMULA = re.compile(r'="(.*)"|\'(\d+)')
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_AS_DATE = re.compile(rf"(?:19|20)\d\d-[01]\d-[0-3]\d|\d\d?/\d\d?/\d{{4}}|{_MONTH}-\d\d|\d\d?-{_MONTH}(?:-\d\d)?")
# A spreadsheet keeps 15 digits, and turns the rest into zeros.
_ROUNDED = re.compile(r"\d{15}0+")


def read_held(path: Path) -> tuple[list[HeldGrant], list[Problem]]:
    """Each grant has its funder's code or name as the file gives it."""
    if _XML_START.match(read_file(path)):
        return [HeldGrant(grant_id, code, file=path.name) for code, grant_id in read_grants(path)], []
    grants, problems = [], []
    for row in _rows(path):
        grant_id, name, code = row.cells[_NUMBER], row.cells[_NAME], row.cells[_CODE]
        number = _undamaged(grant_id)
        if problem := row.problem or ("" if grant_id else "it has no number"):
            problems.append(Problem(path.name, row.line, f"left out because {problem}"))
        elif number is None:
            problem = f"a spreadsheet seems to have turned a number into “{grant_id}”, so its grant may be loaded again"
            problems.append(Problem(path.name, row.line, f"{problem}: give the export as Esploro made it"))
            grants.append(HeldGrant(grant_id, code, name, path.name))
        else:
            grants.append(HeldGrant(number, code, name, path.name))
    has_zeros = any(grant.grant_id.isdigit() and grant.grant_id.startswith("0") for grant in grants)
    return [structs.replace(grant, may_lack_zeros=not has_zeros) for grant in grants], problems


def _rows(path: Path) -> Iterator[Row]:
    for funder, other in ((_NAME, _CODE), (_CODE, _NAME)):
        try:
            return read_table(path, [_NUMBER, funder], [other], other_names=_HEADERS)
        except MissingColumnError:
            continue
    raise InputError(
        f"{path} is not an export of grants: it needs a column for the number, such as {_NUMBER}, "
        f"and one for the funder's name or code, such as {_NAME}."
    )


def _undamaged(cell: str) -> str | None:
    """The number as Esploro has it, or None where a spreadsheet has lost some of it. Leading zeros come back later."""
    if kept_as_text := _AS_FORMULA.fullmatch(cell):
        return kept_as_text[1] or kept_as_text[2]
    if _WITH_SEPARATORS.fullmatch(cell):
        return re.sub(r"\.0+$|(?<=\d{4}),0+$", "", cell).replace(",", "")
    if scientific := _SCIENTIFIC.fullmatch(cell):
        digits = scientific[1] + (scientific[2] or "")
        return digits if len(digits) == int(scientific[3]) + 1 else None
    return None if _AS_DATE.fullmatch(cell) or _ROUNDED.fullmatch(cell) else cell
