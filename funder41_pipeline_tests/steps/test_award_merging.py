from itertools import permutations

import pytest

from funder41_pipeline.records import Award
from funder41_pipeline.steps.award_merging import merge_awards

FIRST, SECOND, WHOLE = ("2020-07-01", "2021-06-30"), ("2021-07-01", "2022-06-30"), ("2020-07-01", "2022-06-30")


@pytest.mark.parametrize(
    ("records", "amount"),
    [
        pytest.param([(100, "USD", *FIRST), (110, "USD", *SECOND)], 210, id="years add up"),
        pytest.param([(100, "USD", *FIRST), (100, "USD", *FIRST)], 100, id="a second spelling does not"),
        pytest.param([(100, "USD", *FIRST), (110, "USD", *SECOND), (250, "USD", *WHOLE)], 250, id="nor the whole"),
        pytest.param([(100, "USD", *FIRST), (90, "USD", "", "")], 100, id="nor an undated record"),
        pytest.param([(900, "JPY", *FIRST), (10, "USD", *SECOND)], 10, id="nor another currency"),
        pytest.param([(None, "", *FIRST)], None, id="unknown"),
    ],
)
def test_no_money_counts_twice_whatever_the_order(records, amount):
    awards = [Award(f"G{number}", f"Title {number}", *record) for number, record in enumerate(records)]
    first, *others = map(merge_awards, permutations(awards))
    assert first.amount == amount
    assert others == [first] * len(others)


def test_the_commonest_title_and_the_whole_span_are_taken():
    merged = merge_awards(
        [
            Award("G1", "Centre", None, "", *FIRST, recipients=("I1",)),
            Award("G2", "Centre"),
            Award("G3", "Administrative core", None, "", *SECOND, recipients=("I2",)),
        ]
    )
    assert (merged.title, (merged.start_date, merged.end_date), merged.recipients) == ("Centre", WHOLE, ("I1", "I2"))


def test_an_end_before_the_start_is_dropped():
    assert merge_awards([Award("G1", start_date="2021-01-01", end_date="2020-01-01")]).end_date == ""


def test_the_title_of_a_part_gives_way_to_the_grants_own():
    parts = [Award("G1", "Administrative Core"), Award("G2", "Administrative Core"), Award("G3", "Project 2: Tau")]
    assert merge_awards([*parts, Award("G4", "Ageing Centre")]).title == "Ageing Centre"
