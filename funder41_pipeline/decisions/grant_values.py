"""The values of a decision on a grant, however a person or a spreadsheet wrote them."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import pycountry
from msgspec import structs

from funder41_pipeline.awards.grants.precedence import DESCRIBING_FIELDS
from funder41_pipeline.awards.records import EMPTIED, GrantDecision, amount_text
from funder41_pipeline.errors import InputError

# What can be set, and the column of grant_decisions.csv that keeps it.
FIELDS = {"funder_code": "new_funder_code", "grant_id": "new_grant_id"} | {field: field for field in DESCRIBING_FIELDS}
LONGEST_ID = 255
_YES, _NO = ("yes", "y", "true", "x", "1", "drop"), ("no", "n", "false", "0")
_LARGEST_AMOUNT = 1e15
# Cents have one or two digits, and thousands three. 1.250 alone could be either.
_AMOUNT = re.compile(r"(?!\d+\.\d{3}$)(?P<whole>\d+|\d{1,3}(?:[ ,.]\d{3})+)(?:[.,](?P<cents>\d\d?))?", re.ASCII)
_FIRST_YEAR, _LAST_YEAR = 1900, 2100
# A spreadsheet saves dates in its country's way.
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y")


def checked(decision: GrantDecision) -> GrantDecision:
    """With each value in its standard form. Raises InputError, whose text is a clause, for one that makes no sense."""
    values = {
        field: value if value == EMPTIED and field not in ("new_grant_id", "drop") else standard(value)
        for field, standard in _STANDARDS.items()
        if (value := " ".join(getattr(decision, field).split()))
    }
    decision = structs.replace(decision, **dict.fromkeys(_STANDARDS, "") | values)
    if EMPTIED not in (decision.start_date, decision.end_date) and decision.start_date > decision.end_date > "":
        raise InputError(f"it ends on {decision.end_date}, before it starts on {decision.start_date}")
    return decision


def is_yes(text: str) -> bool:
    return _yes_or_no(text) == "yes"


def _flag(text: str) -> str:
    return "yes" if is_yes(text) else ""


def _yes_or_no(text: str) -> str:
    if text.lower() not in _YES + _NO:
        raise InputError(f"“{text}” is neither yes nor no")
    return "yes" if text.lower() in _YES else "no"


def _grant_id(text: str) -> str:
    if text == EMPTIED or len(text) > LONGEST_ID or not text.isprintable() or not any(map(str.isalnum, text)):
        raise InputError(f"“{text[:60]}” cannot be a grant's id")
    return text


def _amount(text: str) -> str:
    parts = _AMOUNT.fullmatch(text)
    amount = float(f"{re.sub('[ ,.]', '', parts['whole'])}.{parts['cents'] or 0}") if parts else math.nan
    if not 0 < amount < _LARGEST_AMOUNT:
        raise InputError(f"“{text}” is not an amount such as 250000 or 1250.50")
    return amount_text(amount)


def _currency(text: str) -> str:
    if not pycountry.currencies.get(alpha_3=text.upper()):
        raise InputError(f"“{text}” is not the code of a currency, such as USD or EUR")
    return text.upper()


def _date(text: str) -> str:
    days = set()
    for way in ("%Y%m%d",) if re.fullmatch(r"\d{8}", text) else _DATES:
        with suppress(ValueError):
            days.add(datetime.strptime(text, way).date())
    if len(days) > 1:
        raise InputError(f"“{text}” could be {min(days)} or {max(days)}, and must be written in that way")
    if not (days and _FIRST_YEAR <= min(days).year <= _LAST_YEAR):
        raise InputError(f"“{text}” is not a date such as 2024-06-30, from {_FIRST_YEAR} to {_LAST_YEAR}")
    return days.pop().isoformat()


def _url(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s/]\S*", text, re.IGNORECASE):
        raise InputError(f"“{text}” is not an address that starts with https:// or http://")
    return text


_STANDARDS: dict[str, Callable[[str], str]] = {
    "drop": _flag,
    "load": _flag,
    "merged": _flag,
    "only_note": _flag,
    "new_grant_id": _grant_id,
    "title": str,
    "amount": _amount,
    "currency": _currency,
    "start_date": _date,
    "end_date": _date,
    "url": _url,
    "awarded_to_us": _yes_or_no,
    "note": str,
}
