"""Fetch and keep OpenAlex's records of the awards that have a title."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import msgspec

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Award, Funder
from funder41_pipeline.sources.openalex.api import PAGE_SIZE, OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS
from funder41_pipeline.steps.funders import titled_awards
from funder41_pipeline.steps.raw_works import open_openalex
from funder41_pipeline.storage.database import Database, Provenance, Select, Table, Update, exported_rows, literal_path
from funder41_pipeline.storage.files import fingerprint, scratch_file
from funder41_pipeline.storage.schemas import AWARD_COLUMNS
from funder41_pipeline.storage.settings import Settings

# Amounts and end dates change as grants are renewed, but slowly.
KEPT_FOR_SECONDS = 30 * 24 * 3600

# An award that OpenAlex did not send is noted too, with no title, and asked for again sooner.
_WANTED = """
    SELECT DISTINCT award_id FROM read_parquet($listed) ANTI JOIN (
        FROM award_records WHERE $reuse AND source = $source AND $now - fetched_at < if(title = '', $week, $month)
    ) USING (award_id) ORDER BY award_id
"""
# Records of other years stay, for the day that those years are asked for again.
_MERGED = """
    WITH fetched AS (
        SELECT *, $source AS source, $now::DOUBLE AS fetched_at
        FROM read_json($fetched, format = 'newline_delimited', columns = $columns)
        WHERE title != '' OR award_id NOT IN (SELECT award_id FROM award_records WHERE title != '')
    )
    FROM fetched UNION ALL BY NAME FROM award_records ANTI JOIN fetched USING (award_id)
"""


def refresh(funders: Table[Funder], reuse: bool, database: Database, settings: Settings) -> Update:
    """Store the records. With `reuse`, recent ones are not asked for again. A failure only costs a warning."""
    source, now = fingerprint(settings.openalex), time.time()
    with (
        scratch_file(database.scratch) as listed,
        scratch_file(database.scratch) as wanted,
        scratch_file(database.scratch) as fetched,
        scratch_file(database.scratch) as merged,
    ):
        shared = {"source": source, "now": now}
        ages = {"listed": literal_path(listed), "reuse": reuse, "week": FRESH_FOR_SECONDS, "month": KEPT_FOR_SECONDS}
        database.export(titled_awards(funders), listed)
        count = database.export(Select(_WANTED, shared | ages), wanted, "lines")
        warnings = _fetch(_records(wanted, count, settings, database.scratch) if count else (), count, fetched)
        new = {"fetched": literal_path(fetched), "columns": AWARD_COLUMNS}
        database.export(Select(_MERGED, shared | new), merged)
        provenance = Provenance(fingerprint(funders.provenance.stamp, source, now), warnings=warnings)
        database.write(
            {
                "award_records": Update(provenance, exported_rows(merged)),
                "award_listings": Update(Provenance(provenance.stamp), exported_rows(listed)),
            }
        )
    return Update(provenance)


def _fetch(records: Iterable[Award], count: int, target: Path) -> list[str]:
    """Write the records as JSON Lines, as far as they can be had. Returns warnings."""
    done = 0
    with target.open("wb") as file:
        try:
            for award in records:
                file.write(msgspec.json.encode(award) + b"\n")
                done += 1
        except (ServiceError, InputError) as error:
            return [
                f"{count - done:,} of {count:,} award records could not be fetched, "
                f"so some grants may lack their title or have an older one. {error}"
            ]
    return []


def _records(wanted: Path, count: int, settings: Settings, scratch: Path) -> Iterator[Award]:
    progress = Progress("Fetching award records", count)
    with open_openalex(scratch, settings) as source:
        if not isinstance(source, OpenAlexApi):
            yield from source.awards(wanted)
            return
        with wanted.open(encoding="utf-8") as lines:
            while batch := [line.strip() for line in islice(lines, PAGE_SIZE)]:
                yield from source.awards(batch)
                progress.advance(len(batch))
