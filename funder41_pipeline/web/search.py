"""Find registry rows by a few letters, or by an id."""

from collections.abc import Iterable, Sequence

from rapidfuzz import fuzz

from funder41_pipeline.funders.index import Index, Name, sorted_key
from funder41_pipeline.funders.names import written_words
from funder41_pipeline.records import Organization, RegistryRow, parse_crossref_id, parse_ror_id
from funder41_pipeline.text.well_known import WellKnown

# Of the page's eight rows, so that neither the funder's country nor the big funders crowd the other out.
_KEPT_AT_HOME = _KEPT_FOR_BIG = 4
# Many of the similar names belong to bodies that have no row.
_NAMES_COMPARED = 20
# A name this alike, in the funder's country, is a better bet than the very name abroad.
_CLOSE = 80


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
        """A well-known body first, then the rows in the country, with room left for big funders elsewhere."""
        index, words = self._index, self._index.normalizer.words(text)
        if not _searchable(text):
            return []
        if text.strip() not in index.rows and (identified := self.with_id(text)):
            return self._rows_of(identified)[:limit]

        def is_abroad(row: RegistryRow) -> bool:
            return bool(country) and row.country not in (country, "")

        # Whole acronyms and names in any language come before names that only begin so.
        bearers = sorted(
            self._bearers(index.same_words(words)) + index.with_acronym(text), key=self._size, reverse=True
        )
        nearby = index.similar(words, country, _NAMES_COMPARED) if country else []
        close = [name for name in nearby if fuzz.ratio(name.sorted_key, sorted_key(words)) >= _CLOSE]
        found = self._rows_of(bearers) + self._begun(text) + self._rows_of(self._bearers(close))[:_KEPT_AT_HOME]
        found.sort(key=is_abroad)
        # "NSF" means one body to nearly everybody, wherever the funder is.
        if body := self._well_known.called(text):
            found[:0] = index.rows_of(body)
        if text.strip() in index.rows:
            found.insert(0, index.rows[text.strip()])
        found = _distinct(found)
        big = self._rows_of(body for body in bearers if body.id in self._well_known.ids or body.crossref_ids)
        found = _distinct(found[:_KEPT_AT_HOME] + big[:_KEPT_FOR_BIG] + found)
        if len(found) < limit:
            similar = self._rows_of(self._bearers(nearby))[:_KEPT_AT_HOME]
            similar += self._rows_of(self._bearers(index.similar(words, "", limit)))
            found = _distinct(found + sorted(similar, key=is_abroad))
        return found[:limit]

    def with_id(self, text: str) -> list[Organization]:
        """The bodies with this ROR or Crossref id, whether or not they have a row. The id's own body is first."""
        index, crossref_id = self._index, parse_crossref_id(text)
        ids = [parse_ror_id(text), index.id_for_crossref(crossref_id)]
        ids += [organization.id for organization in index.with_crossref_id(crossref_id)]
        return [index.organizations[key] for key in dict.fromkeys(ids) if key in index.organizations]

    def _begun(self, text: str) -> list[RegistryRow]:
        positions: Sequence[int] = range(len(self._rows))
        for start in (f" {word}" for word in sorted(_searchable(text).split(), key=len, reverse=True)):
            positions = [position for position in positions if start in self._texts[position]]
        return [self._rows[position] for position in positions]

    def _size(self, body: Organization) -> tuple[bool, int, int]:
        """ROR gives no size, but a big funder has a Crossref id for each of its funds."""
        return body.id in self._well_known.ids, len(body.crossref_ids) + ("funder" in body.types), len(body.names)

    def _bearers(self, names: Iterable[Name]) -> list[Organization]:
        return [self._index.organizations[name.organization_id] for name in names]

    def _rows_of(self, bodies: Iterable[Organization]) -> list[RegistryRow]:
        return _distinct(row for body in bodies for row in self._index.rows_of(body))


def _distinct(rows: Iterable[RegistryRow]) -> list[RegistryRow]:
    return list({row.code: row for row in rows}.values())


def _searchable(text: str) -> str:
    return " ".join(written_words(text))
