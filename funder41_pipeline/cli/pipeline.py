"""`run`, `match` and `ui`. Commands import what they need late, so that --help and mistakes answer at once."""

import socket
import sys
from typing import Annotated

import typer

from funder41_pipeline.cli.options import (
    AcceptExportOption,
    AcceptSmallerOption,
    AwardsOption,
    CrossrefOption,
    EsploroOption,
    FundingOption,
    HeldOption,
    HomeOption,
    LoadGrantsOption,
    OpenAlexOption,
    RegistryOption,
    RorApiOption,
    RorDumpOption,
    not_blank,
    open_home,
    valid_years,
)
from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.settings import Accepted, Flags

LOOPBACK = "127.0.0.1"


def run(
    sample: Annotated[bool, typer.Option("--sample", help="Run offline on the bundled sample.")] = False,
    institution: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", callback=not_blank, help="An OpenAlex id, a ROR id or a name. May repeat."),
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="2018-2024", callback=valid_years, help="Publication years; 2018- has no end.")
    ] = None,
    include_units: Annotated[
        bool | None, typer.Option(help="Count the works of the institution's units too.", show_default=False)
    ] = None,
    funders: Annotated[
        str | None, typer.Option(metavar="FILE", callback=not_blank, help="Start from a list of funders, not works.")
    ] = None,
    registry: RegistryOption = None,
    openalex: OpenAlexOption = None,
    ror_dump: RorDumpOption = None,
    ror_api: RorApiOption = None,
    crossref: CrossrefOption = None,
    load_grants: LoadGrantsOption = None,
    held: HeldOption = None,
    esploro: EsploroOption = None,
    awards: AwardsOption = None,
    funding: FundingOption = None,
    all_assets: Annotated[
        bool | None, typer.Option(help="Read every asset in Esploro, with its funding note.", show_default=False)
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch recent years and award records again.")] = False,
    accept_smaller_registry: AcceptSmallerOption = False,
    accept_smaller_export: AcceptExportOption = False,
    home: HomeOption = None,
) -> None:
    """Find the funders, enrich them and match them. Flags are remembered for the next run."""
    from funder41_pipeline.commands import configuring, importing, status, summary, unfinished

    place = open_home(home)
    sources = (registry, openalex, ror_dump, ror_api, crossref)
    flags = Flags(
        institution, include_units, years, funders, *sources, load_grants, held, esploro, awards, funding, all_assets
    )
    switches = {
        "--refresh": refresh,
        "--accept-smaller-registry": accept_smaller_registry,
        "--accept-smaller-export": accept_smaller_export,
    }
    with place.lock("command"):
        with (
            configuring.for_run(place, flags, sample, accept_smaller_registry),
            unfinished.noting(place, [switch for switch, is_on in switches.items() if is_on]),
        ):
            from funder41_pipeline.pipeline import launch

            launch.run_pipeline(place, refresh, Accepted(accept_smaller_registry, accept_smaller_export))
        importing.note_file_of_run(place)
        status.note_finished_run(place)
        print(summary.summarize(place))


def match(
    registry: RegistryOption = None,
    accept_smaller_registry: AcceptSmallerOption = False,
    accept_smaller_export: AcceptExportOption = False,
    load_grants: LoadGrantsOption = None,
    held: HeldOption = None,
    awards: AwardsOption = None,
    funding: FundingOption = None,
    home: HomeOption = None,
) -> None:
    """Match again from the stored tables, with no network."""
    from funder41_pipeline.commands import configuring, importing, summary

    place = open_home(home)
    configuring.for_rematch(
        place,
        Flags(registry=registry, load_grants=load_grants, held=held, awards=awards, funding=funding),
        accept_smaller_registry,
    )
    from funder41_pipeline.pipeline import launch

    launch.rematch(place, Accepted(accept_smaller_registry, accept_smaller_export))
    importing.note_file_of_run(place)
    print(summary.summarize(place, is_rematch=True))


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 3000, home: HomeOption = None) -> None:
    """Open Dagster's UI, with the daemon that runs the schedule and the sensor."""
    from funder41_pipeline.pipeline import launch

    place = open_home(home)
    require_free_port(LOOPBACK, port)
    print(f"Dagster's UI is starting at http://{LOOPBACK}:{port} (Ctrl+C stops it)", file=sys.stderr)
    raise typer.Exit(launch.run_ui(place, LOOPBACK, port))


def require_free_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise InputError(f"Port {port} on {host} cannot be used ({cause}): choose another with --port.") from None
