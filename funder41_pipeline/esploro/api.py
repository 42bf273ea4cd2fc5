"""Esploro's assets API: find assets, and add or replace their links."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

import httpx
from msgspec import Struct, field, structs

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.make_believe import MakeBelieve
from funder41_pipeline.links.records import Asset, AssetGrant
from funder41_pipeline.records import bare_doi
from funder41_pipeline.sources.net.http import Patience, Service, TooSlowError, TransientError, decode_json, retry_after

BATCH_SIZE = 50
# A sandbox takes 10.
REQUESTS_PER_SECOND = 9
_PAGE_SIZE = 100
_LONGEST_LIST_BYTES = 3_500
_KNOWN_FIELDS = {"fundername", "awardnumber", "awardtitle", "grantURL"}
# An error may be XML or JSON, whatever was asked.
_ERROR_FIELD = r"""{}(?:>|"\s*:\s*"?)([^<"]*)"""
_DELETED = "402712"

# An address and its query.
_Request = tuple[str, Mapping[str, str]]


class RefusedError(ServiceError):
    """Esploro refused this request, and so did nothing."""


class KeyRefusedError(RefusedError):
    """The key is unknown, or lacks the right."""


class BudgetSpentError(RefusedError):
    """The institution has no requests left today."""


class DeletedAssetError(RefusedError):
    """An asset of the request has been deleted."""


class _Origin(Struct):
    asset_id: str | int = field(name="assetId")


class _Record(Struct):
    origin: _Origin = field(name="originalRepository")
    doi: str | None = field(name="identifier.doi", default=None)
    url: str | None = field(name="identifier.uri", default=None)
    references: list[dict[str, Any]] | None = field(name="fundingreferenceList", default=None)
    title: Any = None
    published: Any = field(name="date.published", default=None)
    note: Any = field(name="grants.note", default=None)


class _Page(Struct):
    total: int = field(name="totalRecordCount")
    records: list[_Record] | None = None


class EsploroApi:
    def __init__(self, access: Access, patience: Patience | None = None) -> None:
        self._access = access
        base, transport = _route(access)
        self._assets = f"{base}/esploro/v1/assets"
        headers = {"Accept": "application/json", **access.header()}
        pace = 1_000 if access.is_sample else REQUESTS_PER_SECOND
        self._service = Service("Esploro", pace, headers, transport, patience, follows_redirects=False)
        # It shrinks if batches prove slow to come, as those of large collaborations' articles are.
        self._at_once, self._page_size = BATCH_SIZE, _PAGE_SIZE

    def close(self) -> None:
        self._service.close()

    def wait_for_turn(self) -> None:
        self._service.wait_for_turn()

    def try_reading(self) -> None:
        self._service.get(f"{self._assets}/test", self._require_success)

    def try_writing(self) -> None:
        self._service.post(f"{self._assets}/test", self._require_success)

    def by_dois(self, dois: Iterable[str]) -> Iterator[list[Asset]]:
        """Batch by batch. A DOI that Esploro lacks gets an asset with no id."""
        for batch in _batches(dois):
            asked_at = time.time()
            found = [asset for asset in self._find(batch) if asset.doi in batch]
            lacking = set(batch) - {asset.doi for asset in found}
            yield found + [Asset(doi, read_at=asked_at) for doi in batch if doi in lacking]

    def by_ids(self, asset_ids: Sequence[str]) -> dict[str, Asset]:
        """One that has been deleted is left out."""
        assets = self._in_parts(asset_ids, lambda part: (self._address_of(part), {}))
        return {asset.asset_id: asset for asset in assets if asset.asset_id in asset_ids}

    def changed_since(self, day: date, offset: int) -> tuple[int, list[Asset]]:
        """How many assets have changed since that day, and the page of them that starts at `offset`."""
        while True:
            asked_at, limit = time.time(), self._page_size
            query = {"update_date_from": day.isoformat(), "limit": limit, "offset": offset}
            try:
                page = self._service.get(self._assets, self._page, query, can_shrink=limit > 1)
                return page.total, [_as_asset(record, asked_at) for record in page.records or ()]
            except TooSlowError:
                self._page_size = (limit + 1) // 2

    def write(self, asset_id: str, action: Literal["add", "replace"], grants: Sequence[AssetGrant]) -> Asset | None:
        """The asset afterwards, if the answer shows it. Raises UnclearWriteError if the write may have been made."""
        entries = [{"fundername": grant.funder_name, "awardnumber": grant.number} for grant in grants]
        body = {"records": [{"fundingreferenceList": entries}]}
        sent_at = time.time()
        page = self._service.post(self._address_of([asset_id]), self._page, {"op": "patch", "action": action}, body)
        assets = (_as_asset(record, sent_at) for record in page.records or ())
        return next((asset for asset in assets if asset.asset_id == asset_id), None)

    def _address_of(self, asset_ids: Sequence[str]) -> str:
        """A write without an id would create an asset."""
        if not asset_ids or not all(re.fullmatch("[0-9]+", asset_id) for asset_id in asset_ids):
            raise ServiceError(f"An asset's id must be digits, and one of “{', '.join(asset_ids)}” is not.")
        return f"{self._assets}/{','.join(asset_ids)}"

    def _find(self, dois: Sequence[str]) -> list[Asset]:
        try:
            return self._in_parts(dois, lambda part: (self._assets, {"doi": ",".join(part)}))
        except RefusedError as error:
            is_the_commas_fault = "," in dois[0] and type(error) is RefusedError
            if is_the_commas_fault:
                return []
            raise

    def _in_parts(self, wanted: Sequence[str], request: Callable[[Sequence[str]], _Request]) -> list[Asset]:
        """In halves, for as long as they are too slow to come or hold a deleted asset."""
        if len(wanted) <= self._at_once:
            try:
                return self._all_pages(*request(wanted), can_shrink=len(wanted) > 1)
            except TooSlowError:
                self._at_once = (len(wanted) + 1) // 2
            except DeletedAssetError:
                if len(wanted) == 1:
                    return []
        half = (len(wanted) + 1) // 2
        return self._in_parts(wanted[:half], request) + self._in_parts(wanted[half:], request)

    def _all_pages(self, address: str, query: Mapping[str, str], can_shrink: bool) -> list[Asset]:
        assets: dict[str, Asset] = {}
        while True:
            asked_at, offset = time.time(), len(assets)
            page = self._service.get(
                address, self._page, {**query, "limit": _PAGE_SIZE, "offset": offset}, can_shrink=can_shrink
            )
            found = (_as_asset(record, asked_at) for record in page.records or ())
            assets |= {asset.asset_id: asset for asset in found}
            if len(assets) >= page.total:
                return list(assets.values())
            if len(assets) == offset or page.total > BATCH_SIZE * _PAGE_SIZE:
                raise ServiceError(f"Esploro counts {page.total:,} assets and sends {len(assets):,}: try again later.")

    def _page(self, response: httpx.Response) -> _Page:
        self._require_success(response)
        return decode_json(response, _Page)

    def _require_success(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        body = self._access.without_key(response.read().decode(errors="replace"))
        code, message = (_said(name, body) for name in ("errorCode", "errorMessage"))
        if code == "DAILY_THRESHOLD":
            raise BudgetSpentError("Esploro's requests for today are spent: go on tomorrow, where this has stopped.")
        if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            raise TransientError("it limits the rate of requests", retry_after(response) or 1, is_throttled=True)
        if code in ("UNAUTHORIZED", "INVALID_REQUEST", "FORBIDDEN") or response.status_code in (401, 403):
            right = "write" if response.request.method == "POST" else "read"
            raise KeyRefusedError(
                f"Esploro does not let this key {right} assets ({code or response.status_code}): check the key, "
                "its region, and its rights in Ex Libris' Developer Network."
            )
        if code == _DELETED:
            raise DeletedAssetError("Esploro no longer has an asset that was asked for.")
        if response.is_redirect:
            raise ServiceError(
                f"{self._access.address} points at another address, where the key is not sent: check Esploro's address."
            )
        said = ": ".join(filter(None, (code, message[:200]))) or "no reason given"
        raise RefusedError(f"Esploro refused a request with status {response.status_code} ({said}).")


def _route(access: Access) -> tuple[str, httpx.BaseTransport | None]:
    if access.is_sample:
        return "http://localhost", httpx.MockTransport(MakeBelieve(Path(access.address)).answer)
    # A transport of our own goes past any proxy, which could read the key in plain HTTP.
    return access.address, httpx.HTTPTransport() if access.address.startswith("http:") else None


def _batches(dois: Iterable[str]) -> Iterator[list[str]]:
    """Commas part the DOIs of a request, so one that holds a comma goes alone."""
    batch: list[str] = []
    size = 0
    for doi in dois:
        if "," in doi:
            yield [doi]
            continue
        length = len(quote(f"{doi},", safe=""))
        if batch and (len(batch) == BATCH_SIZE or size + length > _LONGEST_LIST_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(doi)
        size += length
    if batch:
        yield batch


def _as_asset(record: _Record, read_at: float) -> Asset:
    grants = tuple(map(_as_reference, record.references or ()))
    asset = Asset(bare_doi(record.doi or ""), str(record.origin.asset_id), read_at, record.url or "", grants)
    year = re.match("[0-9]{4}", str(record.published))
    return structs.replace(asset, title=_text(record.title), year=int(year[0]) if year else 0, note=_text(record.note))


def _text(value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    return " ".join(word for part in parts if isinstance(part, str) for word in part.split())


def _as_reference(entry: Mapping[str, Any]) -> AssetGrant:
    number, funder_name, title = (str(entry.get(name) or "") for name in ("awardnumber", "fundername", "awardtitle"))
    return AssetGrant(number, funder_name, title, any(entry[name] for name in entry.keys() - _KNOWN_FIELDS))


def _said(name: str, body: str) -> str:
    found = re.search(_ERROR_FIELD.format(name), body)
    return found[1].strip(" ,}") if found else ""
