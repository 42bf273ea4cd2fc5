"""Bring a database of an earlier format up to the current one."""

import shutil
from pathlib import Path

from funder41_pipeline.storage.database import Connection, Database, create_tables, open_connection
from funder41_pipeline.storage.files import replacing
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


# From format 1 to 2, and so on. A table that is merely new needs no step.
_STEPS = (_add_award_ids_advice_and_websites,)
