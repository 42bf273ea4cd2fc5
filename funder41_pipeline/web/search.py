"""Find registry rows by a few letters, or by an id."""

from collections.abc import Sequence

from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import written_words
from funder41_pipeline.records import Organization, RegistryRow, parse_crossref_id, parse_ror_id
from funder41_pipeline.text.well_known import WellKnown


class RowSearch:
    """Search as you type: rows that hold every word begun so far, well-known funders and short names first."""

    def __init__(self, index: Index, well_known: WellKnown) -> None:
        self._index, self._well_known = index, well_known
        funders = {organization.id for organization in index.organizations.records if organization.crossref_ids}
        self._rows = sorted(
            index.rows.records,
            key=lambda row: (row.ror_id not in well_known.ids, row.ror_id not in funders, len(row.name), row.code),
        )
        self._texts = [f" {_searchable(row.registry_name)} {_searchable(row.former_name)}" for row in self._rows]

    def find(self, text: str, limit: int, country: str = "") -> list[RegistryRow]:
        index, words = self._index, sorted(_searchable(text).split(), key=len, reverse=True)
        if not words:
            return []
        if text.strip() not in index.rows and (identified := self.with_id(text)):
            return [row for organization in identified for row in index.rows_of(organization)][:limit]
        # Whole codes, acronyms and names in any language come first.
        names = index.same_words(index.normalizer.words(text))
        bearers = [index.organizations[name.organization_id] for name in names] + index.with_acronym(text)
        bearers.sort(key=lambda organization: ("funder" not in organization.types, -len(organization.names)))
        found = [row for organization in bearers for row in index.rows_of(organization)]
        positions: Sequence[int] = range(len(self._rows))
        for start in (f" {word}" for word in words):
            positions = [position for position in positions if start in self._texts[position]]
        found += [self._rows[position] for position in positions]
        # The funder's own country goes first; the sort keeps the order otherwise.
        found.sort(key=lambda row: bool(country) and row.country not in (country, ""))
        # But "NSF" means one body to nearly everybody, wherever the funder is.
        if body := self._well_known.called(text):
            found[:0] = index.rows_of(body)
        if text.strip() in index.rows:
            found.insert(0, index.rows[text.strip()])
        del found[2 * limit :]
        if len(found) < limit:
            similar = index.similar(index.normalizer.words(text), "", limit)
            found += [row for name in similar for row in index.rows_of(index.organizations[name.organization_id])]
        return list({row.code: row for row in found}.values())[:limit]

    def with_id(self, text: str) -> list[Organization]:
        """The bodies with this ROR or Crossref id, whether or not they have a row. The id's own body is first."""
        index, crossref_id = self._index, parse_crossref_id(text)
        ids = [parse_ror_id(text), index.id_for_crossref(crossref_id)]
        ids += [organization.id for organization in index.with_crossref_id(crossref_id)]
        return [index.organizations[one] for one in dict.fromkeys(ids) if one in index.organizations]


def _searchable(text: str) -> str:
    return " ".join(written_words(text))
