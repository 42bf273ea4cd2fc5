"""Institutions' OpenAlex ids, asked for by ROR id and kept. An answer never fails for want of one."""

import logging
import threading
import time
from collections.abc import Iterable
from typing import Annotated

import msgspec
from fastapi import Depends, Request

from funder41_pipeline.errors import Funder41Error
from funder41_pipeline.pipeline.works.raw_works import open_openalex
from funder41_pipeline.records import OPENALEX_ADDRESS, parse_ror_id
from funder41_pipeline.sources.net.http import Patience
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

# Somebody is waiting for the answer, so an outage is noticed quickly and then left alone for a while.
_IMPATIENT = Patience(tries=2, timeout=2, failing_for=2, throttled_for=1)
_REST_SECONDS = 60


class OpenAlexIds:
    def __init__(self, home: Home) -> None:
        self._home, self._file = home, home.store / "openalex_ids.json"
        try:
            self._ids = msgspec.json.decode(self._file.read_bytes(), type=dict[str, str])
        except (FileNotFoundError, msgspec.DecodeError):
            self._ids = {}
        self._unknown: set[str] = set()
        self._resting_until, self._asking = 0.0, threading.Lock()

    def look_up(self, ror_ids: Iterable[str]) -> dict[str, str]:
        """Full addresses by ROR id, for those that are known."""
        wanted = set(ror_ids)
        if wanted - self._ids.keys() - self._unknown:
            with self._asking:
                self._ask(sorted(wanted - self._ids.keys() - self._unknown))
        return {ror_id: self._ids[ror_id] for ror_id in wanted if ror_id in self._ids}

    def _ask(self, ror_ids: list[str]) -> None:
        try:
            settings = self._home.settings()
            if not (ror_ids and settings.has_subject) or time.monotonic() < self._resting_until:
                return
            with open_openalex(self._home.scratch, settings, _IMPATIENT) as source:
                found = source.institutions_by_ror(ror_ids)
            self._unknown.update(ror_ids)
            self._ids |= {
                parse_ror_id(record.ror or ""): OPENALEX_ADDRESS + record.as_institution().openalex_id
                for record in found
            }
            write_whole(self._file, msgspec.json.encode(self._ids))
        except (Funder41Error, OSError) as error:
            log.warning("OpenAlex ids are left out for now: %s", error)
            self._resting_until = time.monotonic() + _REST_SECONDS


def _openalex_ids(request: Request) -> OpenAlexIds:
    openalex_ids: OpenAlexIds = request.app.state.openalex_ids
    return openalex_ids


OpenAlexIdsDependency = Annotated[OpenAlexIds, Depends(_openalex_ids)]
