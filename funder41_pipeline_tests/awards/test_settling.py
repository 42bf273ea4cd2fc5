from itertools import permutations

import pytest

from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline.awards.attribution.vouched import vouched_for
from funder41_pipeline_tests.awards import test_judge
from funder41_pipeline_tests.awards.world import FUNDERS, attributions, firsts, format_of, new_judge

# Works, and what becomes of the first number of each.
CASES = {
    "a council and its commission": ([{"EC": ["798723"]}, {"ERC": ["798723"]}], ["ok ERC 798723"] * 2),
    "one ministry or another": (
        [{"MINECO": ["FPA2015-98723"]}, {"MICINN": ["FPA2015-98723-P"]}, {"MICINN": ["FPA2015-98723"]}],
        ["moved MICINN FPA2015-98723", *["ok MICINN FPA2015-98723"] * 2],
    ),
    "a co-funder here and the issuer there": (
        [{"OAK": ["2198734"]}, {"NSF": ["DMR-2198734"]}],
        ["moved NSF 2198734", "ok NSF 2198734"],
    ),
    "six digits are shared by chance": ([{"OAK": ["798723"]}, {"EC": ["798723"]}], ["ok OAK 798723", "ok EC 798723"]),
    "unless the issuer is on that work": (
        [{"OAK": ["798723"], "EC": []}, {"EC": ["798723"]}],
        ["moved EC 798723", "ok EC 798723"],
    ),
    "but only that issuer": (
        [{"OAK": ["298723"], "EC": []}, {"NORWAY": ["298723"]}],
        ["ok OAK 298723", "ok NORWAY 298723"],
    ),
    "a year and a serial are shared by chance": (
        [{"SPORT": ["2018-09872"]}, {"VR": ["2018-09872"]}],
        ["ok SPORT 2018-09872", "ok VR 2018-09872"],
    ),
    "unless the work points at the issuer": (
        [{"SPORT": ["2018-09872"], "VR": []}, {"VR": ["2018-09872"]}],
        ["moved VR 2018-09872", "ok VR 2018-09872"],
    ),
    "a doubt that another work settles": (
        [{"NSF": ["1190987"], "ANID": ["1190987"]}, {"ANID": ["1190987"]}],
        ["moved ANID 1190987", "ok ANID 1190987"],
    ),
    "a doubt that other works leave open": (
        [{"NSF": ["1190987"], "ANID": ["1190987"]}, {"ANID": ["1190987"]}, {"NSF": ["1190987"]}],
        ["doubtful 1190987", "ok ANID 1190987", "ok NSF 1190987"],
    ),
    "two funders of no format, and one alone": (
        [{"OAK": ["98723"], "ELM": ["98723"]}, {"ELM": ["98723"]}],
        ["moved ELM 98723", "ok ELM 98723"],
    ),
    "strangers with one short number": ([{"OAK": ["XY-987"]}, {"ELM": ["XY-987"]}], ["ok OAK XY-987", "ok ELM XY-987"]),
    "the commonest spelling": ([{"OAK": ["XY987"]}, *[{"OAK": ["xy–987"]}] * 2], ["ok OAK XY-987"] * 3),
    "a cut number joins the whole": (
        [{"NIH": ["P30GM01608"]}, {"NIH": ["P30 GM016086"]}],
        ["ok NIGMS GM016086"] * 2,
    ),
    "so does one that is no number": (
        [{"STFC": ["ST/M09872"]}, {"STFC": ["ST/M098723/1"]}],
        ["ok STFC ST/M098723/1"] * 2,
    ),
    "with two wholes it is doubtful": (
        [{"NIH": ["GM01608"]}, {"NIH": ["GM016086"]}, {"NIH": ["GM016087"]}],
        ["doubtful GM001608", "ok NIGMS GM016086", "ok NIGMS GM016087"],
    ),
    "an old serial that is also written in full": (
        [{"NIH": ["GM19872"]}, {"NIH": ["GM019872"]}, {"NIH": ["GM198723"]}],
        ["ok NIGMS GM019872", "ok NIGMS GM019872", "ok NIGMS GM198723"],
    ),
    "an old serial of another activity": (
        [{"NIH": ["T32GM19872"]}, {"NIH": ["R01GM198723"]}],
        ["ok NIGMS GM019872", "ok NIGMS GM198723"],
    ),
    "the work's own whole comes first": (
        [{"NIH": ["GM19872", "GM198723"]}, {"NIH": ["GM198724"]}],
        ["ok NIGMS GM198723", "ok NIGMS GM198724"],
    ),
    "a whole with no activity": ([{"NIH": ["R01GM19872"]}, {"NIH": ["GM198723"]}], ["ok NIGMS GM198723"] * 2),
    "a cut number with none": ([{"NIH": ["GM19872"]}, {"NIH": ["R01GM198723"]}], ["ok NIGMS GM198723"] * 2),
    "activities a character apart": (
        [{"NIH": ["K01GM19872"]}, {"NIH": ["R01GM198723"]}],
        ["ok NIGMS GM019872", "ok NIGMS GM198723"],
    ),
    "a renewal is the same activity": (
        [{"NIH": ["5R01GM19872"]}, {"NIH": ["2R01GM198723"]}],
        ["ok NIGMS GM198723"] * 2,
    ),
    "a whole in the funder's own format": ([{"NIH": ["DE19872"]}, {"NIH": ["DE198723"]}], ["ok NIDCR DE198723"] * 2),
    "a stranger's number is no whole": (
        [{"NIH": ["DE19872"]}, {"OAK": ["DE198723"]}],
        ["ok NIDCR DE019872", "ok OAK DE198723"],
    ),
    "a cut number under a co-funder": (
        [{"DOE": ["ST/M09872"]}, {"STFC": ["ST/M098723/1"]}],
        ["moved STFC ST/M098723/1", "ok STFC ST/M098723/1"],
    ),
    "bare digits could be cut from anything": (
        [{"NSF": ["219873"]}, {"NSF": ["DMR-2198734"]}],
        ["doubtful 219873", "ok NSF 2198734"],
    ),
    "and short ones are whole": (
        [{"WELLCOME": ["19872"]}, {"WELLCOME": ["198723"]}],
        ["ok WELLCOME 019872", "ok WELLCOME 198723"],
    ),
    "three digits are too few to follow": (
        [{"NSF": ["WXYZ-987"]}, {"OAK": ["WXYZ-987"]}],
        ["doubtful WXYZ-987", "ok OAK WXYZ-987"],
    ),
    "four are enough": ([{"NSF": ["WX-9872"]}, {"OAK": ["WX-9872"]}], ["moved OAK WX-9872", "ok OAK WX-9872"]),
    "a doubt goes to the one lister that has it alone": (
        [{"ELM": ["JC-987"], "OAK": ["JC-987"], "ASH": ["JC-987"]}, {"ELM": ["JC-987"]}],
        ["ok ELM JC-987"] * 2,
    ),
    "neither stranger is better founded": (
        [{"OAK": ["XY-98723"]}, {"ELM": ["XY-98723"]}],
        ["ok OAK XY-98723", "ok ELM XY-98723"],
    ),
    "a unit's letters under its parent": (
        [{"EC": ["ERC-798723"]}, {"EC": ["798723"]}, {"EC": ["798723"]}],
        ["ok ERC 798723"] * 3,
    ),
    "two funders that share a ROR id": (
        [{"F9": ["XY-987"]}, {"F9 2": ["XY-987"]}],
        ["ok XY-987"] * 2,
    ),
    "OpenAlex's spelling of CIHR's": ([{"CIHR": ["198723_1"]}, {"CIHR": ["FDN 198723"]}], ["ok CIHR FDN-198723"] * 2),
    "and of NSERC's older numbers": (
        [{"NSERC": ["398723-2008"]}, {"NSERC": ["RGPIN 398723-08"]}],
        ["ok NSERC RGPIN-398723"] * 2,
    ),
}


@pytest.mark.parametrize(("works", "expected"), CASES.values(), ids=CASES)
def test_all_the_works_settle_a_number_whatever_their_order(works, expected):
    for order in permutations(range(len(works))):
        assert firsts(*(works[at] for at in order)) == [expected[at] for at in order]


# By the rule that settles the first of them: works that overrule what it shows alone.
OVERRULED = {
    AwardRule.OTHER_WORKS: [{"OAK": ["2198734"]}, {"NSF": ["DMR-2198734"]}],
    AwardRule.WHOLE_IN_HOME: [{"NIH": ["GM01608"]}, {"NIH": ["GM016086"]}],
    AwardRule.SEVERAL_WHOLES: [{"NIH": ["GM01608"]}, {"NIH": ["GM016086"]}, {"NIH": ["GM016087"]}],
    AwardRule.LEARNED_FORMAT: [{"OAK": ["BC-59872-10"], "NIH": []}],
    AwardRule.LEARNED_DOUBT: [{"OAK": ["HD-59872-10"]}],
}


@pytest.mark.parametrize(("rule", "works"), OVERRULED.items(), ids=OVERRULED)
def test_an_attribution_names_the_rule_that_settled_it(rule, works):
    assert attributions(*works, learned_formats={("OAK", "AA-99999-99")})[0][0].rule == rule


def test_a_number_that_other_works_confirm_keeps_its_own_rule():
    found = attributions({"NSF": ["2198734"]}, {"NSF": ["DMR-2198734"]})
    assert [attribution.rule for (attribution,) in found] == ["own-format", "distinctive-format"]


@pytest.mark.parametrize(
    ("number", "grant_id", "rule"), [("998712", "0998712", "own-format"), ("x 12", "X 12", "vouched-for")]
)
def test_a_lists_number_gets_its_zero_back_or_is_taken_as_given(number, grant_id, rule):
    judge = new_judge({"NSF"})
    candidate = vouched_for(judge, number, judge.issuers.funder("NSF"), is_from_a_list=True)
    assert (candidate.grant_id, candidate.rule) == (grant_id, rule)


def test_every_rule_has_a_case():
    assert {*test_judge.CASES, *OVERRULED, "vouched-for"} == set(AwardRule)


def test_a_funders_learned_format_outweighs_a_pattern():
    works = [{"OAK": ["BC-59872-10"], "NIH": []}, {"OAK": ["HD-59872-10"]}, {"OAK": ["R01HD098723"]}]
    assert firsts(*works) == ["doubtful BC-59872-10", "moved NIH HD059872", "moved NIH HD098723"]
    with_learned_format = firsts(*works, learned_formats={("OAK", "AA-99999-99"), ("OAK", "A99AA999999")})
    assert with_learned_format == ["ok OAK BC-59872-10", "doubtful HD-59872-10", "moved NIH HD098723"]


def test_a_funder_whose_formats_are_all_known_learns_none():
    assert firsts({"STFC": ["GM198723"]}, learned_formats={("STFC", "AA999999")}) == ["moved NIGMS GM198723"]


# The only formats that are known, works, and what becomes of the first number of the first.
FAMILIES = {
    "a parent's number joins the most listed of two units": (
        [],
        [{"NIH": ["XY-987"]}, *[{"NIGMS": ["XY-987"]}] * 3, *[{"NIDCR": ["XY-987"]}] * 2],
        "ok NIGMS XY-987",
    ),
    "and the other unit keeps its own": (
        [],
        [*[{"NIDCR": ["XY-987"]}] * 2, {"NIH": ["XY-987"]}, *[{"NIGMS": ["XY-987"]}] * 3],
        "ok NIDCR XY-987",
    ),
    "a stranger's listings are no votes": (
        [format_of("OAK", r"QZZ (\d{5})", "{1}", distinctive=True, also=(FUNDERS["ELM"].id,))],
        [{"ELM": ["QZZ 98723"]}, *[{"ASH": ["QZZ 98723"]}] * 2],
        "ok ELM 98723",
    ),
    "a spelling counts under all its listers": (
        [],
        [*[{"OAK": ["XY987"]}] * 3, *[{"OAK": ["XY-987"]}, {"OAK 2": ["XY-987"]}] * 2],
        "ok OAK XY-987",
    ),
    "a moved number goes by its issuer": (
        [
            format_of("NSF", r"\d{5}"),
            format_of("OAK", r"\d{3}", exclusive=True),
            format_of("DMR", r"QZZ (\d{5})", "{1}", distinctive=True),
        ],
        [{"OAK": ["98723"], "NSF": []}, {"DMR": ["QZZ 98723"]}],
        "moved DMR 98723",
    ),
    "a parent gives way, though a stranger shares the format": (
        [format_of("OAK", r"\d{5}", also=(FUNDERS["NSF"].id,))],
        [*[{"NSF": ["98723"]}] * 3, *[{"DMR": ["98723"]}] * 2, {"OAK": ["98723"]}],
        "ok DMR 98723",
    ),
    "a number with a core is never taken for cut": (
        [format_of("OAK", r"QZ (\d{4,5})", "QZ-{1:5}", core="QZ{1:5}")],
        [{"OAK": ["QZ 9872"]}, {"OAK": ["QZ 98723"]}],
        "ok OAK QZ-09872",
    ),
}


@pytest.mark.parametrize(("formats", "works", "expected"), FAMILIES.values(), ids=FAMILIES)
def test_related_funders_share_out_a_number(formats, works, expected):
    assert firsts(*works, formats=formats)[0] == expected


def test_a_unit_with_no_sure_code_gives_way_to_its_parent():
    works, unsure = [{"DMR": ["XY-987"]}, {"NSF": ["XY-987"]}], {"DMR": {"matched_object": "Review"}}
    assert firsts(*works, formats=[], changes=unsure) == ["ok NSF XY-987"] * 2


def test_a_number_with_several_wholes_counts_as_cut():
    assert attributions(*OVERRULED[AwardRule.SEVERAL_WHOLES])[0][0].was_cut


def test_a_doubtful_number_is_one_grant_whoever_lists_it():
    (found,) = attributions({"OAK": ["98723"], "ELM": ["98723"]})
    assert {(attribution.issuer, attribution.grant_id) for attribution in found} == {("", "98723")}


def test_one_number_under_two_codes_calls_for_a_look():
    (ours,), (theirs,), (other,) = attributions({"NSF": ["1190987"]}, {"ANID": ["1190987"]}, {"NSF": ["2198734"]})
    assert ("Agencia" in ours.look, "Science Foundation" in theirs.look, other.look) == (True, True, "")
    assert attributions({"EC": ["798723"]}, {"OAK": ["798723"]})[0][0].look == ""
    assert attributions({"NSF": ["1190987"]}, {"NIH": ["1190987"]}, {"NSF": ["DMR 1190987"]})[0][0].look == ""


@pytest.mark.parametrize(("cut", "is_unsure"), [("GM19872", True), ("R01GM19872", False)])
def test_a_cut_number_that_could_be_an_old_one_calls_for_a_look(cut, is_unsure):
    ((attribution,), _) = attributions({"NIH": [cut]}, {"NIH": ["R01GM198723"]})
    assert (attribution.was_cut, "older grant" in attribution.look) == (True, is_unsure)


def test_the_reason_says_when_other_works_decided():
    (ours,), (theirs,) = attributions({"OAK": ["2198734"]}, {"NSF": ["DMR-2198734"]})
    assert ours.reason.startswith("Other works show it to be a grant of U.S. National Science Foundation, though")
    assert ours.reason.endswith("listed under Oakhurst Trust.")
    assert theirs.reason == "U.S. National Science Foundation writes numbers this way."


def test_a_unit_takes_its_grant_from_its_parent_even_if_it_has_no_row():
    works = [{"EC": ["798723"]}, {"ERC": ["798723"]}]
    assert firsts(*works, *works[:1] * 2) == ["ok ERC 798723"] * 4
    assert firsts(*works, decisions={"ERC": "none"}) == ["ok 798723"] * 2
