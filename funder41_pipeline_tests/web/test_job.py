"""The whole job through the pages: in a real browser, and over HTTP for what a browser would not send."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from funder41_pipeline.decisions.files import GRANT_DECISIONS, IMPORTS
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Flags, Settings
from funder41_pipeline.web import follower, guard
from funder41_pipeline_tests.conftest import wait_for
from funder41_pipeline_tests.esploro_server import KEY, NIGMS, NSF, asset_of
from funder41_pipeline_tests.services import SAMPLE

NSF_CODE = "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)"
GRANT = {"id": "2099101", "funder": NSF_CODE}
DOUBTFUL = {"id": "PHY-219911", "funder": ""}
FORM = {"institution": "Sample University", "first_year": "2021", "last_year": "2024", "action": "check"}
REGISTRY = {"central": ("registry.csv", (SAMPLE / "registry.csv").read_bytes())}
PATIENCE = 60_000


@pytest.fixture
def empty(serve, project, services, esploro, monkeypatch):
    """A server on an empty home, which has no key for Esploro."""
    monkeypatch.setenv("ESPLORO_API_KEY", "")
    names = (flag.removeprefix("--").replace("-", "_") for flag in services.flags[::2])
    return serve(project, sources=Flags(**dict(zip(names, services.flags[1::2], strict=True)), esploro=esploro.address))


def text(answer):
    return " ".join(re.sub("<[^>]*>", " ", answer.text).split())


def listed(client, **query):
    return re.findall(r'class="number"><a [^>]*>([^<]*)', client.get("/grants", params=query).text)


def test_from_an_empty_home_to_linked_articles(empty, open_page, project, esploro, tmp_path):
    esploro.grants, esploro.links[asset_of(1)] = [("0999100", NSF)], [("0999100", NSF)]
    page = open_page(empty)
    page.set_default_timeout(PATIENCE)
    page.goto("/")
    for name in ("institution", "first_year", "last_year"):
        page.fill(f"[name={name}]", FORM[name])
    page.set_input_files("[name=central]", SAMPLE / "registry.csv")
    page.set_input_files("[name=held]", esploro.export(tmp_path / "held.csv"))
    page.fill("[name=esploro_key]", KEY)
    page.click("text=Check and run")
    page.wait_for_selector("#task")
    page.reload()

    page.click("text=Settle the funders")
    expect(page.locator(".funder")).to_contain_text("1 grant and 2 links wait on it")
    page.wait_for_load_state()
    for _ in range(4):
        with page.expect_navigation():
            page.keyboard.press("r")
    page.wait_for_selector("#rewriting", state="detached")
    with page.expect_download() as download:
        page.click("text=Download esploro_grants.xml")
    esploro.load(download.value.path().read_bytes())
    page.click("text=I have imported it")

    page.click("a:text('See the plan')")
    page.click("a:text('Try it on five')")
    expect(page.locator("main")).to_contain_text(f"Make 8 links on 5 articles? This writes to {esploro.address}")
    assert not esploro.writes
    page.click("text=Yes, make")
    page.wait_for_selector("text=8 links made")
    assert page.locator("details a").first.get_attribute("href").endswith(asset_of(1))
    page.locator("text=Undo these links").first.click()
    page.click("text=Yes, remove")
    page.wait_for_selector("text=Removed 2 links on 1 asset")
    assert esploro.numbers(1) == ["0999100"]
    page.click("text=Link all")
    page.click("text=Yes, make")
    page.wait_for_selector("text=No link is ready")
    assert esploro.numbers(1) == ["0999100", "2099101", "GM999101"]
    page.goto("/")
    expect(page.locator("#next")).to_have_text("Add 4 funders to Esploro")
    assert KEY.encode() not in b"".join(path.read_bytes() for path in project.home.rglob("*") if path.is_file())


def test_the_form_answers_beside_each_field_and_keeps_what_was_sound(empty, project):
    files = REGISTRY | {"held": ("../../notes.csv", b"a,b\n1,2\n")}
    said = text(empty.post("/setup", data=FORM | {"first_year": "2030", "esploro_key": KEY}, files=files))
    for answer in (
        "registry.csv has 42 rows",
        "notes.csv is not an export of grants",
        "Give two years",
        "read and write",
    ):
        assert answer in said
    assert str(project.home) not in said
    again = empty.get("/")
    assert "From the next run: registry.csv" in text(again)
    assert KEY not in again.text
    assert [path.name for path in project.home.glob("uploads/*/*")] == ["registry.csv"]


def test_a_copy_of_a_home_reads_its_own_uploads(tmp_path):
    original = Home(tmp_path / "original")
    (upload := original.uploads / "0123abcd/central.csv").parent.mkdir(parents=True)
    upload.write_text("Code,Name")
    original.save_settings(Settings(registry=(str(upload),), held=("elsewhere.csv",)))
    copy = Home(shutil.copytree(original.path, tmp_path / "copy"))
    assert copy.settings() == Settings(registry=(str(copy.uploads / "0123abcd/central.csv"),), held=("elsewhere.csv",))


def test_the_form_takes_no_address_and_no_path(empty, esploro):
    assert (
        empty.post("/setup", data=FORM | {"region": f"{esploro.address}/other", "esploro_key": KEY}).status_code == 422
    )
    assert "Choose the Central list" in text(
        empty.post("/setup", data=FORM | {"central": str(SAMPLE / "registry.csv")})
    )
    assert not esploro.requests


def test_a_key_is_forgotten_when_the_address_changes(empty, esploro):
    empty.post("/setup", data=FORM | {"esploro_key": KEY}, files=REGISTRY)
    assert "There is no key for Esploro" in text(empty.post("/setup", data=FORM | {"region": "eu"}))


def test_an_upload_over_the_limit_is_refused(empty, monkeypatch):
    monkeypatch.setattr(guard, "MAX_UPLOAD_MEGABYTES", 0.001)
    refusal = empty.post("/setup", data=FORM, files=REGISTRY)
    assert (refusal.status_code, "larger than the limit" in refusal.text) == (413, True)


def test_a_failed_run_gives_its_cause_and_a_run_can_be_stopped(serve, sample, esploro):
    client = serve(sample)
    client.post("/run")
    assert client.post("/run").status_code == 303
    client.post("/stop")
    wait_for(lambda: "You stopped it" in client.get("/").text)
    sample.registry.write_text("nothing,useful\n1,2\n")
    client.post("/run")
    wait_for(lambda: "The run stopped" in client.get("/").text)
    assert "registry.csv" in text(client.get("/"))


def test_set_up_and_linking_are_off_beyond_loopback_and_for_other_sites(serve, sample):
    shared, local = serve(sample, is_local=False), serve(sample)
    for path in ("/setup", "/sample", "/links/read", "/links/apply"):
        assert shared.post(path).status_code == 403
        assert local.post(path, headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 403
    for path in ("/setup", "/run", "/stop", "/imported", "/grants", "/grant", "/links/apply"):
        assert local.post(path, headers={"Origin": "https://elsewhere.example"}).status_code == 403
    assert "Linking is off here" in shared.get("/links").text


def test_a_plan_that_has_changed_since_it_was_shown_is_not_applied(client):
    seal = re.search(r'name="seal" value="(\w+)"', client.get("/links/confirm", params={"action": "all"}).text)[1]
    client.post("/grant", params={"id": "2099102", "funder": NSF_CODE}, data={"action": "drop"})
    refusal = client.post("/links/apply", data={"action": "all", "seal": seal})
    assert (refusal.status_code, "plan has changed" in refusal.text) == (409, True)


def test_a_confirmation_covers_exactly_the_links_that_were_shown(serve, ready, esploro):
    client = serve(ready)

    def seal():
        return re.search(r'name="seal" value="(\w+)"', client.get("/links/confirm", params={"action": "trial"}).text)[1]

    shown, listed = seal(), text(client.get("/links/confirm", params={"action": "trial"}))
    # Unseen by the page, so that another asset is now among the first five.
    esploro.links[asset_of(2)] = [("2099101", NSF), ("GM999101", NIGMS)]
    before = esploro.all_links()
    client.post("/links/apply", data={"action": "trial", "seal": shown})
    wait_for(lambda: not client.get("/progress").json()["is_working"])
    made = [
        (asset, grant[0])
        for asset, grants in esploro.links.items()
        for grant in grants
        if grant not in before.get(asset, ())
    ]
    assert made
    assert all(f"{number} on asset {asset}" in listed for asset, number in made)
    assert client.post("/links/apply", data={"action": "trial", "seal": shown}).status_code == 409


def test_a_dropped_grants_links_stay_visible_and_a_removed_one_can_be_allowed_again(client, sample):
    client.post("/grant", params={"id": "2099102", "funder": NSF_CODE}, data={"action": "drop"})
    assert "dropping it removes no link" in text(client.get("/grant", params={"id": "2099102", "funder": NSF_CODE}))
    doi = next(
        row["doi"] for row in sample.rows("links.csv") if (row["grant_id"], row["state"]) == ("2099102", "linked")
    )
    assert "The article shows the grant" in text(client.get("/works", params={"q": doi}))
    assert "Esploro also has 999103 under Wellcome Trust" in text(client.get("/links", params={"state": "ambiguous"}))
    (doi,) = re.findall(r'name="doi" value="([^"]+)"', client.get("/links", params={"state": "removed"}).text)
    assert "can be linked" in text(
        client.post("/links/allow", data={"doi": doi, "grant_id": "GM999105"}, follow_redirects=True)
    )


def test_the_form_takes_an_empty_export_only_with_a_tick(empty):
    said = empty.post("/setup", data=FORM, files=REGISTRY | {"held": ("held.csv", b"Grant ID,Grant Funder\n")})
    assert ("It has no grants, so a run will not use it" in text(said), 'name="accept_export"' in said.text) == (
        True,
        True,
    )


def test_only_output_files_are_served(client, sample):
    assert client.get("/files/grants.csv").content == (sample.home / "output/grants.csv").read_bytes()
    (sample.home / "output/mine.csv").write_text("a")
    for name in ("mine.csv", "settings.json", "..%2Fsettings.json", "..%5Csettings.json"):
        assert client.get(f"/files/{name}").status_code == 404


def test_the_import_is_of_the_file_that_was_downloaded_and_no_download_lacks_a_decision(client, sample):
    assert b"2099101" in client.get("/files/esploro_grants.xml").content
    (first,) = re.findall(r'name="file" value="(\w+)"', client.get("/").text)
    client.post("/grant", params=GRANT, data={"action": "drop"})
    assert b"2099101" not in client.get("/files/esploro_grants.xml").content
    client.post("/imported", data={"file": first})
    imported = IMPORTS.read(Home(sample.home))
    assert (len(imported), "2099101" in {grant.grant_id for grant in imported}) == (7, True)
    assert client.post("/imported", data={"file": "../../output/esploro_grants"}).status_code == 409
    client.post("/imported/undo", data={"file": imported[0].file})
    assert not IMPORTS.read(Home(sample.home))


def test_grants_are_searched_filtered_and_sorted(client):
    assert listed(client, q="5R01 GM999101-03") == listed(client, q="CELLS keep") == ["GM999101"]
    assert listed(client, q="dmr 2099101") == ["2099101"]
    assert listed(client, q="krakow") == ["2019/35/B/ST2/09991"]
    assert listed(client, q="heart association") == ["20POST39990001"]
    assert listed(client, state="doubtful") == ["PHY-219911"]
    assert listed(client, funder=NSF_CODE, sort="id", reverse="true") == ["2199103", "2099102", "2099101", "1999104"]
    assert "2099101" in set(listed(client, ours="yes")) - set(listed(client, ours="unknown"))
    assert listed(client, q="%") == listed(client, q="'; --") == []


def test_a_decision_on_a_grant_shows_at_once_while_the_files_must_wait(client, sample, monkeypatch):
    before = sample.results()
    monkeypatch.setattr(follower, "_QUIET_SECONDS", 600)
    client.post(
        "/grant", params=DOUBTFUL, data={"action": "save", "funder_code": NSF, "grant_id": "2199119", "title": "<i>T"}
    )
    assert "2199119" in listed(client, state="to load", funder=NSF_CODE)
    assert "&lt;i&gt;T" in client.get("/grant", params=DOUBTFUL).text
    client.post("/grants", data={"action": "drop", "grant": [f"{NSF_CODE}\t2099101", f"{NSF_CODE}\t2199103"]})
    assert listed(client, state="dropped") == ["2099101", "2199103"]
    assert "2 dropped" in text(client.get("/"))
    assert sample.results() == before
    assert client.get("/files/grants.csv").text.count(",dropped,") == 2
    client.post("/undo")
    client.post("/undo")
    assert (listed(client, state="dropped"), listed(client, state="doubtful")) == ([], ["PHY-219911"])
    assert not GRANT_DECISIONS.read(Home(sample.home))


def test_a_page_shows_a_merge_as_the_files_will(client):
    client.post("/grant", params=DOUBTFUL, data={"action": "save", "funder_code": NSF, "grant_id": "2199103"})
    assert (listed(client).count("2199103"), listed(client, state="doubtful")) == (1, [])


def test_a_page_says_so_when_a_run_keeps_a_decision_waiting(client, sample, monkeypatch):
    monkeypatch.setattr(follower, "_SECONDS_A_PAGE_WAITS", 0.1)
    with Home(sample.home).run_lock():
        client.post("/grant", params=GRANT, data={"action": "drop"})
        assert "does not show them yet" in client.get("/grants").text
    wait_for(lambda: listed(client, state="dropped") == ["2099101"])
    assert "does not show them yet" not in client.get("/grants").text


def test_a_refused_value_is_named_and_what_was_typed_stays(client, sample):
    refusal = client.post("/grant", params=GRANT, data={"action": "save", "end_date": "soon", "title": "Typed"})
    assert (refusal.status_code, "is not a date" in refusal.text, 'value="Typed"' in refusal.text) == (422, True, True)
    assert not GRANT_DECISIONS.read(Home(sample.home))


@pytest.mark.parametrize(
    "asked", ["10.5555/sample.12", "doi:10.5555/SAMPLE.12.", "https://doi.org/10.5555%2Fsample.12", "W0000000012"]
)
def test_a_work_shows_what_became_of_each_number(client, asked):
    said = text(client.get("/works", params={"q": asked}))
    for part in ("999103 in Esploro", "also has 999103 under", "ST/Z999901/1 to load", "has to be imported first"):
        assert part in said


def test_no_page_shows_a_tag_or_is_wider_than_a_phone(client, open_page):
    page = open_page(client)
    page.set_viewport_size({"width": 360, "height": 700})
    for address in (
        "/",
        "/setup",
        "/review",
        "/queue",
        "/matches",
        "/grants",
        "/works?q=W0000000012",
        "/links",
        *("/articles", "/suggested", "/untitled", "/audit", "/reports?funder=NSF"),
        "/grant?id=PHY-219911",
    ):
        page.goto(address)
        assert not re.search("(child|parent)/", page.inner_text("body")), address
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
