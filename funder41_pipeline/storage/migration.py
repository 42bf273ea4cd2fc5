"""Bring a database of an earlier format up to the current one."""

import json
import shutil
from pathlib import Path

from funder41_pipeline.storage.database import Connection, Database, create_tables, open_connection
from funder41_pipeline.storage.files import replacing
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.settings import FORMAT_VERSION


def migrate(database: Database, scratch: Path) -> None:
    """A copy is changed and takes the file's place, so a kill leaves the old one and its readers are undisturbed."""
    with replacing(database.path, scratch) as partial:
        if database.is_read_only:
            shutil.copyfile(database.path, partial)
        else:
            database.copy_to(partial, without_years=())
        with database.explaining(), open_connection(scratch, partial) as connection:
            ((version,),) = connection.execute("SELECT max(version) FROM format").fetchall()
            for step in _STEPS[version - 1 :]:
                step(connection)
            create_tables(connection)
            connection.execute("UPDATE format SET version = ?", [max(version, FORMAT_VERSION)])
            connection.execute("CHECKPOINT")


def _add_award_ids_advice_and_websites(connection: Connection) -> None:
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


def _add_states_of_grants(connection: Connection) -> None:
    """The next match fills the new columns. Until then, a record's own number is taken to be the cited one."""
    tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
    for table in tables & {"award_records", "credits", "grants"}:
        present = {column[0] for column in connection.execute(f"FROM {table} LIMIT 0").description}
        for column, kind in SCHEMAS[table].columns.items():
            if column not in present:
                connection.execute(f"ALTER TABLE {table} ADD COLUMN {column} {kind} DEFAULT {_BLANKS[kind]}")
    if "credits" in tables:
        connection.execute("ALTER TABLE credits DROP COLUMN in_cell")
    for name, details in connection.execute("SELECT name, details FROM provenance").fetchall():
        fields = json.loads(details)
        if edition := fields.pop("edition", ""):
            stamped = _KINDS_OF_EDITION.get(name.partition("/")[0])
            fields |= {"inputs": {stamped: edition}} if stamped else {"read_from": edition}
            connection.execute("UPDATE provenance SET details = ? WHERE name = ?", [json.dumps(fields), name])


_BLANKS = {"VARCHAR": "''", "INTEGER": "0", "BOOLEAN": "false"}
# What format 2 meant by a table's `edition`, where it was a fingerprint.
_KINDS_OF_EDITION = {"raw_works": "snapshot", "registry": "registry", "matches": "own", "exported_matches": "own"}
# From format 1 to 2, and so on. A table that is merely new needs no step.
_STEPS = (_add_award_ids_advice_and_websites, _add_states_of_grants)
