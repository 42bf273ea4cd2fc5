"""awards.csv and work_grants.csv, which have a row for each work and number, and so can run to millions.

Sorting whole rows would spill gigabytes to disk. Instead the rest of each row is written once for all the works that
share it, and only the works are sorted.
"""

from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from funder41_pipeline.records import AWARD_STATUSES, CONFIDENT_TYPES, OK
from funder41_pipeline.storage.csv_files import csv_line
from funder41_pipeline.storage.database import Connection, Select
from funder41_pipeline.storage.files import scratch_file

_WORK = ("work_id", "doi", "year")
_AWARD = ("award_number", "funder_name", "openalex_id", "matched_funder_code", "status")
_GRANT = ("grant_id", "funder_code", "funder_name", "award_number", "openalex_id")
# Where a work's own cells go. UTF-8 never has this byte.
_SLOT = b"\xff"
_ROWS_AT_ONCE = 10_000


def write_awards(connection: Connection, path: Path) -> None:
    key = "xor(listing, md5_number_lower(openalex_id)) AS key"
    strings = f"""
        SELECT {key}, award_number, unique_funder AS funder_name, openalex_id, status,
               if(status = $ok AND list_contains($confident, split_part(matched_object, '/', 2)),
                  matched_funder_code, '') AS matched_funder_code
        FROM (
            SELECT listing, openalex_id, award_number, $statuses[min(list_position($statuses, status))] AS status
            FROM credits GROUP BY listing, openalex_id, award_number
        ) JOIN exported_matches USING (openalex_id)
    """
    works = f"""
        SELECT {key}, work_id, funded_works.doi, funded_works.year, rank
        FROM funded_works JOIN work_listings USING (work_id) JOIN (
            SELECT openalex_id, row_number() OVER (ORDER BY works DESC, openalex_id) AS rank FROM exported_matches
        ) USING (openalex_id) WHERE len(award_numbers) > 0
    """
    rests = Select(strings, {"ok": OK, "confident": CONFIDENT_TYPES, "statuses": AWARD_STATUSES})
    _write(connection, path, works, "rank, year, work_id", _AWARD, rests, "award_number")


def write_work_grants(connection: Connection, path: Path) -> None:
    works = "SELECT listing AS key, * FROM work_listings"
    rests = Select("SELECT listing AS key, * FROM credits WHERE grant_id != ''")
    _write(connection, path, works, "year, work_id", _GRANT, rests, "openalex_id, award_number, line")


def _write(
    connection: Connection,
    path: Path,
    works: str,
    work_order: str,
    columns: Sequence[str],
    rests: Select,
    rest_order: str,
) -> None:
    """A row for each work and each of the rests that has its `key`."""
    keys, ends = array("Q"), array("Q", [0])
    with scratch_file(path.parent) as blocks_path:
        with blocks_path.open("wb") as blocks:
            sql = f"SELECT key, {csv_line(columns, 'chr(10)')} AS line FROM ({rests.sql}) ORDER BY key, {rest_order}"
            for key, lines in groupby(_rows(connection, Select(sql, rests.parameters)), itemgetter(0)):
                keys.append(key)
                ends.append(ends[-1] + blocks.write(b"".join(_SLOT + line for _, line in lines)))
        with blocks_path.open("rb", buffering=0) as raw, path.open("wb", buffering=1 << 20) as file:
            file.write(f"{','.join((*_WORK, *columns))}\n".encode())
            sql = f"SELECT key, {csv_line(_WORK, 'chr(44)')} FROM ({works}) ORDER BY {work_order}"
            for key, cells in _rows(connection, Select(sql)):
                if (at := bisect_left(keys, key)) < len(keys) and keys[at] == key:
                    raw.seek(ends[at])
                    file.write(raw.read(ends[at + 1] - ends[at]).replace(_SLOT, cells))


def _rows(connection: Connection, select: Select) -> Iterator[tuple[int, bytes]]:
    result = connection.execute(select.sql, select.parameters)
    while rows := result.fetchmany(_ROWS_AT_ONCE):
        yield from rows
