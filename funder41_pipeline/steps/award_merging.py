"""Make one description of a grant from its records. OpenAlex has one for each spelling, and NIH one for each year."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import filterfalse

from funder41_pipeline.records import Award

_NO_RECORD = Award("")
# NIH gives each part of a large grant a record and a title of its own.
_PART_OF_A_CENTRE = re.compile(r"^(?:core|project) \w{1,2}\b|\bcore(?: \(?\w\)?)?$", re.IGNORECASE)


def merge_awards(awards: Iterable[Award]) -> Award:
    """The same whatever their order."""
    distinct = {award.award_id: award for award in awards}.values()
    latest_first = sorted(distinct, key=lambda one: (one.end_date, one.start_date, one.award_id), reverse=True)
    if not latest_first:
        return _NO_RECORD
    titles = [award.title for award in latest_first]
    title = _commonest(filterfalse(_PART_OF_A_CENTRE.search, titles)) or _commonest(titles)
    currency = _commonest(award.currency for award in latest_first if award.amount)
    start = min(filter(None, (award.start_date for award in latest_first)), default="")
    end = latest_first[0].end_date
    return Award(
        award_id=latest_first[0].award_id,
        title=title,
        amount=_total([award for award in latest_first if award.currency in (currency, "")]) or None,
        currency=currency,
        start_date=start,
        end_date=end if end >= start else "",
        url=_commonest(award.url for award in latest_first),
        recipients=tuple(sorted({one for award in latest_first for one in award.recipients})),
        recipient_lineage=tuple(sorted({one for award in latest_first for one in award.recipient_lineage})),
    )


def _commonest(values: Iterable[str]) -> str:
    """Of those that are not empty; the first wins a tie."""
    counts = Counter(filter(None, values))
    return max(counts, key=counts.__getitem__, default="")


def _total(latest_first: Sequence[Award]) -> float:
    """The largest sum over records whose periods do not overlap, so that no money counts twice."""
    totals: list[tuple[str, float]] = []
    for award in reversed(latest_first):
        if "" < award.start_date < award.end_date:
            before = max((total for end, total in totals if end <= award.start_date), default=0)
            totals.append((award.end_date, before + (award.amount or 0)))
    return round(max([0, *(total for _, total in totals), *(award.amount or 0 for award in latest_first)]), 2)
