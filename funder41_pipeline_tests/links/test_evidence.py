import pytest

from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.links import evidence
from funder41_pipeline.links.records import Asset, AssetGrant, LedgerLine, Sighting, moment
from funder41_pipeline.links.sightings import compare
from funder41_pipeline.links.writes import Writes

EARLY, MIDDLE, LATE = (moment(day * 86_400) for day in (10, 20, 30))


def claim(kind, time, number="7", funder="NSF"):
    return HeldGrant(number, funder, funder, file=kind, kind=kind, time=time)


@pytest.mark.parametrize(
    ("claims", "exported_at", "lacked", "believed"),
    [
        pytest.param([claim("import", MIDDLE)], EARLY, {}, [True], id="an import after the export"),
        pytest.param([claim("import", MIDDLE)], LATE, {}, [False], id="a later export lacks it"),
        pytest.param([claim("import", MIDDLE), claim("export", LATE, "07")], LATE, {}, [True, True], id="or has it"),
        pytest.param(
            [claim("import", MIDDLE), claim("export", LATE, funder="")],
            LATE,
            {},
            [False, True],
            id="but with no funder",
        ),
        pytest.param([claim("asset", MIDDLE)], LATE, {}, [False], id="a later export beats a sighting"),
        pytest.param(
            [claim("import", EARLY), claim("asset", LATE)], MIDDLE, {}, [False, True], id="and a later sighting that"
        ),
        pytest.param(
            [claim("import", EARLY), claim("import", EARLY, "8")],
            "",
            {"7": MIDDLE},
            [False, False],
            id="one surprise tells on its file",
        ),
        pytest.param(
            [claim("export", EARLY), claim("asset", EARLY, "8")],
            EARLY,
            {"7": MIDDLE},
            [False, True],
            id="and on nothing else",
        ),
        pytest.param([claim("import", LATE)], "", {"7": MIDDLE}, [True], id="until it is imported anew"),
    ],
)
def test_what_was_seen_and_the_latest_is_believed(claims, exported_at, lacked, believed):
    assert [each.is_believed for each in evidence.weighed(claims, exported_at, lacked, {})] == believed


def seen(number="7", asset="1", first=EARLY, removed=""):
    return Sighting("k", asset, "10.5555/1", number, "NSF", first, first, removed)


@pytest.mark.parametrize(("removed", "is_deleted"), [([LATE, LATE], True), ([LATE], False), ([LATE, LATE, ""], False)])
def test_a_grant_that_has_left_all_of_several_assets_seems_deleted(removed, is_deleted):
    gone = evidence.deleted(seen(asset=str(at), removed=time) for at, time in enumerate(removed))
    assert [each.is_believed for each in evidence.weighed([claim("export", EARLY)], EARLY, {}, gone)] == [
        not is_deleted
    ]


@pytest.mark.parametrize(("listed", "first_seen", "found"), [(23, EARLY, (7, 30)), (24, EARLY, None), (0, LATE, None)])
def test_a_list_is_contradicted_by_the_grants_that_assets_had_when_it_was_given(listed, first_seen, found):
    sightings = [seen(f"A{number}", first=first_seen) for number in range(30)]
    assert evidence.contradicting([f"A{number}" for number in range(listed)], EARLY, sightings) == found


@pytest.mark.parametrize(
    ("earlier", "events", "is_removed"),
    [
        pytest.param([seen()], [], True, id="somebody else's"),
        pytest.param([], ["adding", "added"], True, id="ours, though no reading saw it"),
        pytest.param([seen()], ["added", "removing", "undone"], False, id="we undid it"),
        pytest.param([seen()], ["added", "removing"], False, id="or may have"),
        pytest.param([seen(removed=MIDDLE)], [], False, id="it is told once"),
        pytest.param([], ["adding"], False, id="it may never have been made"),
    ],
)
def test_a_link_that_was_seen_and_is_gone_was_removed_by_a_person(earlier, events, is_removed):
    writes = Writes([LedgerLine(MIDDLE, "k", "1", "1", "7", "NSF", event) for event in events], "k")
    asset = Asset("10.5555/1", "1", read_at=30 * 86_400, grants=(AssetGrant("8", "NSF"),))
    assert [link.grant_id for link in compare(asset, earlier, writes).removed] == ["7"] * is_removed
