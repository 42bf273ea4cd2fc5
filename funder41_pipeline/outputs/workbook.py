"""results.xlsx: the results for people, since Excel garbles a CSV file's accents and leading zeros."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from msgspec import structs

from funder41_pipeline.awards.grants.precedence import DESCRIBING_FIELDS
from funder41_pipeline.awards.records import DOUBTFUL, TO_LOAD
from funder41_pipeline.outputs import columns, tables
from funder41_pipeline.outputs.sheets import Cell, Sheet, is_as_written, write_sheets
from funder41_pipeline.records import NOT_FOUND, Change, Match, ror_address
from funder41_pipeline.storage.database import Connection, rows_of
from funder41_pipeline.storage.files import put_in_place
from funder41_pipeline.storage.tables import Select

log = logging.getLogger(__name__)

FILE_NAME = "results.xlsx"
# `decide --file` knows this sheet by suggested_code, and reads openalex_id, code and note.
_QUEUE = (
    *("funder_name", "works", "country", "advice", "likelihood", "suggested_name", "suggested_code", "code", "note"),
    *("reason", "runner_up", "runner_up_code", "openalex_id", "ror_id"),
)
_TO_DECIDE = ("drop", "new_funder_code", "new_grant_id", *(f"new_{field}" for field in DESCRIBING_FIELDS), "note")
_GRANT_QUEUE = ("grant_id", "state", "look", "works", "funder_code", "title", *_TO_DECIDE, "reason")
_LONGEST_QUEUE = 5_000
# By the last word of a column's name.
_WIDTHS = {
    **dict.fromkeys(("funder", "name", "code", "up", "note", "url", "spellings"), 42),
    **dict.fromkeys(("reason", "title", "look", "text", "detail", "action"), 70),
    **dict.fromkeys(("id", "doi", "state", "object", "tag", "method", "next", "kind", "investigators"), 25),
}


def write_workbook(path: Path, connection: Connection, matches: Sequence[Match], changes: Sequence[Change]) -> None:
    queue = [match for match in matches if match.needs_review]
    ((grants,),) = connection.execute("SELECT count(*) FROM grants").fetchall()
    match_rows = (columns.mapping(match) + columns.evidence(match) for match in matches)
    change_rows = map(structs.astuple, changes)
    sheets = [
        Sheet("matches", _widths(columns.MAPPING + columns.EVIDENCE), len(matches), match_rows, "matches.csv"),
        Sheet("queue", _widths(_QUEUE), len(queue), map(_to_review, queue), "matches.csv", ("code", "note")),
        Sheet("grants", _widths(tables.GRANTS.columns), grants, rows_of(connection, tables.GRANTS.rows), "grants.csv"),
        Sheet("changes", _widths(Change.__struct_fields__), len(changes), change_rows, "changes.csv"),
        _grant_queue(connection),
    ]
    ((links, asked),) = connection.execute(
        "SELECT count(*), count(*) FILTER (state != '') FROM wanted_links"
    ).fetchall()
    if asked:
        sheets.append(
            Sheet("links", _widths(tables.LINKS.columns), links, rows_of(connection, tables.LINKS.rows), "links.csv")
        )
    for name, query in tables.FURTHER.items():
        ((count,),) = connection.execute(f"SELECT count(*) FROM ({query.rows.sql})", query.rows.parameters).fetchall()
        if count:
            title = name.replace("_", " ")
            sheets.append(Sheet(title, _widths(query.columns), count, rows_of(connection, query.rows), f"{name}.csv"))
    write_sheets(path, sheets)


def set_aside_if_edited(path: Path) -> None:
    """Codes typed into the workbook where it lies must outlive the next rewrite."""
    if path.exists() and not is_as_written(path):
        kept = path.with_stem(f"{path.stem}-edited-{datetime.fromtimestamp(path.stat().st_mtime):%Y%m%d-%H%M%S}")
        put_in_place(path, kept)
        log.warning("%s had been edited, and is kept as %s", path.name, kept)


def _grant_queue(connection: Connection) -> Sheet:
    """The grants that a person may want to decide on. Any other can be added as a row."""
    order = "look = '', state = 'doubtful', works DESC, issuer, grant_id"
    sql = f"FROM grants WHERE look != '' OR list_contains($states, state) ORDER BY {order} LIMIT {_LONGEST_QUEUE}"
    wanted = Select(sql, {"states": [TO_LOAD, DOUBTFUL]})
    ((count,),) = connection.execute(f"SELECT count(*) FROM ({wanted.sql})", wanted.parameters).fetchall()
    shown = ", ".join("NULL" if name in _TO_DECIDE else name for name in _GRANT_QUEUE)
    rows = rows_of(connection, Select(f"SELECT {shown} FROM ({wanted.sql}) ORDER BY {order}", wanted.parameters))
    return Sheet("grant queue", _widths(_GRANT_QUEUE), count, rows, "grants.csv", _TO_DECIDE)


def _widths(names: Sequence[str]) -> dict[str, int]:
    """At least the header with its filter button."""
    return {name: max(_WIDTHS.get(name.rpartition("_")[2], 0), len(name) + 5) for name in names}


def _to_review(match: Match) -> tuple[Cell, ...]:
    guess = (match.matched_funder, match.matched_funder_code) if match.matched_funder_code != NOT_FOUND else ("", "")
    second = (match.options[0].registry_name, match.options[0].code) if match.options else ("", "")
    return (
        *(match.unique_funder, match.works, match.country, match.advice, match.likelihood, *guess, "", ""),
        *(match.reason, *second, match.openalex_id, ror_address(match.funder_ror_id)),
    )
