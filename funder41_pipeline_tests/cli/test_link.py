"""The round from the export of grants to the linked article, as a user types it."""

import threading

import openpyxl
import pytest

from funder41_pipeline import open_home
from funder41_pipeline.definitions import defs
from funder41_pipeline.esploro.ledger import Ledger
from funder41_pipeline.links.records import LINK_STATES, AssetGrant
from funder41_pipeline.links.writes import ADDING
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.conftest import wait_for
from funder41_pipeline_tests.esploro_server import KEY, NIH, NSF, READ_ONLY_KEY, SANDBOX_KEY, WELLCOME, asset_of


def states(project, grant_id):
    return {row["state"] for row in project.rows("links.csv") if row["grant_id"] == grant_id and row["asset_id"]}


def grant(project, grant_id):
    return next(row for row in project.rows("grants.csv") if row["grant_id"] == grant_id)


def xml(project):
    return (project.home / "output/esploro_grants.xml").read_bytes()


def test_the_sample_shows_every_state_and_links_with_no_network(sample):
    assert {row["state"] for row in sample.rows("links.csv")} == set(LINK_STATES) - {"", "uncertain"}
    assert "Made 4 links on 4 assets" in sample.succeed("link", "--apply").out
    links = open_home(sample.home).links()
    assert ",".join(links) == "asset_id,doi,year,work_title,grant_id,funder_code,funder_name,state,source"
    assert "ready" not in set(links.state)
    sheet = openpyxl.load_workbook(sample.home / "output/results.xlsx")["links"]
    assert {cell.value for cell in sheet["A"][1:]} - {None} == set(links.asset_id) - {""}


def test_only_the_queue_and_real_troubles_fail_a_check(sample):
    def failing():
        result = defs.resolve_job_def("rebuild").execute_in_process()
        return {check.check_name for check in result.get_asset_check_evaluations() if not check.passed}

    sample.succeed("run")
    sample.succeed("decide", "--dismiss", sample.rows("audit.csv")[0]["finding"])
    assert failing() == (of_the_queue := {"no_low_confidence_matches", "no_unmatched_funders"})
    home = Home(sample.home)
    Ledger(home, "sample").note(asset_of(1), ADDING, [AssetGrant("2099101")], 2)
    (sample.home / "sample/esploro.json").write_text("damaged")
    (sample.home / "sample/held_grants.csv").write_text("Grant ID,Grant Funder\n2.1E+06,Nobody\n")
    assert failing() - of_the_queue == {"no_write_is_left_open", "esploro_could_be_read", "held_grants_are_usable"}


def test_a_held_grant_wins_and_one_of_an_unrelated_funder_gets_a_look(sample, esploro, tmp_path):
    esploro.grants = [("R01GM999101", NIH), ("2099101", WELLCOME)]
    sample.succeed("match", "--held", esploro.export(tmp_path / "held.csv"), "--accept-smaller-export")
    held, other = grant(sample, "R01GM999101"), grant(sample, "2099101")
    assert (held["funder_name"], held["state"], other["state"]) == (NIH, "in Esploro", "to load")
    assert "Wellcome" in other["look"]
    assert b"GM999101" not in xml(sample)


def test_an_import_empties_the_file_outlives_the_database_and_can_be_taken_back(sample):
    before = xml(sample)
    assert "7 new grants" in sample.succeed("imported").out
    Home(sample.home).database.path.unlink()
    sample.succeed("run")
    assert b"<grant>" not in xml(sample)
    sample.succeed("imported", "--undo")
    assert xml(sample) == before
    assert "none to take back" in sample.fail("imported", "--undo")


def test_only_apply_writes_and_a_second_round_writes_nothing(ready, esploro):
    assert "would make 22 links on 16 assets" in ready.succeed("link").out
    ready.succeed("run")
    assert not esploro.writes
    ready.succeed("link", "--apply", "--limit", "5")
    assert len(esploro.writes) == 5
    ready.succeed("link", "--apply")
    assert (esploro.numbers(1), states(ready, "2099101")) == (["2099101", "GM999101"], {"linked"})
    esploro.links[asset_of(1)] = []
    assert "Made 0 links" in ready.succeed("link", "--apply").out
    assert (len(esploro.writes), states(ready, "2099101")) == (16, {"linked", "removed"})
    stored = b"".join(path.read_bytes() for path in ready.home.rglob("*") if path.is_file())
    assert KEY.encode() not in stored
    assert not any(KEY in target for _, target in esploro.requests)


def test_undo_says_what_it_would_do_and_then_does_it(ready, esploro):
    esploro.empty_clears = True
    ready.succeed("link", "--apply")
    assert "would remove 22 links" in ready.succeed("link", "--undo").out
    assert len(esploro.all_links()) == 16
    ready.succeed("link", "--undo", "--apply")
    assert (esploro.all_links(), states(ready, "2099101")) == ({}, {"ready"})


def test_a_grant_dropped_by_hand_in_the_file_is_not_linked(ready, esploro):
    code = grant(ready, "2099101")["funder_code"]
    (ready.home / "grant_decisions.csv").write_text(f"grant_id,funder,drop\n2099101,{code},yes\n")
    ready.succeed("link", "--apply")
    assert esploro.numbers(1) == ["GM999101"]


def test_what_a_sandboxs_key_read_and_wrote_counts_for_no_other(ready, esploro, monkeypatch):
    monkeypatch.setenv("ESPLORO_API_KEY", SANDBOX_KEY)
    ready.succeed("link", "--apply")
    esploro.links = {asset: [] for asset in esploro.links}
    monkeypatch.setenv("ESPLORO_API_KEY", KEY)
    ready.succeed("match")
    assert {row["state"] for row in ready.rows("links.csv")} == {""}
    assert "Nothing to undo" in ready.succeed("link", "--undo").out
    assert "Made 22 links" in ready.succeed("link", "--apply").out


def test_a_run_goes_on_when_esploro_cannot_be_read(ready, esploro):
    esploro.instead = (503, "")
    assert "Esploro could not be read" in ready.succeed("run").err
    assert states(ready, "2099101") == {"ready"}
    assert "keeps failing" in ready.fail("link", "--apply")


def test_a_surprise_is_told_and_the_files_show_what_was_done(ready, esploro):
    esploro.grants.insert(0, ("CA999102", WELLCOME))
    assert f"asset {asset_of(5)}" in ready.fail("link", "--apply")
    assert states(ready, "CA999102") == {"ambiguous"}
    assert esploro.writes[-1] == asset_of(5)


def test_a_second_command_cannot_write_and_a_killed_one_is_carried_on(ready, esploro):
    is_written, may_answer = threading.Event(), threading.Event()
    esploro.after_write = lambda asset: is_written.set() or (may_answer.wait(60) and None)
    with ready.start("link", "--apply") as first:
        wait_for(is_written.is_set)
        assert "Another command is writing" in ready.fail("link", "--apply")
        first.kill()
    may_answer.set()
    ready.succeed("link", "--apply")
    assert len(esploro.writes) == len(set(esploro.writes)) == 16
    assert esploro.links[asset_of(7)] == [("2099101", NSF)]


@pytest.mark.parametrize(
    ("key", "status", "said"),
    [
        (KEY, "ok", "read and write"),
        (READ_ONLY_KEY, "note", "not write"),
        ("wrong", "FAIL", "read"),
        ("", "FAIL", "no key"),
    ],
)
def test_doctor_tries_the_key_for_reading_and_writing(sample, esploro, monkeypatch, key, status, said):
    monkeypatch.setenv("ESPLORO_API_KEY", key)
    line = sample.attempt("doctor", "--esploro", esploro.address).out.splitlines()[-1]
    assert line.startswith(status)
    assert said in line
    assert not esploro.writes
