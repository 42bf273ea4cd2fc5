"""Harvest years of works side by side, keeping each page in a file so that a stopped harvest can go on."""

import gzip
import logging
import shutil
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import msgspec
from msgspec import Struct

from funder41_pipeline.errors import ServiceError
from funder41_pipeline.progress import Progress
from funder41_pipeline.sources.openalex.api import GET_A_KEY, PAGE_SIZE, PLAIN_PAGING_LIMIT, OpenAlexApi, Page
from funder41_pipeline.sources.openalex.records import WORK_COLUMNS, WORK_FIELDS
from funder41_pipeline.storage.database import literal_path
from funder41_pipeline.storage.files import write_whole
from funder41_pipeline.storage.tables import Select

log = logging.getLogger(__name__)

FRESH_FOR_SECONDS = 7 * 24 * 3600
YEARS_AT_ONCE = 12
# When a page has ended its year early so many times, the count is doubted instead.
_EARLY_ENDS_BEFORE_RECOUNT = 3


class _Position(Struct):
    """How far a year has come. Written after the page that it counts, so it never runs ahead."""

    uses_cursor: bool
    started_at: float
    expected: int
    cursor: str = "*"
    pages: int = 0
    is_complete: bool = False


class _Identified(Struct):
    id: str


class Harvester:
    def __init__(self, api: OpenAlexApi, institution_ids: Sequence[str], include_units: bool, folder: Path) -> None:
        self._api, self._institution_ids, self._include_units = api, institution_ids, include_units
        self._folder = folder
        self._has_failed = threading.Event()

    def fetch(self, years: Sequence[int], years_at_once: int = YEARS_AT_ONCE) -> None:
        progress = Progress("Fetching works")
        positions = {year: position for year in years if (position := self._resume(self._folder / str(year)))}
        positions |= self._start([year for year in years if year not in positions])
        with ThreadPoolExecutor(years_at_once) as pool:
            try:
                for future in as_completed(
                    [pool.submit(self._fetch_year, year, positions[year], progress) for year in years]
                ):
                    future.result()
            except BaseException:
                self._has_failed.set()
                raise

    def staged_works(self, year: int) -> Select:
        """The rows of a fetched year, with each work once."""
        sql = f"""
            SELECT {WORK_COLUMNS}
            FROM read_json($pages, format = 'newline_delimited', columns = $columns)
            WHERE publication_year = $year AND (len(funders) > 0 OR len(awards) > 0)
        """
        pages = f"{literal_path(self._folder / str(year))}/*.jsonl.gz"
        return Select(sql, {"pages": pages, "columns": WORK_FIELDS, "year": year})

    def _fetch_year(self, year: int, position: _Position, progress: Progress) -> None:
        fetched = self._fetch_pages(year, position, progress)
        if position.is_complete and fetched < position.expected:
            # Works that move while we page can be skipped, so a year that comes up short is fetched once more.
            progress.advance(-fetched, -position.expected)
            position = self._start([year])[year]
            fetched = self._fetch_pages(year, position, progress)
        if position.is_complete and fetched < position.expected:
            shortfall = f"OpenAlex sent {fetched:,} of the {position.expected:,} works that it counts for {year}"
            if not _is_near(fetched, position.expected):
                shutil.rmtree(self._folder / str(year))
                raise ServiceError(f"{shortfall}: try again later.")
            log.warning("%s, on a second try too. The run goes on with those; --refresh asks again.", shortfall)

    def _fetch_pages(self, year: int, position: _Position, progress: Progress) -> int:
        """Go on to the year's end, unless another year fails. Returns how many works it has."""
        pages = _pages(self._folder / str(year))[: position.pages]
        seen = {_id_of(line) for page in pages for line in _lines(page)}
        progress.advance(len(seen), position.expected)
        while not (position.is_complete or self._has_failed.is_set()):
            self._fetch_page(year, position, seen, progress)
        return len(seen)

    def _fetch_page(self, year: int, position: _Position, seen: set[str], progress: Progress) -> None:
        page = self._whole_page(year, position, seen)
        by_id = {_id_of(work): work for work in page.results}
        fresh = [msgspec.json.format(work, indent=-1) + b"\n" for work_id, work in by_id.items() if work_id not in seen]
        seen.update(by_id)
        folder = self._folder / str(year)
        write_whole(folder / f"{position.pages:06}.jsonl.gz", gzip.compress(b"".join(fresh), compresslevel=1))
        progress.advance(len(fresh))
        position.is_complete = not _has_more(page, position)
        position.pages += 1
        position.cursor = page.meta.next_cursor or ""
        write_whole(folder / "position.json", msgspec.json.encode(position))

    def _whole_page(self, year: int, position: _Position, seen: set[str]) -> Page[msgspec.Raw]:
        """The next page. One that OpenAlex cut short looks like a year's last, and only the count gives it away."""
        early_ends = 0

        def is_whole(page: Page[msgspec.Raw]) -> bool:
            nonlocal early_ends
            if not position.pages:
                # The request that counted can have been cut short too.
                position.expected = max(position.expected, page.meta.count)
            if not position.uses_cursor and position.expected > PLAIN_PAGING_LIMIT:
                raise ServiceError(
                    f"{year} has {position.expected:,} funded works, "
                    f"and OpenAlex gives {PLAIN_PAGING_LIMIT:,} without a key: {GET_A_KEY}."
                )
            if len(page.results) == PAGE_SIZE and _has_more(page, position):
                return True
            if len(seen.union(map(_id_of, page.results))) >= position.expected:
                return True
            early_ends += 1
            if early_ends < _EARLY_ENDS_BEFORE_RECOUNT:
                return False
            count = self._api.count_works(self._institution_ids, self._include_units, [year])[year]
            if not _is_near(page.meta.count, count):
                return False
            # Works that were added since the year began are not owed; those that were removed are no longer.
            position.expected = min(position.expected, max(count, page.meta.count))
            return True

        paging = {"cursor": position.cursor} if position.uses_cursor else {"page": position.pages + 1}
        return self._api.works(self._institution_ids, self._include_units, year, paging, is_whole)

    def _start(self, years: Sequence[int]) -> dict[int, _Position]:
        counts = self._api.count_works(self._institution_ids, self._include_units, years) if years else {}
        for year in years:
            shutil.rmtree(self._folder / str(year), ignore_errors=True)
        # A cursor gets past its first page only with a key.
        return {year: _Position(self._api.has_key, time.time(), count) for year, count in counts.items()}

    def _resume(self, folder: Path) -> _Position | None:
        try:
            position = msgspec.json.decode((folder / "position.json").read_bytes(), type=_Position)
        except (FileNotFoundError, msgspec.DecodeError):
            return None
        can_go_on = position.is_complete or position.uses_cursor == self._api.has_key
        is_fresh = time.time() - position.started_at < FRESH_FOR_SECONDS
        return position if can_go_on and is_fresh and len(_pages(folder)) >= position.pages else None


def _has_more(page: Page[msgspec.Raw], position: _Position) -> bool:
    if not page.results:
        return False
    return bool(page.meta.next_cursor) if position.uses_cursor else (position.pages + 1) * PAGE_SIZE < page.meta.count


def _is_near(count: int, other: int) -> bool:
    """Whether two counts differ by no more than a live index drifts."""
    return abs(count - other) <= max(2, other // 100)


def _pages(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.jsonl.gz"))


def _lines(page: Path) -> list[bytes]:
    return gzip.decompress(page.read_bytes()).splitlines()


def _id_of(work: bytes | msgspec.Raw) -> str:
    return msgspec.json.decode(work, type=_Identified).id
