"""OpenAlex's records, which have one shape in the API and in a snapshot."""

import re
from datetime import date

from msgspec import Struct

from funder41_pipeline.records import (
    OPENALEX_ADDRESS,
    FetchedAward,
    Funder,
    Institution,
    parse_crossref_id,
    parse_ror_id,
)

WORK_FIELDS = {
    "id": "VARCHAR",
    "doi": "VARCHAR",
    "title": "VARCHAR",
    "publication_year": "INTEGER",
    "funders": "STRUCT(id VARCHAR, display_name VARCHAR)[]",
    "awards": (
        "STRUCT(id VARCHAR, display_name VARCHAR, "
        "funder_id VARCHAR, funder_display_name VARCHAR, funder_award_id VARCHAR)[]"
    ),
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
    [{{openalex_id: a.funder_id[{_SHORT_ID}:], award_number: coalesce(a.funder_award_id, ''),
      award_id: coalesce(a.id[{_SHORT_ID}:], ''), has_title: coalesce(a.display_name != '', false)}}
        FOR a IN awards IF a.funder_id IS NOT NULL] AS awards
"""
# Control characters, and the others that XML cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Some of NIH's pages come with one slash after the scheme.
_WEB_ADDRESS = re.compile(r"(https?):/{1,2}([^\s/]\S*)", re.IGNORECASE)
# These databases give every amount in one currency, which their records often leave out.
_ONLY_CURRENCY = {"nih_exporter": "USD", "nsf_award_search": "USD", "usaspending": "USD", "cordis": "EUR"}
# The figures of these sources are not a grant's amount in the stated currency.
_UNRELIABLE_AMOUNTS = ("gepris", "anid_github")
_LARGEST_AMOUNT = 1e15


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


class _Recipient(Struct):
    id: str | None = None
    lineage: list[str | None] | None = None


class _AwardsFunder(Struct):
    id: str | None = None


class _Person(Struct):
    given_name: str | None = None
    family_name: str | None = None


class AwardRecord(Struct):
    id: str
    display_name: str | None = None
    funder: _AwardsFunder | None = None
    funder_award_id: str | None = None
    amount: float | str | None = None
    currency: str | None = None
    start_date: str | None = None
    end_date: str | None = None
    end_year: int | str | None = None
    landing_page_url: str | None = None
    provenance: str | None = None
    institution_awarded: list[_Recipient | None] | None = None
    lead_investigator: _Person | str | None = None

    def as_award(self) -> FetchedAward:
        """A field that makes no sense is left empty."""
        recipients = [body for body in self.institution_awarded or () if body]
        lineage = (address for body in recipients for address in (body.id, *(body.lineage or ())))
        currency = (self.currency or _ONLY_CURRENCY.get(self.provenance or "", "")).strip().upper()
        page = _WEB_ADDRESS.fullmatch((self.landing_page_url or "").strip())
        return FetchedAward(
            award_id=short_id(self.id),
            title=_one_line(_UNPRINTABLE.sub(" ", self.display_name or "")),
            amount=None if self.provenance in _UNRELIABLE_AMOUNTS else _amount(self.amount),
            currency=currency if re.fullmatch("[A-Z]{3}", currency) else "",
            start_date=_iso_date(self.start_date),
            end_date=_iso_date(self.end_date) or _iso_date(f"{self.end_year}-12-31"),
            url=f"{page[1].lower()}://{page[2]}" if page else "",
            recipients=tuple(short_id(body.id) for body in recipients if body.id),
            recipient_lineage=tuple(sorted(set(map(short_id, filter(None, lineage))))),
            award_number=self.funder_award_id or "",
            openalex_id=short_id(self.funder.id or "") if self.funder else "",
            investigators=_one_line(_UNPRINTABLE.sub(" ", _name_of(self.lead_investigator))),
        )


def _name_of(person: _Person | str | None) -> str:
    return f"{person.given_name or ''} {person.family_name or ''}" if isinstance(person, _Person) else person or ""


def short_id(address: str) -> str:
    return address.rpartition("/")[2].upper()


def _amount(value: float | str | None) -> float | None:
    try:
        amount = float(value or 0)
    except ValueError:
        return None
    return amount if 0 < amount < _LARGEST_AMOUNT else None


def _iso_date(text: str | None) -> str:
    try:
        return date.fromisoformat((text or "")[:10]).isoformat()
    except ValueError:
        return ""


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())
