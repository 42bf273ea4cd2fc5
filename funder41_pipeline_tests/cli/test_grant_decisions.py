import csv
from datetime import datetime

import openpyxl
import pytest

from funder41_pipeline.commands.deciding import Desk
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.commands.decision_files import DecisionFile
from funder41_pipeline.errors import InputError
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.cli.test_grants import ENERGY, NSF, grants, loaded, relist
from funder41_pipeline_tests.conftest import Project

NSF_CODE = "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)"
SWISS, WELLCOME = "F4320320924", "F4320311904"


def rebuild(project):
    for database in ("store/pipeline.duckdb", "funder41.duckdb"):
        (project.home / database).unlink()
    return project.succeed("run")


def test_fields_are_set_kept_through_a_rebuild_and_taken_back(sample):
    before = sample.results()
    fields = ("title=Énergie, “sombre”", "amount=1,250.50", "currency=eur", "end_date=2031/6/30", "url=")
    sample.succeed("decide", "--grant", "NSF DMR-2099101", *(f"--set={field}" for field in fields), "--note", "Asked")
    sample.succeed("decide", "--grant", "2099101", "--set", "awarded_to_us=no")
    rebuild(sample)
    row = grants(sample)["2099101"]
    assert [
        row[name] for name in ("title", "amount", "currency", "start_date", "end_date", "url", "awarded_to_us")
    ] == [*("Énergie, “sombre”", "1250.50", "EUR", "2020-09-01", "2031-06-30", "", "no")]
    assert loaded(sample)["2099101"]["currencyOfAmount"] == "researchgrant.currency.eur"
    assert (sample.home / "grant_decisions.csv").read_text(encoding="utf-8").count("Asked") == 1
    sample.succeed("decide", "--grant", "2099101", "--undo")
    assert sample.results() == before
    assert "no decision on “2099101”" in sample.fail("decide", "--grant", "2099101", "--undo")


def test_a_dropped_grant_is_neither_loaded_nor_linked_until_it_is_restored(sample):
    sample.succeed("decide", "--grant", "5R01GM999101-02", "--drop")
    assert (grants(sample)["GM999101"]["state"], "GM999101" in loaded(sample)) == ("dropped", False)
    assert {row["funder_code"] for row in sample.rows("work_grants.csv") if row["grant_id"] == "GM999101"} == {""}
    assert "GM999101" not in {row["grant_id"] for row in sample.rows("links.csv")}
    assert "is restored" in sample.succeed("decide", "--grant", "GM999101", "--set", "title=Clocks", "--restore").out
    assert loaded(sample)["GM999101"]["grantName"] == "Clocks"


def test_a_doubtful_number_can_be_joined_to_its_grant(sample):
    works = int(grants(sample)["2199103"]["works"])
    assert "still has no code" in sample.succeed("decide", "--grant", "PHY-219911", "--set", "grant_id=2199103").err
    sample.succeed("decide", "--grant", "PHY-219911", "--set", f"funder_code={NSF_CODE}")
    joined = grants(sample)["2199103"]
    assert (joined["works"], joined["title"], joined["state"]) == (str(works + 1), "Gravity at short range", "to load")
    assert "PHY-219911" not in grants(sample)
    sample.succeed("decide", "--grant", "PHY-219911", "--undo")
    assert grants(sample)["PHY-219911"]["state"] == "doubtful"


def test_a_new_code_and_id_are_told_beside_the_old_both_ways(sample):
    told = sample.succeed("decide", "--grant", "2199103", "--set", "grant_id=X-1", "--set", f"funder_code={ENERGY}").out
    assert f"2199103 under {NSF_CODE} is now X-1 under {ENERGY}" in told
    assert (loaded(sample)["X-1"]["grantName"], "2199103" in loaded(sample)) == ("Gravity at short range", False)
    assert "is now" in sample.succeed("match").out
    assert "is now" not in sample.succeed("decide", "--dealt-with").out
    assert (
        f"X-1 under {ENERGY} is now 2199103 under {NSF_CODE}"
        in sample.succeed("decide", "--grant", "X-1", "--undo").out
    )


def test_grants_that_share_an_id_are_told_apart_by_their_funder(project, harvest, services):
    relist(services, {SWISS: ["199991"]}, {WELLCOME: ["199991"]}, {NSF: ["2099101"]})
    project.succeed(*harvest)
    assert "--funder 41___WELLCOME_TRUST_(LONDON)" in project.fail("decide", "--grant", "199991", "--drop")
    assert "has the funder KSP" in project.fail("decide", "--grant", "199991", "--funder", "KSP", "--drop")
    project.succeed("decide", "--grant", "199991", "--funder", "41___WELLCOME_TRUST_(LONDON)", "--drop")
    assert [row["funder_code"][5:13] for row in project.rows("grants.csv") if row["state"] == "dropped"] == ["WELLCOME"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--grant", "2099999", "--drop"], "no grant “2099999”"),
        (["--grant", "2099101"], "with --drop"),
        (["--grant", "2099101", "--drop", "--undo"], "with --drop"),
        (["--drop"], "Give --grant"),
        (["--grant", "2099101", "--set", "title"], "FIELD=VALUE"),
        (["--grant", "2099101", "--set", "colour=red"], "“colour” is not a field"),
        (["--grant", "2099101", "--set", "funder_code=WELLCOME_TRST"], "nearest are 41___WELLCOME_TRUST"),
        (["--grant", "2099101", "--set", "funder_code="], "drop it instead"),
        (["--grant", "2099101", "--set", "grant_id="], "cannot be a grant's id"),
        (
            ["--grant", "2099101", "--set", "start_date=soon"],
            "Nothing is recorded on 2099101, because “soon” is not a date",
        ),
        (["--grant", "2099101", "--set", "end_date=2019-06-30"], "before it starts on 2020-09-01"),
    ],
)
def test_a_refusal_names_its_cause_and_records_nothing(sample, arguments, cause):
    assert cause in sample.fail("decide", *arguments)
    assert not (sample.home / "grant_decisions.csv").exists()


def test_the_file_can_be_written_by_hand(sample):
    path = sample.home / "grant_decisions.csv"
    lines = ["grant_id;funder;title;drop;Who", f"DMR 2099101;{NSF_CODE};Mine;;Ann", "2199103;;;x;Bo", "7;KSP;;x;"]
    path.write_text("\r\n".join(lines), encoding="utf-8-sig")
    told = sample.succeed("match").out
    assert "no such grant: 2 decisions (2199103, whose line has no funder; 7)" in told
    assert loaded(sample)["2099101"]["grantName"] == "Mine"
    sample.succeed("decide", "--grant", "2099101", "--set", "amount=5")
    with path.open(encoding="utf-8", newline="") as file:
        assert next((row["title"], row["amount"], row["Who"]) for row in csv.DictReader(file)) == ("Mine", "5", "Ann")

    before = sample.results()
    path.write_text(f"grant_id,funder,end_date\n2099101,{NSF_CODE},soon\n")
    assert "Line 2 of" in sample.fail("match")
    assert sample.results() == before


def test_the_workbooks_sheet_can_be_sent_back_more_than_once(sample, tmp_path):
    workbook = openpyxl.load_workbook(sample.home / "output/results.xlsx")
    sheet = workbook["grant queue"]
    header = [cell.value for cell in sheet[1]]
    rows = {row[0].value: dict(zip(header, row, strict=True)) for row in sheet.iter_rows(min_row=2)}
    rows["GM999101"]["drop"].value = "Yes"
    rows["2099101"]["new_amount"].value = 1250
    rows["2099101"]["new_end_date"].value = datetime(2031, 6, 30)
    rows["PHY-219911"]["new_funder_code"].value = NSF_CODE
    rows["2199103"]["new_currency"].value = "dollars"
    sheet.append({"A": "OPP1999901", header.index("new_title") + 1: "Added by hand"})
    workbook.save(path := tmp_path / "back.xlsx")
    for _ in range(2):
        outcome = sample.succeed("decide", "--file", path)
        assert "Decisions recorded: 4. Rows not placed: 1." in outcome.out
        assert f"line {rows['2199103']['drop'].row}" in outcome.err
    assert (loaded(sample)["2099101"]["amount"], loaded(sample)["2099101"]["endDate"]) == ("1250", "20310630")
    assert [grants(sample)[grant_id]["state"] for grant_id in ("GM999101", "PHY-219911", "OPP1999901")] == [
        *("dropped", "left out", "to load")
    ]


def test_another_homes_file_is_imported(sample, tmp_path):
    path = tmp_path / "theirs.csv"
    path.write_text(f"grant_id,funder,drop,title\n2099101,{NSF_CODE},,Theirs\n2099101,{NSF_CODE},yes,\n9,KSP,yes,\n")
    file = DecisionFile.read(path, Desk(Home(sample.home)), GrantDesk(Home(sample.home)))
    assert [change.decision.title for change in file.on_grants] == ["Theirs"]
    assert [problem.line for problem in file.problems] == [3, 4]


def test_a_note_alone_leaves_a_grant_to_be_looked_over(sample, tmp_path):
    sample.succeed("decide", "--grant", "899902", "--note", "ask Sue")
    assert grants(sample)["899902"]["look"]
    (sheet := tmp_path / "sheet.csv").write_text("grant_id,funder_code,drop,new_funder_code\n899902,,no,\n")
    sample.succeed("decide", "--file", sheet)
    assert not grants(sample)["899902"]["look"]


def test_a_home_without_results_is_refused(project):
    with pytest.raises(InputError, match="Nothing has been run"):
        GrantDesk(Home(project.home))


def test_explain_takes_any_spelling_of_a_number(sample_run, capsys):
    project = Project(sample_run.home, capsys)
    told = project.succeed("explain", "r01 gm-999101").out
    assert all(fact in told for fact in ("Grant GM999101 (to load)", "How cells keep time", "5R01GM999101-02  under"))
    assert "Grant PHY-219911 (doubtful)" in project.succeed("explain", "PHY-219911").out
    assert "no such grant" in project.fail("explain", "R01GM999999")
    assert "is no grant" in project.succeed("explain", "NCT09999901").out
