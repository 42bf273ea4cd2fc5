"""Every asset in Esploro, read in pages. A reading that is cut short goes on, and a later one asks only for changes."""

from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import msgspec
from msgspec import structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.api import EsploroApi
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.progress import Progress
from funder41_pipeline.storage.database import staged_rows
from funder41_pipeline.storage.files import fingerprint, write_whole
from funder41_pipeline.storage.tables import Provenance, Select, Update

_TABLE = "all_assets"
_BEFORE_ALL = date(1970, 1, 1)
# Esploro's day may not be ours.
_OVERLAP = timedelta(days=2)


def refresh_all(place: HomeResource, access: Access, reuse: bool) -> Update:
    """If Esploro cannot be read, the last reading stays."""
    if not (place.settings.all_assets and access.address):
        return Update(Provenance(), place.staged(_TABLE, ()))
    before = place.home.database.table(_TABLE).provenance
    stored = before if before.label == access.place and access.account in ("", before.scope) else None
    since = date.fromtimestamp(stored.listed_at) - _OVERLAP if stored and reuse else _BEFORE_ALL
    folder = place.home.staging / f"assets-{fingerprint(access.fingerprint, since)}"
    try:
        with closing(EsploroApi(access)) as api:
            pages = list(_pages(api, since, folder))
    except (ServiceError, InputError) as error:
        warnings = [f"Not all of Esploro's assets could be read, and the next run goes on from there. {error}"]
        return Update(
            structs.replace(stored or Provenance(), warnings=warnings), None if stored else place.staged(_TABLE, ())
        )
    began = min(path.stat().st_mtime for path in pages)
    provenance = Provenance(access.place, scope=access.account, listed_at=began, edition=fingerprint(began))
    # An asset may come twice, if the list has shifted between two pages.
    staged = staged_rows(_TABLE, *(_taken(place, path) for path in pages))
    newest = f"FROM ({staged.sql}) QUALIFY row_number() OVER (PARTITION BY asset_id ORDER BY read_at DESC) = 1"
    changed = Select(f"asset_id IN (SELECT asset_id FROM ({staged.sql}))", staged.parameters)
    return Update(provenance, Select(newest, staged.parameters), Select("true") if since == _BEFORE_ALL else changed)


def _pages(api: EsploroApi, since: date, folder: Path) -> Iterator[Path]:
    """Each is kept on disk as it comes, under the place of its first asset."""
    progress, offset = Progress("Reading all assets in Esploro", unit=" assets"), 0
    while True:
        path, total = folder / f"{offset}.jsonl", None
        if not path.exists():
            total, assets = api.changed_since(since, offset)
            if not assets and offset < total:
                raise ServiceError(f"Esploro counts {total:,} assets and sends {offset:,}: try again later.")
            write_whole(path, msgspec.json.Encoder().encode_lines(assets))
        yield path
        progress.advance(count := path.read_bytes().count(b"\n"))
        offset += count
        if not count or (total is not None and offset >= total):
            return


def _taken(place: HomeResource, path: Path) -> Path:
    """Out of the staging folder, so that the next reading starts afresh."""
    return path.replace(place.scratch_file())
