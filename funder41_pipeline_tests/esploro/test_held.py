import openpyxl
import pytest

from funder41_pipeline.awards.attribution.holdings import with_zeros_of
from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro.funders import FunderRows
from funder41_pipeline.esploro.held import read_held
from funder41_pipeline_tests.awards.world import INDEX, NAMES


def read(tmp_path, text):
    path = tmp_path / "held.csv"
    path.write_text(text, encoding="utf-8")
    return read_held(path)


@pytest.mark.parametrize(
    ("cell", "number"),
    [("2099101.0", "2099101"), ('"2,099,101"', "2099101"), ("2.099101E+06", "2099101"), ('"=""0999100"""', "0999100")],
)
def test_a_damaged_number_is_mended_where_that_is_certain(tmp_path, cell, number):
    grants, problems = read(tmp_path, f"Grant ID,Grant Funder\n{cell},NSF\n")
    assert ([grant.grant_id for grant in grants], problems) == ([number], [])


@pytest.mark.parametrize("cell", ["2.1E+06", "Jan-21", "1234567890123450"])
def test_a_number_that_cannot_be_mended_is_named(tmp_path, cell):
    _, (problem,) = read(tmp_path, f"Grant ID,Grant Funder\n{cell},NSF\n")
    assert cell in str(problem)


@pytest.mark.parametrize(("beside", "in_esploro"), [("2099101", "0705062"), ("0999100", "705062")])
def test_zeros_are_put_back_unless_the_file_shows_that_it_has_kept_them(tmp_path, beside, in_esploro):
    (held, _), _ = read(tmp_path, f"Grant ID,Grant Funder\n705062,NSF\n{beside},NSF\n")
    assert with_zeros_of("0705062", held) == in_esploro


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
