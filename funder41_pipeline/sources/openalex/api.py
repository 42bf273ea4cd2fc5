"""OpenAlex's API: institutions, funders, awards and pages of works."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, Generic, TypeVar

import httpx
import msgspec
from msgspec import Struct, structs

from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.records import (
    OPENALEX_ADDRESS,
    FetchedAward,
    Funder,
    parse_openalex_id,
    parse_ror_id,
    ror_address,
)
from funder41_pipeline.sources.net.http import Patience, Service, TransientError, decode_json, retry_after
from funder41_pipeline.sources.openalex.records import (
    WORK_FIELDS,
    AwardRecord,
    FunderRecord,
    InstitutionRecord,
    short_id,
)

Record = TypeVar("Record")
Identified = TypeVar("Identified", FunderRecord, AwardRecord)

KEY_VARIABLE = "OPENALEX_API_KEY"
PAGE_SIZE = 100
PLAIN_PAGING_LIMIT = 10_000
# Awards are found only by their full addresses, and no more of those fit in a request.
AWARDS_AT_ONCE = 50
GET_A_KEY = f"get a free key at openalex.org/settings/api and set {KEY_VARIABLE}"
# A little under OpenAlex's 30 and 10, since requests do not arrive as evenly as they leave.
_RATE_WITH_KEY, _RATE_WITHOUT_KEY = 25, 8
# A new account is slowed for five minutes at most. Only a spent budget means a much longer wait.
_LONGEST_THROTTLE = 600
# So few absent ids are looked up singly, which is free, rather than listed again.
_FEW_IDS = 3


class AccessError(ServiceError):
    """OpenAlex answers, but the key or its budget does not serve."""


class _MergedId(Struct):
    id: str
    merge_into_id: str


class Meta(Struct):
    count: int = 0
    next_cursor: str | None = None
    timed_out: bool = False
    merged_ids: list[_MergedId] = []


class _Group(Struct):
    key: str | int
    count: int


class Page(Struct, Generic[Record]):
    meta: Meta
    results: list[Record]
    group_by: list[_Group] | None = None


class _Refusal(Struct):
    error: str = ""
    message: str = ""
    reason: str = ""


def api_key() -> str:
    return os.environ.get(KEY_VARIABLE, "").strip()


class OpenAlexApi:
    def __init__(
        self, address: str, transport: httpx.BaseTransport | None = None, patience: Patience | None = None
    ) -> None:
        self._address, self._key = address.rstrip("/"), api_key()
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
        self,
        institution_ids: Iterable[str],
        include_units: bool,
        year: int,
        paging: Mapping[str, Any],
        is_whole: Callable[[Page[msgspec.Raw]], bool],
    ) -> Page[msgspec.Raw]:
        """A page of the institutions' funded works, asked for until `is_whole`. `paging` has a cursor or a number."""
        wanted = _works_filter(institution_ids, include_units, str(year))
        params = {"filter": wanted, "select": ",".join(WORK_FIELDS), "per_page": PAGE_SIZE, **paging}
        return self._list("works", Page[msgspec.Raw], params, is_whole)

    def count_works(self, institution_ids: Iterable[str], include_units: bool, years: Sequence[int]) -> dict[int, int]:
        """How many works `works` should give for each year, in one request."""
        wanted = _works_filter(institution_ids, include_units, f"{min(years)}-{max(years)}")
        params = {"filter": wanted, "group_by": "publication_year"}
        page = self._list("works", Page[msgspec.Raw], params, lambda page: bool(page.group_by or not page.meta.count))
        counts = {str(group.key): group.count for group in page.group_by or ()}
        return {year: counts.get(str(year), 0) for year in years}

    def any_works(self, shape: type[Record]) -> tuple[Record, int | None]:
        """A few funded works, asked for as a harvest does, and the credits left today if OpenAlex says."""

        def read(response: httpx.Response) -> tuple[Record, int | None]:
            self._require_success(response)
            left = response.headers.get("X-RateLimit-Remaining", "")
            return decode_json(response, shape), int(left) if left.isdecimal() else None

        params = {"filter": "funders.id:!null", "select": ",".join(WORK_FIELDS), "per_page": 5, "cursor": "*"}
        return self._service.get(f"{self._address}/works", read, params)

    def funders(self, openalex_ids: Sequence[str]) -> dict[str, Funder]:
        """Up to 100 records, by the id asked for. A merged id gives its survivor; an unknown one is absent."""
        found = self._by_ids("funders", "ids.openalex", FunderRecord, Page[FunderRecord], openalex_ids)
        return {asked: found[asked].as_funder() for asked in openalex_ids if asked in found}

    def awards(self, award_ids: Sequence[str]) -> list[FetchedAward]:
        """Up to AWARDS_AT_ONCE records, one for each id. That of an unknown id is empty."""
        found = self._by_ids("awards", "id", AwardRecord, Page[AwardRecord], award_ids)
        return [
            structs.replace(found[asked].as_award(), award_id=asked) if asked in found else FetchedAward(asked)
            for asked in award_ids
        ]

    def awards_to(self, institution_ids: Iterable[str], include_units: bool) -> Iterator[FetchedAward]:
        """The records that name one of the institutions as a recipient."""
        wanted = f"institution_awarded.{'lineage' if include_units else 'id'}:{'|'.join(institution_ids)}"
        params = {"filter": wanted, "select": ",".join(AwardRecord.__struct_fields__), "per_page": PAGE_SIZE}
        page = self._list("awards", Page[AwardRecord], params, lambda page: _is_full(page, page.meta.count))
        left, number = page.meta.count, 1
        # Plain pages need no key, but end sooner.
        if needs_cursor := left > PLAIN_PAGING_LIMIT and self.has_key:
            page = self._list("awards", Page[AwardRecord], params | {"cursor": "*"}, partial(_is_full, left=left))
        while True:
            yield from (record.as_award() for record in page.results)
            left, number = left - PAGE_SIZE, number + 1
            if left <= 0 or (needs_cursor and not page.meta.next_cursor):
                return
            if not needs_cursor and number * PAGE_SIZE > PLAIN_PAGING_LIMIT:
                raise AccessError(
                    f"OpenAlex lists more than {PLAIN_PAGING_LIMIT:,} awards only with a key: {GET_A_KEY}."
                )
            paging = {"cursor": page.meta.next_cursor} if needs_cursor else {"page": number}
            page = self._list("awards", Page[AwardRecord], {**params, **paging}, partial(_is_full, left=left))

    def _by_ids(
        self, entity: str, field: str, shape: type[Identified], page_shape: type[Page[Identified]], ids: Sequence[str]
    ) -> dict[str, Identified]:
        """A list leaves out unknown ids, some merged ones, and whatever it had no time for, all without a word."""
        select = {"select": ",".join(shape.__struct_fields__)}
        found: dict[str, Identified] = {}
        absent, prefix = list(ids), OPENALEX_ADDRESS if entity == "awards" else ""
        while absent:
            params = {
                "filter": f"{field}:{'|'.join(prefix + asked for asked in absent)}",
                **select,
                "per_page": PAGE_SIZE,
            }
            page = self._list(entity, page_shape, params)
            listed = {short_id(record.id): record for record in page.results}
            survivors = {short_id(merged.id): short_id(merged.merge_into_id) for merged in page.meta.merged_ids}
            new = {asked: record for asked in absent if (record := listed.get(survivors.get(asked, asked)))}
            found |= new
            absent = [asked for asked in absent if asked not in new]
            if not new or len(absent) <= _FEW_IDS:
                break
        # Only a single look-up can say that an id is unknown.
        return found | {asked: record for asked in absent if (record := self._get(f"{entity}/{asked}", shape, select))}

    def _list(
        self,
        entity: str,
        shape: type[Page[Record]],
        params: Mapping[str, Any],
        is_whole: Callable[[Page[Record]], bool] | None = None,
    ) -> Page[Record]:
        page = self._get(entity, shape, params, is_whole)
        if page is None:
            raise InputError(f"{self._address} has no list of {entity}: check the address given as --openalex.")
        return page

    def _get(
        self,
        path: str,
        shape: type[Record],
        params: Mapping[str, Any],
        is_whole: Callable[[Record], bool] | None = None,
    ) -> Record | None:
        def read(response: httpx.Response) -> Record | None:
            if response.status_code == httpx.codes.NOT_FOUND:
                return None
            self._require_success(response)
            answer = decode_json(response, shape)
            if isinstance(answer, Page) and answer.meta.timed_out:
                raise TransientError("its searches time out")
            if is_whole and not is_whole(answer):
                raise TransientError("it cuts its lists short")
            return answer

        return self._service.get(f"{self._address}/{path}", read, params)

    def _require_success(self, response: httpx.Response) -> None:
        if response.is_client_error and response.status_code != httpx.codes.NOT_FOUND:
            self._explain_refusal(response)
        self._service.require_success(response)

    def _explain_refusal(self, response: httpx.Response) -> None:
        try:
            refusal = msgspec.json.decode(response.read(), type=_Refusal)
        except msgspec.DecodeError:
            refusal = _Refusal()
        status, said = response.status_code, f"{refusal.error} {refusal.message}".strip()
        said = said.replace(self._key, "…") if self._key else said
        is_long_wait = status == httpx.codes.TOO_MANY_REQUESTS and retry_after(response) > _LONGEST_THROTTLE
        if is_long_wait or refusal.reason == "daily_budget":
            renewal = datetime.now(UTC) + timedelta(seconds=retry_after(response))
            when = f"{renewal:%H:%M} UTC on {renewal:%Y-%m-%d}" if retry_after(response) else "midnight UTC"
            more = "" if self._key else f" For ten times the budget, {GET_A_KEY}."
            raise AccessError(
                f"OpenAlex's daily budget is spent and renews at {when}: run again then, "
                f"and the harvest goes on from the pages it has.{more}"
            )
        if status == httpx.codes.UNAUTHORIZED:
            if self._key:
                raise AccessError(f"OpenAlex does not accept the key in {KEY_VARIABLE}: check it, or get a new one.")
            raise AccessError(f"OpenAlex needs an API key for this: {GET_A_KEY}.")
        if "key_not_activated" in (refusal.reason, refusal.error):
            raise AccessError(f"The key in {KEY_VARIABLE} is not active yet: confirm its e-mail address with OpenAlex.")
        if said and (status != httpx.codes.TOO_MANY_REQUESTS or "upgrade" in said.lower()):
            raise ServiceError(f"OpenAlex refused the request with status {status}: {said}")


def _is_full(page: Page[AwardRecord], left: int) -> bool:
    return len(page.results) >= min(left, PAGE_SIZE)


def _works_filter(institution_ids: Iterable[str], include_units: bool, years: str) -> str:
    field = "authorships.institutions.lineage" if include_units else "institutions.id"
    return f"{field}:{'|'.join(institution_ids)},publication_year:{years},funders.id:!null"
