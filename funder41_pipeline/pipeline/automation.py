"""The jobs, the yearly schedule, and the sensor that rematches when a watched file changes."""

import json
from pathlib import Path

import dagster as dg

from funder41_pipeline.pipeline.assets import OFFLINE, WATCHED, graph
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works.years import list_years
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.home import Home

_WORKS = dg.AssetSelection.assets("raw_works")

pipeline = dg.define_asset_job(
    "pipeline", dg.AssetSelection.all(), description="Fetch years of works, then all the rest."
)
rematch = dg.define_asset_job("rematch", ["registry", *OFFLINE], description="Read the registry and match, offline.")
JOBS = [
    pipeline,
    rematch,
    dg.define_asset_job("harvest", _WORKS, description="Fetch years of works, and nothing else."),
    dg.define_asset_job("rebuild", dg.AssetSelection.all() - _WORKS, description="All but fetching works."),
    dg.define_asset_job("apply_decisions", OFFLINE, description="Match against the stored registry."),
    dg.define_asset_job("publish", ["exports"], description="Write the output files from the stored tables."),
]


def year_range_tags(first: int, last: int) -> dict[str, str]:
    return {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}


def _show_years(
    context: dg.ScheduleEvaluationContext | dg.SensorEvaluationContext, home: Home, years: list[int]
) -> None:
    if years and context.instance_ref:
        with home.lock("dagster"):
            list_years(context.instance, years)


@dg.schedule(
    job=pipeline, cron_schedule="0 6 15 1 *", execution_timezone="UTC", default_status=dg.DefaultScheduleStatus.RUNNING
)
def yearly_backfill(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Each 15 January, fetch the year just ended and the running one, then rematch."""
    home = Home.open()
    if not home.settings().has_subject:
        return dg.SkipReason("This home has no settings yet.")
    year = context.scheduled_execution_time.year
    _show_years(context, home, [year - 1, year])
    return dg.RunRequest(tags=year_range_tags(year - 1, year))


@dg.sensor(job=rematch, minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
def rematch_on_change(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Rematch when the content of an export, the rules or the decisions has changed and then held still."""
    home = Home.open()
    # For an instance that the command line does not keep, such as a cluster's.
    _show_years(context, home, home.settings().year_list)
    stored, registry_files = home.database.provenances(), home.settings().registry
    if "matches" not in stored:
        return dg.SkipReason("This home has no results yet.")
    if missing := [file for file in registry_files if not Path(file).is_file() or not Path(file).stat().st_size]:
        return dg.SkipReason(f"{missing[0]} is missing or empty; the stored registry stays.")
    editions = graph.editions_now(HomeResource(home), ["registry", *WATCHED])
    now = fingerprint(editions)
    # A cursor and not a run key: a key is spent for good, so going back to an earlier content would start nothing.
    seen, tried = json.loads(context.cursor or '["", ""]')
    context.update_cursor(json.dumps([now, now if now == seen else ""]))
    if "exports" in stored and editions.items() <= stored["exports"].editions.items():
        return dg.SkipReason("The results are up to date.")
    if now != seen:
        return dg.SkipReason("A watched file has changed; waiting for it to hold still.")
    if now == tried:
        return dg.SkipReason("A rematch has been started for this content.")
    return dg.RunRequest()
