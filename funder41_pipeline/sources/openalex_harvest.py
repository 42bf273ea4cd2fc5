"""Harvest years of works side by side, keeping each page in a file so that a stopped harvest can go on."""

import gzip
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
from funder41_pipeline.sources.openalex_api import GET_A_KEY, PAGE_SIZE, PLAIN_PAGING_LIMIT, OpenAlexApi
from funder41_pipeline.sources.openalex_records import WORK_COLUMNS, WORK_FIELDS
from funder41_pipeline.storage.database import Select, literal_path
from funder41_pipeline.storage.files import write_whole

FRESH_FOR_SECONDS = 7 * 24 * 3600
YEARS_AT_ONCE = 12


class _Position(Struct):
    """How far a year has come. Written after the page that it counts, so it never runs ahead."""

    uses_cursor: bool
    started_at: float
    cursor: str = "*"
    pages: int = 0
    announced: int = 0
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
        with ThreadPoolExecutor(years_at_once) as pool:
            try:
                for future in as_completed([pool.submit(self._fetch_year, year, progress) for year in years]):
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

    def _fetch_year(self, year: int, progress: Progress) -> None:
        folder = self._folder / str(year)
        # Works that move while we page can be skipped, so a year that comes up short is fetched once more.
        for _ in range(2):
            position = self._resume(folder)
            seen = {_id_of(line) for page in _pages(folder)[: position.pages] for line in _lines(page)}
            progress.advance(len(seen), position.announced)
            while not position.is_complete:
                if self._has_failed.is_set():
                    return
                self._fetch_page(year, folder, position, seen, progress)
            if len(seen) >= position.announced:
                return
            shutil.rmtree(folder)
        raise ServiceError(
            f"OpenAlex sent {len(seen):,} of the {position.announced:,} works of {year}: try again later."
        )

    def _fetch_page(self, year: int, folder: Path, position: _Position, seen: set[str], progress: Progress) -> None:
        paging = {"cursor": position.cursor} if position.uses_cursor else {"page": position.pages + 1}
        page = self._api.works(self._institution_ids, self._include_units, year, paging)
        count = page.meta.count
        if not position.uses_cursor and count > PLAIN_PAGING_LIMIT:
            raise ServiceError(
                f"{year} has {count:,} funded works, and OpenAlex gives {PLAIN_PAGING_LIMIT:,} without a key: "
                f"{GET_A_KEY}."
            )
        by_id = {_id_of(work): work for work in page.results}
        fresh = [msgspec.json.format(work, indent=-1) + b"\n" for work_id, work in by_id.items() if work_id not in seen]
        seen.update(by_id)
        write_whole(folder / f"{position.pages:06}.jsonl.gz", gzip.compress(b"".join(fresh), compresslevel=1))
        progress.advance(len(fresh), 0 if position.pages else count)
        position.announced = min(position.announced, count) if position.pages else count
        position.pages += 1
        position.cursor = page.meta.next_cursor or ""
        has_more = bool(position.cursor) if position.uses_cursor else position.pages * PAGE_SIZE < count
        position.is_complete = not (has_more and page.results)
        write_whole(folder / "position.json", msgspec.json.encode(position))

    def _resume(self, folder: Path) -> _Position:
        try:
            position = msgspec.json.decode((folder / "position.json").read_bytes(), type=_Position)
            can_go_on = position.is_complete or position.uses_cursor == self._api.has_key
            if (
                can_go_on
                and time.time() - position.started_at < FRESH_FOR_SECONDS
                and len(_pages(folder)) >= position.pages
            ):
                return position
        except (FileNotFoundError, msgspec.DecodeError):
            pass
        shutil.rmtree(folder, ignore_errors=True)
        # A cursor gets past its first page only with a key.
        return _Position(uses_cursor=self._api.has_key, started_at=time.time())


def _pages(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.jsonl.gz"))


def _lines(page: Path) -> list[bytes]:
    return gzip.decompress(page.read_bytes()).splitlines()


def _id_of(work: bytes | msgspec.Raw) -> str:
    return msgspec.json.decode(work, type=_Identified).id
