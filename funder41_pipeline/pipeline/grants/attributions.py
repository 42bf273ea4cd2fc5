"""Each occurrence as the whole home settles it, a bucket at a time. A decision reaches only the buckets of its keys."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any

import msgspec
from msgspec import structs

from funder41_pipeline.awards.attribution.attributor import Precedents
from funder41_pipeline.awards.attribution.candidates import ANY_DIGIT, GrantCandidate, Occurrence
from funder41_pipeline.awards.attribution.identity import Identities
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.attribution.settling import Bucket, LearnedFormat
from funder41_pipeline.awards.records import Attribution, ExportedId, GrantDecision, HeldGrant, Precedent
from funder41_pipeline.decisions.files import GRANT_DECISIONS
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.pipeline.parts import Parts, among, digests_of
from funder41_pipeline.progress import Progress
from funder41_pipeline.queries.grants import squashed
from funder41_pipeline.storage.database import Database, Stored
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.schemas import SCHEMAS
from funder41_pipeline.storage.tables import Select

_WHOLE_KEYS = f"""
    SELECT DISTINCT bucket, replace(candidate.whole_key, '{ANY_DIGIT}', digit::VARCHAR) AS key
    FROM occurrences, range(10) digits(digit) WHERE candidate.whole_key != ''
"""
# A bucket borrows the occurrences on the numbers that its own may be cut from.
_BY_BUCKET = f"""
    SELECT *, false AS is_borrowed FROM occurrences WHERE {among("bucket")}
    UNION ALL
    SELECT whole.* REPLACE (cut.bucket AS bucket), true
    FROM occurrences whole JOIN (FROM ({_WHOLE_KEYS}) WHERE {among("bucket")}) cut
    ON whole.candidate.key = cut.key AND whole.bucket != cut.bucket
    ORDER BY bucket
"""
# The precedents that bear on each bucket: by any key that its numbers may be read as, or that a decision gives them.
_BEARING = f"""
    WITH read_as AS (
        SELECT bucket, candidate.key AS key FROM occurrences
        UNION ALL SELECT bucket, {squashed("candidate.id_as_listed")} FROM occurrences
        WHERE candidate.id_as_listed != ''
        UNION ALL {_WHOLE_KEYS}
    ), direct AS (
        SELECT bucket, precedents.* FROM read_as JOIN precedents ON precedents.key = ltrim(read_as.key, '0')
    )
    SELECT bucket AS part, kind, record FROM direct
    UNION SELECT bucket, kind, record
    FROM (SELECT bucket, unnest(new_keys) AS key FROM direct) JOIN precedents USING (key)
"""


class _InBucket(Occurrence, gc=False):
    is_borrowed: bool = False


def key_precedents(
    held: Stored[HeldGrant],
    exported: Stored[ExportedId],
    decisions: Stored[GrantDecision],
    new_judge: Callable[[], Judge],
) -> Parts:
    """A part for each of the three tables."""
    tables: dict[str, Stored[Any]] = {table.name: table for table in (held, exported, decisions)}

    def rows(kinds: Sequence[str]) -> Iterator[Precedent]:
        judge = new_judge()
        for kind in kinds:
            for record in tables[kind].rows:
                keys, new_keys = _keys_of(record, judge)
                if isinstance(record, HeldGrant):
                    # Or every reading of Esploro would have all grants settled again.
                    record = structs.replace(record, time="", title="")
                yield from (Precedent(key, kind, msgspec.json.encode(record).decode(), new_keys) for key in keys)

    return Parts(rows, 0, lambda: {kind: table.provenance.fingerprint for kind, table in tables.items()}, tables)


def attribute(occurrences: Stored[object], new_judge: Callable[[], Judge]) -> Parts:
    database = occurrences.database
    rows = partial(_attributions, new_judge, database)
    return Parts(rows, occurrences.provenance.rows, lambda: digests_of(database, _BEARING), ["precedents"])


def stored_precedents(home: Home, database: Database) -> Precedents:
    """All that the home knows of grants, for numbers that are on none of its works."""
    if not database.table("attributions").provenance.rows:
        return Precedents()

    def candidates_on(bucket: str) -> Counter[GrantCandidate]:
        found = database.records("FROM occurrences WHERE bucket = ? AND works > 0", Occurrence, [bucket])
        return Counter(occurrence.candidate for occurrence in found)

    held, decisions = database.read("held_grants"), GRANT_DECISIONS.read(home)
    return Precedents(candidates_on, _learned_formats(database), exported_ids.read(home), held, decisions)


def _keys_of(record: HeldGrant | ExportedId | GrantDecision, judge: Judge) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that it goes by, and those that it gives."""

    def keys(grant_id: str, funder: str) -> tuple[str, ...]:
        return tuple(sorted({key.lstrip("0") for key in judge.keys_of(grant_id, judge.issuers.named(funder))}))

    if not isinstance(record, GrantDecision):
        return keys(record.grant_id, record.funder_code), ()
    given = keys(record.new_grant_id or record.grant_id, record.new_funder_code or record.funder)
    return keys(record.grant_id, record.funder), given


def _learned_formats(database: Database) -> set[LearnedFormat]:
    return set(database.query("SELECT funder_id, shape FROM learned_formats"))


def _identities(judge: Judge, database: Database, buckets: Sequence[str]) -> Identities:
    records: dict[str, list[Any]] = defaultdict(list)
    sql = f"SELECT DISTINCT kind, record FROM ({_BEARING}) WHERE {among('part')} ORDER BY ALL"
    for kind, record in database.query(sql, {"parts": buckets}):
        records[kind].append(msgspec.json.decode(record, type=SCHEMAS[kind].record))
    exported = sorted(records["exported_ids"], key=attrgetter("funder_code", "grant_id"))
    return Identities(judge, exported, records["held_grants"], records["grant_decisions"])


def _attributions(new_judge: Callable[[], Judge], database: Database, buckets: Sequence[str]) -> Iterator[Attribution]:
    progress, judge = Progress("Settling the grants", len(buckets)), new_judge()
    identities, learned_formats = _identities(judge, database, buckets), _learned_formats(database)
    in_order = database.stream(Select(_BY_BUCKET, {"parts": buckets}), _InBucket)
    for _, group in groupby(in_order, attrgetter("bucket")):
        occurrences = list(group)
        listings = Counter(occurrence.candidate for occurrence in occurrences if occurrence.works)
        bucket = Bucket(listings, judge.issuers, learned_formats)
        settled: dict[GrantCandidate, Attribution] = {}
        for occurrence in (occurrence for occurrence in occurrences if not occurrence.is_borrowed):
            if (attribution := settled.get(occurrence.candidate)) is None:
                attribution = settled[occurrence.candidate] = identities.attribute(occurrence.candidate, bucket)
            yield structs.replace(
                attribution,
                award_number=occurrence.award_number,
                listing=occurrence.listing,
                works=occurrence.works,
                first_year=occurrence.first_year,
                award_id=occurrence.award_id,
                bucket=occurrence.bucket,
            )
        progress.advance()
