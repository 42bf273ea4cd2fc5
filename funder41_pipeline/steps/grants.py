"""From listed strings to grants. Each step leaves a table, whose rows pass through Python one at a time.

work_listings  each work, with a key that the works which list the same strings share
findings       each number of a listing or of an award record, as that alone shows it
habits         the shapes that a funder's own numbers have in this home
credits        each finding, as the whole home settles it
grant_records  each award record, with the grant that it describes
grants         the credits and records, gathered
"""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, groupby
from operator import attrgetter

from msgspec import Struct, structs

from funder41_pipeline.awards.claims import ANY_DIGIT, Claim, Finding, Support, shelf_of
from funder41_pipeline.awards.gathering import Gatherer
from funder41_pipeline.awards.identity import Identities
from funder41_pipeline.awards.judge import Judge
from funder41_pipeline.awards.reader import Reader
from funder41_pipeline.awards.records import MOVED, Credit, GrantDecision, GrantRecord, HandedOut, HeldGrant
from funder41_pipeline.awards.settling import Habit, Shelf
from funder41_pipeline.matching.index import Index
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Match
from funder41_pipeline.steps.index import code_stamp, no_garbage_collection
from funder41_pipeline.steps.matches import new_matcher
from funder41_pipeline.steps.rules import Rules
from funder41_pipeline.storage.database import Database, Provenance, Select, Stream, Table, Update
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.settings import Settings

# So many numbers of one shape, in no format on file, are a habit of the funder that lists them.
_NUMBERS_OF_A_HABIT = 3

# DuckDB's own hash would not do: summed in this way, it stays the same when two funders swap their numbers.
_WORK_LISTINGS = """
    SELECT work_id, doi, year, bit_xor(md5_number_lower(openalex_id || to_json(award_numbers))) AS listing
    FROM funded_works GROUP BY work_id, doi, year HAVING bool_or(len(award_numbers) > 0)
"""
# A record stored by format 2 lacks its own number. Where a funder was merged, the works know its survivor.
_RECORD_NUMBERS = """
    SELECT DISTINCT award_id, coalesce(cited.openalex_id, record.openalex_id) AS openalex_id,
           coalesce(nullif(record.award_number, ''), cited.award_number, '') AS award_number
    FROM award_records record LEFT JOIN award_listings cited USING (award_id)
    WHERE title != '' AND (cited.award_id IS NOT NULL OR list_has_any(recipient_lineage, $institutions::VARCHAR[]))
"""
_HABITS = """
    SELECT claim.listed_under AS openalex_id,
           regexp_replace(regexp_replace(spelling, '[A-Z]', 'A', 'g'), '[0-9]', '9', 'g') AS shape
    FROM (
        SELECT claim, claim.id_as_listed != '' AS is_taken, if(is_taken, claim.id_as_listed, claim.grant_id) AS spelling
        FROM findings WHERE works > 0 AND (claim.support = $listed OR claim.id_as_listed != '')
    )
    GROUP BY ALL
    HAVING count(DISTINCT spelling) FILTER (NOT is_taken)
        > greatest($fewest - 1, count(DISTINCT spelling) FILTER (is_taken))
"""
# A shelf borrows the findings on the numbers that its own may be cut from.
_BY_SHELF = f"""
    SELECT *, false AS is_borrowed FROM findings
    UNION ALL
    SELECT whole.* REPLACE (cut.shelf AS shelf), true FROM findings whole JOIN (
        SELECT DISTINCT shelf, replace(claim.whole_key, '{ANY_DIGIT}', digit::VARCHAR) AS key
        FROM findings, range(10) digits(digit) WHERE claim.whole_key != ''
    ) cut ON whole.claim.key = cut.key AND whole.shelf != cut.shelf
    ORDER BY shelf
"""
# A cut number's record is another grant's. So is a funder's record of the same digits as another funder's id.
_GRANT_RECORDS = """
    SELECT * EXCLUDE (source, fetched_at) FROM award_records JOIN (
        SELECT DISTINCT award_id, issuer, grant_id FROM credits
        WHERE award_id != '' AND NOT was_cut AND NOT (status = $moved AND regexp_full_match(grant_id, '[0-9]+'))
    ) USING (award_id)
"""


class _Listed(Struct, gc=False):
    listing: int
    works: int
    openalex_id: str
    award_numbers: list[str]


class _Shelved(Finding, gc=False):
    is_borrowed: bool = False


class _RecordNumber(Struct, gc=False):
    award_id: str
    openalex_id: str
    award_number: str


def new_judge(index: Index, rules: Rules, matches: Collection[Match]) -> Judge:
    return Judge(Reader(rules.formats), new_matcher(index, rules.programmes), matches)


@no_garbage_collection()
def gather_grants(
    matches: Table[Match],
    judge: Judge,
    decisions: Table[GrantDecision],
    held: Table[HeldGrant],
    handed_out: Collection[HandedOut],
    database: Database,
    settings: Settings,
) -> Update:
    works = _whose_works(database, settings)
    stamp = _find(matches.provenance, judge, works, database)
    identities = Identities(judge, handed_out, held.rows, decisions.rows)
    Progress("Settling the grants")
    database.write({"credits": Stream(_credits(judge, identities, database), Provenance(stamp))})
    by_target = {(decision.grant_id, decision.funder): decision for decision in decisions.rows}
    gatherer = Gatherer(works.institutions, works.includes_units, settings.load_grants, by_target, works.rows_by_part)
    database.write({"grant_records": Update(Provenance(stamp), Select(_GRANT_RECORDS, {"moved": MOVED}))})
    grants = gatherer.grants(
        database.stream(Select("FROM listed_credits WHERE grant_id != '' ORDER BY issuer, grant_id"), Credit),
        database.stream(Select("FROM grant_records ORDER BY issuer, grant_id"), GrantRecord),
    )
    provenance = Provenance(
        stamp, inputs=matches.provenance.inputs | decisions.provenance.inputs | held.provenance.inputs
    )
    database.write({"grants": Stream(grants, provenance)})
    return Update(provenance)


def stored_habits(database: Database) -> set[Habit]:
    return {(openalex_id, shape) for openalex_id, shape in database.query("SELECT openalex_id, shape FROM habits")}


def stored_shelf(database: Database, shelf: str) -> Counter[Claim]:
    """The claims on a shelf, each with how many listings make it."""
    findings = database.records("FROM findings WHERE shelf = ? AND works > 0", Finding, [shelf])
    return Counter(finding.claim for finding in findings)


def _whose_works(database: Database, settings: Settings) -> Provenance:
    """The institutions of the stored works, which the settings may have left behind. Format 2 did not note them."""
    works = database.provenances()["parent_enrichment"]
    if works.institutions:
        return works
    institutions = [institution.openalex_id for institution in settings.institutions]
    return structs.replace(works, institutions=institutions, includes_units=settings.include_units)


def _find(matches: Provenance, judge: Judge, works: Provenance, database: Database) -> str:
    """Store the findings and habits, unless nothing that they depend on has changed. Returns their stamp."""
    stored = database.provenances()
    sources = [stored[name].stamp for name in ("funded_works", "award_records") if name in stored]
    stamp = fingerprint(sources, matches.stamp, matches.inputs, works.institutions, code_stamp())
    if all(name in stored and stored[name].stamp == stamp for name in ("work_listings", "habits")):
        return stamp
    database.write({"work_listings": Update(Provenance(stamp), Select(_WORK_LISTINGS))})
    findings = chain(_in_listings(judge, database), _in_records(judge, works, database))
    habits = Select(_HABITS, {"listed": int(Support.LISTED), "fewest": _NUMBERS_OF_A_HABIT})
    database.write({"findings": Stream(findings, Provenance(stamp)), "habits": Update(Provenance(stamp), habits)})
    judge.reader.read.cache_clear()
    return stamp


def _in_listings(judge: Judge, database: Database) -> Iterator[Finding]:
    progress = Progress("Reading award numbers", database.provenances()["work_listings"].rows, " works")
    rows = database.stream(Select("FROM listings ORDER BY listing, openalex_id"), _Listed)
    for (listing, works), funders in groupby(rows, attrgetter("listing", "works")):
        for cell, claims in judge.judge_cells({funder.openalex_id: funder.award_numbers for funder in funders}):
            yield from (Finding(claim, shelf_of(claim.key or cell), cell, listing, works) for claim in claims)
        progress.advance(works)


def _in_records(judge: Judge, works: Provenance, database: Database) -> Iterator[Finding]:
    """A record describes the grant that its own number is, and no grant if that string holds several."""
    for record in database.stream(Select(_RECORD_NUMBERS, {"institutions": works.institutions}), _RecordNumber):
        if claim := judge.only_number(record.award_number, judge.issuers.body(record.openalex_id)):
            yield Finding(claim, shelf_of(claim.key), record.award_number, award_id=record.award_id)


def _credits(judge: Judge, identities: Identities, database: Database) -> Iterator[Credit]:
    habits = stored_habits(database)
    for _, group in groupby(database.stream(Select(_BY_SHELF), _Shelved), attrgetter("shelf")):
        findings = list(group)
        shelf = Shelf(Counter(finding.claim for finding in findings if finding.works), judge.issuers, habits)
        credits: dict[Claim, Credit] = {}
        for finding in (finding for finding in findings if not finding.is_borrowed):
            if (credit := credits.get(finding.claim)) is None:
                credit = credits[finding.claim] = identities.credit(finding.claim, shelf)
            yield structs.replace(
                credit,
                award_number=finding.award_number,
                listing=finding.listing,
                works=finding.works,
                award_id=finding.award_id,
            )
