"""The works' assets in Esploro, read by DOI. If Esploro cannot be read, the last reading stays."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import date

from msgspec import Struct, structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.links.records import Asset
from funder41_pipeline.pipeline.links.readings import Reading
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.tables import Provenance, Select, Update

_TABLE = "esploro_assets"
_DOIS = f"""
    FROM (SELECT DISTINCT {BARE_DOI_SQL} AS doi FROM funding_mentions WHERE award_number IS NOT NULL)
    WHERE doi != '' ORDER BY doi
"""
_NEWEST = f"""
    FROM (
        FROM all_assets UNION ALL BY NAME FROM (FROM {_TABLE} WHERE $has_stored) SEMI JOIN all_assets USING (asset_id)
    )
    QUALIFY row_number() OVER (PARTITION BY asset_id ORDER BY read_at DESC) = 1
"""


class _Work(Struct, gc=False):
    doi: str


def refresh_assets(place: HomeResource, access: Access, seen: Mapping[str, Asset] | None, must_read: bool) -> Update:
    """A whole new reading; or, given assets that were `seen` since the last, that one with them in place."""
    database = place.home.database
    stored = usable_reading(access, database.table(_TABLE).provenance)
    if stored and seen == {}:
        return Update(stored)
    if stored and seen:
        assets = database.stream(Select(f"FROM {_TABLE}"), Asset)
        newest = (max(asset, seen.get(asset.asset_id, asset), key=lambda asset: asset.read_at) for asset in assets)
        edition = fingerprint(stored.edition, [asset.read_at for asset in seen.values()])
        rows, reading = place.staged(_TABLE, newest), Reading(place.home, stored.scope)
        for asset in seen.values():
            reading.see(asset)
        return Update(structs.replace(stored, edition=edition, warnings=reading.keep()), rows)
    if not access.address:
        return Update(Provenance(), place.staged(_TABLE, ()))
    try:
        provenance = Provenance(access.place, scope=access.account)
        provenance.edition = fingerprint(provenance.stored_at)
        with closing(EsploroApi(access)) as api:
            reading = Reading(place.home, access.account)
            listed = database.table("all_assets").provenance
            if listed.scope != access.account or not listed.rows:
                assets = map(reading.see, _assets(api, database))
            else:
                is_current = not (must_read or listed.warnings)
                assets = _with_all(database, reading, None if is_current else _assets(api, database), bool(stored))
            rows = place.staged(_TABLE, assets)
        provenance.warnings = reading.keep()
        return Update(provenance, rows)
    except (ServiceError, InputError) as error:
        if must_read:
            raise
        warning = f"Esploro could not be read. {error}"
    if not stored:
        return Update(Provenance(warnings=[warning]), place.staged(_TABLE, ()))
    warning += f" links.csv shows it as it was on {date.fromtimestamp(stored.stored_at)}."
    return Update(structs.replace(stored, warnings=[warning]))


def usable_reading(access: Access, stored: Provenance) -> Provenance | None:
    """What was read with one key never counts for another. With no key at hand, the last reading stands."""
    return stored if stored.scope and stored.label == access.place and access.account in ("", stored.scope) else None


def count_dois(database: Database) -> int:
    return int(database.query(f"SELECT count(*) FROM ({_DOIS})")[0][0])


def _with_all(
    database: Database, reading: Reading, by_doi: Iterable[Asset] | None, has_stored: bool
) -> Iterator[Asset]:
    """Every asset as it was last read. Without `by_doi`, the list of all is fresh enough to say which are lacking."""
    fresh: set[str] = set()
    for asset in by_doi or ():
        fresh.add(asset.doi)
        yield reading.see(asset)
    for asset in database.stream(Select(_NEWEST, {"has_stored": has_stored}), Asset):
        if asset.doi not in fresh:
            yield reading.see(asset)
    if by_doi is None:
        lacking = Select(f"FROM ({_DOIS}) ANTI JOIN all_assets USING (doi)")
        yield from (Asset(work.doi, read_at=time.time()) for work in database.stream(lacking, _Work))


def _assets(api: EsploroApi, database: Database) -> Iterator[Asset]:
    progress = Progress("Reading the assets in Esploro", count_dois(database), " works")
    for batch in api.by_dois(work.doi for work in database.stream(Select(_DOIS), _Work)):
        yield from batch
        progress.advance(len({asset.doi for asset in batch}))
