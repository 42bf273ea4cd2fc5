"""ROR's API, for the records that the dump lacks."""

import os
from collections.abc import Iterable, Iterator
from itertools import count

import httpx
from msgspec import Struct

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Organization
from funder41_pipeline.sources.net.http import Patience, Service, TransientError, decode_json, retry_after
from funder41_pipeline.sources.references.ror_dump import RorRecord

PAGE_SIZE = 20
# ROR allows 2,000 requests in five minutes.
REQUESTS_PER_SECOND = 6
CLIENT_ID_VARIABLE = "ROR_CLIENT_ID"
# Without a client id it may allow only 50, and need not say when the five minutes end. Ten such pauses outlast them.
_THROTTLED_PAUSE = 30


class _Search(Struct):
    # A search that ROR cannot parse answers 200 with errors and no items.
    items: list[RorRecord] = []
    number_of_results: int = 0
    errors: list[str] = []


class RorApi:
    def __init__(
        self, address: str, transport: httpx.BaseTransport | None = None, patience: Patience | None = None
    ) -> None:
        self._address = address.rstrip("/").removesuffix("/organizations") + "/organizations"
        self.client_id = os.environ.get(CLIENT_ID_VARIABLE, "").strip()
        if not (self.client_id.isascii() and self.client_id.isprintable()):
            raise InputError(f"{CLIENT_ID_VARIABLE} holds characters that no client id has: copy it again.")
        headers = {"Client-Id": self.client_id} if self.client_id else {}
        self.service = Service("ROR's API", REQUESTS_PER_SECOND, headers, transport, patience)

    def by_ror_ids(self, ror_ids: Iterable[str]) -> dict[str, Organization]:
        """An id that is absent from the answer is one that ROR says does not exist."""
        wanted = sorted(set(ror_ids))
        terms = [rf'"https\://ror.org/{ror_id}"' for ror_id in wanted]
        found = {record.id: record for record in self._search("id", terms)}
        # Only a look-up by id can tell an unknown id from a search that missed it.
        for ror_id in wanted:
            if ror_id not in found and (record := self.service.get(f"{self._address}/{ror_id}", self._read_record)):
                found[ror_id] = record
        return found

    def by_crossref_ids(self, crossref_ids: Iterable[str]) -> list[Organization]:
        found = self._search("external_ids.all", sorted(set(crossref_ids)))
        return list({record.id: record for record in found}.values())

    def _search(self, field: str, terms: list[str]) -> Iterator[Organization]:
        if not terms:
            return
        progress = Progress("Asking ROR's API", len(terms))
        for start in range(0, len(terms), PAGE_SIZE):
            batch = terms[start : start + PAGE_SIZE]
            for page in count(1):
                params = {"query.advanced": f"{field}:({' OR '.join(batch)})", "all_status": "true", "page": page}
                answer = self.service.get(self._address, self._read_search, params)
                yield from (item.as_organization() for item in answer.items)
                if not answer.items or page * PAGE_SIZE >= answer.number_of_results:
                    break
            progress.advance(len(batch))

    def _read_search(self, response: httpx.Response) -> _Search:
        self._require_success(response)
        answer = decode_json(response, _Search)
        if answer.errors:
            raise ServiceError(f"ROR's API refused a search ({answer.errors[0]}): run with --ror-api none.")
        return answer

    def _read_record(self, response: httpx.Response) -> Organization | None:
        if response.status_code == httpx.codes.NOT_FOUND:
            return None
        self._require_success(response)
        return decode_json(response, RorRecord).as_organization()

    def _require_success(self, response: httpx.Response) -> None:
        if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            advice = (
                "try again later" if self.client_id else f"get a free client id from ROR and set {CLIENT_ID_VARIABLE}"
            )
            pause = max(retry_after(response), _THROTTLED_PAUSE)
            raise TransientError("it limits the rate of requests", pause, is_throttled=True, advice=advice)
        self.service.require_success(response)
