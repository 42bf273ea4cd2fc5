"""A decision changes what the person meant, and nothing else."""

import html
import io
import re

import openpyxl
import pytest

from funder41_pipeline.decisions.files import EXPORTED_IDS, GRANT_DECISIONS
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.web.test_job import GRANT, NSF_CODE, listed, text

HEART, SLOAN, NSF = "F4320306230", "F4320306151", "F4320306076"
OTHER = {"id": "2199103", "funder": NSF_CODE}


def form_of(answer, action):
    """The inputs of the page's last form that posts there, as a browser would send them."""
    form = re.findall(rf'<form[^>]*action="{re.escape(html.escape(action))}".*?</form>', answer.text, re.DOTALL)[-1]
    inputs = re.findall(r'<input[^>]*? name="(\w+)"[^>]*?\svalue="([^"]*)"', form)
    return {name: html.unescape(value) for name, value in inputs}


def grant_form(client, grant):
    page = client.get("/grant", params=grant)
    return form_of(page, html.unescape(re.search(r'class="card form" method="post" action="([^"]+)"', page.text)[1]))


def on_funders(project):
    return read_decisions(Home(project.home))


def on_grants(project):
    return {decision.grant_id: decision for decision in GRANT_DECISIONS.read(Home(project.home))}


def test_an_old_tab_of_a_funder_writes_nothing_and_shows_both(client, sample):
    address = f"/review/{HEART}"
    old = form_of(client.get(address), address)
    client.post(address, data=old | {"code": "KSP", "note": "asked Ann"})
    assert client.post(address, data=old | {"code": "KSP", "note": "asked Ann"}).status_code == 303
    refusal = client.post(address, data=old | {"code": "none", "note": "mine"})
    assert refusal.status_code == 409
    assert re.search(r"Now: .*Kinship.*asked Ann.*Yours: .*has no row.*mine", text(refusal))
    assert client.post(f"{address}/take-back", data=old).status_code == 409
    assert client.post(f"{address}/skip", data=old | {"note": "late"}).status_code == 409
    assert (on_funders(sample)[HEART].code, on_funders(sample)[HEART].note) == ("KSP", "asked Ann")


def test_undo_names_the_newer_decision_that_it_leaves(client, sample):
    client.post(f"/review/{HEART}", data={"code": "KSP"})
    said = sample.succeed("decide", HEART, "none", "--note", "by phone", "--by", "Ann").out
    assert "Replaced: American Heart Association was KSP and is now none" in said
    assert re.search(
        "Not undone.*has no row .decided by Ann.*by phone", text(client.post("/undo", follow_redirects=True))
    )
    assert "Its note was: by phone" in sample.succeed("decide", HEART, "KSP").out
    assert on_funders(sample)[HEART].decided_by == "Ann"


def test_a_grants_form_left_open_puts_nothing_back(client, sample):
    old = grant_form(client, GRANT)
    client.post("/grant", params=GRANT, data=old | {"action": "save", "title": "Newer", "note": "why"})
    refusal = client.post("/grant", params=GRANT, data=old | {"action": "save", "amount": "5"})
    assert (refusal.status_code, on_grants(sample)["2099101"].amount) == (409, "")
    assert re.search("Newer.*why.*Your amount is “5”", text(refusal))
    assert client.post("/grant", params=GRANT, data=old | {"action": "take back"}).status_code == 409
    again = form_of(refusal, str(refusal.request.url.raw_path, "ascii"))
    client.post("/grant", params=GRANT, data=again | {"action": "save"})
    decision = on_grants(sample)["2099101"]
    assert (decision.title, decision.amount, decision.note) == ("Newer", "5", "why")


def test_only_restoring_restores_and_edits_before_a_drop_are_kept(client, sample, tmp_path):
    client.post("/grant", params=GRANT, data=grant_form(client, GRANT) | {"action": "drop", "title": "Typed"})
    client.post("/grants", data={"action": "keep", "grant": f"{NSF_CODE}\t2099101"})
    client.post("/grant", params=GRANT, data={"action": "save", "currency": "EUR"})
    (sheet := tmp_path / "sheet.csv").write_text("grant_id,funder_code,drop,new_funder_code,note\n2099101,,,,a note\n")
    sample.succeed("decide", "--file", sheet)
    assert "stays dropped" in sample.succeed("decide", "--grant", "2099101", "--set", "amount=7").err
    decision = on_grants(sample)["2099101"]
    assert (decision.drop, decision.title, decision.note) == ("yes", "Typed", "a note")
    client.post("/grant", params=GRANT, data=grant_form(client, GRANT) | {"action": "restore", "note": ""})
    assert (listed(client, state="dropped"), on_grants(sample)["2099101"].note) == ([], "")


def test_no_note_blocks_the_home(sample):
    assert "longer than the limit" in sample.fail("decide", HEART, "none", "--note", "n" * 40_000)
    sample.succeed("decide", HEART, "none", "--note", "caf\udce9\x00 \ud800")
    assert on_funders(sample)[HEART].note == "café ?"
    path = sample.home / "decisions.csv"
    path.write_text(path.read_text(encoding="utf-8").replace("café ?", "n" * 40_000), encoding="utf-8")
    sample.succeed("decide", HEART, "--note", "")
    assert (on_funders(sample)[HEART].code, on_funders(sample)[HEART].note) == ("none", "")


def test_a_merge_is_shown_before_and_after_and_can_be_taken_back(client, sample):
    title = grant_form(client, OTHER)["title"]
    client.post("/grant", params=GRANT, data={"action": "save", "title": "Careful", "note": "checked"})
    asked = client.post(
        "/grant", params=GRANT, data=grant_form(client, GRANT) | {"action": "save", "grant_id": "2199103"}
    )
    assert ("Merge 2099101 into 2199103?" in text(asked), on_grants(sample)["2099101"].new_grant_id) == (True, "")
    address = str(asked.request.url.raw_path, "ascii")
    after = client.post(address, data=form_of(asked, address), follow_redirects=True)
    assert ("Merged into this grant" in after.text, grant_form(client, OTHER)["title"]) == (True, title)
    swap = client.post("/grant", params=OTHER, data={"action": "save", "grant_id": "2099101"})
    assert (swap.status_code, "was merged into it" in swap.text) == (422, True)
    client.post("/grant", params=OTHER, data={"action": "save", "grant_id": "2199120"})
    assert sorted(listed(client, funder=NSF_CODE)) == ["1999104", "2099102", "2199120"]
    assert grant_form(client, OTHER)["title"] == title
    client.post(address, data={"action": "take back"})
    assert sorted(listed(client, funder=NSF_CODE)) == ["1999104", "2099101", "2099102", "2199120"]
    assert (on_grants(sample)["2099101"].title, on_grants(sample)["2099101"].note) == ("Careful", "checked")


def test_confirming_every_match_changes_no_grant(sample, tmp_path):
    before = sample.results()["esploro_grants.xml"], [row["funder_code"] for row in sample.rows("grants.csv")]
    sure = [row for row in sample.rows("matches.csv") if not row["advice"]]
    lines = (f'{row["openalex_id"]},"{row["matched_funder_code"]}"\n' for row in sure)
    (file := tmp_path / "all.csv").write_text("openalex_id,code\n" + "".join(lines), encoding="utf-8")
    assert f"Decisions recorded: {len(sure)}." in sample.succeed("decide", "--file", file).out
    assert (sample.results()["esploro_grants.xml"], [row["funder_code"] for row in sample.rows("grants.csv")]) == before


def test_a_correction_first_shows_what_it_then_does_and_returns_to_the_list(client, sample):
    address, before = f"/review/{NSF}", sample.rows("grants.csv")
    form = form_of(client.get(address, headers={"Referer": f"{client.base_url}/matches?q=NSF"}), address)
    asked = client.post(address, data=form | {"code": "KSP"})
    following = re.search(r"Follow to the new code: (\d+) grants?(.*?)(Stay|Lose|Go to|A grant that)", text(asked))
    assert not on_funders(sample)
    assert f"Follow to the new code: {following[1]} grant" in sample.succeed("decide", NSF, "KSP", "--dry-run").out
    assert client.post(address, data=form_of(asked, address)).headers["location"] == "/matches?q=NSF"
    already = {row["grant_id"] for row in before if row["funder_code"] == "KSP"}
    assert set(listed(client, funder="KSP")) - already == set(following[2].split()) >= {"2099101"}


def test_an_id_is_bound_once_it_is_downloaded_and_a_change_is_told_until_it_is_dealt_with(client, sample):
    renamed = {"id": "PHY-219911", "funder": ""}

    def rename(number):
        client.post(
            "/grant", params=renamed, data={"action": "save", "funder_code": "NSF", "grant_id": number, "title": "T"}
        )
        client.get("/files/grants.csv")

    rename("2199118")
    rename("2199119")
    assert "Changed since" not in client.get("/").text
    client.get("/files/esploro_grants.xml")
    assert {"2199118", "2199119"} & {entry.grant_id for entry in EXPORTED_IDS.read(Home(sample.home))} == {"2199119"}
    rename("2199117")
    assert "2199119 under" in sample.succeed("decide", HEART, "none").out
    page = client.get("/")
    assert ("2199119 under" in page.text, "`funder41" in page.text) == (True, False)
    client.post("/changes/dealt-with", data=form_of(page, "/changes/dealt-with"))
    assert "Changed since" not in client.get("/").text


@pytest.mark.parametrize(
    ("column", "typed", "said"),
    [
        ("code", "no", "“no” for American Heart Association is unclear"),
        ("code", "n/a", "is unclear"),
        ("code", True, "is not in the registry"),
        ("suggested_code", "KSP", "typed over suggested_code"),
        ("code", "NSF", "Decisions recorded: 1."),
    ],
)
def test_a_page_takes_the_workbook_and_reports_what_it_does_not_take(client, sample, column, typed, said):
    book = openpyxl.load_workbook(sample.home / "output/results.xlsx")
    header, *rows = book["queue"].rows
    row = next(row for row in rows if row[0].value == "American Heart Association")
    row[[cell.value for cell in header].index(column)].value = typed
    book.save(saved := io.BytesIO())
    assert said in text(client.post("/workbook", files={"file": ("r.xlsx", saved.getvalue())}, follow_redirects=True))
    assert [decision.code for decision in on_funders(sample).values()] == [NSF_CODE] * (typed == "NSF")


def test_one_gesture_makes_one_decision(client, open_page, sample):
    page = open_page(client)
    page.goto(f"/review/{HEART}")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Space")
    page.locator(".choice").first.focus()
    page.keyboard.press("Space")
    box = page.get_by_role("button", name="R No row").bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    with page.expect_navigation():
        page.mouse.down()
        page.mouse.up()
    page.get_by_role("button", name="R No row").click(click_count=1, trial=True)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.reload()
    assert {funder: decision.code for funder, decision in on_funders(sample).items()} == {HEART: "none"}
