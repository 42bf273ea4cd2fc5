"""Amounts and dates as lists write them. One that cannot be read raises InputError, whose text is a clause."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from funder41_pipeline.errors import InputError

_SIGNS = {"$": "USD", "US$": "USD", "CA$": "CAD", "AU$": "AUD", "€": "EUR", "£": "GBP"}
_MONEY = re.compile(
    r"(?P<minus>[-(])?\s*(?P<before>[A-Z]{3}|(?:US|CA|AU)\$|[$€£])?\s*(?P<minus_too>-)?"
    r"(?P<whole>\d+|\d{1,3}(?:[ ,.'\u00a0\u202f]\d{3})+)(?:[.,](?P<cents>\d\d?|\d{4,}))?"
    r"\s*(?P<after>[A-Z]{3}|[$€£])?\)?"
)
_NOTHING = re.compile(r"[\s$€£–-]*|n/?a|none|tbd|not applicable", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d\d|\d{4})")
_OTHER_DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_TIME = re.compile(r"[ T]\d\d?:\d\d.*")
_MONTHS = 12


def money(text: str) -> tuple[float | None, str]:
    """The amount, and the currency if it is written beside that. Nothing or less is no amount."""
    if _NOTHING.fullmatch(text):
        return None, ""
    if not (found := _MONEY.fullmatch(text)):
        raise InputError(f"“{text[:40]}” is not an amount")
    amount, sign = (
        float(f"{re.sub(r'[^0-9]', '', found['whole'])}.{found['cents'] or 0}"),
        found["before"] or found["after"],
    )
    is_nothing = found["minus"] or found["minus_too"] or not amount
    return (None, "") if is_nothing else (round(amount, 2), _SIGNS.get(sign, sign or ""))


def is_day_first(dates: Iterable[str]) -> bool | None:
    """Whether a list writes 31/12/2024, by its dates that can be read in only one way. None if it cannot be told."""
    pairs = [(int(found[1]), int(found[2])) for text in dates if (found := _DAY_AND_MONTH.match(text))]
    by_day, by_month = (sum(pair[at] > _MONTHS for pair in pairs) for at in (0, 1))
    is_unclear = by_day == by_month and any(first != second for first, second in pairs)
    return None if is_unclear else by_day > by_month


def day(text: str, day_first: bool = False) -> str:
    """In ISO's form, or empty."""
    if _NOTHING.fullmatch(text := _TIME.sub("", text)):
        return ""
    ways: Iterable[str] = _OTHER_DATES
    if found := _DAY_AND_MONTH.fullmatch(text):
        text = text.replace("-", "/")
        ways = [("%d/%m/" if day_first else "%m/%d/") + ("%y" if len(found[3]) == 2 else "%Y")]
    for way in ways:
        with suppress(ValueError):
            return datetime.strptime(text, way).date().isoformat()
    raise InputError(f"“{text[:40]}” is not a date")
