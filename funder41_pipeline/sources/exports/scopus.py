"""The funding or affiliations in a row of Scopus's CSV export."""

import re
from collections.abc import Mapping, Set

from funder41_pipeline.sources.exports.listings import Listing, Record, distinct, listing

_OWN_COLUMNS = frozenset(["eid", "authorsid", "authorswithaffiliations", "fundingtexts", "fundingtext1"])
# Up to the next semicolon or line's end that is not in brackets.
_FUNDER = re.compile(r"(?:\([^()]*\)|[^;\n])+")


def is_header(columns: Set[str]) -> bool:
    """Scopus lets a person tick which columns to export."""
    return bool(columns & _OWN_COLUMNS) or ("fundingdetails" in columns and bool(columns & {"doi", "sourcetitle"}))


def read_row(cells: Mapping[str, str], kind: str) -> Record:
    """`cells` are by the `header_key` of their columns."""
    if kind == "funder":
        listings = list(map(_funder, _FUNDER.findall(cells.get("fundingdetails", ""))))
        listings += (listing(text) for column, text in cells.items() if column.startswith("fundingtext"))
    else:
        listings = list(map(listing, cells.get("affiliations", "").split(";")))
    return Record({"doi": cells.get("doi") or None, "eid": cells.get("eid") or None}, distinct(listings))


def _funder(text: str) -> Listing:
    """Newer exports have "Name, ACRONYM, (1, 2)", older ones "Name, ACRONYM: 1, 2", and both may lack the name."""
    text = text.strip()
    name, bracket, numbers = f", {text}".partition(", (")
    if bracket and numbers.endswith(")"):
        name, numbers = name.removeprefix(", "), numbers[:-1]
    elif all(map(_has_digit, text.split())):
        name, numbers = "", text
    else:
        name, _, numbers = text.partition(": ")
    return listing(name, awards=numbers.split(", ")) if _has_digit(numbers) else listing(text)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
