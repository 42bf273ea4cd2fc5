"""There is always a true next step, and things can be found."""

import re
import shutil
from pathlib import Path

import pytest

import funder41_pipeline
from funder41_pipeline.commands import unfinished
from funder41_pipeline.storage.home import Home
from funder41_pipeline.web.page.wording import for_a_page
from funder41_pipeline_tests.conftest import Project, wait_for
from funder41_pipeline_tests.esploro_server import KEY
from funder41_pipeline_tests.web.test_job import FORM, NSF_CODE, REGISTRY, empty, listed, text  # noqa: F401

LOCAL = ("local.csv", b"Code,Name\nKSP2,Our Own Fund\n")
NSF_GRANTS = ["1999104", "2099101", "2099102", "2199103"]


def wait_until_idle(client):
    wait_for(lambda: not client.get("/progress").json()["is_working"])


def test_a_stopped_sample_goes_on_after_a_restart(serve, project):
    first = serve(project)
    first.post("/sample")
    assert "Finding the grants" in first.get("/setup").text
    assert "a run is going" in first.post("/setup", data=FORM).text
    first.post("/stop")
    wait_until_idle(first)
    second = serve(project)
    assert "You stopped it" in second.get("/").text
    second.post("/run")
    wait_until_idle(second)
    assert ("This is the sample" in second.get("/").text, unfinished.read(Home(project.home))) == (True, None)


def test_a_failed_first_set_up_over_the_sample_keeps_the_answers_and_is_what_goes_on(sample, empty, services):  # noqa: F811
    services.down = {"openalex/funders"}
    empty.post("/setup", data=FORM | {"action": "run", "region": "none"}, files=REGISTRY)
    empty.post("/stop")
    wait_until_idle(empty)
    assert 'value="Sample University"' in empty.get("/setup").text
    services.down = set()
    assert "Go on with the run" in empty.get("/").text
    empty.post("/run")
    wait_until_idle(empty)
    assert not sample.settings()["is_sample"]
    assert "did not finish" not in empty.get("/").text


def test_the_form_keeps_a_good_list_notices_slips_and_lets_go(empty):  # noqa: F811
    def said(data={}, **files):  # noqa: B006
        return text(empty.post("/setup", data=FORM | data, files=files or None))

    swapped = said({"esploro_key": KEY}, central=LOCAL, local=LOCAL)
    assert ("seems to be the Local list" in swapped, "From the next run: local.csv" in swapped) == (True, True)
    twice = said(**REGISTRY, local=REGISTRY["central"])
    assert ("same file as the Central list" in twice, "From the next run: local.csv" in twice) == (True, True)
    assert "In use" not in twice
    emptied = said({"remove_local": "on", "clear_esploro_key": "on"})
    assert ("local.csv" in emptied, "There is no key for Esploro" in emptied) == (False, True)
    assert "has changed since this form was shown" in said({"version": "old", "action": "run"})


def test_a_download_hides_no_look_and_its_step_goes_once_an_export_has_it(client, sample, esploro, tmp_path):
    for row in sample.rows("matches.csv"):
        if row["advice"]:
            client.post(f"/review/{row['openalex_id']}", data={"code": "none"})
    esploro.load(client.get("/files/esploro_grants.xml").content)
    page = client.get("/").text
    assert ("Look over 1 grant" in page, "I have imported it" in page) == (True, True)
    sample.succeed("match", "--held", esploro.export(tmp_path / "held.csv"), "--held", sample.settings()["held"][0])
    assert "I have imported it" not in client.get("/").text


def test_a_moved_sample_still_runs(sample, tmp_path, capsys):
    moved = Project(Path(shutil.move(sample.home, tmp_path / "moved")), capsys)
    before = moved.results()
    moved.succeed("run")
    assert moved.results() == before


def test_no_message_that_a_page_can_show_sends_her_to_the_terminal():
    package = Path(funder41_pipeline.__file__).parent
    sources = [
        path for folder in ("pipeline", "queries", "sources/openalex") for path in (package / folder).rglob("*.py")
    ]
    advice = [
        message
        for path in sources
        for message in re.findall(r'(?<!")"([^"\n]* [^"\n]*)"(?!")', path.read_text(encoding="utf-8"))
        if re.search(r"`funder41 | --[a-z]", message) and "--openalex takes" not in message
    ]
    assert len(advice) > 10
    assert [message for message in advice if re.search(r"`funder41|--[a-z]", for_a_page(message))] == []


@pytest.mark.parametrize(
    "asked", ["NSF", "nsf", NSF_CODE, "https://ror.org/021nxhr62", "https://openalex.org/F4320306076"]
)
def test_a_funder_is_found_by_what_it_is_known_as(client, asked):
    assert set(listed(client, q=asked)) >= set(NSF_GRANTS)
    assert "GM999101" not in listed(client, q=asked)
    assert "/review/F4320306076" in client.get("/matches", params={"q": asked}).text


def test_search_goes_by_words_and_counts_respect_the_other_filters(client):
    assert listed(client, q="“Cells keep”") == ["GM999101"]
    assert (listed(client, q="CELL"), listed(client, q="ell")) == ([], [])
    assert listed(client, q="NSF 2099101") == ["2099101"]
    assert "GM999101" in listed(client, q="NIH")
    assert "999103" in listed(client, q="10.5555/sample.12")
    assert (
        "999103" in client.get("/works", params={"q": "https://www.biorxiv.org/content/10.5555/sample.12v1.full"}).text
    )
    counts = re.findall(
        r">(to load|in Esploro|left out) \((\d+)\)", client.get("/grants", params={"funder": NSF_CODE}).text
    )
    assert sum(int(count) for _, count in counts) == len(NSF_GRANTS)
    assert listed(client, page=9) == listed(client)
    assert "No row" not in client.get("/matches").text
