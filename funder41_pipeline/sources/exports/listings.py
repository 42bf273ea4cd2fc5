"""What a bibliographic record says of its funders or affiliations, whichever format it came in."""

from collections.abc import Iterable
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


@dataclass(frozen=True, slots=True)
class Record:
    """`problem` says why it cannot be answered, if it cannot."""

    ids: dict[str, Any]
    listings: list[Listing] = field(default_factory=list)
    problem: str = ""


def listing(text: object, ids: Iterable[object] = (), awards: Iterable[object] = (), country: str = "") -> Listing:
    """Values of the wrong type, and ids of other schemes than ROR's and Crossref's, are left out."""
    known = (one for one in map(_text, ids) if parse_ror_id(one) or parse_crossref_id(one))
    numbers = (str(one) if type(one) is int else _text(one) for one in awards)
    return Listing(_text(text), tuple(dict.fromkeys(known)), tuple(filter(None, numbers)), country)


def distinct(listings: Iterable[Listing]) -> list[Listing]:
    """Records repeat an affiliation for each author, and a funder for each award."""
    awards: dict[Listing, list[str]] = {}
    for one in listings:
        if one.text or one.ids or one.awards:
            awards.setdefault(replace(one, awards=()), []).extend(one.awards)
    return [replace(one, awards=tuple(dict.fromkeys(cells))) for one, cells in awards.items()]


def _text(value: object) -> str:
    return " ".join(value.split()) if isinstance(value, str) else ""
