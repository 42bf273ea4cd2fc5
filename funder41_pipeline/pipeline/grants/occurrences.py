"""The numbers of each listing and each description, read and judged one listing at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from funder41_pipeline.awards.attribution.candidates import Occurrence, Support, bucket_of
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.parts import Parts, among
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Match
from funder41_pipeline.storage.database import Database, Stored
from funder41_pipeline.storage.schemas import PARTS
from funder41_pipeline.storage.tables import Provenance, Select, Update

# So many numbers of one shape, in no format on file, are a learned format of the funder that lists them.
_NUMBERS_OF_A_FORMAT = 3

# DuckDB's own hash would not do: summed in this way, it stays the same when two funders swap their numbers.
_WORK_LISTINGS = """
    SELECT work_id, doi, year, bit_xor(md5_number_lower(concat(funder_id, '|' || award_number))) AS listing
    FROM (SELECT DISTINCT * EXCLUDE (source) FROM funding_mentions)
    GROUP BY work_id, doi, year HAVING count(award_number) > 0
"""
# One work speaks for all that share its listing.
_LISTED = f"""
    SELECT DISTINCT listing, works, first_year, funder_id, award_number FROM funding_mentions JOIN (
        SELECT listing, count(*) AS works, min(year) AS first_year, min(work_id) AS work_id FROM work_listings
        WHERE {among(f"listing % {PARTS}")} GROUP BY listing
    ) USING (work_id) ORDER BY listing, funder_id, award_number
"""
_DESCRIBED = (
    f"SELECT award_id, funder_id, award_number FROM grant_descriptions WHERE {among(f'hash(award_id) % {PARTS}')}"
)
_LEARNED_FORMATS = """
    SELECT candidate.listed_under AS funder_id,
           regexp_replace(regexp_replace(spelling, '[A-Z]', 'A', 'g'), '[0-9]', '9', 'g') AS shape
    FROM (
        SELECT candidate, candidate.id_as_listed != '' AS is_taken,
               if(is_taken, candidate.id_as_listed, candidate.grant_id) AS spelling
        FROM occurrences WHERE works > 0 AND (candidate.support = $listed OR candidate.id_as_listed != '')
    )
    GROUP BY ALL
    HAVING count(DISTINCT spelling) FILTER (NOT is_taken)
        > greatest($fewest - 1, count(DISTINCT spelling) FILTER (is_taken))
"""


class _Mention(Struct, gc=False):
    listing: int
    works: int
    first_year: int
    funder_id: str
    award_number: str | None


class _Described(Struct, gc=False):
    award_id: str
    funder_id: str
    award_number: str


def new_judge(index: Index, rules: Rules, matches: Stored[Match] | None = None) -> Judge:
    return Judge(Reader(rules.formats), new_matcher(index, rules.programmes), matches.rows if matches else ())


def group_works() -> Update:
    return Update(Provenance(), Select(_WORK_LISTINGS))


def find_occurrences(mentions: Stored[object], listings: Stored[object], new_judge: Callable[[], Judge]) -> Parts:
    def rows(parts: Sequence[str]) -> Iterator[Occurrence]:
        judge = new_judge()
        yield from _in_listings(judge, mentions.database, parts, listings.provenance.rows)
        yield from _in_descriptions(judge, mentions.database, parts)

    return Parts(rows, mentions.provenance.rows)


def learn_formats() -> Update:
    parameters = {"listed": int(Support.LISTED), "fewest": _NUMBERS_OF_A_FORMAT}
    return Update(Provenance(), Select(_LEARNED_FORMATS, parameters))


def _in_listings(judge: Judge, database: Database, parts: Sequence[str], all_works: int) -> Iterator[Occurrence]:
    progress = Progress("Reading award numbers", all_works, " works")
    mentions = database.stream(Select(_LISTED, {"parts": parts}), _Mention)
    for (listing, works, year), its_mentions in groupby(mentions, attrgetter("listing", "works", "first_year")):
        cells: dict[str, list[str]] = {}
        for mention in its_mentions:
            numbers = cells.setdefault(mention.funder_id, [])
            if mention.award_number is not None:
                numbers.append(mention.award_number)
        for cell, candidates in judge.judge_cells(cells):
            for candidate in candidates:
                yield Occurrence(candidate, bucket_of(candidate.key or cell), cell, listing, works, "", year)
        # The other parts are read meanwhile, at the same pace.
        progress.advance(works * PARTS // len(parts))


def _in_descriptions(judge: Judge, database: Database, parts: Sequence[str]) -> Iterator[Occurrence]:
    """A record describes the grant that its own number is, and no grant if that string holds several."""
    for record in database.stream(Select(_DESCRIBED, {"parts": parts}), _Described):
        if candidate := judge.only_number(record.award_number, judge.issuers.funder(record.funder_id)):
            yield Occurrence(candidate, bucket_of(candidate.key), record.award_number, award_id=record.award_id)
