"""Sources given to `resolve` are kept in a home of their own, so that they never change what the pipeline matches."""

import logging

from funder41_pipeline.commands.configuring import with_sources
from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.references import downloads as references
from funder41_pipeline.pipeline.references.index import open_references
from funder41_pipeline.pipeline.references.registry import refresh_registry
from funder41_pipeline.storage.database import Provenance, Table
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import NONE, Flags, Settings

log = logging.getLogger(__name__)


def home_with(sources: Flags, home: Home, stored: Home | None) -> Home:
    """The home whose reference tables are the ones asked for. `stored` is the one that would serve without flags."""
    current = stored.settings() if stored else Settings(crossref=NONE, registry=home.settings().registry)
    wanted = with_sources(current, sources)
    if wanted.ror_dump == NONE:
        raise InputError("Resolving text needs ROR's dump: give --ror-dump a file or an address.")
    if stored is home and wanted == current:
        return home
    side = Home(home.resolver)
    ror, crossref = _store(side, wanted)
    if not ror.rows:
        raise InputError(f"{ror.failure or 'The dump has no records.'} Resolving text needs it: give --ror-dump FILE.")
    for warning in ror.warnings + crossref.warnings:
        log.warning("%s", warning)
    return side


def _store(side: Home, settings: Settings) -> tuple[Provenance, Provenance]:
    with side.lock("turn"):
        ror = references.refresh(side, references.ROR, settings.ror_dump)
        crossref = references.refresh(side, references.CROSSREF, settings.crossref)
        side.database.write({references.ROR.table: ror, references.CROSSREF.table: crossref})
        index = open_references(side.database, side.cache)
        registry = (
            refresh_registry(settings.registry, index, side.database, accept_smaller=True)
            if settings.registry
            else Table([], Provenance(NONE))
        )
        side.database.write({"registry": registry})
        side.save_settings(settings)
    return ror.provenance, crossref.provenance
