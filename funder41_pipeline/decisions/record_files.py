"""A CSV file of the home that holds records, and that a person may edit: columns of their own are kept."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files.tables import Row, read_table
from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.files import replacing


def read_lines(path: Path, needed: Sequence[str], columns: Sequence[str]) -> Iterator[Row]:
    """A line that cannot be used stops everything: carrying on would quietly undo a person's work."""
    for row in read_table(path, needed, optional=columns) if path.exists() else ():
        if row.problem:
            raise unusable(path, row, row.problem)
        yield row


def unusable(path: Path, row: Row, problem: str) -> InputError:
    return InputError(f"Line {row.line} of {path} cannot be used, because {problem}: mend or delete that line.")


def write_lines(path: Path, columns: Sequence[str], lines: Iterable[Mapping[str, object]]) -> None:
    """On disk when this returns."""
    lines = list(lines)
    header = list(dict.fromkeys([*columns, *(name for cells in lines for name in cells)]))
    with replacing(path) as partial:
        write_csv(partial, header, ([cells.get(name, "") for name in header] for cells in lines))
