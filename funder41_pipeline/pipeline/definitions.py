"""Wiring only."""

import dagster as dg

from funder41_pipeline.pipeline import assets, automation, checks, resources

defs = dg.Definitions(
    assets=dg.load_assets_from_modules([assets]),
    asset_checks=dg.load_asset_checks_from_modules([checks]),
    jobs=[
        automation.pipeline,
        automation.harvest,
        automation.rebuild,
        automation.rematch,
        automation.apply_decisions,
        automation.publish,
    ],
    schedules=[automation.yearly_backfill],
    sensors=[automation.rematch_on_change],
    resources={
        "place": resources.workplace,
        "io_manager": resources.table_io_manager,
        "index_io_manager": resources.index_io_manager,
        "own_files_io_manager": resources.own_files_io_manager,
        "works_io_manager": resources.works_io_manager,
    },
    # Steps share the run's locks, and starting Python for each would take longer than they do.
    executor=dg.in_process_executor,
)
