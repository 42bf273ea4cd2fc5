"""The works' assets in Esploro, read by DOI. If Esploro cannot be read, the last reading stays."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import date

from msgspec import Struct, structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.links.records import Asset
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import BARE_DOI_SQL
from funder41_pipeline.storage.database import Database, Provenance, Select, Stream, Table, Update
from funder41_pipeline.storage.files import fingerprint

_DOIS = f"""
    FROM (SELECT DISTINCT {BARE_DOI_SQL} AS doi FROM funded_works WHERE len(award_numbers) > 0)
    WHERE doi != '' ORDER BY doi
"""


class _Work(Struct, gc=False):
    doi: str


def refresh_assets(access: Access, database: Database) -> Table[Asset] | Update:
    if not access.address:
        return Table([], Provenance(""))
    try:
        return Update(read_assets(access, database))
    except (ServiceError, InputError) as error:
        warning = f"Esploro could not be read. {error}"
        if stored := usable_reading(access, database):
            warning += f" links.csv shows it as it was on {date.fromtimestamp(stored.stored_at)}."
            return Update(structs.replace(stored, warnings=[warning]))
        return Table([], Provenance("", warnings=[warning]))


def read_assets(access: Access, database: Database) -> Provenance:
    """Store a whole new reading, or raise and leave the last."""
    provenance = Provenance("", access.place, access.account)
    provenance.stamp = fingerprint(provenance.stored_at)
    with closing(EsploroApi(access)) as api:
        database.write({"esploro_assets": Stream(_assets(api, database), provenance)})
    return provenance


def usable_reading(access: Access, database: Database) -> Provenance | None:
    """What was read with one key never counts for another. With no key at hand, the last reading stands."""
    stored = database.provenances().get("esploro_assets")
    is_usable = stored and stored.scope and stored.label == access.place and access.account in ("", stored.scope)
    return stored if is_usable else None


def keep_newer(seen: Mapping[str, Asset], access: Access, database: Database) -> None:
    """Put assets that were read since in place of the stored ones."""
    if seen and (stored := usable_reading(access, database)):
        assets = database.stream(Select("FROM esploro_assets"), Asset)
        newest = (max(asset, seen.get(asset.asset_id, asset), key=lambda asset: asset.read_at) for asset in assets)
        database.write({"esploro_assets": Stream(newest, structs.replace(stored, warnings=[]))})


def count_dois(database: Database) -> int:
    return int(database.query(f"SELECT count(*) FROM ({_DOIS})")[0][0])


def _assets(api: EsploroApi, database: Database) -> Iterator[Asset]:
    progress = Progress("Reading the assets in Esploro", count_dois(database), " works")
    for batch in api.by_dois(work.doi for work in database.stream(Select(_DOIS), _Work)):
        yield from batch
        progress.advance(len({asset.doi for asset in batch}))
