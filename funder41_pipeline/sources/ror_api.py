"""ROR's API, for the records that the dump lacks."""

from collections.abc import Iterable, Iterator
from itertools import count

import httpx
from msgspec import Struct

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Organization
from funder41_pipeline.sources.http import Service, decode_json
from funder41_pipeline.sources.ror_dump import RorRecord

PAGE_SIZE = 20
# ROR allows 2,000 requests in five minutes.
REQUESTS_PER_SECOND = 6


class _Search(Struct):
    # A search that ROR cannot parse answers 200 with errors and no items.
    items: list[RorRecord] = []
    number_of_results: int = 0
    errors: list[str] = []


class RorApi:
    def __init__(self, address: str) -> None:
        self._address = address.rstrip("/").removesuffix("/organizations") + "/organizations"
        self.service = Service("ROR's API", REQUESTS_PER_SECOND)

    def by_ror_ids(self, ror_ids: Iterable[str]) -> dict[str, Organization]:
        """An id that is absent from the answer is one that ROR says does not exist."""
        wanted = sorted(set(ror_ids))
        found = {record.id: record for record in self._search("id", [rf'"https\://ror.org/{one}"' for one in wanted])}
        # Only a look-up by id can tell an unknown id from a search that missed it.
        for ror_id in wanted:
            if ror_id not in found and (record := self.service.get(f"{self._address}/{ror_id}", self._read_record)):
                found[ror_id] = record
        return found

    def by_crossref_ids(self, crossref_ids: Iterable[str]) -> list[Organization]:
        return list({one.id: one for one in self._search("external_ids.all", sorted(set(crossref_ids)))}.values())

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
        self.service.require_success(response)
        answer = decode_json(response, _Search)
        if answer.errors:
            raise ServiceError(f"ROR's API refused a search ({answer.errors[0]}): run with --ror-api none.")
        return answer

    def _read_record(self, response: httpx.Response) -> Organization | None:
        if response.status_code == httpx.codes.NOT_FOUND:
            return None
        self.service.require_success(response)
        return decode_json(response, RorRecord).as_organization()
