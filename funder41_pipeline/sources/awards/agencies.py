"""The exports of NIH RePORTER, NSF's Award Search and USAspending."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from funder41_pipeline.awards.records import ListedAward
from funder41_pipeline.sources.awards.values import day, money
from funder41_pipeline.sources.files.tables import Row

_NOT_A_NAME = ("", "not applicable")
_LONGEST_TITLE = 250
_BEFORE_THE_ABSTRACT = re.compile(r" -(?=\S)| - ")
_ABSTRACTS_HEADING = re.compile(r" ?(?:PROJECT (?:SUMMARY|ABSTRACT|NARRATIVE)|ABSTRACT|SUMMARY|NON-?TECHNICAL|OVERALL)")
_YEARS_OF_A_CONTRACT = re.compile(r"(?:-\w+){3}$")


@dataclass(frozen=True)
class Shape:
    needed: tuple[str, ...]
    optional: tuple[str, ...]
    # Rows with one key are one award. Without a key, a row is an award.
    key: Callable[[Mapping[str, str]], str] | None
    award: Callable[[Sequence[Mapping[str, str]]], ListedAward]

    def groups(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        by_key: dict[object, list[Row]] = defaultdict(list)
        for row in rows:
            # The abstracts are most of such a file.
            slim = Row(row.line, {name: row.cells[name] for name in (*self.needed, *self.optional)})
            by_key[(self.key and self.key(slim.cells)) or row.line].append(slim)
        return iter(by_key.values())


def people(*cells: str) -> str:
    names = (" ".join(name.split()) for cell in cells for name in cell.split(";"))
    return "; ".join(dict.fromkeys(name for name in names if name.lower() not in _NOT_A_NAME))


def _reporter_key(cells: Mapping[str, str]) -> str:
    """A contract has no letters and serial of its own."""
    if cells["IC"] and cells["Serial Number"]:
        return cells["IC"] + cells["Serial Number"].zfill(6)
    return _YEARS_OF_A_CONTRACT.sub("", cells["Project Number"])


def _reporter_award(rows: Sequence[Mapping[str, str]]) -> ListedAward:
    """Sub-projects say nothing of the whole. An application is repeated for each institute that funds it."""
    rows = sorted(rows, key=lambda row: (row["Type"] != "3", row["Fiscal Year"], row["Application ID"].zfill(12)))
    latest, wholes = rows[-1], [row for row in rows if not row["Subproject Number"]]
    activity = latest["Activity"] if latest["IC"] else ""
    award = ListedAward("", award_number=activity + _reporter_key(latest), sponsor=latest["Administering IC"])
    award.recipient = "; ".join(dict.fromkeys(row["Organization Name"] for row in rows))
    if wholes:
        costs = {row["Application ID"]: money(row["Total Cost"])[0] or 0 for row in wholes}
        award.title, award.amount, award.currency = wholes[-1]["Project Title"], sum(costs.values()) or None, "USD"
        award.start_date = min(filter(None, (day(row["Project Start Date"]) for row in wholes)), default="")
        award.end_date = max(day(row["Project End Date"]) for row in wholes)
        award.investigators = people(
            wholes[-1]["Contact PI / Project Leader"], wholes[-1]["Other PI or Project Leader(s)"]
        )
    return award


def _nsf_award(rows: Sequence[Mapping[str, str]]) -> ListedAward:
    (row,) = rows
    return ListedAward(
        "",
        title=row["Title"],
        amount=money(row["AwardedAmountToDate"])[0],
        currency="USD",
        start_date=day(row["StartDate"]),
        end_date=day(row["EndDate"]),
        award_number=row["AwardNumber"].zfill(7) if row["AwardNumber"].isdigit() else row["AwardNumber"],
        investigators=people(row["PrincipalInvestigator"], row["Co-PIName(s)"].replace(",", ";")),
        sponsor="NSF",
        recipient=row["Organization"],
    )


def _usaspending_award(rows: Sequence[Mapping[str, str]]) -> ListedAward:
    """A number that stands under two offices may be the same money twice, so the larger counts."""
    row = max(rows, key=lambda row: money(row["total_obligated_amount"])[0] or 0)
    titles = (_title_in(each["prime_award_base_transaction_description"]) for each in (row, *rows))
    return ListedAward(
        "",
        title=next(filter(None, titles), ""),
        amount=money(row["total_obligated_amount"])[0],
        currency="USD",
        start_date=min(filter(None, (day(each["period_of_performance_start_date"]) for each in rows)), default=""),
        end_date=max(day(each["period_of_performance_current_end_date"]) for each in rows),
        award_number=row["award_id_fain"],
        sponsor=row["awarding_sub_agency_name"],
        recipient=row["recipient_name"],
    )


def _title_in(description: str) -> str:
    """A long description runs on into the abstract, or is only that. A title may have a dash of its own."""
    if len(description) <= _LONGEST_TITLE:
        return description
    dashes = list(_BEFORE_THE_ABSTRACT.finditer(description, 0, _LONGEST_TITLE))
    marked = [dash for dash in dashes if dash[0] == " -" or _ABSTRACTS_HEADING.match(description, dash.end())]
    return description[: (marked or dashes)[0].start()] if dashes else ""


SHAPES = (
    Shape(
        ("Project Number", "Project Title", "Administering IC", "Application ID", "IC", "Serial Number"),
        (
            *("Type", "Activity", "Fiscal Year", "Subproject Number", "Total Cost", "Organization Name"),
            *("Project Start Date", "Project End Date", "Contact PI / Project Leader", "Other PI or Project Leader(s)"),
        ),
        _reporter_key,
        _reporter_award,
    ),
    Shape(
        ("AwardNumber", "Title", "NSFOrganization"),
        ("AwardedAmountToDate", "StartDate", "EndDate", "PrincipalInvestigator", "Co-PIName(s)", "Organization"),
        None,
        _nsf_award,
    ),
    Shape(
        ("award_id_fain", "awarding_sub_agency_name"),
        (
            *("prime_award_base_transaction_description", "total_obligated_amount", "recipient_name"),
            *("period_of_performance_start_date", "period_of_performance_current_end_date"),
        ),
        lambda cells: cells["award_id_fain"],
        _usaspending_award,
    ),
)
