import pytest
from hypothesis import given
from hypothesis import strategies as st

from funder41_pipeline.awards.records import (
    BY_EARLIER_RELEASE,
    BY_EVIDENCE,
    BY_FUNDER_DECISION,
    BY_GRANT_DECISION,
    ExportedId,
    GrantDecision,
    HeldGrant,
)
from funder41_pipeline_tests.awards.world import CODES, FUNDERS, ROWLESS, attributions, firsts, format_of, told

BOTH = [{"EC": ["798723"]}, {"ERC": ["798723"]}]
CUT = [{"NIH": ["GM01608"]}, {"NIH": ["GM016086"]}]
MINISTRIES = [{"MINECO": ["FPA2015-98723"]}, *[{"MICINN": ["FPA2015-98723"]}] * 2]
MISFILED = [{"OAK": ["2198734"]}, {"NSF": ["DMR-2198734"]}]


def out(funder, grant_id, **fields):
    return ExportedId(grant_id, CODES.get(funder, funder), **fields)


def held(funder, grant_id):
    return HeldGrant(grant_id, CODES.get(funder, ""), funder, may_lack_zeros=True)


EXPORTED = {
    "a parent's code stays": (BOTH, [out("EC", "798723")], ["ok EC 798723"] * 2),
    "also for a number under a stranger": (
        [{"STFC": ["R01GM198723"]}],
        [out("NIH", "GM198723")],
        ["moved NIH GM198723"],
    ),
    "a unit's stays, though a stranger lists it too": (
        MISFILED,
        [out("DMR", "2198734")],
        ["moved DMR 2198734", "ok DMR 2198734"],
    ),
    "a decided code stays while one lister has it": (
        MISFILED,
        [out("OAK", "2198734", basis=BY_FUNDER_DECISION)],
        ["ok OAK 2198734"] * 2,
    ),
    "an id of two numbers draws none": (
        [{"ELM": ["XY987-98723"]}],
        [out("OAK", "XY987 98723")],
        ["ok ELM XY987-98723"],
    ),
    "a spelling stays": ([{"OAK": ["XY-987"]}], [out("OAK", "XY987")], ["ok OAK XY987"]),
    "a number is not taken for cut later": (
        CUT,
        [out("NIGMS", "GM001608")],
        ["ok NIGMS GM001608", "ok NIGMS GM016086"],
    ),
    "even a co-funder's code stays": (MISFILED, [out("OAK", "2198734")], ["ok OAK 2198734"] * 2),
    "a stranger's id does not keep a cut number apart": (CUT, [out("OAK", "GM001608")], ["ok NIGMS GM016086"] * 2),
    "a cut number outlasts the work with the whole": (CUT[:1], [out("NIGMS", "GM016086")], ["ok NIGMS GM016086"]),
    "so does a misfiled one": (MISFILED[:1], [out("NSF", "2198734")], ["moved NSF 2198734"]),
    "an id in no format draws no stranger's": (
        [{"NSF": ["XY-98723"]}],
        [out("OAK", "XY-98723")],
        ["doubtful XY-98723"],
    ),
    "but not an id that was changed": (
        MISFILED[:1],
        [out("NSF", "2198734", changed_on="2026-01-01")],
        ["ok OAK 2198734"],
    ),
    "nor one exported under the lister too": (
        MISFILED[:1],
        [out("NSF", "2198734"), out("OAK", "2198734")],
        ["ok OAK 2198734"],
    ),
    "an exported id draws no other activity": (
        [{"NIH": ["T32GM19872"]}, {"NIH": ["R01GM198723"]}],
        [out("NIGMS", "GM198723")],
        ["ok NIGMS GM019872", "ok NIGMS GM198723"],
    ),
    "a doubt comes too late": ([{"OAK": ["98723"], "ELM": ["98723"]}], [out("OAK", "98723")], ["ok OAK 98723"]),
    "two that were exported stay two": (
        MISFILED,
        [out("OAK", "2198734"), out("NSF", "2198734")],
        ["ok OAK 2198734", "ok NSF 2198734"],
    ),
    "a stranger's number is another grant": ([{"OAK": ["XY-987"]}], [out("ELM", "XY-987")], ["ok OAK XY-987"]),
    "a code that left the registry": ([{"NSF": ["2198734"]}], [out("41___GONE", "2198734")], ["ok NSF 2198734"]),
    "the later of two": (
        BOTH,
        [out("ERC", "798723", changed_on="2026-01-01"), out("EC", "798723")],
        ["ok EC 798723"] * 2,
    ),
    "a decision on the grant, taken back": (
        BOTH,
        [out("EC", "798723", basis=BY_GRANT_DECISION)],
        ["ok ERC 798723"] * 2,
    ),
    "a decision on the funder, taken back": (
        [{"NSF": ["2198734"]}],
        [out("DMR", "2198734", basis=BY_FUNDER_DECISION)],
        ["ok NSF 2198734"],
    ),
    "an earlier release was right": (BOTH, [out("EC", "798723", basis=BY_EARLIER_RELEASE)], ["ok EC 798723"] * 2),
    "or gave one grant twice": (
        BOTH,
        [out(funder, "798723", basis=BY_EARLIER_RELEASE) for funder in ("EC", "ERC")],
        ["ok ERC 798723"] * 2,
    ),
    "or gave it to a co-funder": (
        MISFILED,
        [out("OAK", "2198734", basis=BY_EARLIER_RELEASE)],
        ["moved NSF 2198734", "ok NSF 2198734"],
    ),
    "or believed a cut number": (CUT, [out("NIGMS", "GM001608", basis=BY_EARLIER_RELEASE)], ["ok NIGMS GM016086"] * 2),
}


@pytest.mark.parametrize(("works", "exported", "expected"), EXPORTED.values(), ids=EXPORTED)
def test_what_was_exported_outranks_the_evidence(works, exported, expected):
    assert firsts(*works, exported=exported) == expected


def test_a_code_that_stays_against_the_evidence_calls_for_a_look():
    assert "Science Foundation" in attributions(*MISFILED, exported=[out("OAK", "2198734")])[0][0].look
    assert "GM016086" in attributions(*CUT, exported=[out("NIGMS", "GM001608")])[0][0].look
    assert attributions(*BOTH, exported=[out("EC", "798723")])[0][0].look == ""
    assert attributions(*MINISTRIES, exported=[out("MINECO", "FPA2015-98723")])[0][0].look == ""
    assert attributions(MISFILED[0], exported=[out("NSF", "2198734"), out("OAK", "2198734")])[0][0].look == ""
    ((doubted, _),) = attributions({"OAK": ["98723"], "ELM": ["98723"]}, exported=[out("OAK", "98723")])
    assert doubted.look == "It was handed out under this funder, but is now in doubt."


def test_a_decision_on_the_funder_changes_what_was_exported():
    work, earlier = {"NSF": ["2198734"]}, [out("NSF", "2198734")]
    assert firsts(work, exported=earlier, decisions={"NSF": "ELM"}) == ["ok ELM 2198734"]
    assert firsts(work, exported=earlier, decisions={"NSF": "none"}) == ["ok 2198734"]


def test_a_decision_on_one_of_a_grants_funders_is_enough_to_change_it():
    works, earlier = [{"NSF": ["2198734"]}, {"NSF 2": ["2198734"]}], [out("DMR", "2198734")]
    assert firsts(*works, exported=earlier, decisions={"NSF": "ELM"}) == ["ok ELM 2198734"] * 2


def test_a_format_learned_later_leaves_an_exported_id():
    home = {"exported": [out("NIGMS", "GM198723")], "learned_formats": {("OAK", "AA999999")}}
    assert firsts({"OAK": ["GM198723"]}, **home) == ["moved NIGMS GM198723"]


def test_an_id_that_a_learned_format_gave_outlives_that_format():
    work = {"OAK": ["BC-59872-10"], "NIH": []}
    assert firsts(work, exported=[out("OAK", "BC-59872-10")]) == ["ok OAK BC-59872-10"]
    assert firsts({"OAK": ["HD-59872-10"]}, exported=[out("OAK", "HD-59872-10")]) == ["ok OAK HD-59872-10"]


def test_a_decided_code_that_was_exported_keeps_its_spelling():
    earlier = [out("ELM", "XY987", basis=BY_FUNDER_DECISION)]
    assert firsts({"OAK": ["XY-987"]}, exported=earlier, decisions={"OAK": "ELM"}) == ["ok ELM XY987"]


def test_an_earlier_release_may_have_chosen_another_that_shares_the_format():
    works = [{"EC": ["798723"]}, {"ERC": ["ERC-798723"]}, {"OAK": ["798723"]}]
    assert firsts(*works, exported=[out("OAK", "798723", basis=BY_EARLIER_RELEASE)])[:2] == ["ok ERC 798723"] * 2
    earlier = [out("MINECO", "FPA2015-98723", basis=BY_EARLIER_RELEASE)]
    assert firsts(*MINISTRIES, exported=earlier)[0] == "ok MINECO FPA2015-98723"


@pytest.mark.parametrize(
    ("funder", "decisions", "issuer", "basis"),
    [
        ("OAK", {}, CODES["OAK"], BY_EVIDENCE),
        ("OAK", {"OAK": "ELM"}, CODES["ELM"], BY_FUNDER_DECISION),
        ("F8", {}, "F8", BY_EVIDENCE),
        ("F9", {}, ROWLESS.id, BY_EVIDENCE),
        ("F9", {"F9": "none"}, "F9", BY_FUNDER_DECISION),
    ],
)
def test_a_decision_finds_a_grant_by_the_name_that_its_attribution_gives(funder, decisions, issuer, basis):
    ((attribution,),) = attributions({funder: ["XY-987"]}, decisions=decisions)
    assert (attribution.issuer, attribution.basis, attribution.decided_id, attribution.decided_funder) == (
        issuer,
        basis,
        "XY-987",
        issuer,
    )
    dropped = [GrantDecision("xy987", issuer, drop="yes")]
    ((attribution,),) = attributions({funder: ["XY-987"]}, decisions=decisions, on_grants=dropped)
    assert (attribution.is_dropped, attribution.decided_id) == (True, "xy987")


@pytest.mark.parametrize(
    ("fields", "expected", "basis"),
    [
        ({"title": "Clocks"}, "ok OAK XY-987", BY_EVIDENCE),
        ({"new_grant_id": "XY-1"}, "ok OAK XY-1", BY_GRANT_DECISION),
        ({"new_funder_code": CODES["ELM"]}, "ok ELM XY-987", BY_GRANT_DECISION),
    ],
)
def test_a_decision_changes_only_what_it_sets(fields, expected, basis):
    ((attribution,),) = attributions({"OAK": ["XY-987"]}, on_grants=[GrantDecision("XY-987", CODES["OAK"], **fields)])
    assert (told(attribution), attribution.basis, attribution.is_dropped, attribution.look) == (
        expected,
        basis,
        False,
        "",
    )


def test_of_two_decisions_the_one_under_the_grants_own_code_holds():
    decisions = [GrantDecision("798723", CODES["EC"], drop="yes"), GrantDecision("798723", CODES["ERC"], title="Kept")]
    for order in (decisions, decisions[::-1]):
        assert not attributions({"ERC": ["798723"]}, on_grants=order)[0][0].is_dropped


def test_a_number_that_was_decided_on_is_not_taken_for_cut_later():
    decision = GrantDecision("GM001608", CODES["NIGMS"], title="An old one")
    assert firsts(*CUT, on_grants=[decision]) == ["ok NIGMS GM001608", "ok NIGMS GM016086"]


@pytest.mark.parametrize("row", ["ELM", "LOCAL"])
def test_funders_that_ror_lacks_are_one_if_they_have_one_code(row):
    works, decisions = [{"F7": ["XY-987"]}, *[{"F8": ["XY987"]}] * 2], {"F7": row, "F8": row}
    assert firsts(*works, decisions=decisions) == [f"ok {row} XY987"] * 3
    assert firsts(*works) == ["ok XY-987", "ok XY987", "ok XY987"]


def test_the_reason_says_why_a_grant_has_no_code_or_keeps_an_old_one():
    assert attributions({"F9": ["XY-987"]})[0][0].reason.endswith("Quillwort Bequest has no sure code.")
    assert attributions({"F9": ["XY-987"]}, decisions={"F9": "none"})[0][0].reason.endswith("has no row.")
    assert attributions({"OAK": ["120000"]})[0][0].reason.endswith("money. It is listed under Oakhurst Trust.")
    kept, same = (attributions(*BOTH, exported=[out(funder, "798723")])[0][0] for funder in ("EC", "ERC"))
    assert ("first handed out" in kept.reason, "first handed out" in same.reason) == (True, False)


def test_a_doubtful_number_can_be_dropped():
    assert attributions({"NSF": ["XY-987"]}, on_grants=[GrantDecision("XY-987", drop="yes")])[0][0].is_dropped


HELD = {
    "under the parent": ({"NIH": ["R01GM198723"]}, [held("NIH", "GM198723")], "ok NIH GM198723"),
    "in another spelling": ({"ERC": ["798723"]}, [held("ERC", "FP7/798723")], "ok ERC FP7/798723"),
    "without punctuation": ({"DOE": ["DE-SC0098723"]}, [held("DOE", "DESC0098723")], "ok DOE DESC0098723"),
    "with its zero lost": ({"NSF": ["0798734"]}, [held("NSF", "798734")], "ok NSF 0798734"),
    "without a zero, where an asset shows it so": (
        {"NSF": ["0798734"]},
        [HeldGrant("798734", CODES["NSF"]), HeldGrant("798734", CODES["NSF"], kind="asset")],
        "ok NSF 798734",
    ),
    "the shorter of two spellings": (
        {"NIH": ["GM198723"]},
        [held("NIGMS", "5R01GM198723-02"), held("NIGMS", "R01GM198723")],
        "ok NIGMS R01GM198723",
    ),
    "our own pair before another": (
        {"NIH": ["GM198723"]},
        [held("NIH", "GM198723"), held("NIGMS", "R01GM198723"), held("NIGMS", "GM198723")],
        "ok NIGMS GM198723",
    ),
}


@pytest.mark.parametrize(("work", "holdings", "expected"), HELD.values(), ids=HELD)
def test_a_held_grant_keeps_esploros_code_and_spelling(work, holdings, expected):
    ((attribution,),) = attributions(work, held=holdings, exported=[out("NIGMS", "GM198723")])
    assert (told(attribution), attribution.is_held, attribution.look) == (expected, True, "")


@pytest.mark.parametrize("holder", ["NIDCR", "OAK", "a name that the registry lacks"])
def test_a_number_held_under_an_unrelated_funder_is_another_grant(holder):
    ((attribution,),) = attributions({"NIH": ["GM198723"]}, held=[held(holder, "GM198723")])
    assert (told(attribution), attribution.is_held, holder in attribution.look) == ("ok NIGMS GM198723", False, True)


def test_a_grant_may_be_held_under_another_lister_that_shares_the_format():
    works, formats = (
        [*[{"OAK": ["98723"]}] * 2, {"ELM": ["98723"]}],
        [format_of("OAK", r"\d{5}", also=(FUNDERS["ELM"].id,))],
    )
    assert firsts(*works, formats=formats)[0] == "ok OAK 98723"
    (attribution,), *_ = attributions(*works, formats=formats, held=[held("ELM", "98723")])
    assert (told(attribution), "Esploro holds it under" in attribution.reason) == ("ok ELM 98723", True)


def test_esploro_settles_no_doubtful_number():
    (found,) = attributions({"NSF": ["1190987"], "ANID": ["1190987"]}, held=[held("NSF", "1190987")])
    assert [(told(attribution), attribution.is_held) for attribution in found] == [("doubtful 1190987", False)] * 2


def test_a_decision_outranks_esploro_and_says_so():
    decision = GrantDecision("GM198723", CODES["NIH"], new_funder_code=CODES["NIGMS"])
    ((attribution,),) = attributions({"NIH": ["GM198723"]}, held=[held("NIH", "GM198723")], on_grants=[decision])
    assert (told(attribution), attribution.is_held, "Esploro holds" in attribution.look) == (
        "ok NIGMS GM198723",
        False,
        True,
    )


def test_a_decision_can_make_a_grant_one_that_esploro_holds():
    decision = GrantDecision("GM198723", CODES["NIGMS"], new_funder_code=CODES["NIDCR"])
    holdings = [held("NIDCR", "GM198723"), held("NIDCR", "R01GM198723")]
    ((attribution,),) = attributions({"NIH": ["GM198723"]}, held=holdings, on_grants=[decision])
    assert (told(attribution), attribution.is_held, attribution.look) == ("ok NIDCR GM198723", True, "")


def test_a_decision_follows_its_grant_and_no_other():
    dropped = [GrantDecision("798723", CODES["EC"], drop="yes")]
    found = attributions({"ERC": ["798723"]}, {"OAK": ["798723"]}, on_grants=dropped)
    assert [attribution.is_dropped for (attribution,) in found] == [True, False]
    assert found[0][0].decided_funder == CODES["EC"]


@pytest.mark.parametrize(
    ("works", "decision"),
    [
        pytest.param(MISFILED, GrantDecision("2198734", CODES["OAK"], drop="yes"), id="to its issuer"),
        pytest.param([{"F9 2": ["XY-987"], "F9": []}], GrantDecision("XY-987", "F9", drop="yes"), id="to a twin id"),
    ],
)
def test_a_decision_follows_a_grant_that_moves(works, decision):
    assert attributions(*works, on_grants=[decision])[-1][0].is_dropped


def test_a_settled_doubt_stays_settled_and_a_dropped_one_takes_no_grant_with_it():
    works = [{"NSF": ["1190987"], "ANID": ["1190987"]}, {"ANID": ["1190987"]}]
    settled = [GrantDecision("1190987", new_funder_code=CODES["NSF"])]
    assert firsts(*works, on_grants=settled) == ["ok NSF 1190987", "ok ANID 1190987"]
    found = attributions(*works, on_grants=[GrantDecision("1190987", drop="yes")])
    assert not any(attribution.is_dropped for of_work in found for attribution in of_work)


def test_a_decided_code_that_left_the_registry_is_never_given():
    decision = GrantDecision("2198734", CODES["NSF"], new_funder_code="41___GONE")
    ((attribution,),) = attributions({"NSF": ["2198734"]}, on_grants=[decision])
    assert (told(attribution), "decide again" in attribution.look) == ("ok NSF 2198734", True)


POOL = [
    {funder: [number], **cofunders}
    for funders, numbers, cofunders in (
        (("EC", "ERC", "OAK", "NORWAY"), ("298723", "GA 298723"), {}),
        (("OAK", "ELM"), ("298723",), {"EC": []}),
        (("NSF", "DMR", "ANID", "OAK", "LANKA"), ("1190987", "DMR-1190987"), {}),
        (("NIH", "NIGMS", "TUI"), ("GM19872", "GM019872", "R01GM198723", "GM198724"), {}),
        (("MINECO", "MICINN", "AEI", "EC"), ("FPA2015-98723", "FPA2015-98723-P"), {}),
        (("OAK", "ELM"), ("XY-98723", "XY98723", "OAKT-98723"), {}),
        (("CIHR",), ("198723_1", "FDN-198723", "PJT 198723"), {}),
        (("NSERC",), ("398723-2008", "RGPIN 398723"), {}),
    )
    for funder in funders
    for number in numbers
]


@given(st.integers(0, len(POOL) - 1), st.data())
def test_no_later_work_takes_away_a_code_and_id(start, data):
    """Neighbours in the pool bear on each other."""
    some_works = st.lists(st.sampled_from(POOL[start : start + 14]), min_size=1, max_size=4)
    works, earlier = [], set()
    for _ in range(3):
        works += data.draw(some_works)
        found = attributions(*works, exported=[ExportedId(*pair) for pair in sorted(earlier)])
        now = {
            (attribution.grant_id, attribution.funder_code)
            for of_work in found
            for attribution in of_work
            if attribution.funder_code
        }
        assert earlier <= now
        earlier = now
