"""The funders that a person decided have no row, each under the code that Esploro is to know it by."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from funder41_pipeline.errors import StorageError
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import DECIDED, Funder, Match
from funder41_pipeline.storage.files import write_whole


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
    """One for each code, in their order, named after the funder with most works."""
    rowless = {match.openalex_id: match for match in matches if match.method == DECIDED and not match.is_confident}
    found: dict[str, NewFunder] = {}
    for funder in funders:
        if match := rowless.get(funder.openalex_id):
            code = decided.own_codes(funder, match, earlier)[0]
            records = (link.organization for link in funder.links if link.organization.id == match.funder_ror_id)
            record = index.organizations.get(match.funder_ror_id) or next(records, None)
            city, country = (record.city, record.country or match.country) if record else ("", match.country)
            first = found.get(code, NewFunder(code, funder.name, city, country, ()))
            ids = (*first.openalex_ids, funder.openalex_id)
            found[code] = NewFunder(code, first.name, first.city, first.country, ids)
    return [found[code] for code in sorted(found)]


def exported_codes(path: Path) -> dict[str, str]:
    """By OpenAlex id. Esploro may have loaded any of them, so a funder keeps its code when its ids change."""
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, str]) if path.exists() else {}
    except msgspec.DecodeError as error:
        raise StorageError(f"{path} cannot be read ({error}): mend or delete it.") from None


def remember_codes(path: Path, funders: Iterable[NewFunder]) -> None:
    earlier = exported_codes(path)
    codes = earlier | {openalex_id: funder.code for funder in funders for openalex_id in funder.openalex_ids}
    if codes != earlier:
        write_whole(path, msgspec.json.format(msgspec.json.encode(codes)) + b"\n")
