"""The funders that a person decided have no row, each under the code that Esploro is to know it by."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from funder41_pipeline.funders import decided
from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import Funder, Match


@dataclass(frozen=True)
class NewFunder:
    code: str
    name: str
    city: str
    country: str
    # Several funders in OpenAlex can be one body in ROR.
    openalex_ids: tuple[str, ...]


def new_funders(
    matches: Sequence[Match], funders: Iterable[Funder], index: Index, earlier: Mapping[str, str]
) -> list[NewFunder]:
    """One for each code, in their order, named as ROR does, else after the funder with most works."""
    rowless = {match.openalex_id: match for match in matches if match.has_no_row}
    found: dict[str, NewFunder] = {}
    for funder in funders:
        if match := rowless.get(funder.openalex_id):
            code = decided.own_codes(funder, match, earlier)[0]
            records = (link.organization for link in funder.links if link.organization.id == match.funder_ror_id)
            record = index.organizations.get(match.funder_ror_id) or next(records, None)
            city, country = (record.city, record.country or match.country) if record else ("", match.country)
            name = record.name if record and record.id == code else funder.name
            first = found.get(code, NewFunder(code, name, city, country, ()))
            ids = (*first.openalex_ids, funder.openalex_id)
            found[code] = NewFunder(code, first.name, first.city, first.country, ids)
    return [found[code] for code in sorted(found)]
