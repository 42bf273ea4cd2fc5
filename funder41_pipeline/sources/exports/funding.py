"""The funding in an export that `resolve` reads, or in a plain table of DOI, funder and number."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from funder41_pipeline.awards.numbers.damage import is_lost, lost_number, undamaged
from funder41_pipeline.awards.records import FundingLine
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Problem, bare_doi, counted
from funder41_pipeline.sources.exports.file_shapes import HEAD_BYTES, Shape, shape_of
from funder41_pipeline.sources.exports.texts import MAX_INPUT_BYTES, read_entries
from funder41_pipeline.sources.files.tables import REPEATED_HEADER, MissingColumnError, Row, check_file, read_table
from funder41_pipeline.storage.files import open_patiently

_DOI, _FUNDER, _NUMBER, _TEXT = "DOI", "Funder", "Number", "Text"
_OTHER_NAMES = {
    _DOI: ("Article DOI", "Work DOI", "DOI link"),
    _FUNDER: ("Funder Name", "Grant Funder", "Sponsor", "Agency", "Funding Agency", "Funder Code"),
    _NUMBER: ("Award Number", "Grant Number", "Grant ID", "Award ID", "Award", "Grant", "Award No", "Grant No"),
    _TEXT: ("Funding Statement", "Acknowledgement", "Acknowledgements"),
    "Year": ("Publication Year",),
    "Title": ("Work Title", "Article Title"),
}
_LINES_NAMED = 5


class FundingFile:
    """Streamed. What could not be used is known once it has been read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.problems: list[Problem] = []
        self._without_doi: list[int] = []

    @property
    def warnings(self) -> list[str]:
        if not (lines := self._without_doi):
            return []
        first = ", ".join(map(str, lines[:_LINES_NAMED]))
        return [
            f"{self._path.name} has {counted(len(lines), 'record')} with no DOI, left out (at line or record {first})."
        ]

    def lines(self) -> Iterator[FundingLine]:
        return self._of_table(rows) if (rows := self._table()) else self._of_records()

    def _table(self) -> Iterator[Row] | None:
        check_file(self._path, MAX_INPUT_BYTES)
        with open_patiently(self._path) as file, suppress(InputError):
            if shape_of(self._path, file.read(HEAD_BYTES)) not in (Shape.TABLE, Shape.LINES):
                return None
        for needed in ([_DOI, _FUNDER, _NUMBER], [_DOI, _TEXT]):
            with suppress(InputError):
                return read_table(self._path, needed, [*_OTHER_NAMES.keys() - needed], other_names=_OTHER_NAMES)
        return None

    def _of_table(self, rows: Iterator[Row]) -> Iterator[FundingLine]:
        for row in (row for row in rows if row.problem != REPEATED_HEADER):
            funder, number, year = row.cells[_FUNDER], row.cells[_NUMBER], row.cells["Year"]
            problem = row.problem or (lost_number(number) if is_lost(number) else "")
            if problem := problem or ("it has no funder" if number and not funder else ""):
                self.problems.append(Problem(self._path.name, row.line, f"left out because {problem}"))
            elif doi := self._doi(row.cells[_DOI], row.line):
                yield FundingLine(
                    self._path.name,
                    doi,
                    " ".join((funder or row.cells[_TEXT]).split()),
                    numbers=(undamaged(number) or number,) if number else (),
                    is_name=bool(funder),
                    year=int(year) if re.fullmatch("[0-9]{4}", year) else 0,
                    title=row.cells["Title"],
                )

    def _of_records(self) -> Iterator[FundingLine]:
        is_first = True
        try:
            for entry in read_entries(self._path, "funder", None):
                if is_first and not (entry.is_record or entry.problem):
                    raise MissingColumnError
                is_first &= not entry.is_record
                if entry.problem:
                    self.problems.append(Problem(self._path.name, entry.line, f"left out because {entry.problem}"))
                elif doi := self._doi(str(entry.kept.get("doi") or ""), entry.line):
                    for listed in entry.listings or ():
                        name, is_name = (
                            listed.spelt_out or listed.text,
                            bool(listed.ids or (listed.awards and listed.text)),
                        )
                        text = name or "; ".join(listed.awards) * (not is_name)
                        yield FundingLine(
                            self._path.name, doi, text, next(iter(listed.ids), ""), listed.awards, is_name
                        )
        except MissingColumnError:
            raise InputError(
                f"{self._path} is neither an export of records nor a table with the columns DOI, Funder and Number."
            ) from None

    def _doi(self, text: str, line: int) -> str:
        doi = bare_doi(unquote(text) if "%2f" in text.lower() else text).rstrip(". ")
        if not doi:
            self._without_doi.append(line)
        return doi


def check_funding(path: Path) -> None:
    """As far as its first record that has funding."""
    if next(FundingFile(path).lines(), None) is None:
        raise InputError(f"{path} has no record with both a DOI and funding: check that it is the right file.")
