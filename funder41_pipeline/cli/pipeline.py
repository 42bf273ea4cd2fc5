"""`run`, `match` and `ui`. Commands import what they need late, so that --help and mistakes answer at once."""

import signal
import socket
import subprocess
import sys
from typing import Annotated

import typer

from funder41_pipeline.cli.options import (
    AcceptSmallerOption,
    CrossrefOption,
    HomeOption,
    LoadGrantsOption,
    RegistryOption,
    RorDumpOption,
    not_blank,
    valid_source,
    valid_years,
)
from funder41_pipeline.errors import InputError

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
    openalex: Annotated[
        str | None, typer.Option(metavar="URL|DIR", callback=valid_source, help="OpenAlex's API, or a snapshot.")
    ] = None,
    ror_dump: RorDumpOption = None,
    ror_api: Annotated[
        str | None, typer.Option(metavar="URL|none", callback=valid_source, help="ROR's API, for what the dump lacks.")
    ] = None,
    crossref: CrossrefOption = None,
    load_grants: LoadGrantsOption = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch recent years and award records again.")] = False,
    accept_smaller_registry: AcceptSmallerOption = False,
    home: HomeOption = None,
) -> None:
    """Find the funders, enrich them and match them. Flags are remembered for the next run."""
    from funder41_pipeline.cli import flags
    from funder41_pipeline.cli.summary import print_summary
    from funder41_pipeline.steps import references, results
    from funder41_pipeline.storage.home import Home

    place = Home.open(home)
    given = flags.Flags(
        institution, include_units, years, funders, registry, openalex, ror_dump, ror_api, crossref, load_grants
    )
    with place.lock("command"):
        settings = flags.settings_for_run(place, given, sample)
        is_new_project = place.settings().is_sample and not settings.is_sample
        references.check_registry(place, settings.registry, accept_smaller_registry or is_new_project)
        results.check_own_files(place)
        settings = flags.with_subject(place, settings, given)
        from funder41_pipeline.orchestration import launch

        with flags.remembering(place, settings):
            launch.run_pipeline(place, refresh, accept_smaller_registry)
        print_summary(place)


def match(
    registry: RegistryOption = None,
    accept_smaller_registry: AcceptSmallerOption = False,
    load_grants: LoadGrantsOption = None,
    home: HomeOption = None,
) -> None:
    """Match again from the stored tables, with no network."""
    from funder41_pipeline.cli import flags
    from funder41_pipeline.cli.summary import print_summary
    from funder41_pipeline.steps import references, results
    from funder41_pipeline.storage.home import Home

    place = Home.open(home)
    given = flags.Flags(registry=registry, load_grants=load_grants)
    settings = flags.with_sources(place.project_settings(), given)
    if "parent_enrichment" not in place.database.provenances():
        raise InputError("No run has got as far as the funders in this home: run `funder41 run` first.")
    references.check_registry(place, settings.registry, accept_smaller_registry)
    results.check_own_files(place)
    with place.lock("settings"):
        place.save_settings(flags.with_sources(place.settings(), given))
    from funder41_pipeline.orchestration import launch

    launch.rematch(place, accept_smaller_registry)
    print_summary(place, is_rematch=True)


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 3000, home: HomeOption = None) -> None:
    """Open Dagster's UI, with the daemon that runs the schedule and the sensor."""
    from funder41_pipeline.orchestration import launch
    from funder41_pipeline.storage.home import Home

    place = Home.open(home)
    require_free_port(LOOPBACK, port)
    launch.point_dagster_at(place)
    print(f"Dagster's UI is starting at http://{LOOPBACK}:{port} (Ctrl+C stops it)", file=sys.stderr)
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev"]
    command += ["--module-name", "funder41_pipeline.definitions"]
    command += [
        "--host",
        LOOPBACK,
        "--port",
        str(port),
        "--log-level",
        "warning",
        "--working-directory",
        str(place.dagster),
    ]
    # Set before the child starts, so that it does not inherit an ignored SIGINT from a background shell.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, cwd=place.dagster) as dagster:
        if sys.platform != "win32":
            # Dagster stops its own children on SIGINT, but can outlive SIGTERM.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: dagster.send_signal(signal.SIGINT))
        raise typer.Exit(dagster.wait())


def require_free_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise InputError(f"Port {port} on {host} cannot be used ({cause}): choose another with --port.") from None
