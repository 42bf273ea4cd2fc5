from xml.etree import ElementTree

import openpyxl

from funder41_pipeline.funders import decided
from funder41_pipeline.funders.new_funders import new_funders
from funder41_pipeline.records import Decision, Funder, Match
from funder41_pipeline_tests.funders.world import build_index, record


def units(project):
    root = ElementTree.parse(project.home / "output/esploro_new_funders.xml")
    return [[field.text for field in unit.iter() if not len(field)] for unit in root.findall("unit/unitData")]


def test_from_the_workbook_by_way_of_esploro_to_loaded_grants(sample):
    path = sample.home / "output/results.xlsx"
    assert "Nothing is filled in" in sample.fail("decide", "--file", path)
    workbook = openpyxl.load_workbook(path)
    assert workbook.sheetnames[:7] == ["matches", "queue", "grants", "changes", "grant queue", "links", "articles"]
    header, *rows = workbook["queue"].rows
    code = [cell.value for cell in header].index("code")
    typed = {"Leverhulme Trust": "None", "Searle Scholars Program": "none", "American Heart Association": "nonsense"}
    for row in rows:
        row[code].value = typed.get(row[0].value)
    workbook.save(path)
    outcome = sample.succeed("decide", "--file", path)
    assert "Decisions recorded: 2. Rows not placed: 1." in outcome.out
    assert "results.xlsx, line 2" in outcome.err
    assert len(list(path.parent.glob("results-edited-*.xlsx"))) == 1
    assert units(sample) == [
        ["012mzw131", "Leverhulme Trust", "FUNDER", "London", "GBR"],
        ["F4320314849", "Searle Scholars Program", "FUNDER", "USA"],
    ]

    sample.edit_registry("KSP,", "012mzw131,Another name\nKSP,")
    assert "esploro_new_funders.xml: 1 funder " in sample.succeed("match", "--load-grants", "all").out
    match = sample.match("Leverhulme Trust")
    assert (match["matched_funder_code"], match["matched_object"]) == ("012mzw131", "child/Exact")
    assert b"<funderCode>012mzw131<" in sample.results()["esploro_grants.xml"]
    assert "under its own id" in sample.fail("decide", "Leverhulme Trust", "none")


def test_a_funder_keeps_its_code_when_it_is_merged_and_gains_a_ror_id():
    funder, earlier = Funder("F2", "Fund", other_openalex_ids=("F1",), ror_id="012mzw131"), {"F1": "F1"}
    match, none = Match("F2", "Fund", 1, ""), Decision("F1", "Fund", "none")
    rowless = decided.apply(none, match, build_index())
    assert [one.code for one in new_funders([rowless], [funder], build_index(), {})] == ["012mzw131"]
    assert [one.code for one in new_funders([rowless], [funder], build_index(), earlier)] == ["F1"]
    index = build_index(other_rows=[("F1", "Another name"), ("X", "Chosen")])
    codes = decided.own_codes(funder, match, earlier)
    assert decided.apply(none, match, index, codes).matched_funder_code == "F1"
    assert decided.apply(Decision("F2", "Fund", "X"), match, index, codes).matched_funder_code == "X"


def test_a_new_funder_that_goes_by_a_ror_id_has_rors_name():
    body = record("Australian Government", "AU")
    match = Match("F1", "A Scholarship", 1, "AU", method="decision", funder_ror_id=body.id)
    (funder,) = new_funders([match], [Funder("F1", "A Scholarship")], build_index(without_rows=[body]), {})
    assert (funder.code, funder.name) == (body.id, "Australian Government")
