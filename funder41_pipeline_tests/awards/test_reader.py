import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from funder41_pipeline.awards.numbers.formats import Format, squash
from funder41_pipeline.awards.numbers.reader import LONGEST_TEXT, Reader
from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.references.rules import format_fault, read_formats

FORMATS = read_formats()
READER = Reader(FORMATS)
EXAMPLES = [(form, example, wanted) for form in FORMATS for example, wanted in form.examples.items()]
OWN_FORMAT = """
[[format]]
id = "seed"
issuer = "https://ror.org/05abbep66"
pattern = 'SEED (\\d\\d) (\\d{1,3})'
spelling = "SEED-{1}-{2:3}"
distinctive = true
examples = { "Seed 24/7" = "SEED-24-007" }
"""


def ids(text, reader=READER):
    numbers = (number for number in reader.read(text) if not number.fault)
    return [number.readings[0].grant_id if number.is_distinctive else number.spelling for number in numbers]


def ids_of_issuer(text, issuer):
    return {one.grant_id for number in READER.read(text) for one in number.readings if one.format.issuer == issuer}


def test_every_bundled_format_is_sound_and_no_other_takes_its_examples():
    assert len({form.id for form in FORMATS}) == len(FORMATS)
    assert [(form.id, fault) for form in FORMATS if (fault := format_fault(form))] == []
    assert [one for one in EXAMPLES if one[2] not in ids_of_issuer(one[1], one[0].issuer)] == []


@settings(max_examples=1500)
@given(st.sampled_from(EXAMPLES), st.text("0123456789", min_size=3, max_size=3))
def test_reading_a_canonical_id_gives_it_back(case, figures):
    form, example, _ = case
    for grant_id in ids_of_issuer(example.replace("987", figures), form.issuer):
        assert grant_id in ids_of_issuer(grant_id, form.issuer)


@given(
    st.sampled_from(EXAMPLES),
    st.sampled_from("-‐‑–—−"),
    st.sampled_from([str.lower, str.upper]),
    st.sampled_from(["{}", "Grant No. {}.", " ({}) ", "#{} (to AB)"]),
)
def test_dashes_case_and_words_change_no_id(case, dash, recase, frame):
    form, example, wanted = case
    assert wanted in ids_of_issuer(frame.format(recase(example.replace("-", dash))), form.issuer)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("IIS-2209871, IIS-2209872,and CMMI 2109873.", ["2209871", "2209872", "2109873"]),
        ("T32 NS09872 and 5R01AG098723-04A1", ["NS009872", "AG098723"]),
        ("31987123/31987124", ["31987123", "31987124"]),
        ("ANR-10-IDEX-0987-02 PSL*", ["ANR-10-IDEX-0987"]),
        ("ＤＥ－ＳＣ００９８７２３", ["DE-SC0098723"]),
        ("grant no.abc 2019–07/b", ["2019-07/B"]),
        ("Award XYZ 1451", ["XYZ-1451"]),
        ("FP7/2007-2013 no. 298723", ["298723"]),
        ("88887-2019-2020-01", ["88887-2019-2020-01"]),
        ("№98723", ["98723"]),
        ("GM\u200b198723", ["GM198723"]),
        ("ÖAW-987, ÆB-987", ["OAW-987", "AB-987"]),
        ("项目98723", ["98723"]),
        ("XY987§", ["XY987"]),
        (r"GM\u2010198723", ["GM198723"]),
        (r"ST\/M098723\/1", ["ST/M098723/1"]),
        ("GM<b>198723</b>", ["GM198723"]),
    ],
)
def test_a_cell_gives_its_numbers(cell, expected):
    assert ids(cell) == expected


@pytest.mark.parametrize(
    "cell",
    [
        *("CAREER", "2018-2022", "2019", "RYC2021", "MCIN/AEI/10.13039/501100011033", "501100011033", "NCT04198723"),
        *(
            "H2020-MSCA-IF-2020",
            "COVID-19",
            "DE-FOA-0009872",
            "5T32",
            "200020",
            "00001",
            "No. 1",
            "R01",
            "n/a",
            "",
            "1" * (LONGEST_TEXT + 1),
        ),
    ],
    ids=lambda cell: cell[:30],
)
def test_what_is_no_award_gives_no_number(cell):
    assert ids(cell) == []


@given(st.text(st.one_of(st.sampled_from("019AR-/. ,"), st.characters()), max_size=60))
def test_numbers_lie_within_any_text_in_order(text):
    numbers = READER.read(text)
    assert all(0 <= number.start < number.end <= len(text) for number in numbers)
    assert [number.start for number in numbers] == sorted(number.start for number in numbers)


def test_a_pattern_that_would_backtrack_for_ever_does_not():
    reader = Reader([Format("slow", "05abbep66", r"(\d+)+(\d*)*X", distinctive=True, wins=True)])
    assert ids("1" * LONGEST_TEXT, reader) == []
    assert ids("1" * 4_000 + "; 1987X", reader) == ["1987X"]
    assert ids("1987X", reader) == ["1987X"]


def test_a_user_adds_a_format_and_switches_one_off(tmp_path):
    (tmp_path / "rules.toml").write_text(OWN_FORMAT + '[[format]]\nid = "gates-investment"\nenabled = false\n')
    reader = Reader(read_formats(tmp_path / "rules.toml"))
    assert ids("seed 23-12; INV 009872", reader) == ["SEED-23-012", "INV-009872"]
    assert [number.is_distinctive for number in reader.read("seed 23-12; INV 009872")] == [True, False]
    assert reader.formats[0].issuer == "05abbep66"


def test_a_users_format_wins_over_a_bundled_one(tmp_path):
    own = OWN_FORMAT.replace("SEED (\\d\\d)", "(?:SEED |RPG 20)(\\d\\d)")
    (tmp_path / "rules.toml").write_text(own)
    (number,) = Reader(read_formats(tmp_path / "rules.toml")).read("RPG-2021-987")
    assert [one.grant_id for one in number.readings] == ["SEED-21-987"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("https://ror.org/05abbep66", "Brandeis", "not a ROR id"),
        ("05abbep66", "05abbep67", "mistyped"),
        ("SEED (", "SEED ((", "pattern that cannot be used"),
        ("SEED (", "(?<=x)SEED (", "pattern that cannot be used"),
        ("{2:3}", "{2}", "as “SEED-24-7”, not “SEED-24-007”"),
        ("examples", "# examples", "needs an issuer, a pattern and an example"),
        ("distinctive", "distinct", "unknown field"),
    ],
)
def test_a_faulty_format_is_refused_by_its_cause(tmp_path, old, new, message):
    (tmp_path / "rules.toml").write_text(OWN_FORMAT.replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        read_formats(tmp_path / "rules.toml")


@pytest.mark.parametrize(
    ("cell", "spellings"),
    [
        pytest.param("88887-2019-2020", ["88887-2019-2020"], id="two years after digits"),
        pytest.param("2019-2020-01987", ["2019-2020-01987"], id="two years before digits"),
        pytest.param("XY987 12", ["XY987-12"], id="a piece joins the number before it"),
        pytest.param("XY987, 12", ["XY987"], id="but not over a comma"),
        pytest.param("XY987 1", ["XY987"], id="nor a single digit"),
        pytest.param("XY987 A12", ["XY987"], id="nor a lettered piece"),
        pytest.param("XY987 98723", ["XY987", "98723"], id="nor a whole number"),
        pytest.param("12 2019", [], id="nor a year"),
        pytest.param("3 XY987", ["XY987"], id="a single digit begins nothing"),
        pytest.param("H2020 98723", ["98723"], id="nor does a scheme"),
        pytest.param("DFG XY987", ["XY987"], id="a code stands only before digits"),
        pytest.param("see the XYZ 98723", ["XYZ-98723"], id="a code before digits"),
        pytest.param("987; 0098; A12; ABC1", [], id="too little"),
        pytest.param("0987; ABC12", ["0987", "ABC12"], id="just enough"),
        pytest.param("DMR-2198734/XY98723", ["DMR-2198734", "XY98723"], id="five digits are no affix"),
        pytest.param("DMR-2198734/9872", ["DMR-2198734/9872"], id="four are"),
        pytest.param("DMR-2198734/DMR-2198735", ["DMR-2198734", "DMR-2198735"], id="nor is another number"),
        pytest.param("DMR-2198734-" + "X" * 60, ["DMR-2198734"], id="nor a long word"),
        pytest.param("Grant98723, No.XY987", ["98723", "XY987"], id="a leading word is left out"),
        pytest.param("X" * 57 + "987", ["X" * 57 + "987"], id="the longest number"),
        pytest.param("X" * 58 + "987 98723", ["98723"], id="a longer run joins nothing"),
        pytest.param("XY987 DMR-2198734", ["XY987", "DMR-2198734"], id="a firm format leaves the rest to be read"),
    ],
)
def test_where_a_number_begins_and_ends(cell, spellings):
    assert [number.spelling for number in READER.read(cell) if not number.fault] == spellings


@pytest.mark.parametrize(
    ("cell", "is_cut"),
    [("-XY987", True), ("XY987/", True), ("XY987- and", True), ("XY987.", False), ("-2198734", False)],
)
def test_a_sign_at_either_end_shows_a_break(cell, is_cut):
    assert READER.read(cell)[0].is_cut is is_cut


@pytest.mark.parametrize(
    ("cell", "is_loose"),
    [
        ("HD-598723-11", True),
        ("5GM198723-11", True),
        ("15GM198723-11", False),
        ("DMR2198734", False),
        ("EPK198723", True),
    ],
)
def test_a_short_number_with_few_letters_fits_loosely(cell, is_loose):
    assert READER.read(cell)[0].readings[0].is_loose is is_loose


def test_a_users_format_is_firm_and_outranks_a_bundled_one():
    own = Format("mine", "05abbep66", r"GM (\d{6})", "MINE-{1}", distinctive=True, wins=True)
    ((reading,),) = (number.readings for number in Reader([*read_formats(), own]).read("GM198723"))
    assert (reading.grant_id, reading.is_loose) == ("MINE-198723", False)


@pytest.mark.parametrize(
    ("pattern", "fields", "cell", "expected"),
    [
        pytest.param(r"qz (\d{5})", {"spelling": "{1}"}, "QZ-98723", ("98723", "98723"), id="small letters"),
        pytest.param(r"77\d{3}", {"spelling": "Q-{0}"}, "77987", ("Q-77987", "Q77987"), id="digits alone"),
        pytest.param(r"QZ (\d{5})", {"core": "{1}"}, "QZ-98723", ("QZ98723", "98723"), id="a core"),
        pytest.param(r"QZ (\d{5})", {"spelling": "{1}{2}"}, "QZ-98723", ("98723", "98723"), id="no such bracket"),
        pytest.param(r"QZ (\d{5})", {"spelling": "{2}"}, "QZ-98723", ("", ""), id="only such a bracket"),
        pytest.param(r"QZ (\d{5})", {"spelling": "{Q}{1}"}, "QZ-98723", ("{Q}98723", "Q98723"), id="braces"),
    ],
)
def test_a_format_gives_an_id_and_a_key(pattern, fields, cell, expected):
    (number,) = Reader([Format("mine", "05abbep66", pattern, distinctive=True, wins=True, **fields)]).read(cell)
    assert [(reading.grant_id, reading.key) for reading in number.readings] == [expected]


@pytest.mark.parametrize("frame", ["{}", "see {}"])
@pytest.mark.parametrize(
    ("cell", "wins", "expected"),
    [
        pytest.param("QZ-98723", False, ["whole", "digits"], id="both have every digit"),
        pytest.param("QZ-98723", True, ["digits"], id="the user's wins"),
        pytest.param("QZ-98723-12", False, ["whole"], id="one leaves digits out"),
    ],
)
def test_the_formats_that_read_one_number(frame, cell, wins, expected):
    formats = [Format("digits", pattern=r"\d{5}", wins=wins), Format("whole", pattern=r"QZ-\d{5}(?:-\d\d)?")]
    (number,) = Reader(formats).read(frame.format(cell))
    assert [reading.format.id for reading in number.readings] == expected


@pytest.mark.parametrize("cell", ["2198734", "DMR-2198734", "XY-987", "1" * (LONGEST_TEXT + 1)], ids=len)
def test_a_number_alone_spans_its_cell(cell):
    assert [(number.start, number.end) for number in READER.read(cell)] == [(0, len(cell))]


@pytest.mark.parametrize("text", ["xy987", "XY-98 7", "xyé987"])
def test_a_key_has_ascii_capitals_and_digits_alone(text):
    assert squash(text) == "XY987"
