"""Sources given to `resolve` are kept in a home of their own, so that they never change what the pipeline matches."""

import logging

from funder41_pipeline.commands.configuring import with_sources
from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.assets import graph
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import NONE, Flags, Settings

log = logging.getLogger(__name__)

_REFERENCES = ("ror_organizations", "crossref_funders", "reference_index", "registry")


def home_with(sources: Flags, home: Home, stored: Home | None) -> Home:
    """The home whose reference tables are the ones asked for. `stored` is the one that would serve without flags."""
    current = stored.settings() if stored else Settings(crossref=NONE, registry=home.settings().registry)
    wanted = with_sources(current, sources)
    if wanted.ror_dump == NONE:
        raise InputError("Resolving text needs ROR's dump: give --ror-dump a file or an address.")
    if stored is home and wanted == current:
        return home
    side = Home(home.resolver)
    with HomeResource(side, wanted) as place:
        graph.bring_up_to_date(place, _REFERENCES, {"registry": {"accept_smaller_registry": True}})
        side.save_settings(wanted)
    ror, crossref = (side.database.table(name).provenance for name in _REFERENCES[:2])
    if not ror.rows:
        raise InputError(f"{ror.failure or 'The dump has no records.'} Resolving text needs it: give --ror-dump FILE.")
    for warning in ror.warnings + crossref.warnings:
        log.warning("%s", warning)
    return side
