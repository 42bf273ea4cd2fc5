"""The funders that the works acknowledge, or that a list names."""

from datetime import date
from pathlib import Path

from msgspec import structs

from funder41_pipeline.pipeline.works.raw_works import COUNTED_WORKS, StoredWorks, no_works
from funder41_pipeline.records import Funder
from funder41_pipeline.sources.openalex.funder_list import read_funder_list
from funder41_pipeline.storage.database import Database, Provenance, Table
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.settings import Settings


def count_funders(works: StoredWorks, database: Database, settings: Settings) -> Table[Funder]:
    if listed := settings.funders:
        funders, problems = read_funder_list(Path(listed))
        stamp, read_from = fingerprint(funders), f"funder records read on {date.today()}"
        return Table(funders, Provenance(stamp, Path(listed).name, read_from=read_from, problems=problems))
    counted = database.query(
        f"""SELECT funder.openalex_id, coalesce(min(nullif(funder.name, '')), ''), count(DISTINCT work_id)
            FROM (SELECT work_id, unnest(funders) AS funder FROM {COUNTED_WORKS}) GROUP BY ALL""",
        {"years": works.years},
    )
    if not counted:
        raise no_works(settings, works.years)
    return Table([Funder(*row) for row in counted], structs.replace(works.provenance))
