"""The affiliations or funders in the JSON of Crossref, DataCite, OpenAlex and Europe PMC."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import unquote

import ijson

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing, one_line

# Where the records are in a list, a page of an API, or Crossref's public data file.
_LISTS = ("item", "message.items.item", "items.item", "data.item", "results.item", "resultList.result.item")
_ENVELOPES = ("message", "data", "attributes", "result")
_PEOPLE = ("author", "editor", "chair", "translator", "creators", "contributors")
_ID_FIELDS = ("id", "id.id", "DOI", "ROR", "funderIdentifier", "affiliationIdentifier")
_OPENALEX_WORK = re.compile(r"https?://openalex\.org/(W\d+)")
_DOI_ADDRESS = re.compile(r"^https?://(?:dx\.)?doi\.org/")
# Before DataCite had a field for awards, OpenAIRE put them in a funder's identifier, after the funder and programme.
_GRANT_AGREEMENT = re.compile(r"info:eu-repo/grantAgreement/[^/]*/[^/]*/([^/]+)")
# The parser spells out the path of every value, so its memory grows with the square of the nesting.
_LONGEST_PATH, _CHARACTERS_AT_ONCE = 2_000, 4_096


class _Utf8:
    """The parser takes no other encoding."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        return self._file.read(size).encode()


def read_items(path: Path, file: TextIO) -> Iterator[Any]:
    """The items of the file's list of records, or with no such list its own value. Several may follow each other."""
    count = 0
    try:
        prefix = next((prefix for prefix, event, _ in _events(file) if prefix in _LISTS and event == "start_map"), "")
        for value in ijson.items(_events(file), prefix):
            count += 1
            yield value
    except UnicodeError:
        raise InputError(f"{path} is not valid {file.encoding} after record {count}: save it again.") from None
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = one_line(str(error).partition("\n")[0])[:100]
        raise InputError(f"{path} is not valid JSON after record {count} ({cause}): save it again.") from None


def read_record(value: Any, kind: str) -> Record | None:
    """One work, bare or in its API's envelope; None for anything else."""
    for envelope in _ENVELOPES:
        if isinstance(value, dict) and isinstance(value.get(envelope), dict):
            value = {"doi": value.get("id"), **value[envelope]}
    if not isinstance(value, dict):
        return None
    doi = _DOI_ADDRESS.sub("", one_line(value.get("DOI") or value.get("doi"))) or None
    openalex_id = _OPENALEX_WORK.fullmatch(one_line(value.get("id")))
    if openalex_id or not value.keys().isdisjoint(["authorships", "funders", "awards", "grants"]):
        ids = {"doi": doi, "openalex_id": openalex_id and openalex_id[1]}
        listings = _openalex_funders(value) if kind == "funder" else _openalex_affiliations(value)
    elif "source" in value and not value.keys().isdisjoint(["pmid", "pmcid", "authorString", "grantsList"]):
        ids = {"doi": doi, "pmid": one_line(value.get("pmid")) or None}
        listings = _europe_pmc_funders(value) if kind == "funder" else _europe_pmc_affiliations(value)
    else:
        ids = {"doi": doi}
        listings = _deposited_funders(value) if kind == "funder" else _deposited_affiliations(value)
    found = distinct(listings)
    return Record(ids, found) if found or any(ids.values()) else None


def _events(file: TextIO) -> Iterator[tuple[str, str, Any]]:
    file.seek(0)
    for event in ijson.parse(_Utf8(file), buf_size=_CHARACTERS_AT_ONCE, multiple_values=True):
        if len(event[0]) > _LONGEST_PATH:
            raise ValueError("it is nested too deeply")
        yield event


def _deposited_funders(work: Any) -> Iterator[Listing]:
    """As publishers deposit them with Crossref or DataCite."""
    yield from map(_deposited, _values(work, "funder", "fundingReferences"))
    for contributor in _values(work, "contributors"):
        if _text(contributor, "contributorType") == "Funder":
            ids = _values(contributor, "nameIdentifiers.nameIdentifier")
            agreements = filter(None, (_GRANT_AGREEMENT.match(one_line(given)) for given in ids))
            yield listing(_text(contributor, "name"), ids, (unquote(agreement[1]) for agreement in agreements))


def _deposited_affiliations(work: Any) -> Iterator[Listing]:
    for person in _values(work, *_PEOPLE):
        yield from map(_deposited, _values(person, "affiliation"))


def _deposited(body: Any) -> Listing:
    if not isinstance(body, dict):
        return listing(body)
    awards = _values(body, "award", "awardNumber", "awardNumber.awardNumber")
    return listing(_text(body, "name", "funderName"), _values(body, *_ID_FIELDS), awards)


def _openalex_funders(work: Any) -> Iterator[Listing]:
    """Older files have `grants` alone. Only `funders` gives ROR ids."""
    funders = {}
    for funder in _values(work, "funders"):
        funders[_text(funder, "id")] = listed = listing(_text(funder, "display_name"), _values(funder, "ror"))
        yield listed
    funders.pop("", None)
    for award in _values(work, "awards", "grants"):
        known = funders.get(_text(award, "funder_id", "funder")) or listing(_text(award, "funder_display_name"))
        yield listing(known.text, known.ids, _values(award, "funder_award_id", "award_id"))


def _openalex_affiliations(work: Any) -> Iterator[Listing]:
    """What the authors wrote. OpenAlex's own guess at the institutions serves only where that is missing."""
    for author in _values(work, "authorships"):
        fields = ("raw_affiliation_strings", "affiliations.raw_affiliation_string", "raw_affiliation_string")
        written = next(filter(None, (_values(author, field) for field in fields)), [])
        yield from map(listing, written)
        for institution in () if written else _values(author, "institutions"):
            yield listing(_text(institution, "display_name"), _values(institution, "ror"))


def _europe_pmc_funders(work: Any) -> Iterator[Listing]:
    for grant in _values(work, "grantsList.grant"):
        yield listing(_text(grant, "agency"), awards=_values(grant, "grantId"))


def _europe_pmc_affiliations(work: Any) -> Iterator[Listing]:
    """The work's own `affiliation` repeats its first author's."""
    fields = ("authorAffiliationDetailsList.authorAffiliation.affiliation", "affiliation")
    written = [text for author in _values(work, "authorList.author") for text in _values(author, *fields)]
    return map(listing, written or _values(work, "affiliation"))


def _values(record: Any, *paths: str) -> list[Any]:
    """All that stands at these dotted paths. Any step may be a list, missing, or of a type that nobody expected."""
    found = []
    for path in paths:
        level = [record]
        for field in path.split("."):
            inner = (value.get(field) for value in level if isinstance(value, dict))
            level = [item for value in inner if value for item in (value if isinstance(value, list) else [value])]
        found += level
    return found


def _text(record: Any, *fields: str) -> str:
    return next(filter(None, map(one_line, _values(record, *fields))), "")
