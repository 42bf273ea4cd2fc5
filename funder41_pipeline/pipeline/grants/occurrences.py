"""The numbers of each listing and each description, read and judged one listing at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from funder41_pipeline.awards.attribution.candidates import GrantCandidate, Occurrence, Support, bucket_of
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.vouched import vouched_for
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.awards.records import BY_CODE, OPENALEX
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.parts import Parts, among
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Match
from funder41_pipeline.storage.database import Database, Stored
from funder41_pipeline.storage.schemas import PARTS, SUGGESTION_ID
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
        SELECT listing, count(*) AS works, coalesce(min(nullif(year, 0)), 0) AS first_year, min(work_id) AS work_id
        FROM work_listings WHERE {among(f"listing % {PARTS}")} GROUP BY listing
    ) USING (work_id) ORDER BY listing, funder_id, award_number
"""
# A suggested number is settled as a description's is: by the home's works, and with no say of its own.
_DESCRIBED = f"""
    FROM (
        SELECT award_id, funder_id, award_number, kind != '{OPENALEX}' AS is_from_a_list FROM grant_descriptions
        UNION ALL SELECT DISTINCT {SUGGESTION_ID}, funder_id, award_number, false FROM text_pairs WHERE doubt != ''
    ) WHERE {among(f"hash(award_id) % {PARTS}")}
"""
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
    is_from_a_list: bool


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
        for cell, candidates in _judged(judge, cells):
            for candidate in candidates:
                yield Occurrence(candidate, bucket_of(candidate.key or cell), cell, listing, works, "", year)
        # The other parts are read meanwhile, at the same pace.
        progress.advance(works * PARTS // len(parts))


def _judged(judge: Judge, cells: dict[str, list[str]]) -> Iterator[tuple[str, list[GrantCandidate]]]:
    """A number that is given with a code is somebody's word."""
    for funder_id in [funder_id for funder_id in cells if funder_id.startswith(BY_CODE)]:
        funder = judge.issuers.funder(funder_id)
        yield from ((cell, [vouched_for(judge, cell, funder, is_from_a_list=False)]) for cell in cells.pop(funder_id))
    yield from judge.judge_cells(cells)


def _in_descriptions(judge: Judge, database: Database, parts: Sequence[str]) -> Iterator[Occurrence]:
    """A record describes the grant that its own number is, and no grant if that string holds several."""
    for record in database.stream(Select(_DESCRIBED, {"parts": parts}), _Described):
        number, funder = record.award_number, judge.issuers.funder(record.funder_id)
        candidate: GrantCandidate | None
        if record.is_from_a_list:
            candidate = vouched_for(judge, number, funder, is_from_a_list=True)
            # A list's award is a grant of the home, though no work may cite it.
            yield Occurrence(candidate, bucket_of(candidate.key), number)
        else:
            candidate = judge.only_number(number, funder)
        if candidate:
            yield Occurrence(candidate, bucket_of(candidate.key), number, award_id=record.award_id)
