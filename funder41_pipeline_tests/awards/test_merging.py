from itertools import permutations

import pytest

from funder41_pipeline.awards.grants.merging import describe
from funder41_pipeline.awards.records import Description

FIRST, SECOND, WHOLE = ("2020-07-01", "2021-06-30"), ("2021-07-01", "2022-06-30"), ("2020-07-01", "2022-06-30")


def merge_awards(awards, grant_id="2198734"):
    return describe(grant_id, awards).award


@pytest.mark.parametrize(
    ("records", "amount"),
    [
        pytest.param([(100, "USD", *FIRST), (110, "USD", *SECOND)], 210, id="years add up"),
        pytest.param(
            [(100, "USD", *FIRST), (70, "USD", *FIRST), (110, "USD", *SECOND)], 210, id="the larger of one year"
        ),
        pytest.param([(100, "USD", *FIRST), (100, "USD", *FIRST)], 100, id="a second spelling does not"),
        pytest.param([(100, "USD", *FIRST), (110, "USD", *SECOND), (250, "USD", *WHOLE)], 250, id="nor the whole"),
        pytest.param([(100, "USD", *FIRST), (90, "USD", "", "")], 100, id="nor an undated record"),
        pytest.param([(100, "USD", *FIRST), (90, "USD", FIRST[1], SECOND[1])], 190, id="periods that meet add up"),
        pytest.param([(100, "USD", *FIRST), (90, "USD", SECOND[0], SECOND[0])], 100, id="a day is no period"),
        pytest.param([(900, "JPY", *FIRST), (10, "USD", *SECOND)], 10, id="nor another currency"),
        pytest.param([(None, "", *FIRST)], None, id="unknown"),
    ],
)
def test_no_money_counts_twice_whatever_the_order(records, amount):
    awards = [Description(f"G{number}", f"Title {number}", *record) for number, record in enumerate(records)]
    first, *others = map(merge_awards, permutations(awards))
    assert first.amount == amount
    assert others == [first] * len(others)


def test_the_commonest_title_and_the_whole_span_are_taken():
    merged = merge_awards(
        [
            Description("G1", "Centre", None, "", *FIRST, awarded_to_us="yes"),
            Description("G2", "Centre"),
            Description("G3", "The Centre, renewed", None, "", *SECOND, awarded_to_us="no"),
        ]
    )
    assert (merged.title, (merged.start_date, merged.end_date), merged.awarded_to_us) == ("Centre", WHOLE, "yes")


def test_an_end_before_the_start_is_dropped():
    assert merge_awards([Description("G1", start_date="2021-01-01", end_date="2020-01-01")]).end_date == ""


def test_the_title_of_a_part_gives_way_to_the_grants_own():
    parts = [
        Description("G1", "Administrative Core"),
        Description("G2", "Administrative Core"),
        Description("G3", "Project 2: Tau"),
    ]
    assert merge_awards([*parts, Description("G4", "Ageing Centre")]).title == "Ageing Centre"


def test_the_years_of_an_nih_grant_are_never_added_up():
    years = [Description("G1", "Clocks", 100, "USD", *FIRST), Description("G2", "Clocks", 110, "USD", *SECOND)]
    assert merge_awards(years, "GM198723").amount == 110


def test_a_part_known_by_its_number_gives_nothing_beside_the_whole():
    part = Description("G1", "Imaging of tumours", 900, "USD", *WHOLE, award_number="p30ca098724:5678")
    whole = Description("G2", "Cancer Center", 100, "USD", *FIRST, award_number="5p30ca098724-04")
    award, look = describe("CA098724", [part, part, whole])
    assert (award.title, award.amount, award.end_date, look) == ("Cancer Center", 100, FIRST[1], "")
    assert "sub-project" in describe("CA098724", [part]).look


@pytest.mark.parametrize(("other", "disagree"), [("Sleep and CIRCADIAN clocks", False), ("Lattice gauge theory", True)])
def test_titles_of_different_projects_call_for_a_look(other, disagree):
    look = describe("2198734", [Description("G1", "Circadian clocks"), Description("G2", other)]).look
    assert ("disagree" in look) is disagree


def test_absurd_dates_are_left_out():
    award = merge_awards(
        [Description("G1", start_date="1900-01-01", end_date="3923-06-30"), Description("G2", end_date=FIRST[1])]
    )
    assert (award.start_date, award.end_date) == ("", FIRST[1])


@pytest.mark.parametrize(
    ("title", "own"),
    [
        ("TAS::89 0222::TAS NEW GRANT; PI - SMITH", ""),
        ("DOE Office of Science grant DE-SC0098723", ""),
        ("Untitled", ""),
        ("Administrative Supplement: Clocks in cells", "Clocks in cells"),
        ("Supplement for Clocks in cells", "Clocks in cells"),
        ("Clocks in cells - Diversity Supplement", "Clocks in cells"),
        ("Clocks in cells (Equipment Supplement)", "Clocks in cells"),
        ("Training in Clocks INCLUDE Down Syndrome Supplement", "Training in Clocks"),
        ("Melatonin as a Dietary Supplement", "Melatonin as a Dietary Supplement"),
        ("Supplement use among runners", "Supplement use among runners"),
        ("Core Grant for Vision Research", "Core Grant for Vision Research"),
        ("Young Investigator Award 2020", "Young Investigator Award 2020"),
    ],
)
def test_a_title_that_is_not_the_grants_own_is_not_sent(title, own):
    award, look = describe("GM198723", [Description("G1", title)])
    assert (award.title, "supplement's" in look) == (own, own not in ("", title))


def test_a_supplements_title_gives_way_to_the_parents():
    records = [Description(f"G{at}", "Administrative Supplement: A new magnet") for at in range(2)]
    award, look = describe("GM198723", [*records, Description("G3", "Clocks")])
    assert (award.title, look) == ("Clocks", "")


def test_the_two_phases_of_a_career_award_add_up():
    numbers = {"1k99gm198723-01": 90, "K99 GM198723": 100, "4r00gm198723-03": 700}
    phases = [Description(number, "Clocks", amount, "USD", award_number=number) for number, amount in numbers.items()]
    assert merge_awards(phases, "GM198723").amount == 800
