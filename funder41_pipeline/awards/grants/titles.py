"""Titles that are not the grant's own: accounting lines, stand-ins, and those of supplements."""

import re

from funder41_pipeline.awards.numbers.formats import count_digits

# USAspending's lines hold the Treasury's account symbol.
_BOOKKEEPING = re.compile(
    r"\b(?:TAS|IGF)\s*::|::\s*(?:TAS|IGF)\b|^(?:INCREMENTAL FUNDING|NO.COST (?:TIME )?EXTENSION)\b", re.IGNORECASE
)
_STAND_IN = re.compile(
    r"(?:[\w.&'’()/-]+,? ){0,8}(?:grant|award|contract|agreement)(?: (?:no\.?|number))? #?(\S+)", re.IGNORECASE
)
_NO_TITLE = re.compile(r"(?:untitled|no title|unknown|n/?a|not available|title not available|tbd)\W*", re.IGNORECASE)
_DIGITS_OF_A_NUMBER = 5

_KIND = (
    r"(?:admin(?:\.|istrative)?|diversity|equipment|research|re-?entry|competitive|summer|undergraduate|covid(?:-19)?)"
)
_SUPPLEMENT_FIRST = re.compile(
    rf"(?:{_KIND} )*supplement(?:al request)?(?: (?:to|for)\b|\s*[:–-])\s*(.+)", re.IGNORECASE
)
# Programmes of supplements are named in capitals, as INCLUDE is.
_SUPPLEMENT_LAST = re.compile(
    rf"(.+?)(?:\s*[:(–-]\s*|\s+INCLUDE(?: \w+){{0,3}} |\s+(?=(?i:{_KIND} )))(?i:(?:{_KIND} )*supplement)\)?"
)


def real_title(title: str) -> str:
    """Empty if it is an accounting line or a stand-in, such as "DOE Office of Science grant DE-SC0012345"."""
    stand_in = _STAND_IN.fullmatch(title)
    is_stand_in = stand_in and count_digits(stand_in[1]) >= _DIGITS_OF_A_NUMBER
    return "" if is_stand_in or _BOOKKEEPING.search(title) or _NO_TITLE.fullmatch(title) else title


def parents_title(title: str) -> str | None:
    """What a supplement's title says of the grant that it adds to. None if it is no supplement's."""
    found = _SUPPLEMENT_FIRST.fullmatch(title) or _SUPPLEMENT_LAST.fullmatch(title)
    return found[1] if found else None
