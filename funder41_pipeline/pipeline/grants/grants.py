"""From listed strings to grants. Each step leaves a table, whose rows pass through Python one at a time.

work_listings  each work, with a key that the works which list the same strings share
occurrences       each number of a listing or of an award record, as that alone shows it
learned_formats         the shapes that a funder's own numbers have in this home
attributions        each occurrence, as the whole home settles it
grant_records  each award record, with the grant that it describes
grants         the attributions and records, gathered
"""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, groupby
from operator import attrgetter

from msgspec import Struct, structs

from funder41_pipeline.awards.attribution.candidates import ANY_DIGIT, GrantCandidate, Occurrence, Support, bucket_of
from funder41_pipeline.awards.attribution.identity import Identities
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.settling import Bucket, LearnedFormat
from funder41_pipeline.awards.grants.gathering import Gatherer
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.awards.records import MOVED, Attribution, ExportedId, GrantDecision, GrantRecord, HeldGrant
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.references.index import no_garbage_collection, release_fingerprint
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import Match
from funder41_pipeline.storage.database import Database, Provenance, Select, Stream, Table, Update
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.settings import Settings

# So many numbers of one shape, in no format on file, are a learned format of the funder that lists them.
_NUMBERS_OF_A_FORMAT = 3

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
_LEARNED_FORMATS = """
    SELECT candidate.listed_under AS openalex_id,
           regexp_replace(regexp_replace(spelling, '[A-Z]', 'A', 'g'), '[0-9]', '9', 'g') AS shape
    FROM (
        SELECT candidate, candidate.id_as_listed != '' AS is_taken, if(is_taken, candidate.id_as_listed, candidate.grant_id) AS spelling
        FROM occurrences WHERE works > 0 AND (candidate.support = $listed OR candidate.id_as_listed != '')
    )
    GROUP BY ALL
    HAVING count(DISTINCT spelling) FILTER (NOT is_taken)
        > greatest($fewest - 1, count(DISTINCT spelling) FILTER (is_taken))
"""
# A bucket borrows the occurrences on the numbers that its own may be cut from.
_BY_BUCKET = f"""
    SELECT *, false AS is_borrowed FROM occurrences
    UNION ALL
    SELECT whole.* REPLACE (cut.bucket AS bucket), true FROM occurrences whole JOIN (
        SELECT DISTINCT bucket, replace(candidate.whole_key, '{ANY_DIGIT}', digit::VARCHAR) AS key
        FROM occurrences, range(10) digits(digit) WHERE candidate.whole_key != ''
    ) cut ON whole.candidate.key = cut.key AND whole.bucket != cut.bucket
    ORDER BY bucket
"""
# A cut number's record is another grant's. So is a funder's record of the same digits as another funder's id.
_GRANT_RECORDS = """
    SELECT * EXCLUDE (source, fetched_at) FROM award_records JOIN (
        SELECT DISTINCT award_id, issuer, grant_id FROM attributions
        WHERE award_id != '' AND NOT was_cut AND NOT (status = $moved AND regexp_full_match(grant_id, '[0-9]+'))
    ) USING (award_id)
"""


class _Listed(Struct, gc=False):
    listing: int
    works: int
    openalex_id: str
    award_numbers: list[str]


class _Bucketed(Occurrence, gc=False):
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
    exported: Collection[ExportedId],
    database: Database,
    settings: Settings,
) -> Update:
    works = _whose_works(database, settings)
    stamp = _find(matches.provenance, judge, works, database)
    identities = Identities(judge, exported, held.rows, decisions.rows)
    Progress("Settling the grants")
    database.write({"attributions": Stream(_attributions(judge, identities, database), Provenance(stamp))})
    by_target = {(decision.grant_id, decision.funder): decision for decision in decisions.rows}
    gatherer = Gatherer(works.institutions, works.includes_units, settings.load_grants, by_target, works.rows_by_part)
    database.write({"grant_records": Update(Provenance(stamp), Select(_GRANT_RECORDS, {"moved": MOVED}))})
    grants = gatherer.grants(
        database.stream(Select("FROM listed_attributions WHERE grant_id != '' ORDER BY issuer, grant_id"), Attribution),
        database.stream(Select("FROM grant_records ORDER BY issuer, grant_id"), GrantRecord),
    )
    provenance = Provenance(
        stamp, inputs=matches.provenance.inputs | decisions.provenance.inputs | held.provenance.inputs
    )
    database.write({"grants": Stream(grants, provenance)})
    return Update(provenance)


def stored_learned_formats(database: Database) -> set[LearnedFormat]:
    return {
        (openalex_id, shape) for openalex_id, shape in database.query("SELECT openalex_id, shape FROM learned_formats")
    }


def stored_bucket(database: Database, bucket: str) -> Counter[GrantCandidate]:
    """The candidates on a bucket, each with how many listings make it."""
    occurrences = database.records("FROM occurrences WHERE bucket = ? AND works > 0", Occurrence, [bucket])
    return Counter(occurrence.candidate for occurrence in occurrences)


def _whose_works(database: Database, settings: Settings) -> Provenance:
    """The institutions of the stored works, which the settings may have left behind. Format 2 did not note them."""
    works = database.provenances()["parent_enrichment"]
    if works.institutions:
        return works
    institutions = [institution.openalex_id for institution in settings.institutions]
    return structs.replace(works, institutions=institutions, includes_units=settings.include_units)


def _find(matches: Provenance, judge: Judge, works: Provenance, database: Database) -> str:
    """Store the occurrences and learned_formats, unless nothing that they depend on has changed. Returns their stamp."""
    stored = database.provenances()
    sources = [stored[name].stamp for name in ("funded_works", "award_records") if name in stored]
    stamp = fingerprint(sources, matches.stamp, matches.inputs, works.institutions, release_fingerprint())
    if all(name in stored and stored[name].stamp == stamp for name in ("work_listings", "learned_formats")):
        return stamp
    database.write({"work_listings": Update(Provenance(stamp), Select(_WORK_LISTINGS))})
    occurrences = chain(_in_listings(judge, database), _in_records(judge, works, database))
    learned_formats = Select(_LEARNED_FORMATS, {"listed": int(Support.LISTED), "fewest": _NUMBERS_OF_A_FORMAT})
    database.write(
        {
            "occurrences": Stream(occurrences, Provenance(stamp)),
            "learned_formats": Update(Provenance(stamp), learned_formats),
        }
    )
    judge.reader.read.cache_clear()
    return stamp


def _in_listings(judge: Judge, database: Database) -> Iterator[Occurrence]:
    progress = Progress("Reading award numbers", database.provenances()["work_listings"].rows, " works")
    rows = database.stream(Select("FROM listings ORDER BY listing, openalex_id"), _Listed)
    for (listing, works), funders in groupby(rows, attrgetter("listing", "works")):
        for cell, candidates in judge.judge_cells({funder.openalex_id: funder.award_numbers for funder in funders}):
            yield from (
                Occurrence(candidate, bucket_of(candidate.key or cell), cell, listing, works)
                for candidate in candidates
            )
        progress.advance(works)


def _in_records(judge: Judge, works: Provenance, database: Database) -> Iterator[Occurrence]:
    """A record describes the grant that its own number is, and no grant if that string holds several."""
    for record in database.stream(Select(_RECORD_NUMBERS, {"institutions": works.institutions}), _RecordNumber):
        if candidate := judge.only_number(record.award_number, judge.issuers.funder(record.openalex_id)):
            yield Occurrence(candidate, bucket_of(candidate.key), record.award_number, award_id=record.award_id)


def _attributions(judge: Judge, identities: Identities, database: Database) -> Iterator[Attribution]:
    learned_formats = stored_learned_formats(database)
    for _, group in groupby(database.stream(Select(_BY_BUCKET), _Bucketed), attrgetter("bucket")):
        occurrences = list(group)
        bucket = Bucket(
            Counter(occurrence.candidate for occurrence in occurrences if occurrence.works),
            judge.issuers,
            learned_formats,
        )
        attributions: dict[GrantCandidate, Attribution] = {}
        for occurrence in (occurrence for occurrence in occurrences if not occurrence.is_borrowed):
            if (attribution := attributions.get(occurrence.candidate)) is None:
                attribution = attributions[occurrence.candidate] = identities.attribute(occurrence.candidate, bucket)
            yield structs.replace(
                attribution,
                award_number=occurrence.award_number,
                listing=occurrence.listing,
                works=occurrence.works,
                award_id=occurrence.award_id,
            )
