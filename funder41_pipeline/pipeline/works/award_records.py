"""OpenAlex's records of the awards that the works cite with a title, and of those that went to the institutions."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain

from funder41_pipeline.awards.records import OPENALEX
from funder41_pipeline.errors import InputError, ServiceError
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works.raw_works import open_openalex
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import FetchedAward
from funder41_pipeline.sources.openalex.api import AWARDS_AT_ONCE, OpenAlexApi
from funder41_pipeline.sources.openalex.harvest import FRESH_FOR_SECONDS
from funder41_pipeline.sources.openalex.snapshot import Snapshot
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.tables import Provenance, Select, Update

# Amounts and end dates change as grants are renewed, but slowly.
KEPT_FOR_SECONDS = 30 * 24 * 3600

# An award that OpenAlex did not send is noted too, with no title, and asked for again sooner.
_WANTED = """
    SELECT DISTINCT award_id FROM award_listings ANTI JOIN (
        FROM award_records WHERE source = $source AND fetched_at >= if(title = '', $week_ago, $month_ago)
    ) USING (award_id) ORDER BY award_id
"""
# Such a note does not take the place of a title.
_TO_KEEP = "title != '' OR award_id NOT IN (SELECT award_id FROM award_records WHERE title != '')"
# A record stored by format 2 lacks its own number. Where a funder was merged, the works know its survivor.
_DESCRIPTIONS = f"""
    SELECT DISTINCT '{OPENALEX}' AS source, '{OPENALEX}' AS kind, award_id, title, amount, currency, start_date,
           end_date, url, investigators,
           coalesce(cited.openalex_id, record.openalex_id) AS funder_id,
           coalesce(nullif(record.award_number, ''), cited.award_number, '') AS award_number,
           CASE WHEN len(counted) = 0 THEN '' WHEN list_has_any(counted, $ours) THEN 'yes' ELSE 'no' END
               AS awarded_to_us
    FROM (SELECT *, if($includes_units, recipient_lineage, recipients) AS counted FROM award_records) record
    LEFT JOIN award_listings cited USING (award_id)
    WHERE title != '' AND (cited.award_id IS NOT NULL OR list_has_any(recipient_lineage, $ours::VARCHAR[]))
    UNION ALL BY NAME
    SELECT listed.* EXCLUDE (sponsor, country, recipient, funder_id), sponsors.funder_id
    FROM award_lists listed JOIN sponsors ON sponsor = name AND reference_id = ''
"""


def describe_grants(works: Provenance) -> Update:
    return Update(
        Provenance(), Select(_DESCRIPTIONS, {"ours": works.institutions, "includes_units": works.includes_units})
    )


def refresh_records(place: HomeResource, works: Provenance, reuse: bool) -> Update:
    """With `reuse`, recent records are not asked for again. A failure only costs a warning."""
    if not works.institutions:
        return Update(Provenance())
    fetch = _Fetch(place, works, reuse)
    with open_openalex(place.home.scratch, place.settings) as source:
        records = fetch.from_api(source) if isinstance(source, OpenAlexApi) else fetch.from_snapshot(source)
        fetched = place.staged("award_records", records)
    if not fetch.count:
        return Update(fetch.provenance)
    fetch.provenance.edition = fingerprint(fetch.now)
    stamped = "SELECT * REPLACE ($source AS source, $now::DOUBLE AS fetched_at)"
    parameters = {**fetched.parameters, "source": fetch.source, "now": fetch.now}
    # Records of other years stay, for the day that those years are asked for again.
    return Update(
        fetch.provenance,
        Select(f"{stamped} FROM ({fetched.sql}) WHERE {_TO_KEEP}", parameters),
        replacing=Select(f"award_id IN (SELECT award_id FROM ({fetched.sql}) WHERE {_TO_KEEP})", fetched.parameters),
    )


class _Fetch:
    def __init__(self, place: HomeResource, works: Provenance, reuse: bool) -> None:
        self._works, self._wanted_file = works, place.scratch_file()
        self.source, self.now, self.count = fingerprint(place.settings.openalex), time.time(), 0
        week_ago, month_ago = self.now - FRESH_FOR_SECONDS * reuse, self.now - KEPT_FOR_SECONDS * reuse
        ages = {"source": self.source, "week_ago": week_ago, "month_ago": month_ago}
        self._wanted = place.home.database.export(Select(_WANTED, ages), self._wanted_file, "lines")
        stored = place.home.database.table("award_records").provenance
        scope = fingerprint(works.institutions, works.includes_units, self.source)
        listed_at = stored.listed_at if stored.scope == scope else 0
        self._lacks_ours, self._failure = listed_at < week_ago, ""
        self.provenance = Provenance(edition=stored.edition, scope=scope, listed_at=listed_at, rows=stored.rows)

    def from_api(self, api: OpenAlexApi) -> Iterator[FetchedAward]:
        """The institutions' own come first: a page has twice as many of them, and many are cited too."""
        ours: dict[str, FetchedAward] = {}
        if self._lacks_ours:
            Progress("Fetching the institution's own awards")
            listed = api.awards_to(self._works.institutions, self._works.includes_units)
            ours = {record.award_id: record for record in self._until_failure(listed)}
            self._note_ours()
        wanted = [
            award_id for award_id in self._wanted_file.read_text(encoding="utf-8").split() if award_id not in ours
        ]
        yield from chain(ours.values(), self._until_failure(_in_batches(api, wanted)) if wanted else ())
        self._warn_of_lack(len(wanted), self.count - len(ours))

    def from_snapshot(self, snapshot: Snapshot) -> Iterator[FetchedAward]:
        if self._wanted or (self._lacks_ours and snapshot.has_awards()):
            Progress("Reading award records")
            yield from self._until_failure(snapshot.awards(self._wanted_file, self._works.institutions))
            self._note_ours()
            self._warn_of_lack(self._wanted, self.count)

    def _until_failure(self, records: Iterable[FetchedAward]) -> Iterator[FetchedAward]:
        self._failure = ""
        try:
            for record in records:
                self.count += 1
                yield record
        except (ServiceError, InputError) as error:
            self._failure = str(error)

    def _note_ours(self) -> None:
        if self._failure:
            self.provenance.warnings = [
                f"The institution's own awards could not be listed, so some may lack a title. {self._failure}"
            ]
        else:
            self.provenance.listed_at = self.now

    def _warn_of_lack(self, wanted: int, fetched: int) -> None:
        if wanted and self._failure:
            self.provenance.warnings = [
                f"{wanted - fetched:,} of {wanted:,} award records could not be fetched, "
                f"so some grants may lack their title or have an older one. {self._failure}"
            ]


def _in_batches(api: OpenAlexApi, wanted: list[str]) -> Iterator[FetchedAward]:
    progress = Progress("Fetching award records", len(wanted))
    for start in range(0, len(wanted), AWARDS_AT_ONCE):
        yield from api.awards(batch := wanted[start : start + AWARDS_AT_ONCE])
        progress.advance(len(batch))
