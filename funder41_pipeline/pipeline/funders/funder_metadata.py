"""Each funder with OpenAlex's record of it."""

import shutil
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec
from msgspec import structs

from funder41_pipeline.pipeline.works.raw_works import (
    COUNTED_WORKS,
    open_openalex,
    years_of,
)
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder
from funder41_pipeline.sources.openalex.api import PAGE_SIZE, OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS
from funder41_pipeline.storage.database import Database, Stored
from funder41_pipeline.storage.files import fingerprint, write_whole
from funder41_pipeline.storage.settings import Settings
from funder41_pipeline.storage.tables import Table


def describe_funders(
    counted: Stored[Funder], decided: Iterable[str], database: Database, settings: Settings, staging: Path
) -> Table[Funder]:
    """Add OpenAlex's record to each funder. A merged id is counted with its survivor, except in a list."""
    # An id that a person decided on may since have been merged into one of ours.
    wanted = {funder.openalex_id for funder in counted.rows} | set(decided)
    records = _fetch_records(sorted(wanted), settings, database.scratch, staging / "funders")
    known_as: dict[str, set[str]] = defaultdict(set)
    for asked, record in records.items():
        known_as[record.openalex_id] |= {asked, record.openalex_id}
    years = years_of(counted.provenance)
    described = {}
    for funder in counted.rows:
        record = records.get(funder.openalex_id, funder)
        ids = known_as.get(record.openalex_id, set())
        if years:
            works = _count_works(database, years, ids) if len(ids) > 1 else funder.works
            funder = structs.replace(record, name=record.name or funder.name, works=works)
        else:
            names = tuple(filter(None, (record.name, *record.alternate_names)))
            name = funder.name or record.name
            funder = structs.replace(
                record, openalex_id=funder.openalex_id, name=name, works=funder.works, alternate_names=names
            )
        funder.name = funder.name or funder.openalex_id
        funder.other_openalex_ids = tuple(sorted(ids - {funder.openalex_id}))
        described[funder.openalex_id] = funder
    return Table(list(described.values()), counted.provenance)


def _count_works(database: Database, years: list[int], ids: set[str]) -> int:
    sql = f"SELECT count(*) FROM {COUNTED_WORKS} WHERE list_has_any([f.openalex_id FOR f IN funders], $ids)"
    return int(database.query(sql, {"years": years, "ids": sorted(ids)})[0][0])


def _fetch_records(openalex_ids: Sequence[str], settings: Settings, scratch: Path, folder: Path) -> dict[str, Funder]:
    progress = Progress("Fetching funder records", len(openalex_ids))
    with open_openalex(scratch, settings) as source:
        if not isinstance(source, OpenAlexApi):
            return source.funders(openalex_ids)
        # Batches are staged as pages of works are, so that a spent budget loses nothing.
        records: dict[str, Funder] = {}
        for start in range(0, len(openalex_ids), PAGE_SIZE):
            batch = openalex_ids[start : start + PAGE_SIZE]
            path = folder / f"{fingerprint(settings.openalex, batch)}.json"
            if not path.exists() or time.time() - path.stat().st_mtime > FRESH_FOR_SECONDS:
                write_whole(path, msgspec.json.encode(source.funders(batch)))
            records |= msgspec.json.decode(path.read_bytes(), type=dict[str, Funder])
            progress.advance(len(batch))
    shutil.rmtree(folder, ignore_errors=True)
    return records
