"""`doctor`."""

import logging

import typer

from funder41_pipeline.cli.options import (
    CrossrefOption,
    EsploroOption,
    HeldOption,
    HomeOption,
    OpenAlexOption,
    RegistryOption,
    RorApiOption,
    RorDumpOption,
)
from funder41_pipeline.storage.settings import Flags


def doctor(
    registry: RegistryOption = None,
    openalex: OpenAlexOption = None,
    ror_dump: RorDumpOption = None,
    ror_api: RorApiOption = None,
    crossref: CrossrefOption = None,
    held: HeldOption = None,
    esploro: EsploroOption = None,
    home: HomeOption = None,
) -> None:
    """Try the keys, the services and the files before a long run. Nothing is changed or remembered."""
    from funder41_pipeline.commands.doctor import examine

    # The checks run side by side, and their progress would garble the lines.
    logging.getLogger("funder41_pipeline").setLevel(logging.WARNING)
    flags = Flags(
        registry=registry,
        openalex=openalex,
        ror_dump=ror_dump,
        ror_api=ror_api,
        crossref=crossref,
        held=held,
        esploro=esploro,
    )
    has_failed = False
    for finding in examine(home, flags):
        print(f"{finding.status:<5} {finding.subject:<13} {finding.detail}", flush=True)
        has_failed |= finding.status == "FAIL"
    raise typer.Exit(int(has_failed))
