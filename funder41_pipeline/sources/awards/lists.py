"""Read a list of awards, whichever of the known shapes it has."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.numbers.damage import is_lost, lost_number, undamaged
from funder41_pipeline.awards.records import LIST, SUBAWARD, ListedAward
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Problem
from funder41_pipeline.sources.awards import office
from funder41_pipeline.sources.awards.agencies import SHAPES, Shape
from funder41_pipeline.sources.files.tables import REPEATED_HEADER, Row, has_columns, read_table


def read_awards(path: Path) -> tuple[list[ListedAward], list[Problem]]:
    """An award's id is its first line. Raises InputError for a file that is no such list."""
    awards, problems = [], []
    remarks: list[str] = []
    for line, award in _awards(path, remarks):
        remarks.clear()
        try:
            awards.append(_checked(structs.replace(award(), award_id=str(line), source=path.name)))
            problems += [Problem(path.name, line, remark) for remark in remarks]
        except InputError as error:
            problems.append(Problem(path.name, line, f"left out because {error}"))
    if not awards:
        first = f" ({problems[0]})" if problems else ""
        raise InputError(f"{path} has no award that can be used{first}: check that it is the right file.")
    return awards, problems


def _awards(path: Path, remarks: list[str]) -> Iterator[tuple[int, Callable[[], ListedAward]]]:
    """Each with its line. One that cannot be made raises InputError, whose text is a clause."""
    shape = next((shape for shape in SHAPES if has_columns(path, shape.needed)), None)
    if shape is None:
        rows, reader = office.read_sheet(path)
        for row in (row for row in rows if row.problem != REPEATED_HEADER):
            yield row.line, partial(_refuse, row) if row.problem else partial(reader, row.cells, remarks)
        return
    broken: list[Row] = []

    def sound_rows() -> Iterator[Row]:
        for row in read_table(path, shape.needed, shape.optional):
            if not row.problem:
                yield row
            elif row.problem != REPEATED_HEADER:
                broken.append(row)

    for group in shape.groups(sound_rows()):
        yield group[0].line, partial(_of_an_agency, shape, group)
    yield from ((row.line, partial(_refuse, row)) for row in broken)


def _of_an_agency(shape: Shape, rows: list[Row]) -> ListedAward:
    return structs.replace(shape.award([row.cells for row in rows]), country="US")


def _refuse(row: Row) -> ListedAward:
    raise InputError(row.problem)


def _checked(award: ListedAward) -> ListedAward:
    number, sponsor = " ".join(award.award_number.split()), " ".join(award.sponsor.split())
    if is_lost(number):
        raise InputError(lost_number(number))
    if not any(map(str.isdigit, number)):
        raise InputError(f"the award from {sponsor or 'no sponsor'} has no number")
    if not sponsor:
        raise InputError(f"{number} has no sponsor")
    return structs.replace(
        award,
        award_number=undamaged(number) or number,
        sponsor=sponsor,
        title=" ".join(award.title.split()),
        end_date="" if award.end_date < award.start_date else award.end_date,
        kind=SUBAWARD if award.kind == SUBAWARD else LIST,
    )
