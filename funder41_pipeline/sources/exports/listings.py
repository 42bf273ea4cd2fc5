"""What there is to resolve, whichever format it came in: entries, and records with their listings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from funder41_pipeline.records import parse_crossref_id, parse_ror_id


@dataclass(frozen=True, slots=True)
class Listing:
    """A name, an address or a funding text, with the ids, award fields and country that the record gives it."""

    text: str
    ids: tuple[str, ...] = ()
    awards: tuple[str, ...] = ()
    country: str = ""
    # The text with its abbreviated names replaced by the full ones, where the record has those too.
    spelt_out: str = ""


@dataclass(frozen=True, slots=True)
class Record:
    """`problem` says why it cannot be answered, if it cannot."""

    ids: dict[str, Any]
    listings: list[Listing] = field(default_factory=list)
    problem: str = ""


@dataclass(slots=True)
class Entry:
    """One line of the answer: a string, or a record with its strings. `kept` is carried over from the input.

    A table's row has `listings` too, where its cell is an export's list of funders or addresses.
    """

    line: int
    text: str = ""
    kept: dict[str, Any] = field(default_factory=dict)
    listings: list[Listing] | None = None
    is_table_row: bool = False
    problem: str = ""

    @property
    def is_record(self) -> bool:
        return self.listings is not None and not self.is_table_row


def as_entries(records: Iterable[Record]) -> Iterator[Entry]:
    for number, record in enumerate(records, 1):
        yield Entry(number, kept=record.ids, listings=record.listings, problem=record.problem)


def listing(text: object, ids: Iterable[object] = (), awards: Iterable[object] = (), country: str = "") -> Listing:
    """Values of the wrong type, and ids of other schemes than ROR's and Crossref's, are left out."""
    known = (given for given in map(one_line, ids) if parse_ror_id(given) or parse_crossref_id(given))
    numbers = (str(award) if type(award) is int else one_line(award) for award in awards)
    return Listing(one_line(text), tuple(dict.fromkeys(known)), tuple(filter(None, numbers)), country)


def distinct(listings: Iterable[Listing]) -> list[Listing]:
    """Records repeat an affiliation for each author, and a funder for each award."""
    awards: dict[Listing, list[str]] = {}
    for listed in listings:
        if listed.text or listed.ids or listed.awards:
            awards.setdefault(replace(listed, awards=()), []).extend(listed.awards)
    return [replace(listed, awards=tuple(dict.fromkeys(cells))) for listed, cells in awards.items()]


def one_line(value: object) -> str:
    return " ".join(value.split()) if isinstance(value, str) else ""
