"""Credit every listed award number, and gather the grants. Rows pass through Python one at a time, by way of files."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct, structs

from funder41_pipeline.awards.crediting import Creditor
from funder41_pipeline.awards.reader import Reader
from funder41_pipeline.matching.index import Index
from funder41_pipeline.progress import Progress
from funder41_pipeline.records import AWARD_STATUSES, DOUBTFUL, Award, Grant, Match
from funder41_pipeline.review.own_files import OwnFiles
from funder41_pipeline.steps.award_merging import merge_awards
from funder41_pipeline.steps.matches import new_matcher
from funder41_pipeline.storage.database import (
    Database,
    Provenance,
    Select,
    Table,
    Update,
    exported_rows,
    literal_path,
    staged_rows,
)
from funder41_pipeline.storage.files import fingerprint, scratch_file
from funder41_pipeline.storage.settings import Settings

Row = TypeVar("Row")

# A work's listing is its funders with their strings, which is all that its credits depend on. DuckDB's own hash
# would not do: summed in this way, it stays the same when two funders swap their numbers.
_WORK_LISTINGS = """
    SELECT work_id, doi, year, bit_xor(md5_number_lower(openalex_id || to_json(award_numbers))) AS listing
    FROM funded_works GROUP BY work_id, doi, year HAVING bool_or(len(award_numbers) > 0)
"""
_ONE_WORK_OF_EACH = """
    SELECT listing, openalex_id, award_numbers FROM funded_works
    JOIN (SELECT listing, min(work_id) AS work_id FROM read_parquet($listings) GROUP BY listing) USING (work_id)
    ORDER BY listing, openalex_id
"""
# A number in no known format keeps its punctuation, so ids that differ in nothing else take the commonest form.
_RARER_FORMS = """
    SELECT issuer, grant_id, first(grant_id) OVER (
        PARTITION BY issuer, regexp_replace(grant_id, '[^A-Z0-9]', '', 'g') ORDER BY listings DESC, grant_id
    ) AS commonest
    FROM (SELECT issuer, grant_id, count(*) AS listings FROM read_parquet($credits) WHERE grant_id != '' GROUP BY ALL)
    QUALIFY commonest != grant_id
"""
_WITH_ONE_ID = """
    SELECT * EXCLUDE (commonest) REPLACE (coalesce(commonest, grant_id) AS grant_id)
    FROM read_parquet($credits) credits LEFT JOIN read_parquet($forms) USING (issuer, grant_id)
"""
# A record describes the one number of its string: not one of several, nor one that differs from work to work.
_CLEAR_STRINGS = """
    SELECT openalex_id, award_number FROM (
        SELECT *, hash(issuer || ' ' || grant_id) AS key, status = $doubtful AS is_doubtful FROM read_parquet($credits)
        SEMI JOIN award_listings USING (openalex_id, award_number) WHERE grant_id != ''
    )
    GROUP BY openalex_id, award_number HAVING max(in_cell) = 1
        AND min(key) FILTER (NOT is_doubtful) IS NOT DISTINCT FROM max(key) FILTER (NOT is_doubtful)
"""
_RECORDS = """
    SELECT openalex_id, award_number, to_json(award_records) AS award FROM award_records
    JOIN (FROM award_listings SEMI JOIN read_parquet($last) USING (openalex_id, award_number)) USING (award_id)
"""
_NUMBERS = """
    FROM read_parquet($credits) credits LEFT JOIN read_parquet($last) USING (openalex_id, award_number)
    WHERE grant_id != ''
"""
_COUNTED = """
    FROM read_parquet($last)
    JOIN (SELECT listing, count(*) AS works FROM read_parquet($listings) GROUP BY listing) USING (listing)
"""
_BY_GRANT = "FROM read_parquet($last) ORDER BY issuer, funder_code, grant_id, listing"


class _Listed(Struct, gc=False):
    listing: int
    openalex_id: str
    award_numbers: list[str]


class _Number(Struct, gc=False):
    """A credit, with the count of the works that have its listing, and one of its string's records, if any."""

    listing: int
    issuer: str
    funder_code: str
    grant_id: str
    works: int
    funder_name: str
    award_number: str
    status: str
    reason: str
    award: Award | None


def gather(matches: Table[Match], index: Index, own: OwnFiles, database: Database, settings: Settings) -> Update:
    """Store the grants, together with the credits that they come from and the works that have those."""
    creditor = Creditor(Reader(own.formats), new_matcher(index, own.rules), matches.rows)
    stored = database.provenances()
    inputs = [stored[name].stamp for name in ("funded_works", "award_records") if name in stored]
    stamp = fingerprint(inputs, matches.provenance.stamp, matches.provenance.edition)
    with ExitStack() as stack:
        listings, lines, credits, rows = (stack.enter_context(scratch_file(database.scratch)) for _ in range(4))
        database.export(Select(_WORK_LISTINGS), listings)
        paths = {"listings": literal_path(listings)}
        count = database.export(Select(_ONE_WORK_OF_EACH, paths), lines, "json")
        _write_lines(rows, _credits(creditor, _read_lines(lines, _Listed), Progress("Crediting award numbers", count)))
        # The reader's memory of every string is not needed beside the joins below.
        del creditor
        _export_credits(database, staged_rows("credits", rows), credits)
        _export_numbers(database, listings, credits, lines)
        _write_lines(rows, _grants(_read_lines(lines, _Number), settings))
        grants = Provenance(stamp)
        database.write(
            {
                "work_listings": Update(Provenance(stamp), exported_rows(listings)),
                "credits": Update(Provenance(stamp), exported_rows(credits)),
                "grants": Update(grants, staged_rows("grants", rows)),
            }
        )
    return Update(grants)


def _credits(creditor: Creditor, rows: Iterator[_Listed], progress: Progress) -> Iterator[dict[str, object]]:
    for listing, funders in groupby(rows, attrgetter("listing")):
        listed = {funder.openalex_id: funder.award_numbers for funder in funders}
        credits = creditor.credit(listed)
        numbers = Counter((credit.openalex_id, credit.award_number) for credit in credits if credit.grant_id)
        for credit in credits:
            in_cell = numbers[credit.openalex_id, credit.award_number]
            yield structs.asdict(credit) | {"listing": listing, "in_cell": in_cell}
        progress.advance(len(listed))


def _export_credits(database: Database, rows: Select, target: Path) -> None:
    with scratch_file(database.scratch) as credits, scratch_file(database.scratch) as forms:
        paths = {"credits": literal_path(credits)}
        database.export(rows, credits)
        database.export(Select(_RARER_FORMS, paths), forms)
        database.export(Select(_WITH_ONE_ID, paths | {"forms": literal_path(forms)}), target)


def _export_numbers(database: Database, listings: Path, credits: Path, target: Path) -> None:
    """The credits with their records, grant by grant. In one query, the joins would outgrow the memory limit."""
    export, credited = database.export, {"credits": literal_path(credits)}
    with scratch_file(database.scratch) as one, scratch_file(database.scratch) as other:
        from_one, from_other = {"last": literal_path(one)}, {"last": literal_path(other)}
        export(Select(_CLEAR_STRINGS, credited | {"doubtful": DOUBTFUL}), one)
        export(Select(_RECORDS, from_one), other)
        export(Select(_NUMBERS, from_other | credited), one)
        export(Select(_COUNTED, from_one | {"listings": literal_path(listings)}), other)
        export(Select(_BY_GRANT, from_other), target, "json")


def _grants(rows: Iterator[_Number], settings: Settings) -> Iterator[Grant]:
    ours = {institution.openalex_id for institution in settings.institutions}
    for _, numbers in groupby(rows, attrgetter("issuer", "funder_code", "grant_id")):
        works, listing, distinct = 0, None, {}
        for number in numbers:
            works += number.works if number.listing != listing else 0
            listing, award_id = number.listing, number.award.award_id if number.award else ""
            rank = AWARD_STATUSES.index(number.status)
            distinct[rank, number.reason, number.funder_name, number.award_number, award_id] = number
        spellings = [distinct[key] for key in sorted(distinct)]
        best = spellings[0]
        # Records of the best standing only, and never one from a doubtful listing for a grant that is settled.
        described = [one for one in spellings if one.award and (one.status == DOUBTFUL) == (best.status == DOUBTFUL)]
        award = merge_awards([one.award for one in described if one.award and one.status == described[0].status])
        recipients = award.recipient_lineage if settings.include_units else award.recipients
        yield Grant(
            grant_id=best.grant_id,
            funder_code=best.funder_code,
            funder_name=best.funder_name,
            works=works,
            title=award.title,
            amount=award.amount,
            currency=award.currency,
            start_date=award.start_date,
            end_date=award.end_date,
            url=award.url,
            awarded_to_us=("no" if ours.isdisjoint(recipients) else "yes") if recipients else "",
            reason=best.reason,
            spellings=tuple(sorted({one.award_number for one in spellings})),
            status=best.status,
            issuer=best.issuer,
        )


def _read_lines(path: Path, shape: type[Row]) -> Iterator[Row]:
    with path.open("rb") as lines:
        yield from map(msgspec.json.Decoder(shape).decode, lines)


def _write_lines(path: Path, rows: Iterator[object]) -> None:
    encode = msgspec.json.Encoder().encode
    with path.open("wb") as file:
        file.writelines(encode(row) + b"\n" for row in rows)
