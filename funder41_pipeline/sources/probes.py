"""One small request to each service, with its answer checked for the fields that a run relies on."""

from contextlib import closing
from typing import Any

import httpx
from msgspec import Struct

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.sources.files.tables import MEGABYTE
from funder41_pipeline.sources.net import downloads
from funder41_pipeline.sources.net.http import Patience, Service
from funder41_pipeline.sources.openalex.api import OpenAlexApi
from funder41_pipeline.sources.openalex.records import WORK_FIELDS
from funder41_pipeline.sources.references.crossref import first_funder
from funder41_pipeline.sources.references.ror_api import RorApi

BRIEF = Patience(tries=2, failing_for=2, timeout=6, throttled_for=3)
# The US National Science Foundation, whose record has every field that we read.
_KNOWN_ROR_ID = "021nxhr62"
# Crossref's file lists every funder's id before it describes the first.
_CROSSREF_START = 8 * MEGABYTE
_NESTED_FIELDS = {"funders": ("id", "display_name"), "awards": ("id", "funder_id", "funder_award_id")}


class _Works(Struct):
    meta: dict[str, Any] = {}
    results: list[dict[str, Any]] = []


def openalex(address: str) -> int | None:
    """Returns the credits left today, if OpenAlex says."""
    with closing(OpenAlexApi(address, patience=BRIEF)) as api:
        page, credits = api.any_works(_Works)
    lacking = {f"meta.{field}" for field in ("count", "next_cursor") if field not in page.meta}
    lacking |= {field for work in page.results for field in WORK_FIELDS if field not in work}
    for name, fields in _NESTED_FIELDS.items():
        entries = [entry for work in page.results for entry in work.get(name) or ()]
        known = {field for entry in entries if isinstance(entry, dict) for field in entry}
        lacking |= {f"{name}.{field}" for field in fields if entries and field not in known}
    if not any(work.get("funders") for work in page.results):
        lacking.add("funders")
    _require_fields("OpenAlex", "--openalex", lacking)
    return credits


def ror_api(address: str) -> None:
    api = RorApi(address, patience=BRIEF)
    with api.service:
        record = api.by_ror_ids([_KNOWN_ROR_ID]).get(_KNOWN_ROR_ID)
    if record is None:
        raise ServiceError(f"ROR's API does not know the record {_KNOWN_ROR_ID}: check the address given as --ror-api.")
    fields = {
        "names": _KNOWN_ROR_ID not in record.name,
        "locations": record.country,
        "external_ids": record.crossref_ids,
    }
    _require_fields("ROR's API", "--ror-api", {field for field, value in fields.items() if not value})


def ror_dump(address: str) -> str:
    """Returns the file's name."""
    with Service("ROR's dump", patience=BRIEF) as service:
        release = downloads.ror_release(service, address)
        start = _first_bytes(service, release.links["self"] if release else address, 1024)
    if not start.lstrip().startswith((b"PK", b"[")):
        raise ServiceError("What is sent as ROR's dump is neither zip nor JSON: check the address given as --ror-dump.")
    return release.key if release else "the file"


def crossref(address: str) -> None:
    with Service("Crossref's funder registry", patience=BRIEF) as service:
        funder = first_funder(_first_bytes(service, address, _CROSSREF_START))
    if not (funder and funder.crossref_id and funder.name):
        raise ServiceError("What is sent is not Crossref's registry in RDF: check the address given as --crossref.")


def _first_bytes(service: Service, address: str, size: int) -> bytes:
    def read(response: httpx.Response) -> bytes:
        service.require_success(response)
        return next(response.iter_bytes(size), b"")

    return service.get(address, read)


def _require_fields(name: str, flag: str, lacking: set[str]) -> None:
    if lacking:
        raise ServiceError(
            f"The answer of {name} lacks {', '.join(sorted(lacking))}: check the address given as {flag}, "
            "and if it is right, update funder41 or report this."
        )
