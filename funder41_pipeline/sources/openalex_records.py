"""OpenAlex's records, which have one shape in the API and in a snapshot."""

from msgspec import Struct

from funder41_pipeline.records import OPENALEX_ADDRESS, Funder, Institution, parse_crossref_id, parse_ror_id

WORK_FIELDS = {
    "id": "VARCHAR",
    "doi": "VARCHAR",
    "title": "VARCHAR",
    "publication_year": "INTEGER",
    "funders": "STRUCT(id VARCHAR, display_name VARCHAR)[]",
    "awards": "STRUCT(funder_id VARCHAR, funder_display_name VARCHAR, funder_award_id VARCHAR)[]",
}
_SHORT_ID = len(OPENALEX_ADDRESS) + 1
# OpenAlex's works as rows of raw_works. An award's funder is not always among the work's funders, so both count.
WORK_COLUMNS = f"""
    publication_year::INTEGER AS year,
    id[{_SHORT_ID}:] AS work_id,
    coalesce(doi, '') AS doi,
    coalesce(title, '') AS title,
    list_sort(list_distinct(list_concat(
        [{{openalex_id: f.id[{_SHORT_ID}:], name: coalesce(f.display_name, '')}}
            FOR f IN funders IF f.id IS NOT NULL],
        [{{openalex_id: a.funder_id[{_SHORT_ID}:], name: coalesce(a.funder_display_name, '')}}
            FOR a IN awards IF a.funder_id IS NOT NULL]
    ))) AS funders,
    [{{openalex_id: a.funder_id[{_SHORT_ID}:], award_number: coalesce(a.funder_award_id, '')}}
        FOR a IN awards IF a.funder_id IS NOT NULL] AS awards
"""


class _Ids(Struct):
    ror: str | None = None
    # A string in the API, a number in a snapshot.
    crossref: str | int | None = None
    doi: str | None = None


class FunderRecord(Struct):
    id: str
    display_name: str | None = None
    alternate_titles: list[str | None] | None = None
    country_code: str | None = None
    description: str | None = None
    homepage_url: str | None = None
    ids: _Ids | None = None

    def as_funder(self) -> Funder:
        ids = self.ids or _Ids()
        return Funder(
            openalex_id=short_id(self.id),
            name=_one_line(self.display_name),
            alternate_names=tuple(filter(None, map(_one_line, self.alternate_titles or ()))),
            country=(self.country_code or "").upper(),
            ror_id=parse_ror_id(ids.ror or ""),
            crossref_id=parse_crossref_id(str(ids.crossref or ids.doi or "")),
            description=_one_line(self.description),
            homepage=self.homepage_url or "",
        )


class InstitutionRecord(Struct):
    id: str
    display_name: str | None = None
    ror: str | None = None
    country_code: str | None = None

    def as_institution(self) -> Institution:
        return Institution(short_id(self.id), self.display_name or "")


def short_id(address: str) -> str:
    return address.rpartition("/")[2].upper()


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())
