"""Have the results follow people's files. Pages and commands do so here, with no Dagster and no run history."""

from collections.abc import Mapping

from funder41_pipeline.links.records import Asset
from funder41_pipeline.pipeline.assets import OFFLINE, WATCHED, graph
from funder41_pipeline.pipeline.exports import renew_read_copy
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.home import Home

_TABLES = [name for name in OFFLINE if name != "exports"]


def apply(home: Home) -> None:
    """The tables, the output files and the read copy."""
    with HomeResource(home) as place:
        graph.bring_up_to_date(place, OFFLINE)


def apply_to_tables(home: Home) -> None:
    """The tables and the read copy, which is all that a page shows."""
    with HomeResource(home) as place:
        graph.bring_up_to_date(place, _TABLES)
        renew_read_copy(home)


def apply_with_assets(home: Home, seen: Mapping[str, Asset] | None) -> None:
    """The tables, with Esploro's assets as they were `seen`; or, with None, read afresh."""
    with HomeResource(home) as place:
        graph.bring_up_to_date(
            place, ["esploro_assets", *_TABLES], {"esploro_assets": {"seen": seen, "must_read": True}}
        )


def write_files_if_behind(home: Home) -> None:
    with home.run_lock():
        if graph.is_stale("exports", home.database.provenances()):
            apply(home)


def are_files_behind(home: Home) -> bool:
    """Whether a person's file has changed since the output files were written."""
    editions = graph.editions_now(HomeResource(home), WATCHED)
    return not editions.items() <= home.read_copy.table("exports").provenance.editions.items()
