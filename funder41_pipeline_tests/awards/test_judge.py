import pytest

from funder41_pipeline.awards.attribution.attributor import Attributor, Precedents
from funder41_pipeline.awards.attribution.candidates import bucket_of
from funder41_pipeline.awards.attribution.issuers import NOBODY
from funder41_pipeline.awards.attribution.outcomes import AwardRule
from funder41_pipeline_tests.awards.world import CODES, NAMES, READER, attributions, firsts, format_of, new_judge, told

# By the rule that decides it: a work, and what becomes of its first number.
CASES = {
    AwardRule.NO_NUMBER: {
        "a scheme": ({"NSF": ["CAREER"]}, "not_an_award"),
    },
    AwardRule.OTHER_THING: {
        "a fragment": ({"DOE": ["DE-AC02", "DE-AC02-05CH98723"]}, "not_an_award"),
        "two years": ({"OAK": ["2019, 2021"]}, "not_an_award"),
        "a bare year in the funder's format": ({"MOORE": ["2019"]}, "not_an_award"),
    },
    AwardRule.PART_OF_NUMBER: {
        "a part of another number": ({"OAK": ["59872", "UID/EEA/59872/13"]}, "not_an_award"),
    },
    AwardRule.START_OF_FORMAT: {
        "another issuer's fragment": ({"OAK": ["ANR-10-IDEX"]}, "not_an_award"),
        "a short start of a foreign format": ({"TUI": ["DP19010"]}, "not_an_award"),
        "a start, with its issuer on the work": ({"TUI": ["DE-AC02-05CH987"], "DOE": []}, "not_an_award"),
        "a start, in its issuer's country": ({"OAK": ["DE-AC02-05CH987"]}, "not_an_award"),
        "a start that cannot be the funder's": ({"STFC": ["DE-AC02-05CH987"]}, "not_an_award"),
        "the start of the funder's own format": ({"NEH": ["FT-59872"]}, "not_an_award"),
    },
    AwardRule.WHOLE_ON_WORK: {
        "bare digits that the work spells out": ({"OAK": ["2198734"], "NSF": ["DMR-2198734"]}, "moved NSF 2198734"),
        "a last digit found": ({"NIH": ["GM19872", "R01 GM198723"]}, "ok NIGMS GM198723"),
        "a last digit found, after an activity": ({"NIH": ["R01GM19872", "GM198723"]}, "ok NIGMS GM198723"),
        "the tail of another number": ({"OAK": ["98723"], "NIH": ["R01GM198723"]}, "moved NIGMS GM198723"),
        "the tail of an id": ({"OAK": ["198723"], "NIH": ["R01GM198723-02"]}, "moved NIGMS GM198723"),
        "the tail of a spelling": ({"OAK": ["98723-02"], "NIH": ["R01GM198723-02"]}, "moved NIGMS GM198723"),
        "all but the last digit": ({"OAK": ["219873"], "NSF": ["DMR-2198734"]}, "moved NSF 2198734"),
    },
    AwardRule.DISTINCTIVE_FORMAT: {
        "a unit's number is the issuer's": ({"DMR": ["DMR 2198734"]}, "ok NSF 2198734"),
        "an issuer that the home lacks": ({"STFC": ["DE-SC0098723"]}, "moved DOE DE-SC0098723"),
        "an issuer that the index lacks": ({"STFC": ["ANR-10-IDEX-0987"]}, "moved ANR-10-IDEX-0987"),
        "an institute's row": ({"NIH": ["5R01GM098723-02"]}, "ok NIGMS GM098723"),
        "an institute without one": ({"NIH": ["P30 CA098723"]}, "ok NIH CA098723"),
        "written as NIH does": ({"NIH": ["5R01CE009872"]}, "moved CDC CE009872"),
        "a co-funder": ({"EC": ["PID2020-198723GB-I00"]}, "moved AEI PID2020-198723"),
        "a shared format, under one of its issuers": ({"GATES": ["OPP1198723"], "NSF": []}, "ok GATES OPP1198723"),
        "an old, short serial": ({"NIH": ["GM19872"]}, "ok NIGMS GM019872"),
        "a loose format, and the funder's own": ({"NEH": ["HD-59872-11"], "NIH": []}, "ok NEH HD-59872-11"),
        "the same beside a firm number": ({"NEH": ["HD-59872-11; DMR-2198734"]}, "ok NEH HD-59872-11"),
        "letters set apart are firm": ({"TUI": ["ST/P198723"]}, "moved STFC ST/P198723/1"),
        "a firm format abroad": ({"TUI": ["R01GM198723"]}, "moved NIGMS GM198723"),
        "a rarer shape": ({"NIH": ["3U2CGM298723-01S2"]}, "ok NIGMS GM298723"),
        "O for zero": ({"NIH": ["F31GMO98723"]}, "ok NIGMS GM098723"),
        "escapes": ({"NSF": ["DMR&amp;#x2010;2198734"]}, "ok NSF 2198734"),
        "an address's escapes": ({"STFC": ["ST%2FM098723%2F1"]}, "ok STFC ST/M098723/1"),
        "a sub-project": ({"NIH": ["p30gm098724:5678"]}, "ok NIGMS GM098724"),
        "a whole number is no tail": ({"OAK": ["DMR-2198734", "NSFC 12198734"]}, "moved NSF 2198734"),
        "a loose format that cannot be the funder's": ({"STFC": ["GM198723"]}, "moved NIGMS GM198723"),
        "a parent knows its unit's letters": ({"DOD": ["HR0011-19-2-0987"]}, "ok DARPA HR0011-19-2-0987"),
    },
    AwardRule.LOOSE_FORMAT: {
        "a loose format at home": ({"OAK": ["GM198723"]}, "moved NIGMS GM198723"),
        "a loose format abroad, with its issuer": ({"TUI": ["GM198723"], "NIH": []}, "moved NIGMS GM198723"),
    },
    AwardRule.OWN_FORMAT: {
        "the funder's own format": ({"NSF": ["2198734"]}, "ok NSF 2198734"),
        "the Army's, not the cancer institute's": ({"DOD": ["CA179872"], "NIH": []}, "ok DOD CA179872"),
        "the more exact of two related funders": ({"EC": ["798723"], "ERC": ["798723"]}, "ok ERC 798723"),
        "O for zero in bare digits": ({"NSF": ["2198O34"]}, "ok NSF 2198034"),
        "a piece before it": ({"NSF": ["17 2198734"]}, "ok NSF 2198734"),
        "a piece after it": ({"NSF": ["2198734 17"]}, "ok NSF 2198734"),
        "a lost zero": ({"NSF": ["DMR-798734"]}, "ok NSF 0798734"),
        "a spreadsheet's decimals": ({"NSF": ["2198734.0"]}, "ok NSF 2198734"),
        "OpenAlex's spelling of NSERC's": ({"NSERC": ["09872-2018"]}, "ok NSERC RGPIN-2018-09872"),
        "a year's digits in the funder's format": ({"FWF": ["I 2019"]}, "ok FWF I2019"),
        "letters show that nothing is missing": ({"NIH": ["DE098723-"]}, "ok NIDCR DE098723"),
        "a unit's bare digits are not its parent's": ({"EC": ["GA 798723"], "ERC": []}, "ok EC 798723"),
    },
    AwardRule.SHARED_FORMAT: {
        "a sister agency's contract": ({"DARPA": ["W911NF-13-1-0987"]}, "ok DARPA W911NF-13-1-0987"),
    },
    AwardRule.OTHER_LISTER: {
        "bare digits also under their issuer": ({"OAK": ["2198734"], "NSF": ["2198734"]}, "moved NSF 2198734"),
    },
    AwardRule.COFUNDER_FORMAT: {
        "the dental institute, not energy": ({"DOE": ["DE098723"], "NIH": []}, "moved NIDCR DE098723"),
        "a shared format, with one on the work": ({"OAK": ["OPP-1198723"], "NSF": []}, "moved NSF 1198723"),
        "bare digits that cannot be the funder's": ({"NIH": ["2198734"], "NSF": []}, "moved NSF 2198734"),
        "a co-funder's letters are whole too": ({"DOE": ["DE098723-"], "NIH": []}, "moved NIDCR DE098723"),
        "letters that the funder never uses": ({"NIH": ["PC179872"], "DOD": []}, "moved DOD PC179872"),
    },
    AwardRule.NAMESAKE: {
        "a namesake abroad, with letters": ({"LANKA": ["EECS-2019872"]}, "moved NSF 2019872"),
        "a foundation named after the issuer": ({"FNIH": ["DE098723"]}, "moved NIDCR DE098723"),
    },
    AwardRule.AS_LISTED: {
        "any other plausible number": ({"OAK": ["Grant no. xy–2019/07"], "NSF": []}, "ok OAK XY-2019/07"),
        "the funder's acronym is no part of it": ({"OAK": ["OAKT 98723"]}, "ok OAK 98723"),
        "bare digits may be anybody's": ({"OAK": ["2198734"], "NSF": []}, "ok OAK 2198734"),
        "a joint call": ({"OAK": ["JC-987"], "ELM": ["JC-987"]}, "ok OAK JC-987"),
        "a longer name at home is no namesake": ({"SPORT": ["2018-09872"]}, "ok SPORT 2018-09872"),
        "a serial that is no recent year": ({"TUI": ["UOAX1925"]}, "ok TUI UOAX1925"),
        "a format's letters, without its issuer": ({"OAK": ["BC-59872"]}, "ok OAK BC-59872"),
        "a stranger's long bare number": ({"OAK": ["51198723"], "NSFC": []}, "ok OAK 51198723"),
        "a namesake's own number": ({"LANKA": ["RG/2019/BT/07"]}, "ok LANKA RG/2019/BT/07"),
        "a whole id that starts a foreign format": ({"TUI": ["DP19010987"]}, "ok TUI DP19010987"),
        "an ampersand within an id": ({"OAK": ["41&XY987"]}, "ok OAK 41&XY987"),
        "a colon within an id": ({"OAK": ["20:987"]}, "ok OAK 20:987"),
        "a space within an id": ({"OAK": ["2018 98723"]}, "ok OAK 2018-98723"),
        "a year in brackets": ({"OAK": ["ZK [ 2023 ]987"]}, "ok OAK ZK[2023]987"),
        "the same last digits make no tail": ({"OAK": ["XY-98723"], "NIH": ["R01GM198723"]}, "ok OAK XY-98723"),
        "too short a tail": ({"OAK": ["8723"], "NIH": ["R01GM198723"]}, "ok OAK 8723"),
        "a long start of a foreign format": ({"TUI": ["DP190109"]}, "ok TUI DP190109"),
        "one letter starts too many formats": ({"OAK": ["W911"]}, "ok OAK W911"),
        "a lettered number within another": ({"OAK": ["XY987", "UID/XY987/13"]}, "ok OAK XY987"),
        "a short number keeps the acronym": ({"OAK": ["OAKT 9872"]}, "ok OAK OAKT-9872"),
        "a funder that ROR lacks has no acronym": ({"F8": ["XY-98723"]}, "ok XY-98723"),
        "a short name has no namesakes": ({"ALLIANCE": ["198723"]}, "ok ALLIANCE 198723"),
    },
    AwardRule.RIVAL_FORMATS: {
        "a shared format, with neither": ({"OAK": ["OPP-1198723"]}, "doubtful OPP-1198723"),
    },
    AwardRule.CHANCE_FIT: {
        "a loose format abroad": ({"TUI": ["GM198723"]}, "doubtful GM198723"),
        "a loose format within another number": ({"OAK": ["2017-GM-19872"], "NIH": []}, "doubtful 2017-GM-19872"),
        "a loose format within an exclusive funder's": ({"DOE": ["DE-XY01-01IS59872"]}, "doubtful DE-XY01-01IS59872"),
        "a loose format, shaped like the funder's own": ({"DOD": ["AI179872"], "NIH": []}, "doubtful AI179872"),
        "letters run together are loose": ({"TUI": ["STP-198723"]}, "doubtful STP-198723"),
    },
    AwardRule.RIVAL_LISTERS: {
        "bare digits in two funders' formats": ({"NSF": ["1190987"], "ANID": ["1190987"]}, "doubtful 1190987"),
    },
    AwardRule.MAYBE_COFUNDER: {
        "digits as many as the funder's own": ({"JSPS": ["61198723"], "NSFC": []}, "doubtful 61198723"),
        "a co-funder's letters may be chance": ({"OAK": ["BC-59872"], "NIH": []}, "doubtful BC-59872"),
        "a compatriot's long bare number": ({"PEKING": ["51198723"], "NSFC": []}, "doubtful 51198723"),
    },
    AwardRule.MAYBE_NAMESAKE: {
        "a namesake abroad, with bare digits": ({"LANKA": ["2019872"]}, "doubtful 2019872"),
    },
    AwardRule.CUT_SHORT: {
        "a last digit lost": ({"STFC": ["ST/M09872"]}, "doubtful ST/M09872"),
        "a digit short of a foreign format": ({"OAK": ["ST/M09872"]}, "doubtful ST/M09872"),
        "bare digits broken off": ({"NSF": ["2198734-"]}, "doubtful 2198734"),
        "a co-funder's bare digits broken off": ({"NIH": ["2198734-"], "NSF": []}, "doubtful 2198734"),
        "an unknown number broken off": ({"OAK": ["XY-987/"]}, "doubtful XY-987"),
    },
    AwardRule.UNKNOWN_FORMAT: {
        "a form that the funder never uses": ({"NSF": ["XY-2019/07"]}, "doubtful XY-2019/07"),
        "a co-funder's format fits only a part": ({"NIH": ["17 2198734"], "NSF": []}, "doubtful 17-2198734"),
    },
    AwardRule.ROUND_SUM: {
        "a sum of money": ({"OAK": ["120000"]}, "doubtful 120000"),
    },
    AwardRule.SEVERAL_LISTERS: {
        "bare digits under two funders": ({"OAK": ["98723"], "ELM": ["98723"]}, "doubtful 98723"),
        "hung on every funder": ({"OAK": ["JC-987"], "ELM": ["JC-987"], "ASH": ["JC-987"]}, "doubtful JC-987"),
    },
}


@pytest.mark.parametrize(
    ("rule", "listed", "expected"),
    [pytest.param(rule, *case, id=name) for rule, cases in CASES.items() for name, case in cases.items()],
)
def test_a_number_goes_to_its_issuer(rule, listed, expected):
    first = attributions(listed)[0][0]
    assert (told(first), first.rule) == (expected, rule)


PARENTS, UNITS = format_of("NSF", r"(?:QZ )?(\d{5})", "P-{1}"), format_of("DMR", r"(?:QZ )?(\d{5})", "U-{1}")
# The only formats that are known, a work, and what becomes of its first number.
FAMILIES = {
    "the nearest issuer's format": ([PARENTS, UNITS], {"DMR": ["98723"]}, "ok DMR U-98723"),
    "the first of one issuer's": ([UNITS, format_of("DMR", r"\d{5}")], {"DMR": ["98723"]}, "ok DMR U-98723"),
    "a parent's own before its unit's": ([UNITS, PARENTS], {"NSF": ["QZ 98723"]}, "ok NSF P-98723"),
    "a parent knows its unit's letters": ([UNITS], {"NSF": ["QZ 98723"]}, "ok DMR U-98723"),
    "but not its digits": ([UNITS], {"NSF": ["98723"]}, "ok NSF 98723"),
    "nor those after other letters": ([UNITS], {"NSF": ["XY-98723"]}, "ok NSF XY-98723"),
    "a co-funder's unit": (
        [UNITS, format_of("OAK", r"\d{3}", exclusive=True)],
        {"OAK": ["QZ 98723"], "NSF": []},
        "moved DMR U-98723",
    ),
    "a funder whose formats are all known has no namesake": (
        [PARENTS, format_of("LANKA", r"\d{3}", exclusive=True)],
        {"LANKA": ["QZ 98723"]},
        "doubtful QZ-98723",
    ),
    "a last digit found, in an id that is more than its key": (
        [format_of("ELM", r"QZZ (\d{6})", "QZZ-{1}", core="{1}", distinctive=True)],
        {"OAK": ["QZZ-19872"], "ELM": ["QZZ-198723"]},
        "moved ELM QZZ-198723",
    ),
    "a firm format outranks the lister's own": (
        [format_of("OAK", r"QZZ \d{5}"), format_of("ELM", r"QZZ (\d{5})", "E-{1}", distinctive=True)],
        {"OAK": ["QZZ 98723, 12"]},
        "moved ELM E-98723",
    ),
    "one character short of any format is cut": (
        [format_of("OAK", rf"QZ-\d{{{size}}}", examples={"QZ-" + "9" * size: ""}) for size in (5, 6)],
        {"OAK": ["QZ-9872"]},
        "doubtful QZ-9872",
    ),
}


@pytest.mark.parametrize(("formats", "listed", "expected"), FAMILIES.values(), ids=FAMILIES)
def test_whose_format_a_funder_may_use(formats, listed, expected):
    assert firsts(listed, formats=formats) == [expected]


@pytest.mark.parametrize("cell", ["2198734, GM198723", "GM198723, 2198734"])
def test_a_loose_number_takes_no_reading_of_its_neighbour(cell):
    assert set(map(told, attributions({"NSF": [cell]})[0])) == {"ok NSF 2198734", "moved NIGMS GM198723"}


UNSURE = {"matched_object": "Review"}


def test_an_unsure_match_hides_no_issuers_code():
    assert firsts({"NSF": ["DMR-2198734"]}, changes={"NSF": UNSURE}) == ["ok NSF 2198734"]
    assert new_judge(["NSF"], changes={"NSF": UNSURE}).issuers.as_listed("021nxhr62").id == "021nxhr62"


@pytest.mark.parametrize(("fields", "expected"), [({}, "ok NSF 0798734"), (UNSURE, "doubtful DMR-798734")])
def test_a_programme_has_the_formats_of_its_row_only_if_that_is_sure(fields, expected):
    assert firsts(
        {"NSF": ["DMR-798734"]}, changes={"NSF": {"funder_ror_id": "", "unique_funder": "Seeds"} | fields}
    ) == [expected]


def test_an_issuer_has_the_row_that_the_home_matched_it_to():
    changes = {"NSF": {"matched_funder_code": CODES["ELM"]}}
    assert firsts({"OAK": ["DMR-2198734"], "NSF": []}, changes=changes) == ["moved ELM 2198734"]


def test_of_funders_with_one_ror_id_the_one_with_its_name_speaks_for_it():
    work, renamed = {"OAK": ["DMR-2198734"], "NSF": [], "NSF 2": []}, {"NSF": {"unique_funder": "Seed Programme"}}
    assert firsts(work, decisions={"NSF": "ASH", "NSF 2": "ELM"}, changes=renamed) == ["moved ELM 2198734"]


def test_a_cell_gives_each_grant_once():
    (found,) = attributions({"NSF": ["DMR-2198734 (2198734), R01 GM098723, 2018-2022"]})
    assert [(attribution.status, attribution.grant_id) for attribution in found] == [
        ("ok", "2198734"),
        ("moved", "GM098723"),
    ]


@pytest.mark.parametrize(
    ("listed", "decisions", "expected"),
    [
        ({"NSF": ["DMR-2198734"]}, {"NSF": "none"}, "ok 2198734"),
        ({"OAK": ["DMR-2198734"], "NSF": []}, {"NSF": "ELM"}, "moved ELM 2198734"),
        ({"DMR": ["DMR-2198734"]}, {"DMR": "DMR"}, "ok NSF 2198734"),
        ({"OAK": ["DMR-2198734"]}, {"OAK": "ELM"}, "moved NSF 2198734"),
        ({"OAK": ["XY-987"]}, {"OAK": "ELM"}, "ok ELM XY-987"),
        ({"NIH": ["R01CA098723"]}, {"NIH": "ELM"}, "ok ELM CA098723"),
        ({"NSF 2": ["DMR-2198734"], "NSF": []}, {"NSF": "ELM"}, "ok NSF 2198734"),
        ({"NSF": ["DMR-2198734"], "NSF 2": []}, {"NSF 2": "ELM"}, "ok NSF 2198734"),
        ({"OAK": ["DMR-2198734"], "NSF 2": [], "NSF": []}, {"NSF 2": "ELM"}, "moved NSF 2198734"),
        ({"NSF 2": ["DMR-2198734"], "NSF": []}, {"NSF 2": "ELM"}, "ok ELM 2198734"),
        ({"NSF 2": ["DMR-2198734"], "NSF": []}, {"NSF 2": "none"}, "ok 2198734"),
        ({"NIH": ["R01GM098723"], "NIGMS": []}, {"NIGMS": "ELM"}, "ok ELM GM098723"),
        ({"NIH": ["R01GM098723"]}, {"NIH": "ELM"}, "ok NIGMS GM098723"),
        ({"NIDCR": ["R01GM098723"]}, {"NIDCR": "ELM"}, "moved NIGMS GM098723"),
        ({"LAB": ["R01GM098723"]}, {"LAB": "ELM"}, "ok NIGMS GM098723"),
        ({"F8": ["DMR-798734"]}, {"F8": "NSF"}, "ok NSF 0798734"),
        ({"NIGMS": ["R01GM098723"]}, {"NIGMS": "none"}, "ok GM098723"),
        ({"NIH": ["R01GM098723"], "NIGMS": []}, {"NIGMS": "none"}, "ok NIH GM098723"),
    ],
)
def test_decisions_on_funders_hold_for_their_grants(listed, decisions, expected):
    assert firsts(listed, decisions=decisions) == [expected]


@pytest.mark.parametrize(
    ("cell", "key"), [("DMR 2198734 (2198734)", "2198734"), ("2198734; 2198735", ""), ("2019", "")]
)
def test_a_string_that_stands_alone_must_hold_exactly_one_number(cell, key):
    judge = new_judge(["NSF"])
    candidate = judge.only_number(cell, judge.issuers.funder("NSF"))
    assert (candidate.key if candidate else None) == (key or None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("GM198723", "moved NIGMS GM198723"), ("2198734", "doubtful 2198734"), ("DE-AC02-05CH987", "not_an_award")],
)
def test_a_number_that_a_text_gives_to_no_funder_needs_a_distinctive_format(text, expected):
    judge = new_judge(["NSF"])
    ((_, attribution),) = Attributor(judge).attribute([(NOBODY, *READER.read(text))], [judge.issuers.funder("NSF")])
    assert told(attribution) == expected


@pytest.mark.parametrize(
    ("funder", "text", "expected"),
    [("OAK", "2198734", "moved NSF 2198734"), ("NIH", "GM19872", "ok NIGMS GM198723")],
)
def test_a_texts_number_is_settled_by_the_homes_candidates(funder, text, expected):
    judge = new_judge(["NSF", "NIH", "OAK"])
    candidates = [candidate for _, (candidate,) in judge.judge_cells({"NSF": ["DMR-2198734"], "NIH": ["GM198723"]})]
    known = Precedents(lambda bucket: {candidate: 1 for candidate in candidates if bucket_of(candidate.key) == bucket})
    ((_, attribution),) = Attributor(judge, lambda: known).attribute(
        [(judge.issuers.funder(funder), *READER.read(text))]
    )
    assert told(attribution) == expected


@pytest.mark.parametrize(("decisions", "code"), [({}, "NSF"), ({"NSF": "ELM"}, "ELM"), ({"NSF": "none"}, "")])
def test_an_organization_that_a_text_names_is_the_homes_own_funder(decisions, code):
    funder = new_judge(["NSF"], decisions).issuers.as_listed("021nxhr62")
    assert (funder.id, NAMES[funder.code]) == ("NSF", code)
