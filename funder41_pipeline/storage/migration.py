"""Bring a database of an earlier format up to the current one.

A step names its tables and columns as they were in its own format, and never reads today's schemas. A table that is
merely new needs no step, and one that is dropped is worked out again, with no network, when it is next needed.
"""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from funder41_pipeline.storage.csv_files import write_csv
from funder41_pipeline.storage.database import Connection, Database, create_tables, open_connection
from funder41_pipeline.storage.files import replacing
from funder41_pipeline.storage.settings import FORMAT_VERSION


def migrate(database: Database, home: Path | None = None) -> None:
    """A copy is changed and takes the file's place, so a kill leaves the old one and its readers are undisturbed.

    What the database alone used to hold is written to files in `home`.
    """
    with replacing(database.path, database.scratch) as partial:
        if database.is_read_only:
            shutil.copyfile(database.path, partial)
        else:
            database.copy_to(partial, without_years=())
        with database.explaining(), open_connection(database.scratch, partial) as connection:
            ((version,),) = connection.execute("SELECT max(version) FROM format").fetchall()
            if home and version < 4:
                _write_record_files(connection, home)
                _note_institutions(connection, home)
            for step in (_to_format_2, _to_format_3, _to_format_4)[version - 1 :]:
                step(connection)
            create_tables(connection)
            connection.execute("UPDATE format SET version = ?", [max(version, FORMAT_VERSION)])
            connection.execute("CHECKPOINT")


def _to_format_2(connection: Connection) -> None:
    for table in ("matches", "exported_matches"):
        connection.execute(f"ALTER TABLE {table} ADD COLUMN likelihood DOUBLE")
        connection.execute(f"ALTER TABLE {table} ADD COLUMN advice VARCHAR DEFAULT ''")
    connection.execute("ALTER TABLE ror_organizations ADD COLUMN website VARCHAR DEFAULT ''")
    connection.execute(
        """ALTER TABLE raw_works ALTER awards
           TYPE STRUCT(openalex_id VARCHAR, award_number VARCHAR, award_id VARCHAR, has_title BOOLEAN)[]
           USING [struct_insert(a, award_id := '', has_title := false) FOR a IN awards]"""
    )
    connection.execute(
        """UPDATE provenance SET details = json_merge_patch(details, '{"lacks_award_ids": true}')
           WHERE starts_with(name, 'raw_works/')"""
    )


def _to_format_3(connection: Connection) -> None:
    for column in ("award_number", "openalex_id"):
        connection.execute(f"ALTER TABLE IF EXISTS award_records ADD COLUMN IF NOT EXISTS {column} VARCHAR DEFAULT ''")
    # Where an `edition` was not words, it was a fingerprint of one of these.
    kinds = {"raw_works": "snapshot", "registry": "registry", "matches": "own", "exported_matches": "own"}

    def change(name: str, fields: dict[str, Any]) -> None:
        if edition := fields.pop("edition", ""):
            kind = kinds.get(name.partition("/")[0])
            fields |= {"inputs": {kind: edition}} if kind else {"read_from": edition}

    _change_provenances(connection, change)


def _to_format_4(connection: Connection) -> None:
    for (view,) in connection.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall():
        connection.execute(f"DROP VIEW {view}")
    connection.execute(
        """INSERT INTO changes BY NAME
           SELECT if(method = 'decision', 'decided', 'matched') AS change, openalex_id, unique_funder, works,
                  '' AS old_code, matched_funder_code AS new_code, '' AS old_tag, matched_object AS new_tag
           FROM exported_matches"""
    )
    connection.execute("ALTER TABLE matches ADD COLUMN is_confirmed BOOLEAN DEFAULT false")
    for table, column in (
        ("award_records", "investigators VARCHAR DEFAULT ''"),
        ("esploro_assets", "title VARCHAR DEFAULT ''"),
        ("esploro_assets", "year INTEGER DEFAULT 0"),
        ("esploro_assets", "note VARCHAR DEFAULT ''"),
    ):
        connection.execute(f"ALTER TABLE IF EXISTS {table} ADD COLUMN IF NOT EXISTS {column}")
    connection.execute("CREATE TABLE IF NOT EXISTS former_rows (code VARCHAR, registry_name VARCHAR, ror_id VARCHAR)")
    connection.execute("CREATE TABLE former_codes AS SELECT code, registry_name, ror_id FROM former_rows")
    connection.execute("UPDATE provenance SET name = 'former_codes' WHERE name = 'former_rows'")
    gone = ("former_rows", "exported_matches", "work_listings", "findings", "habits", "credits", "grant_records")
    for table in (*gone, "held_grants", "grants", "changed_ids", "links"):
        connection.execute(f"DROP TABLE IF EXISTS {table}")
        connection.execute("DELETE FROM provenance WHERE name = ?", [table])

    def change(name: str, fields: dict[str, Any]) -> None:
        stamp, files = fields.pop("stamp"), fields.pop("inputs", {})
        fields |= {"fingerprint": stamp, "snapshot": files.get("snapshot", "")}
        if name == "parent_enrichment":
            fields |= {"fingerprint": "format 3", "editions": {"raw_works": stamp}}
        elif name == "award_records":
            fields["edition"] = stamp
        elif name == "funded_works":
            fields["inputs"] = {"parent_enrichment": "format 3"}
        elif name == "registry":
            fields["editions"] = {"registry": files.get("registry", "")}

    _change_provenances(connection, change)


def _write_record_files(connection: Connection, home: Path) -> None:
    """From the tables of format 3, as far as an earlier one has them."""
    codes = "SELECT code, registry_name, ror_id FROM {} ORDER BY code"
    exported = (
        "SELECT DISTINCT file, grant_id, funder_code, funder_name FROM {} WHERE file != 'imported.csv' ORDER BY ALL"
    )
    tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
    for table, sql, file in (
        ("former_rows", codes, "former_codes.csv"),
        ("registry", codes, "registry_codes.csv"),
        ("held_grants", exported, "esploro_exports.csv"),
    ):
        if table in tables and (rows := connection.execute(sql.format(table)).fetchall()):
            with replacing(home / file) as partial:
                write_csv(partial, [column[0] for column in connection.description], rows)


def _note_institutions(connection: Connection, home: Path) -> None:
    """Format 2 did not note whose works the funders were counted over."""
    settings = json.loads(path.read_bytes()) if (path := home / "settings.json").exists() else {}

    def change(name: str, fields: dict[str, Any]) -> None:
        if name == "parent_enrichment" and not fields.get("institutions"):
            fields["institutions"] = [institution["openalex_id"] for institution in settings.get("institutions", ())]
            fields["includes_units"] = settings.get("include_units", False)

    _change_provenances(connection, change)


def _change_provenances(connection: Connection, change: Callable[[str, dict[str, Any]], None]) -> None:
    for name, details in connection.execute("SELECT name, details FROM provenance").fetchall():
        change(name, fields := json.loads(details))
        connection.execute("UPDATE provenance SET details = ? WHERE name = ?", [json.dumps(fields), name])
