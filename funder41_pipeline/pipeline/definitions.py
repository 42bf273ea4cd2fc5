"""The graph as Dagster's assets, with the IO manager that stores them."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline import automation, checks
from funder41_pipeline.pipeline.assets import OFFLINE, graph
from funder41_pipeline.pipeline.graph import Asset, Made
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works.years import YEARS, as_years, list_years
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.schemas import SCHEMAS

warnings.filterwarnings("ignore", message=".*`(backfill_policy|data_version)`.*", category=dg.BetaWarning)

PREVIEW_ROWS = 10
# One run fetches years side by side and scans a snapshot once. A cluster needs a run for each year to hand out.
BACKFILL = dg.BackfillPolicy.multi_run(1) if os.environ.get("FUNDER41_RUN_PER_YEAR") else dg.BackfillPolicy.single_run()
# The options that a run's configuration can set.
_SWITCHES = (
    "reuse_recent_years",
    "reuse_recent_records",
    "reuse_unchanged_assets",
    "accept_smaller_registry",
    "accept_smaller_export",
)


@dg.resource(description="The home folder: FUNDER41_HOME, else the default.")
@contextmanager
def home_resource() -> Iterator[HomeResource]:
    with HomeResource(Home.open()) as place:
        yield place


class TableIOManager(dg.IOManager):
    """Stores an asset as the table of its name, unless the asset names another way."""

    def __init__(self, place: HomeResource) -> None:
        self._place = place

    def handle_output(self, context: dg.OutputContext, obj: Made) -> None:
        name = context.asset_key.path[-1]
        graph.store(self._place, name, obj)
        notes = {"source": obj.provenance.label, "warnings": " ".join(obj.provenance.warnings)}
        metadata: dict[str, Any] = {key: note for key, note in notes.items() if note}
        if name in SCHEMAS:
            metadata |= {"dagster/row_count": obj.provenance.rows, "preview": self._preview(name)}
        elif isinstance(obj.value, Index):
            metadata["dagster/row_count"] = len(obj.value.names)
        context.add_output_metadata(metadata)

    def load_input(self, context: dg.InputContext) -> Any:
        return graph.load(self._place, context.asset_key.path[-1], self._place.home.database.provenances())

    def _preview(self, table: str) -> dg.MetadataValue[Any]:
        sql = f"SELECT COLUMNS(*)::VARCHAR FROM (FROM {table} LIMIT {PREVIEW_ROWS})"
        return checks.as_metadata(self._place.home.database.records(sql, dict), SCHEMAS[table].columns)


@dg.io_manager(required_resource_keys={"place"})
def table_io_manager(context: dg.InitResourceContext) -> TableIOManager:
    return TableIOManager(context.resources.place)


def _as_dagster_asset(asset: Asset) -> dg.AssetsDefinition:
    @dg.asset(
        name=asset.name,
        description=asset.function.__doc__,
        group_name=asset.group,
        # The graph loads the inputs, and only if they have changed.
        deps=asset.inputs,
        config_schema={name: dg.Field(bool, default_value=False) for name in asset.options if name in _SWITCHES},
        required_resource_keys={"place"},
        partitions_def=YEARS if asset.partitioned else None,
        backfill_policy=BACKFILL if asset.partitioned else None,
    )
    def make(context: dg.AssetExecutionContext) -> dg.Output[Any]:
        place: HomeResource = context.resources.place
        options = dict(context.op_execution_context.op_config)
        if asset.partitioned:
            options["years"] = _claim_years(context, place)
        if asset.inputs:
            # From here to the end of the run, so that its tables agree. Fetching works keeps nobody waiting.
            place.take_run_lock()
            _catch_up(context, place, asset)
        made = graph.make(place, asset.name, place.home.database.provenances(), options)
        return dg.Output(made, data_version=dg.DataVersion(made.provenance.fingerprint))

    return make


def _catch_up(context: dg.AssetExecutionContext, place: HomeResource, asset: Asset) -> None:
    """A run may select only some assets. What they rest on, and needs no network, is brought up to date too."""
    selected = {key.path[-1] for key in context.job_def.asset_layer.executable_asset_keys}
    if left_out := graph.upstream_of(asset.name).intersection(OFFLINE) - selected:
        graph.bring_up_to_date(place, left_out)


def _claim_years(context: dg.AssetExecutionContext, place: HomeResource) -> list[int]:
    years = as_years(context.partition_keys)
    with place.home.lock("dagster"):
        list_years(context.instance, years)
    for year in years:
        place.enter_context(place.home.lock(f"year-{year}"))
    return years


defs = dg.Definitions(
    assets=list(map(_as_dagster_asset, graph.assets.values())),
    asset_checks=dg.load_asset_checks_from_modules([checks]),
    jobs=automation.JOBS,
    schedules=[automation.yearly_backfill],
    sensors=[automation.rematch_on_change],
    resources={"place": home_resource, "io_manager": table_io_manager},
    # Steps share the run's locks, and starting Python for each would take longer than they do.
    executor=dg.in_process_executor,
)
