"""A snapshot of OpenAlex in a folder, JSON Lines or Parquet, scanned by DuckDB."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import msgspec

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import (
    OPENALEX_ADDRESS,
    FetchedAward,
    Funder,
    parse_openalex_id,
    parse_ror_id,
    ror_address,
)
from funder41_pipeline.sources.net.http import LONE_SURROGATE
from funder41_pipeline.sources.openalex.long_lines import ORDINARY_LINE, Copies, trimmed_copies
from funder41_pipeline.sources.openalex.manifest import check_parts
from funder41_pipeline.sources.openalex.records import WORK_FIELDS, AwardRecord, FunderRecord, InstitutionRecord
from funder41_pipeline.storage.database import Connection, literal_path, make_room, open_connection
from funder41_pipeline.storage.files import fingerprint, replacing, scratch_file

Result = TypeVar("Result")

_LAYOUTS = ("data/parquet/{}", "data/jsonl/{}", "data/{}", "parquet/{}", "jsonl/{}", "{}")
FIELDS = {
    "works": WORK_FIELDS | {"authorships": "STRUCT(institutions STRUCT(id VARCHAR, lineage VARCHAR[])[])[]"},
    "funders": dict.fromkeys(FunderRecord.__struct_fields__, "VARCHAR")
    | {"alternate_titles": "VARCHAR[]", "ids": "STRUCT(ror VARCHAR, crossref VARCHAR, doi VARCHAR)"},
    "institutions": dict.fromkeys(InstitutionRecord.__struct_fields__, "VARCHAR"),
    "awards": dict.fromkeys(AwardRecord.__struct_fields__, "VARCHAR")
    | {"funder": "STRUCT(id VARCHAR)", "institution_awarded": "STRUCT(id VARCHAR, lineage VARCHAR[])[]"}
    | {"lead_investigator": "STRUCT(given_name VARCHAR, family_name VARCHAR)"},
}
# Slower than read_json, which cannot get past half a surrogate pair.
_MENDED_LINES = r"""(
    SELECT unnest(from_json(regexp_replace(line, $lone, '\1', 'g'), $columns)), file_index FROM read_csv(
        $parts, columns = {line: 'VARCHAR'}, delim = '\x01', quote = '', escape = '', header = false,
        auto_detect = false, hive_partitioning = false, max_line_size = $line, buffer_size = $buffer
    )
)"""
_LINES = """read_json(
    $parts, format = 'newline_delimited', columns = $columns, hive_partitioning = false, maximum_object_size = $line
)"""
# DuckDB's own limit on a line, and how its two readers say that one is past it.
_LINE_BYTES = 2**24
_TOO_LONG = ("maximum_object_size", "maximum line size", "max_line_size", "parallel csv reader")
_RECIPIENTS = "flatten([list_append(body.lineage, body.id) FOR body IN institution_awarded])"
_OWN = "list_has_any(flatten([[i.id FOR i IN a.institutions] FOR a IN authorships]), $institutions)"
_WITH_UNITS = """
    list_has_any(
        flatten(flatten([[list_append(i.lineage, i.id) FOR i IN a.institutions] FOR a IN authorships])), $institutions
    )
"""


class _ScanError(InputError):
    """DuckDB gave up. `details` has all that it said."""

    def __init__(self, entity: str, details: str) -> None:
        cause = details.splitlines()[0][:600]
        super().__init__(f"The {entity} of the snapshot cannot be scanned ({cause}): mend that, then retry.")
        self.details = details.lower()


class Snapshot:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self._mends_lines = False
        self._copies = Copies()
        if not (self._parts("works") or self._parts("funders")):
            raise InputError(
                f"{folder} is not an OpenAlex snapshot: give the folder that holds data/jsonl or data/parquet."
            )

    def close(self) -> None:
        """Nothing stays open between scans."""

    def check(self, entity: str) -> None:
        """Refuse an entity whose parts are not those of its manifest."""
        if parts := self._parts(entity):
            check_parts(next(folder for folder in self._folders(entity) if folder in parts[0].parents))
        else:
            for folder in filter(Path.is_dir, self._folders(entity)):
                check_parts(folder)

    def fingerprint(self) -> str:
        """Changes when a part of the works does."""
        return fingerprint([(str(part), part.stat().st_size, part.stat().st_mtime_ns) for part in self._parts("works")])

    def find_institutions(self, wanted: str) -> list[InstitutionRecord]:
        openalex_id = parse_openalex_id(wanted, "I")
        if not self._parts("institutions"):
            if openalex_id:
                return [InstitutionRecord(openalex_id)]
            raise InputError(f"The snapshot has no institutions to find “{wanted}” in: give its OpenAlex id (I…).")
        condition = "id = $id OR ror = $ror OR contains(lower(display_name), lower($name))"
        parameters = {"id": OPENALEX_ADDRESS + openalex_id, "ror": ror_address(parse_ror_id(wanted)), "name": wanted}
        return self._newest("institutions", InstitutionRecord, condition, parameters)

    def institutions_by_ror(self, ror_ids: Sequence[str]) -> list[InstitutionRecord]:
        if not self._parts("institutions"):
            return []
        wanted = {"wanted": list(map(ror_address, ror_ids))}
        return self._newest("institutions", InstitutionRecord, "ror IN (SELECT unnest($wanted))", wanted)

    def funders(self, openalex_ids: Sequence[str]) -> dict[str, Funder]:
        wanted = {"wanted": [OPENALEX_ADDRESS + openalex_id for openalex_id in openalex_ids]}
        records = self._newest("funders", FunderRecord, "id IN (SELECT unnest($wanted::VARCHAR[]))", wanted)
        return {funder.openalex_id: funder for funder in map(FunderRecord.as_funder, records)}

    def has_awards(self) -> bool:
        return bool(self._parts("awards"))

    def awards(self, wanted: Path, institution_ids: Sequence[str]) -> Iterator[FetchedAward]:
        """A record for each short id in the file, which has one to a line, and those of awards to the institutions.

        That of an unknown id is empty.
        """
        with scratch_file(self._scratch) as found:
            self._mending("awards", lambda: self._extract_awards(wanted, institution_ids, found))
            with found.open("rb") as lines:
                try:
                    records = map(msgspec.json.Decoder(AwardRecord).decode, lines)
                    yield from (next(versions).as_award() for _, versions in groupby(records, attrgetter("id")))
                except msgspec.DecodeError as error:
                    raise InputError(f"The awards of the snapshot are not in OpenAlex's shape ({error}).") from None

    def extract_works(
        self, institution_ids: Sequence[str], include_units: bool, years: Sequence[int], target: Path
    ) -> None:
        """Write the institutions' funded works of all the years to one Parquet file, in one scan.

        Rows with no year are to be ignored.
        """
        # Needed only later, but the works take hours to scan.
        self.check("funders")
        self._mending("works", lambda: self._extract_works(institution_ids, include_units, years, target))

    def has_works_of(self, institution_id: str) -> bool:
        def scan() -> bool:
            with self._scanning("works") as (connection, source, parameters):
                wanted = parameters | {"institutions": [OPENALEX_ADDRESS + institution_id]}
                sql = f"SELECT 1 FROM {source} WHERE {_WITH_UNITS} LIMIT 1"
                return bool(connection.execute(sql, wanted).fetchone())

        return self._mending("works", scan)

    def _extract_works(
        self, institution_ids: Sequence[str], include_units: bool, years: Sequence[int], target: Path
    ) -> None:
        is_wanted = f"""publication_year BETWEEN $first AND $last AND (len(funders) > 0 OR len(awards) > 0)
                        AND {_WITH_UNITS if include_units else _OWN}"""
        addresses = [OPENALEX_ADDRESS + openalex_id for openalex_id in institution_ids]
        wanted = {"institutions": addresses, "first": min(years), "last": max(years)}
        with self._scanning("works") as (connection, source, parameters):
            if "columns" in parameters:
                # JSON must be parsed whole, so one pass keeps the wanted works and only the id of every other.
                columns = ", ".join(
                    f"{field}[:if(is_wanted, -1, 0)] AS {field}"
                    if kind.endswith("[]")
                    else f"if(is_wanted, {field}, NULL) AS {field}"
                    for field, kind in WORK_FIELDS.items()
                    if field != "id"
                )
                scan = f"SELECT id, part, {columns} FROM (SELECT *, {is_wanted} AS is_wanted FROM {source})"
                _copy(connection, scan, parameters | wanted, target)
                source, parameters = "read_parquet($works)", {}
            else:
                scan = f"SELECT {', '.join(WORK_FIELDS)}, part FROM {source} WHERE {is_wanted}"
                _copy(connection, scan, parameters | wanted, target)
            _drop_outdated(connection, source, parameters, target)

    def _extract_awards(self, wanted: Path, institution_ids: Sequence[str], target: Path) -> None:
        """By id, the newest first. In one query, the scan and the sort would outgrow the memory limit."""
        ids = "(SELECT $address || id AS id FROM read_csv($wanted, columns = {id: 'VARCHAR'}, auto_detect = false))"
        listed = {"address": OPENALEX_ADDRESS, "wanted": literal_path(wanted)}
        institutions = {"institutions": [OPENALEX_ADDRESS + openalex_id for openalex_id in institution_ids]}
        with self._scanning("awards") as (connection, source, parameters), scratch_file(self._scratch) as found:
            scan = f"FROM {source} WHERE id IN {ids} OR list_has_any({_RECIPIENTS}, $institutions)"
            _copy(connection, scan, parameters | listed | institutions, found)
            connection.execute(
                f"""COPY (FROM read_parquet($found) UNION ALL BY NAME FROM {ids} ORDER BY id, part DESC NULLS LAST)
                    TO $target (FORMAT json)""",
                listed | {"found": literal_path(found), "target": str(target)},
            )

    def _mending(self, entity: str, scan: Callable[[], Result]) -> Result:
        """Scan, and do so again a slower way if a line is very long or a title holds half a surrogate pair."""
        with ExitStack() as stack:
            stack.callback(setattr, self, "_copies", Copies())
            while True:
                try:
                    return scan()
                except _ScanError as error:
                    is_too_long = any(sign in error.details for sign in _TOO_LONG)
                    if is_too_long and not self._copies.of_part:
                        trimming = trimmed_copies(self._parts(entity), FIELDS[entity], self._scratch)
                        self._copies = stack.enter_context(trimming)
                        if not self._copies.of_part:
                            raise
                    elif "surrogate" in error.details and not self._mends_lines:
                        self._mends_lines = True
                    else:
                        raise

    def _newest(self, entity: str, shape: Any, condition: str, wanted: dict[str, Any]) -> list[Any]:
        def scan() -> list[tuple[str]]:
            with self._scanning(entity) as (connection, source, parameters):
                sql = f"SELECT arg_max(to_json(t), part) FROM {source} t WHERE {condition} GROUP BY id ORDER BY id"
                return connection.execute(sql, parameters | wanted).fetchall()

        return [msgspec.json.decode(line, type=shape) for (line,) in self._mending(entity, scan)]

    @contextmanager
    def _scanning(self, entity: str) -> Iterator[tuple[Connection, str, dict[str, Any]]]:
        """A connection, the entity's records as SQL, and that SQL's parameters. A higher `part` is newer."""
        self.check(entity)
        parts, fields = [self._copies.of_part.get(part, part) for part in self._parts(entity)], FIELDS[entity]
        if not parts:
            raise InputError(f"The snapshot in {self._folder} has no {entity}: download that folder too.")
        parameters: dict[str, Any] = {"parts": list(map(literal_path, parts))}
        line = max(_LINE_BYTES, self._copies.longest_line + 1_000)
        try:
            with open_connection(self._scratch) as connection:
                if self._copies.longest_line > ORDINARY_LINE:
                    make_room(connection)
                if parts[0].suffix == ".parquet":
                    reader = "read_parquet($parts, union_by_name = true, hive_partitioning = false)"
                    described = connection.execute(f"FROM {reader} LIMIT 0", parameters).description
                    present = {column[0]: str(column[1]) for column in described}
                    columns = ", ".join(_parquet_column(name, kind, present) for name, kind in fields.items())
                elif self._mends_lines:
                    reader, columns = _MENDED_LINES, ", ".join(fields)
                    parameters |= {"lone": LONE_SURROGATE, "columns": msgspec.json.encode(fields).decode()}
                    parameters |= {"line": line, "buffer": 2 * line}
                else:
                    reader, columns = _LINES, "*"
                    parameters |= {"columns": fields, "line": line}
                yield connection, f"(SELECT {columns}, file_index::INTEGER AS part FROM {reader})", parameters
        except (
            duckdb.InvalidInputException,
            duckdb.BinderException,
            duckdb.IOException,
            duckdb.NotImplementedException,
        ) as error:
            raise _ScanError(entity, str(error)) from None
        except duckdb.OutOfMemoryException:
            if not self._copies.of_part:
                raise
            names = ", ".join(map(str, list(self._copies.of_part)[:5]))
            raise InputError(
                f"A very long record in {names} does not fit in memory: use the Parquet snapshot."
            ) from None

    def _folders(self, entity: str) -> list[Path]:
        return [self._folder / layout.format(entity) for layout in _LAYOUTS]

    def _parts(self, entity: str) -> list[Path]:
        """Oldest first, since folders are named by date."""
        for folder in self._folders(entity):
            found = folder.glob("**/part_*")
            if parts := sorted(part for part in found if part.suffix in (".gz", ".jsonl", ".parquet")):
                return parts
        return []


def _parquet_column(name: str, kind: str, present: dict[str, str]) -> str:
    if name not in present:
        return f"NULL::{kind} AS {name}"
    # A cast fills in the fields that the file's awards lack, and leaves out the rest.
    return f"{name}::{kind} AS {name}" if name == "awards" and present[name].startswith("STRUCT") else name


def _drop_outdated(connection: Connection, source: str, parameters: dict[str, Any], works: Path) -> None:
    """The newest part wins, even where it gives the work to another institution or year. This reads only ids."""
    extracted = {"works": literal_path(works)}
    connection.execute(
        f"""CREATE TEMP TABLE repeated AS SELECT id, max(part) AS newest FROM {source}
            WHERE id IN (SELECT id FROM read_parquet($works) WHERE publication_year IS NOT NULL)
            GROUP BY id HAVING count(*) > 1""",
        parameters | extracted,
    )
    if connection.execute("FROM repeated LIMIT 1").fetchone():
        current = """
            SELECT * FROM read_parquet($works) ANTI JOIN repeated USING (id)
            UNION ALL BY NAME
            SELECT DISTINCT ON (id) w.* FROM read_parquet($works) w JOIN repeated USING (id) WHERE part = newest
        """
        with replacing(works) as partial:
            _copy(connection, current, extracted, partial)


def _copy(connection: Connection, rows: str, parameters: dict[str, Any], target: Path) -> None:
    # Row groups of the default size outgrow the memory limit and spill, which doubles the time of a scan.
    sql = f"COPY ({rows}) TO $target (FORMAT parquet, ROW_GROUP_SIZE 16384)"
    connection.execute(sql, parameters | {"target": str(target)})
