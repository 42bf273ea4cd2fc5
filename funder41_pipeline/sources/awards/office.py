"""A research office's own sheet, whose columns go by names of its own."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

from funder41_pipeline.awards.records import LIST, SUBAWARD, ListedAward
from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.awards.agencies import people
from funder41_pipeline.sources.awards.values import day, is_day_first, money
from funder41_pipeline.sources.files.tables import Row, header_key, possible_headers, rows_below

_SPONSOR = (
    "(?:sponsor|funder|agency|grantor|(?:funding|sponsoring|awarding|granting)(?:agency|source|body|organi[sz]ation))"
)
_NUMBER = "(?:number|no|num|nr|id|ref|reference)"
_AWARD = "(?:award|grant|contract)"
# For each part of an award: the name to suggest, and the headers that mean it, the surest kind first.
_ROLES = {
    "prime number": ("Prime Award Number", [rf"(?:prime|originating){_SPONSOR}?(?:{_AWARD}{_NUMBER}?|{_NUMBER})"]),
    "prime sponsor": ("Prime Sponsor", [rf"(?:prime|originating){_SPONSOR}(?:name)?"]),
    "number": (
        "Award Number",
        [rf"(?:{_SPONSOR}|external)s?(?:{_AWARD}{_NUMBER}?|{_NUMBER})", rf"{_AWARD}{_NUMBER}?|fain"],
    ),
    "sponsor": ("Sponsor", [rf"(?:direct|grant)?{_SPONSOR}(?:name)?"]),
    "title": ("Title", [rf"(?:project|proposal|{_AWARD})?title", rf"(?:project|{_AWARD})name"]),
    "amount": (
        "Amount",
        [
            rf"(?:total|cumulative)(?:{_AWARD}|awarded|project)?(?:amount|{_AWARD}|awarded|costs?|funding|value)",
            rf"(?:{_AWARD}|awarded)?amount(?:awarded)?|total",
        ],
    ),
    "currency": ("Currency", ["currency"]),
    "start": ("Start Date", [rf"(?:project|{_AWARD})?(?:period)?(?:start|begin|from)(?:date)?"]),
    "end": ("End Date", [rf"(?:project|{_AWARD})?(?:period)?(?:end|to|expiration)(?:date)?"]),
    "investigator": ("PI", ["(?:lead|contact)?(?:pi|(?:principal)?investigators?)(?:name)?"]),
    "recipient": ("Recipient", ["(?:recipient|awardee|grantee)(?:name|institution|organi[sz]ation)?"]),
}
_TOTAL = re.compile(r"(?:grand |sub ?-?)?totals?\b.*", re.IGNORECASE)

Value = TypeVar("Value")
# It adds to the list a clause on each cell that it passes over.
Reader = Callable[[Mapping[str, str], list[str]], ListedAward]


def read_sheet(path: Path) -> tuple[list[Row], Reader]:
    """Its rows, with their cells by role, and what makes an award of one. Raises InputError with a question."""
    rows = list(_rows(path))
    day_first = is_day_first(row.cells[role] for row in rows for role in ("start", "end"))
    if day_first is None:
        raise InputError(f"Which comes first in the dates of {path}, the day or the month? Write them as 2024-06-30.")
    return rows, partial(_award, day_first)


def _rows(path: Path) -> Iterator[Row]:
    closest: tuple[list[str], dict[str, list[str]]] = [], {}
    for header, lines in possible_headers(path):
        candidates = _candidates(header)
        if "number" in candidates and "sponsor" in candidates:
            columns = {role: _only(path, role, names) for role, names in candidates.items()}
            for row in rows_below(path, header, lines, list(columns.values())):
                cells = {role: row.cells[columns[role]] if role in columns else "" for role in _ROLES}
                if not _TOTAL.fullmatch(next(filter(None, row.cells.values()))) or (
                    cells["number"] and cells["sponsor"]
                ):
                    yield Row(row.line, cells, row.problem)
            return
        closest = max(closest, (header, candidates), key=lambda found: (len(found[1]), len(found[0])))
    role = "sponsor" if "number" in closest[1] else "number"
    names = ", ".join(filter(None, map(str.strip, closest[0])))[:300] if closest[1] else ""
    among = f", of {names}" if names else ""
    raise InputError(f"Which column of {path} has each award's {role}{among}? Call it {_ROLES[role][0]}.")


def _candidates(header: list[str]) -> dict[str, list[str]]:
    """By role. A column has the first role that fits it."""
    found: dict[str, list[str]] = {}
    left = [name.strip() for name in header]
    for role, (_, patterns) in _ROLES.items():
        for pattern in patterns:
            if fitting := [name for name in left if re.fullmatch(pattern, header_key(name.replace("#", "no")))]:
                found[role], left = fitting, [name for name in left if name not in fitting]
                break
    return found


def _only(path: Path, role: str, names: list[str]) -> str:
    if len(names) > 1:
        raise InputError(
            f"Which column of {path} has the award's {role}: {' or '.join(names)}? Delete or rename the other."
        )
    return names[0]


def _award(day_first: bool, cells: Mapping[str, str], remarks: list[str]) -> ListedAward:
    """A subaward is the prime sponsor's grant, under the prime number."""
    is_subaward = header_key(cells["prime sponsor"]) not in ("", "na", "none", header_key(cells["sponsor"]))
    if is_subaward and not cells["prime number"]:
        raise InputError(f"it is a subaward, and lacks the number of {cells['prime sponsor']}'s own award")

    def value(role: str, read: Callable[[str], Value]) -> Value:
        try:
            return read(cells[role])
        except InputError as error:
            remarks.append(f"taken without its {role}, because {error}")
            return read("")

    amount, currency = value("amount", money)
    start, end = (value(role, partial(day, day_first=day_first)) for role in ("start", "end"))
    if "" < end < start:
        remarks.append("taken without its end, because that is before its start")
    return ListedAward(
        "",
        title=cells["title"],
        amount=amount,
        currency=cells["currency"].upper() if re.fullmatch("[A-Za-z]{3}", cells["currency"]) else currency,
        start_date=start,
        end_date=end,
        award_number=cells["prime number" if is_subaward else "number"],
        kind=SUBAWARD if is_subaward else LIST,
        investigators=people(cells["investigator"]),
        sponsor=cells["prime sponsor" if is_subaward else "sponsor"],
        recipient=cells["recipient"],
    )
