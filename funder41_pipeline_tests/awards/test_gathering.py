import pytest
from msgspec import structs

from funder41_pipeline.awards.grants.gathering import Gatherer
from funder41_pipeline.awards.records import Attribution, GrantDecision, GrantRecord


def attribution(grant_id="GM198723", **fields):
    usual = Attribution(
        "F1", "ok", "Why.", grant_id, "CODE", "CODE", decided_id=grant_id, decided_funder="CODE", works=1
    )
    return structs.replace(usual, **{"award_number": grant_id, "first_year": 2020} | fields)


def record(grant_id="GM198723", title="Clocks", **fields):
    return GrantRecord(f"G{title}", title, issuer="CODE", grant_id=grant_id, **fields)


def gather(attributions, records=(), load="titled", decisions=()):
    by_target = {(decision.grant_id, decision.funder): decision for decision in decisions}
    return list(Gatherer(load, by_target).grants(attributions, records))


@pytest.mark.parametrize(
    ("fields", "records", "load", "state"),
    [
        ({}, [record()], "titled", "to load"),
        ({}, [], "titled", "left out"),
        ({}, [], "all", "to load"),
        ({}, [record(awarded_to_us="yes")], "ours", "to load"),
        ({}, [record(awarded_to_us="no")], "ours", "left out"),
        ({"is_held": True}, [record()], "all", "in Esploro"),
        ({"is_held": True, "is_dropped": True}, [], "all", "dropped"),
        ({"funder_code": ""}, [record()], "all", "no code"),
        ({"funder_code": "", "status": "doubtful"}, [], "all", "doubtful"),
    ],
)
def test_a_grants_state(fields, records, load, state):
    assert [grant.state for grant in gather([attribution(**fields)], records, load)] == [state]


def test_each_field_comes_from_the_first_source_that_speaks_on_it():
    records = [record(amount=1.0, url="https://example.org"), record(title="Listed", source="ours.csv", kind="list")]
    (grant,) = gather([attribution()], records)
    assert (grant.title, grant.amount, grant.url) == ("Listed", 1.0, "https://example.org")


def test_a_work_counts_once_and_a_record_alone_makes_no_grant():
    attributions = [
        attribution(listing=1, works=2),
        attribution(listing=1, works=2, award_number="R01GM198723"),
        attribution(listing=2),
    ]
    (grant,) = gather(attributions, [record(), record("GM198724")])
    assert (grant.works, grant.spellings) == (3, ("GM198723", "R01GM198723"))


@pytest.mark.parametrize(("field", "state"), [("is_held", "in Esploro"), ("is_dropped", "dropped")])
def test_one_attribution_is_enough_to_hold_or_drop_a_grant(field, state):
    assert gather([attribution(), attribution(**{field: True})], load="all")[0].state == state


def test_without_recipients_it_is_unknown_whose_award_it_is():
    assert gather([attribution()], [record()])[0].awarded_to_us == ""


def test_a_number_joined_by_a_decision_does_not_name_the_grant():
    assert gather([attribution(decided_id="AB-1"), attribution()])[0].decided_id == "GM198723"


@pytest.mark.parametrize(
    ("spellings", "dates", "title"),
    [
        pytest.param(["CA09872"], {"start_date": "1991-06-30"}, "", id="only a start, long ago"),
        pytest.param(["CA09872"], {}, "Clocks", id="no dates"),
        pytest.param(["CA09872", "CA009872"], {"end_date": "1991-06-30"}, "Clocks", id="also written in full"),
    ],
)
def test_what_shows_a_record_to_be_an_older_grants(spellings, dates, title):
    listed = [attribution("CA009872", award_number=spelling) for spelling in spellings]
    assert gather(listed, [record("CA009872", **dates)])[0].title == title


def test_the_grants_own_attribution_gives_its_reason():
    others = [
        attribution(reason="A decision.", decided_id="AB-1"),
        attribution(reason="Cut.", was_cut=True),
        attribution(reason="Moved.", status="moved"),
    ]
    assert gather([*others, attribution()])[0].reason == "Why."


@pytest.mark.parametrize(
    ("written", "ended", "is_described"),
    [("P30CA09872", "2009-06-30", False), ("P30CA09872", "2010-06-30", True), ("P30CA009872", "1991-06-30", True)],
)
def test_a_short_serial_takes_no_record_of_a_grant_long_over(written, ended, is_described):
    (grant,) = gather([attribution("CA009872", award_number=written)], [record("CA009872", end_date=ended)])
    assert (grant.title == "Clocks", "last digit" not in grant.look) == (is_described, is_described)


@pytest.mark.parametrize(
    ("first", "second", "fields", "is_twin"),
    [
        ("UID/50017", "UID/50017/2019", {}, True),
        ("UID/50017", "UID/50018", {}, False),
        ("UID/50017", "UID/50017/2019", {"funder_code": "OTHER", "issuer": "OTHER"}, False),
        ("UID/50017", "UID/50017/2019", {"is_dropped": True}, False),
        ("XY-9872", "XY-98723", {}, True),
        ("XY-987", "XY-9872", {}, False),
        ("198723", "1987234", {}, False),
    ],
)
def test_a_near_twin_calls_for_a_look(first, second, fields, is_twin):
    assert [second in grant.look for grant in gather([attribution(first), attribution(second, **fields)])] == [
        is_twin,
        False,
    ]


def test_a_person_or_esploro_ends_the_call_for_a_look():
    part = [record(title="Administrative Core")]
    assert "sub-project" in gather([attribution()], part)[0].look
    assert gather([attribution(is_held=True)], part)[0].look == ""
    assert gather([attribution()], part, decisions=[GrantDecision("GM198723", "CODE", note="Seen")])[0].look == ""
    twins, seen = (
        [attribution("UID/50017"), attribution("UID/50017/2019")],
        [GrantDecision("UID/50017", "CODE", note="Two")],
    )
    assert gather(twins, decisions=seen)[0].look == ""


def test_a_decision_sets_and_empties_fields():
    decision = GrantDecision("GM198723", "CODE", amount="1250.50", url="(none)")
    (grant,) = gather([attribution()], [record(amount=9.0, url="https://example.org")], decisions=[decision])
    assert (grant.title, grant.amount, grant.url) == ("Clocks", 1250.5, "")
    emptied = GrantDecision("GM198723", "CODE", amount="(none)")
    assert gather([attribution()], [record(amount=9.0)], decisions=[emptied])[0].amount is None


def test_a_doubt_about_the_id_comes_before_one_about_the_title():
    assert gather([attribution(look="Whose?")], [record(title="Administrative Core")])[0].look == "Whose?"


def test_the_grants_own_decision_outranks_one_that_joined_a_number_to_it():
    joining = GrantDecision("AB-1", "CODE", title="Theirs", currency="EUR")
    own = GrantDecision("GM198723", "CODE", title="Own")
    (grant,) = gather([attribution(), attribution(decided_id="AB-1")], decisions=[own, joining])
    assert (grant.title, grant.currency) == ("Own", "EUR")


@pytest.mark.parametrize(
    ("years", "has_look"), [([2019], True), ([2012], True), ([2011], False), ([2019, 2005], False)]
)
def test_a_grant_that_was_long_over_when_first_cited_gets_a_look_even_if_held(years, has_look):
    cited = [attribution("0001781", first_year=year, is_held=True) for year in years]
    (grant,) = gather(cited, [record("0001781", end_date="2001-06-30")])
    assert (grant.title, "ended in 2001" in grant.look) == ("Clocks", has_look)
