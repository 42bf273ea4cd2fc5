import openpyxl
import pytest

from funder41_pipeline.awards.attribution.holdings import spelling_in_esploro
from funder41_pipeline.awards.records import HeldGrant
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro import loaders
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.esploro.held import read_held
from funder41_pipeline_tests.awards.world import INDEX, NAMES


def read(tmp_path, text):
    path = tmp_path / "held.csv"
    path.write_text(text, encoding="utf-8")
    return read_held(path)


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("2099101.0", "2099101"),
        ("2 099 101", "2099101"),
        ("2\u202f099\u202f101", "2099101"),
        ('"2.099.101,00"', "2.099.101"),
        ("184.034.019", "184.034.019"),
        ('"2,099,101"', "2099101"),
        ("2.099101E+06", "2099101"),
        ('"=""0999100"""', "0999100"),
    ],
)
def test_a_damaged_number_is_mended_where_that_is_certain(tmp_path, cell, number):
    grants, problems = read(tmp_path, f"Grant ID,Grant Funder\n{cell},NSF\n")
    assert ([grant.grant_id for grant in grants], problems) == ([number], [])


@pytest.mark.parametrize(
    "cell", ["2.1E+06", "Jan-21", "1234567890123450", "########", "#VALUE!", "05.03.2021", "2021-03-05 10:00"]
)
def test_a_number_that_cannot_be_mended_is_named(tmp_path, cell):
    grants, (problem,) = read(tmp_path, f"Grant ID,Grant Funder\n{cell},NSF\n")
    assert (grants, cell in str(problem)) == ([], True)


@pytest.mark.parametrize(
    ("ours", "cell", "held", "spelling"),
    [
        pytest.param("0705062", "705062", {"may_lack_zeros": True}, "0705062", id="all zeros are gone"),
        pytest.param("0705062", "705062", {}, None, id="other rows have kept theirs"),
        pytest.param("0705062", "705062", {"kind": "import"}, "0705062", id="we wrote it"),
        pytest.param("0705062", "705062", {"kind": "asset"}, "705062", id="no spreadsheet has been at an asset"),
        pytest.param("705062", "0705062", {}, "0705062", id="no spreadsheet adds a zero"),
        pytest.param("2099101", "2.099.101", {}, "2099101", id="thousands by dots"),
        pytest.param("184.034.019", "184034019", {"may_lack_zeros": True}, None, id="dots taken for thousands"),
        pytest.param("GM999101", "R01GM999101", {}, "R01GM999101", id="merely another spelling"),
    ],
)
def test_which_spelling_esploro_has(ours, cell, held, spelling):
    assert spelling_in_esploro(ours, HeldGrant(cell, "NSF", **held)) == spelling


def test_a_column_of_row_numbers_is_refused(tmp_path):
    with pytest.raises(InputError, match="rows' numbers"):
        read(tmp_path, "Number,Funder,Ref\n3,NSF,2099101\n1,NSF,2099102\n4,NSF,2099103\n")


def test_every_sheet_that_has_the_header_is_read(tmp_path):
    book = openpyxl.Workbook()
    for rows in (
        [["Grant ID", "Grant Funder"], ["A1", "NSF"]],
        [["Notes"]],
        [["Page 2"], ["Funder", "Grant ID"], ["NIH", "B2"]],
    ):
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "held.xlsx")
    grants, _ = read_held(tmp_path / "held.xlsx")
    assert [(grant.grant_id, grant.funder_name) for grant in grants] == [("A1", "NSF"), ("B2", "NIH")]


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        pytest.param(lambda: "," * 12_000_000, "10 MB", id="one line"),
        pytest.param(lambda: "," * 20_000 + "\n", "16,384 cells", id="cells"),
        pytest.param(lambda: "<grants><grant>" + "<a/>" * 20_000, "10,000 tags", id="tags"),
        pytest.param(lambda: "<grants>" + " " * 2_000_000, "1 MB", id="XML"),
    ],
)
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, content, limit):
    monkeypatch.setattr(loaders, "MAX_XML_BYTES", 2**20)
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read(tmp_path, content())


def test_a_workbook_with_other_headers_and_the_loaders_xml_are_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Grants report"], ["Award Number", "Funder Code"], [2099101, "41___NSF"]):
        book.active.append(row)
    book.save(tmp_path / "held.xlsx")
    xml = "<grants><grant><grantId>2099101</grantId><funderCode>41___NSF</funderCode></grant></grants>"
    for (grant,), _ in (read_held(tmp_path / "held.xlsx"), read(tmp_path, xml)):
        assert (grant.grant_id, grant.funder_code) == ("2099101", "41___NSF")


def test_a_table_without_funders_is_refused(tmp_path):
    with pytest.raises(InputError, match="funder's name or code"):
        read(tmp_path, "Grant ID,Grant Name\n1,A\n")


@pytest.mark.parametrize(
    ("name", "body"),
    [("NIH", "NIH"), ("national institutes of health", "NIH"), ("Oakhurst Trust", "OAK"), ("Oakhurst Bakery", "")],
)
def test_a_funder_that_a_person_has_typed_is_found_where_that_is_sure(name, body):
    row = FunderRows(INDEX).find("", name)
    assert NAMES[row.code if row else ""] == body
