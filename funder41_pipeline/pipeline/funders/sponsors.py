"""The funders that lists and exports name. Each is one of the home's, or a new one that goes through the matcher."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from hashlib import sha256

from funder41_pipeline.awards.records import BY_CODE, Sponsor
from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.evidence import countries_conflict
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import plain
from funder41_pipeline.pipeline.works.texts import LazyResolver
from funder41_pipeline.records import Funder, Organization
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Table
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.weighing import Kind

_NAMED = """
    SELECT name, reference_id, count(DISTINCT doi)::INTEGER, max(country) FROM (
        SELECT text AS name, reference_id, doi, '' AS country FROM funding_files WHERE is_name
        UNION ALL SELECT sponsor, '', NULL, country FROM award_lists
    ) GROUP BY ALL ORDER BY ALL
"""
_LONGEST_NAME = 300
# "NIH/NIGMS" is a body and its unit.
_BETWEEN_UNITS = re.compile(r"\s*[/|>]\s*|\s+[-–]\s+|(?<=[A-Z]{3})-(?=[A-Z]{3})")


def identify_sponsors(
    database: Database, own: Sequence[Funder], index: Index, resolver: LazyResolver
) -> Table[Sponsor]:
    by_name: dict[str, list[Funder]] = defaultdict(list)
    for funder in own:
        by_name[plain(funder.name)].append(funder)

    def sponsor(name: str, reference_id: str, works: int, country: str) -> Sponsor:
        if name.startswith("41___") and name in index.rows:
            return Sponsor(name, reference_id, BY_CODE + name)
        namesakes = [funder for funder in by_name[plain(name)] if not countries_conflict(country, funder.country)]
        if not reference_id and len(namesakes) == 1:
            return Sponsor(name, reference_id, namesakes[0].openalex_id)
        body = _body_meant(name[:_LONGEST_NAME], reference_id, country, resolver)
        its_own = (funder for known in (body.names if body else ()) for funder in by_name[plain(known)])
        if body and (funder := next((funder for funder in its_own if funder.ror_id == body.id), None)):
            return Sponsor(name, reference_id, funder.openalex_id)
        # By the name alone, so that a decision on it outlives the file and whatever the name is taken for.
        digest = int(sha256((plain(name) or reference_id).encode()).hexdigest(), 16)
        return Sponsor(name, reference_id, f"N{digest % 10**10:010}", body.id if body else "", works, country)

    return Table([sponsor(*row) for row in database.query(_NAMED)])


def as_funders(sponsors: Sequence[Sponsor], index: Index) -> Iterator[Funder]:
    by_id: dict[str, list[Sponsor]] = defaultdict(list)
    for sponsor in (sponsor for sponsor in sponsors if sponsor.funder_id.startswith("N")):
        by_id[sponsor.funder_id].append(sponsor)
    for funder_id, spellings in by_id.items():
        ror_ids = {sponsor.ror_id for sponsor in spellings} - {""}
        funder = Funder(funder_id, spellings[0].name[:_LONGEST_NAME], sum(sponsor.works for sponsor in spellings))
        funder.country = max(sponsor.country for sponsor in spellings)
        if len(ror_ids) == 1:
            body = index.organizations[ror_ids.pop()]
            funder.name, funder.alternate_names = funder.name or body.name, (body.name,)
            funder.ror_id, funder.country = body.id, body.country
        funder.name = funder.name or spellings[0].reference_id
        yield lineage.with_relatives(lineage.with_links(funder, index), index.organizations.get)


def _body_meant(name: str, reference_id: str, country: str, resolver: LazyResolver) -> Organization | None:
    """Only if that is sure: anything less is left to the matcher, which sends it to the queue."""
    if reference_id and (identified := resolver().by_id(reference_id)):
        return identified.organization

    def sure(text: str) -> Resolved | None:
        found = resolver().answer(text, Kind.FUNDER, country).found
        found = [body for body in found if not countries_conflict(country, body.organization.country)]
        is_whole = len(found) == 1 and plain(found[0].token) == plain(text) and found[0].is_literal
        return found[0] if is_whole and (found[0].is_well_known or not found[0].is_by_acronym) else None

    if whole := sure(name):
        return whole.organization
    parts = [found.organization for found in map(sure, _BETWEEN_UNITS.split(name)) if found]
    if len(parts) < max(len(_BETWEEN_UNITS.split(name)), 2):
        return None
    index = resolver().index
    units = [body for body in parts if {other.id for other in parts} <= {body.id, *lineage.relative_ids(body, index)}]
    return units[0] if units else None
