"""The funders that the works acknowledge, or that a list names."""

from datetime import date
from pathlib import Path

from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.works.raw_works import COUNTED_WORKS, StoredWorks, no_works
from funder41_pipeline.records import Funder
from funder41_pipeline.sources.openalex.funder_list import read_funder_list
from funder41_pipeline.storage.settings import Settings, format_years
from funder41_pipeline.storage.tables import Provenance, Table


def count_funders(works: StoredWorks, settings: Settings) -> Table[Funder]:
    if listed := settings.funders:
        funders, problems = read_funder_list(Path(listed))
        read_from = f"funder records read on {date.today()}"
        return Table(funders, Provenance(Path(listed).name, read_from=read_from, problems=problems))
    if works.missing:
        raise InputError(f"The works of {format_years(works.missing)} have not been fetched yet: run `funder41 run`.")
    counted = works.database.query(
        f"""SELECT funder.openalex_id, coalesce(min(nullif(funder.name, '')), ''), count(DISTINCT work_id)
            FROM (SELECT work_id, unnest(funders) AS funder FROM {COUNTED_WORKS}) GROUP BY ALL ORDER BY ALL""",
        {"years": works.years},
    )
    if not counted:
        raise no_works(settings, works.years)
    return Table([Funder(*row) for row in counted], works.provenance)
