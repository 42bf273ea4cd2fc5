"""Read the grants that Esploro holds, from an export as people save it or from a file for its loader."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from funder41_pipeline.awards.numbers.damage import lost_number, undamaged
from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.loaders import read_grants
from funder41_pipeline.records import Problem
from funder41_pipeline.sources.files.tables import (
    MissingColumnError,
    Row,
    check_file,
    read_all_sheets,
)
from funder41_pipeline.storage.files import open_patiently

_NUMBER, _NAME, _CODE, _TITLE = "Grant ID", "Grant Funder", "Funder Code", "Grant Name"
# The other headers that each goes by, likeliest first.
_HEADERS = {
    _NUMBER: ("Grant Number", "Award Number", "Award ID", "Grant No", "Award No", "Number"),
    _NAME: ("Funder Name", "Grant Funder Name", "Funder", "Funding Agency", "Sponsor", "Sponsor Name"),
    _CODE: ("Grant Funder Code", "41 Code", "Code"),
}
_XML_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<")
_FEWEST_ROW_NUMBERS = 3


def is_loader_file(path: Path) -> bool:
    check_file(path)
    with open_patiently(path) as file:
        return bool(_XML_START.match(file.read(1_000)))


def read_held(path: Path) -> tuple[list[HeldGrant], list[Problem]]:
    """Each grant has its funder's code or name as the file gives it."""
    if is_loader_file(path):
        return [HeldGrant(grant_id, code, file=path.name) for code, grant_id in read_grants(path)], []
    grants, problems = [], []
    for row in _rows(path):
        cell = row.cells[_NUMBER]
        if problem := row.problem or ("" if cell else "it has no number"):
            problems.append(Problem(path.name, row.line, f"left out because {problem}"))
        elif (number := undamaged(cell)) is None:
            problem = f"{lost_number(cell)}, so its grant may be loaded again: give the export as Esploro made it"
            problems.append(Problem(path.name, row.line, problem))
        elif any(map(str.isalnum, number)):
            grants.append(HeldGrant(number, row.cells[_CODE], row.cells[_NAME], path.name, title=row.cells[_TITLE]))
    if _are_row_numbers([grant.grant_id for grant in grants]):
        raise InputError(f"{path} has the rows' numbers where the grants' should be: call the right column {_NUMBER}.")
    return grants, problems


def _are_row_numbers(numbers: Sequence[str]) -> bool:
    """Also once the rows have been sorted, or some deleted."""
    highest = max(10 * len(numbers), 100)
    are_small = all(re.fullmatch(r"\d{1,7}\.?", number) and float(number) <= highest for number in numbers)
    return are_small and len(set(numbers)) >= _FEWEST_ROW_NUMBERS


def _rows(path: Path) -> Iterator[Row]:
    for funder, other in ((_NAME, _CODE), (_CODE, _NAME)):
        try:
            return read_all_sheets(path, [_NUMBER, funder], [other, _TITLE], _HEADERS)
        except MissingColumnError:
            continue
    raise InputError(
        f"{path} is not an export of grants: it needs a column for the number, such as {_NUMBER}, "
        f"and one for the funder's name or code, such as {_NAME}."
    )
