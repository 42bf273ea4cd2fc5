"""`doctor`."""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from funder41_pipeline.cli.options import CrossrefOption, HomeOption, RegistryOption, RorDumpOption, valid_source
from funder41_pipeline.errors import Funder41Error, InputError


def doctor(
    registry: RegistryOption = None,
    openalex: Annotated[
        str | None, typer.Option(metavar="URL|DIR", callback=valid_source, help="OpenAlex's API, or a snapshot.")
    ] = None,
    ror_dump: RorDumpOption = None,
    ror_api: Annotated[
        str | None, typer.Option(metavar="URL|none", callback=valid_source, help="ROR's API, for what the dump lacks.")
    ] = None,
    crossref: CrossrefOption = None,
    home: HomeOption = None,
) -> None:
    """Try the key, the services and the files before a long run. Nothing is changed or remembered."""
    from funder41_pipeline.cli import flags
    from funder41_pipeline.steps.doctor import examine
    from funder41_pipeline.storage.home import HOME_VARIABLE, Home
    from funder41_pipeline.storage.settings import Settings

    # The checks run side by side, and their progress would garble the lines.
    logging.getLogger("funder41_pipeline").setLevel(logging.WARNING)
    # Home.open would migrate an older home.
    place = Home(Path(home or os.environ.get(HOME_VARIABLE) or "~/funder41-home").expanduser().resolve())
    settings, refused = Settings(), {}
    # The home's own line reports settings that cannot be read.
    with suppress(Funder41Error, OSError):
        settings = place.settings()
    given: dict[str, Any] = {
        "registry": registry,
        "openalex": openalex,
        "ror_dump": ror_dump,
        "ror_api": ror_api,
        "crossref": crossref,
    }
    for name, value in given.items():
        try:
            settings = flags.with_sources(settings, flags.Flags(**{name: value}))
        except InputError as error:
            refused[name] = str(error)
    has_failed = False
    for finding in examine(place, settings, refused):
        print(f"{finding.status:<5} {finding.subject:<13} {finding.detail}", flush=True)
        has_failed |= finding.status == "FAIL"
    raise typer.Exit(int(has_failed))
