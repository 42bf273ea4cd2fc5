"""The affiliations or funders in Crossref's works and DataCite's DOIs, saved as JSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import ijson

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing

# Where the records are in a list, a page of an API, Crossref's public data file, or one answer.
_LISTS = ("item", "message.items.item", "items.item", "data.item")
_PEOPLE = ("author", "editor", "chair", "translator", "creators", "contributors")
_ID_FIELDS = ("id", "DOI", "ROR", "funderIdentifier", "affiliationIdentifier")
# The parser spells out the path of every value, so its memory grows with the square of the nesting.
_LONGEST_PATH, _CHARACTERS_AT_ONCE = 2_000, 4_096


class _Utf8:
    """The parser takes no other encoding."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        return self._file.read(size).encode()


def read_json_records(path: Path, file: TextIO, kind: str) -> Iterator[Record]:
    """An item that is not a record keeps its place."""
    count = 0
    try:
        prefix = next((prefix for prefix, event, _ in _events(file) if prefix in _LISTS and event == "start_map"), "")
        for value in ijson.items(_events(file), prefix):
            record = read_record(value, kind)
            count += bool(record)
            if record or prefix:
                yield record or Record({"doi": None}, problem="it is not a record with a DOI")
    except UnicodeError:
        raise InputError(f"{path} is not valid {file.encoding} after record {count}: save it again.") from None
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = " ".join(str(error).partition("\n")[0].split())[:100]
        raise InputError(f"{path} is not valid JSON after record {count} ({cause}): save it again.") from None
    if not count:
        raise InputError(
            f"{path} holds no Crossref or DataCite records: for plain strings, use JSON Lines with “text”."
        )


def read_record(value: Any, kind: str) -> Record | None:
    """A Crossref work or a DataCite DOI, bare or in its API's envelope; None for anything else."""
    for envelope in ("message", "data", "attributes"):
        if isinstance(value, dict) and isinstance(value.get(envelope), dict):
            value = {"doi": value.get("id"), **value[envelope]}
    doi = value.get("DOI") or value.get("doi") if isinstance(value, dict) else None
    if not doi or not isinstance(doi, str):
        return None
    if kind == "funder":
        named = _listed(value, "funder", "fundingReferences")
    else:
        named = [affiliation for person in _listed(value, *_PEOPLE) for affiliation in _listed(person, "affiliation")]
    return Record({"doi": doi}, distinct(map(_listing, named)))


def _events(file: TextIO) -> Iterator[tuple[str, str, Any]]:
    file.seek(0)
    for event in ijson.parse(_Utf8(file), buf_size=_CHARACTERS_AT_ONCE):
        if len(event[0]) > _LONGEST_PATH:
            raise ValueError("it is nested too deeply")
        yield event


def _listing(named: Any) -> Listing:
    if not isinstance(named, dict):
        return listing(named)
    ids = (one.get("id") if isinstance(one, dict) else one for one in _listed(named, *_ID_FIELDS))
    awards = (
        one.get("awardNumber") if isinstance(one, dict) else one for one in _listed(named, "award", "awardNumber")
    )
    return listing(named.get("name") or named.get("funderName"), ids, awards)


def _listed(record: Any, *fields: str) -> list[Any]:
    values = map(record.get, fields) if isinstance(record, dict) else ()
    return [one for value in values if value for one in (value if isinstance(value, list) else [value])]
