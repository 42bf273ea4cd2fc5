"""OpenAlex's API: institutions, funders, awards and pages of works."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Generic, TypeVar

import httpx
import msgspec
from msgspec import Struct

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.records import Award, Funder, parse_openalex_id, parse_ror_id, ror_address
from funder41_pipeline.sources.http import Patience, Service, TransientError, decode_json, retry_after
from funder41_pipeline.sources.openalex_records import (
    WORK_FIELDS,
    AwardRecord,
    FunderRecord,
    InstitutionRecord,
    short_id,
)

Record = TypeVar("Record")

KEY_VARIABLE = "OPENALEX_API_KEY"
PAGE_SIZE = 100
PLAIN_PAGING_LIMIT = 10_000
GET_A_KEY = f"get a free key at openalex.org/settings/api and set {KEY_VARIABLE}"
# A little under OpenAlex's 30 and 10, since requests do not arrive as evenly as they leave.
_RATE_WITH_KEY, _RATE_WITHOUT_KEY = 25, 8
_FUNDER_FIELDS = ",".join(FunderRecord.__struct_fields__)
_AWARD_FIELDS = ",".join(AwardRecord.__struct_fields__)


class _MergedId(Struct):
    id: str
    merge_into_id: str


class Meta(Struct):
    count: int = 0
    next_cursor: str | None = None
    timed_out: bool = False
    merged_ids: list[_MergedId] = []


class Page(Struct, Generic[Record]):
    meta: Meta
    results: list[Record]


class _Refusal(Struct):
    error: str = ""
    message: str = ""
    reason: str = ""


class OpenAlexApi:
    def __init__(
        self, address: str, transport: httpx.BaseTransport | None = None, patience: Patience | None = None
    ) -> None:
        self._address, self._key = address.rstrip("/"), os.environ.get(KEY_VARIABLE, "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError(f"{KEY_VARIABLE} holds characters that no key has: copy the key again.")
        # In a header, the key stays out of addresses, and so out of logs and errors.
        headers = {"Authorization": f"Bearer {self._key}"} if self._key else {}
        rate = _RATE_WITH_KEY if self._key else _RATE_WITHOUT_KEY
        self._service = Service("OpenAlex", rate, headers, transport, patience)

    @property
    def has_key(self) -> bool:
        return bool(self._key)

    def close(self) -> None:
        self._service.close()

    def find_institutions(self, wanted: str) -> list[InstitutionRecord]:
        """By OpenAlex id, ROR id or name."""
        ror_id = parse_ror_id(wanted)
        if key := parse_openalex_id(wanted, "I") or (ror_id and f"ror:{ror_id}"):
            record = self._get(f"institutions/{key}", InstitutionRecord, {})
            return [record] if record else []
        return self._list("institutions", Page[InstitutionRecord], {"search": wanted, "per_page": 10}).results

    def institutions_by_ror(self, ror_ids: Sequence[str]) -> list[InstitutionRecord]:
        found = []
        for start in range(0, len(ror_ids), PAGE_SIZE):
            wanted = "|".join(map(ror_address, ror_ids[start : start + PAGE_SIZE]))
            params = {"filter": f"ror:{wanted}", "select": "id,ror", "per_page": PAGE_SIZE}
            found += self._list("institutions", Page[InstitutionRecord], params).results
        return found

    def works(
        self, institution_ids: Iterable[str], include_units: bool, year: int, paging: Mapping[str, Any]
    ) -> Page[msgspec.Raw]:
        """A page of the institutions' funded works. `paging` holds a cursor or a page number."""
        field = "authorships.institutions.lineage" if include_units else "institutions.id"
        wanted = f"{field}:{'|'.join(institution_ids)},publication_year:{year},funders.id:!null"
        params = {"filter": wanted, "select": ",".join(WORK_FIELDS), "per_page": PAGE_SIZE, **paging}
        return self._list("works", Page[msgspec.Raw], params)

    def funders(self, openalex_ids: Sequence[str]) -> dict[str, Funder]:
        """Up to 100 records, by the id asked for. A merged id gives its survivor; an unknown one is absent."""
        params = {"filter": f"ids.openalex:{'|'.join(openalex_ids)}", "select": _FUNDER_FIELDS, "per_page": PAGE_SIZE}
        page = self._list("funders", Page[FunderRecord], params)
        listed = {short_id(record.id): record for record in page.results}
        survivors = {short_id(merged.id): short_id(merged.merge_into_id) for merged in page.meta.merged_ids}
        found = {}
        for asked in openalex_ids:
            # Lists leave out unknown ids, and now and then merged ones; a single look-up is free and tells which.
            record = listed.get(survivors.get(asked, asked))
            if record := record or self._get(f"funders/{asked}", FunderRecord, {"select": _FUNDER_FIELDS}):
                found[asked] = record.as_funder()
        return found

    def awards(self, award_ids: Sequence[str]) -> list[Award]:
        """Up to 100 records, one for each id. That of an unknown id is empty."""
        params = {"filter": f"id:{'|'.join(award_ids)}", "select": _AWARD_FIELDS, "per_page": PAGE_SIZE}
        records = self._list("awards", Page[AwardRecord], params).results
        found = {award.award_id: award for award in map(AwardRecord.as_award, records)}
        return [found.get(award_id) or Award(award_id) for award_id in award_ids]

    def _list(self, entity: str, shape: type[Page[Record]], params: Mapping[str, Any]) -> Page[Record]:
        page = self._get(entity, shape, params)
        if page is None:
            raise InputError(f"{self._address} has no list of {entity}: check the address given as --openalex.")
        return page

    def _get(self, path: str, shape: type[Record], params: Mapping[str, Any]) -> Record | None:
        def read(response: httpx.Response) -> Record | None:
            if response.status_code == httpx.codes.NOT_FOUND:
                return None
            if response.is_client_error:
                self._explain_refusal(response)
            self._service.require_success(response)
            answer = decode_json(response, shape)
            if isinstance(answer, Page) and answer.meta.timed_out:
                raise TransientError("its searches time out")
            return answer

        return self._service.get(f"{self._address}/{path}", read, params)

    def _explain_refusal(self, response: httpx.Response) -> None:
        try:
            refusal = msgspec.json.decode(response.read(), type=_Refusal)
        except msgspec.DecodeError:
            refusal = _Refusal()
        status, said = response.status_code, f"{refusal.error} {refusal.message}".strip()
        said = said.replace(self._key, "…") if self._key else said
        if refusal.reason == "daily_budget":
            renewal = datetime.now(UTC) + timedelta(seconds=retry_after(response))
            when = f"{renewal:%H:%M} UTC on {renewal:%Y-%m-%d}" if retry_after(response) else "midnight UTC"
            more = "" if self._key else f" For ten times the budget, {GET_A_KEY}."
            raise ServiceError(
                f"OpenAlex's daily budget is spent and renews at {when}: run again then, "
                f"and the harvest goes on from the pages it has.{more}"
            )
        if status == httpx.codes.UNAUTHORIZED:
            if self._key:
                raise ServiceError(f"OpenAlex does not accept the key in {KEY_VARIABLE}: check it, or get a new one.")
            raise ServiceError(f"OpenAlex needs an API key for this: {GET_A_KEY}.")
        if "key_not_activated" in (refusal.reason, refusal.error):
            raise ServiceError(
                f"The key in {KEY_VARIABLE} is not active yet: confirm its e-mail address with OpenAlex."
            )
        if said and (status != httpx.codes.TOO_MANY_REQUESTS or "upgrade" in said.lower()):
            raise ServiceError(f"OpenAlex refused the request with status {status}: {said}")
