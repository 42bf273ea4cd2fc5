"""imported.csv: the grants that a person says have gone into Esploro, file by file."""

from collections.abc import Iterable

from msgspec import Struct, structs

from funder41_pipeline.decisions.record_files import read_lines, write_lines
from funder41_pipeline.storage.home import Home


class ImportedGrant(Struct, gc=False):
    grant_id: str
    funder_code: str
    # As the registry had it, to follow the funder if its code changes.
    funder_name: str = ""
    date: str = ""
    # The same for all the grants of one file, whatever the file is called.
    file: str = ""


COLUMNS = ImportedGrant.__struct_fields__


def read_imported(home: Home) -> list[ImportedGrant]:
    """In the order of their importing."""
    rows = read_lines(home.imported_file, ["grant_id", "funder_code"], COLUMNS)
    return [ImportedGrant(*(row.cells[name] for name in COLUMNS)) for row in rows]


def write_imported(home: Home, grants: Iterable[ImportedGrant]) -> None:
    write_lines(home.imported_file, COLUMNS, map(structs.asdict, grants))
