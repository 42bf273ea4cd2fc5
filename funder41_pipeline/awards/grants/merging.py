"""Make one description of a grant from many: a source may have one for each spelling, and for each year."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msgspec import structs
from rapidfuzz import fuzz, utils

from funder41_pipeline.awards.grants.titles import parents_title, real_title
from funder41_pipeline.awards.numbers.formats import squash
from funder41_pipeline.awards.records import Description

# NIH gives each part of a large grant a record and a title of its own.
_NUMBER_OF_A_PART = re.compile(r":\d+$")
_TITLE_OF_A_PART = re.compile(
    r"^(?:core|(?:sub-? ?)?project) ?#?(?:\d{1,2}|[a-z]|[ivx]{2,4})\b|\bcore(?: facility| \(?\w\)?)?$", re.IGNORECASE
)
_NIH_NUMBER = re.compile(r"[A-Z]{2}\d{6}")
# Titles less alike than this, out of 100, are of different projects.
_SAME_TITLE = 60
# A date outside these years is a slip, or stands for "unknown".
_EARLIEST, _LATEST = "1901", "2070"


class Merged(NamedTuple):
    award: Description
    # Why a person should look it over.
    look: str = ""


def describe(grant_id: str, awards: Sequence[Description]) -> Merged:
    """From the records of one source. The same whatever their order."""
    is_nihs = bool(_NIH_NUMBER.fullmatch(grant_id))
    records = list({award.award_id: structs.replace(award, title=real_title(award.title)) for award in awards}.values())
    wholes = [award for award in records if not _is_of_a_part(award)]
    latest_first = sorted(
        wholes or records, key=lambda award: (_end(award), _start(award), award.award_id), reverse=True
    )
    title, look = _title([award.title for award in latest_first if award.title], is_nihs)
    currency = _commonest(award.currency for award in latest_first if award.amount)
    in_that_currency = [award for award in latest_first if award.currency in (currency, "")]
    start, end = min(filter(None, map(_start, latest_first)), default=""), _end(latest_first[0])
    merged = Description(
        award_id=latest_first[0].award_id,
        title=title,
        amount=(_nih_total if is_nihs else _total)(in_that_currency) or None,
        currency=currency,
        start_date=start,
        end_date=end if end >= start else "",
        url=_commonest(award.url for award in latest_first),
        awarded_to_us=max((award.awarded_to_us for award in records), key=("", "no", "yes").index),
        source=records[0].source,
    )
    return Merged(merged, look if wholes else "Its title is that of a sub-project, not of the whole grant.")


def _title(titles: Sequence[str], may_have_supplements: bool) -> tuple[str, str]:
    """The grant's own, and why to look it over."""
    parents = {title: parent for title in titles if may_have_supplements and (parent := parents_title(title))}
    if not (own := [title for title in titles if title not in parents]):
        supplement = _commonest(titles)
        return (
            (parents[supplement], f"Its title is taken from a supplement's, “{supplement[:200]}”.")
            if titles
            else ("", "")
        )
    title = _commonest(own)
    others = [other for other in own if other != title and not _are_alike(title, other)]
    return title, f"Its records disagree: one has the title “{others[0][:200]}”." if others else ""


def _is_of_a_part(award: Description) -> bool:
    return bool(_NUMBER_OF_A_PART.search(award.award_number) or _TITLE_OF_A_PART.search(award.title))


def _are_alike(title: str, other: str) -> bool:
    return fuzz.token_set_ratio(title, other, processor=utils.default_process) >= _SAME_TITLE


def _start(award: Description) -> str:
    return award.start_date if _EARLIEST < award.start_date < _LATEST else ""


def _end(award: Description) -> str:
    return award.end_date if _EARLIEST < award.end_date < _LATEST else ""


def _commonest(values: Iterable[str]) -> str:
    """Of those that are not empty; the first wins a tie."""
    counts = Counter(filter(None, values))
    return max(counts, key=counts.__getitem__, default="")


def _largest(awards: Sequence[Description]) -> float:
    """NIH's records give a year's cost or the whole project's, and nothing says which. So they are never added up."""
    return round(max((award.amount or 0 for award in awards), default=0), 2)


def _nih_total(awards: Sequence[Description]) -> float:
    """A career award has a record for each of its two phases, and those do add up."""
    phases = [
        _largest([award for award in awards if phase in squash(award.award_number)[:4]]) for phase in ("K99", "R00")
    ]
    return max(_largest(awards), sum(set(phases)))


def _total(latest_first: Sequence[Description]) -> float:
    """The largest sum over records whose periods do not overlap, so that no money counts twice."""
    totals: list[tuple[str, float]] = []
    for award in reversed(latest_first):
        if "" < _start(award) < _end(award):
            before = max((total for end, total in totals if end <= award.start_date), default=0)
            totals.append((award.end_date, before + (award.amount or 0)))
    return round(max([_largest(latest_first), *(total for _, total in totals)]), 2)


def describe_listed(awards: Sequence[Description]) -> Description:
    """From the rows of one list. Each row is other money, unless it repeats another's amount and dates."""
    last = max(awards, key=lambda award: (bool(real_title(award.title)), award.end_date, award.award_id))
    currency = _commonest(award.currency for award in awards if award.amount)
    sums = {(award.amount, award.start_date, award.end_date) for award in awards if award.currency == currency}
    return structs.replace(
        last,
        title=real_title(last.title),
        amount=round(sum(amount or 0 for amount, _, _ in sums), 2) or None,
        currency=currency,
        start_date=min(filter(None, map(_start, awards)), default=""),
        end_date=max(map(_end, awards)),
        awarded_to_us=max((award.awarded_to_us for award in awards), key=("", "no", "yes").index),
    )


def investigators_in(awards: Iterable[Description]) -> str:
    """Each once, whichever way round and in whichever case a source writes the name."""
    names: dict[frozenset[str], str] = {}
    for name in (name for award in awards for name in award.investigators.split("; ") if name):
        words = re.findall(r"\w+", name.casefold())
        key = frozenset(words if len(words) < 3 else (word for word in words if len(word) > 1))
        names[key] = name if names.get(key, name.upper()).isupper() else names[key]
    return "; ".join(names.values())
