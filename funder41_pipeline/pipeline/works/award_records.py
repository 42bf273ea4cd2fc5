"""OpenAlex's records of the awards that the works cite with a title, and of those that went to the institutions."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import msgspec

from funder41_pipeline.awards.records import Description
from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.pipeline.works.funded_works import titled_awards
from funder41_pipeline.pipeline.works.raw_works import open_openalex
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Funder
from funder41_pipeline.sources.openalex.api import AWARDS_AT_ONCE, OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS
from funder41_pipeline.sources.openalex.snapshot import Snapshot
from funder41_pipeline.storage.database import Database, Provenance, Select, Table, Update, literal_path
from funder41_pipeline.storage.files import fingerprint, scratch_file
from funder41_pipeline.storage.schemas import columns_of
from funder41_pipeline.storage.settings import Settings

# Amounts and end dates change as grants are renewed, but slowly.
KEPT_FOR_SECONDS = 30 * 24 * 3600
# The name under which the last whole list of the institutions' own awards is noted.
_OUR_AWARDS = "award_records/ours"

# An award that OpenAlex did not send is noted too, with no title, and asked for again sooner.
_WANTED = """
    SELECT DISTINCT award_id FROM award_listings ANTI JOIN (
        FROM award_records WHERE source = $source AND fetched_at >= if(title = '', $week_ago, $month_ago)
    ) USING (award_id) ORDER BY award_id
"""
# Records of other years stay, for the day that those years are asked for again.
_MERGED = """
    WITH fetched AS (
        SELECT *, $source AS source, $now::DOUBLE AS fetched_at
        FROM read_json($fetched, format = 'newline_delimited', columns = $columns)
        WHERE title != '' OR award_id NOT IN (SELECT award_id FROM award_records WHERE title != '')
    )
    FROM fetched UNION ALL BY NAME FROM award_records ANTI JOIN fetched USING (award_id)
"""


def refresh_records(funders: Table[Funder], reuse: bool, database: Database, settings: Settings) -> Update:
    """Store the records. With `reuse`, recent ones are not asked for again. A failure only costs a warning."""
    fetch = _Fetch(funders.provenance, reuse, database, fingerprint(settings.openalex))
    database.write({"award_listings": Update(Provenance(funders.provenance.stamp), titled_awards(funders))})
    if funders.provenance.institutions:
        with open_openalex(database.scratch, settings) as source:
            if isinstance(source, OpenAlexApi):
                fetch.from_api(source)
            else:
                fetch.from_snapshot(source)
    stored = database.provenances().get("award_records")
    stamp = fingerprint(funders.provenance.stamp, database.query("SELECT max(fetched_at) FROM award_records"))
    return Update(Provenance(stamp, rows=stored.rows if stored else 0, warnings=fetch.warnings))


class _Fetch:
    def __init__(self, works: Provenance, reuse: bool, database: Database, source: str) -> None:
        self._works, self._database, self._source = works, database, source
        self._now = time.time()
        self._week_ago = self._now - FRESH_FOR_SECONDS * reuse
        self._month_ago = self._now - KEPT_FOR_SECONDS * reuse
        self._scope = fingerprint(works.institutions, works.includes_units, source)
        listed = database.provenances().get(_OUR_AWARDS)
        self._lacks_ours = not (listed and listed.scope == self._scope and listed.stored_at >= self._week_ago)
        self.warnings: list[str] = []

    def from_api(self, api: OpenAlexApi) -> None:
        """The institutions' own come first: a page has twice as many of them, and many are cited too."""
        if self._lacks_ours:
            Progress("Fetching the institution's own awards")
            _, failure = self._store(api.awards_to(self._works.institutions, self._works.includes_units))
            self._note_ours(failure)
        with scratch_file(self._database.scratch) as wanted:
            if count := self._list_wanted(wanted):
                self._warn_of_lack(count, *self._store(_in_batches(api, wanted, count)))

    def from_snapshot(self, snapshot: Snapshot) -> None:
        with scratch_file(self._database.scratch) as wanted:
            count = self._list_wanted(wanted)
            if count or (self._lacks_ours and snapshot.has_awards()):
                Progress("Reading award records")
                stored, failure = self._store(snapshot.awards(wanted, self._works.institutions))
                if count and failure:
                    self._warn_of_lack(count, stored, failure)
                else:
                    self._note_ours(failure)

    def _list_wanted(self, path: Path) -> int:
        ages = {"source": self._source, "week_ago": self._week_ago, "month_ago": self._month_ago}
        return self._database.export(Select(_WANTED, ages), path, "lines")

    def _store(self, records: Iterable[Description]) -> tuple[int, str]:
        """As many as can be had. Returns how many, and why no more."""
        database, count, failure = self._database, 0, ""
        with scratch_file(database.scratch) as fetched, scratch_file(database.scratch) as merged:
            with fetched.open("wb") as file:
                try:
                    for award in records:
                        file.write(msgspec.json.encode(award) + b"\n")
                        count += 1
                except (ServiceError, InputError) as error:
                    failure = str(error)
            new = {"fetched": literal_path(fetched), "columns": columns_of(Description), "source": self._source}
            database.export(Select(_MERGED, new | {"now": self._now}), merged)
            rows = Select("FROM read_parquet($path)", {"path": literal_path(merged)})
            database.write({"award_records": Update(Provenance(fingerprint(self._now, count)), rows)})
        return count, failure

    def _note_ours(self, failure: str) -> None:
        if failure:
            self.warnings.append(
                f"The institution's own awards could not be listed, so some may lack a title. {failure}"
            )
        else:
            self._database.write({_OUR_AWARDS: Update(Provenance(self._scope, scope=self._scope))})

    def _warn_of_lack(self, wanted: int, stored: int, failure: str) -> None:
        if failure:
            self.warnings = [
                f"{wanted - stored:,} of {wanted:,} award records could not be fetched, "
                f"so some grants may lack their title or have an older one. {failure}"
            ]


def _in_batches(api: OpenAlexApi, wanted: Path, count: int) -> Iterator[Description]:
    progress = Progress("Fetching award records", count)
    with wanted.open(encoding="utf-8") as lines:
        while batch := [line.strip() for line in islice(lines, AWARDS_AT_ONCE)]:
            yield from api.awards(batch)
            progress.advance(len(batch))
