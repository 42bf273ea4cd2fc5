import json
import re

import pytest
from playwright.sync_api import expect

from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.records import Decision
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.conftest import wait_for

HEART, HANYANG = "F4320306230", "F4320321142"


@pytest.fixture
def page(client, open_page):
    return open_page(client)


def press(page, key):
    with page.expect_navigation():
        page.keyboard.press(key)


def codes(project):
    return {funder: decision.code for funder, decision in read_decisions(Home(project.home)).items()}


def test_one_key_accepts_undoes_skips_and_rejects_even_while_a_run_holds_the_lock(page, sample):
    with Home(sample.home).run_lock():
        page.goto(f"/review/{HEART}")
        assert page.locator("h1 mark, .proposed mark").all_inner_texts() == ["Association", "Foundation"]
        assert page.locator(".actions button").first.get_attribute("value") == "none"
        expect(page.locator(".candidate a")).to_contain_text(["ROR "])
        press(page, "a")
        assert codes(sample) == {HEART: "41___AMERICAN_HEART_FOUNDATION"}
        press(page, "u")
        assert (codes(sample), page.inner_text("h1")) == ({}, "American Heart Association")
        expect(page.locator(".message-once")).to_contain_text("Undone: American Heart Association is American Heart F")
        press(page, "s")
        assert (codes(sample), HEART in page.url) == ({}, False)
        for _ in range(4):
            press(page, "r")
        assert page.inner_text("#next") == "Look over 1 grant"
    wait_for(lambda: sum(row["method"] == "decision" for row in sample.rows("matches.csv")) == 4)


def test_a_pile_is_filtered_unticked_settled_and_undone_in_one_step(page, sample):
    page.goto("/queue")
    with page.expect_navigation():
        page.get_by_role("button", name="Accept the guesses 1").click()
    assert codes(sample) == {HEART: "41___AMERICAN_HEART_FOUNDATION"}
    assert page.inner_text(".message-once") == "Left alone: 3 with no guess to accept."
    press(page, "u")
    page.get_by_label("Leverhulme Trust").uncheck()
    with page.expect_navigation():
        page.select_option("[name=advice]", "no row")
    expect(page.locator("tbody tr")).to_have_count(3)
    with page.expect_navigation():
        page.get_by_role("button", name="Follow the advice 2").click()
    assert codes(sample) == {HEART: "none", HANYANG: "none"}
    press(page, "u")
    assert (codes(sample), page.inner_text(".message-once")) == ({}, "Undone: a pile of 2 funders, with no row.")


def test_neither_a_stale_page_nor_undo_overwrites_a_newer_decision(client, sample):
    rows = re.findall(r'name="row" value="([^"]+)"', client.get("/queue").text)
    client.post(f"/review/{HEART}", data={"code": "KSP"})
    # More fields than a form is usually allowed.
    client.post("/queue", data={"action": "no row", "row": rows * 500})
    assert sorted(codes(sample).values()) == ["KSP", "none", "none", "none"]
    assert client.post("/undo", data={"step": "an earlier one"}).status_code == 409
    edit(Home(sample.home), DECISIONS, [Decision(HANYANG, "Hanyang University", "sloan")])
    client.post("/undo")
    assert codes(sample) == {HEART: "KSP", HANYANG: "sloan"}


def test_a_row_is_searched_and_chosen_by_keyboard_with_a_note_that_survived_skip(page, sample):
    page.goto(f"/review/{HEART}")
    page.keyboard.type("nas agreed\n")
    press(page, "s")
    page.goto(f"/review/{HEART}")
    page.keyboard.type("/kinsh")
    expect(page.locator("#found .choice")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    press(page, "Enter")
    decision = read_decisions(Home(sample.home))[HEART]
    assert (decision.code, decision.note) == ("KSP", "as agreed")


def test_notes_outlive_a_change_of_page_or_filter_and_are_saved_with_the_pile(page, sample):
    page.goto(f"/review/{HEART}")
    page.get_by_label("Note").fill("asked")
    page.get_by_role("link", name="Table").click()
    expect(page.locator("tbody")).to_contain_text("Note: asked")
    page.get_by_label("Note").fill("in May")
    with page.expect_navigation():
        page.select_option("[name=advice]", "no row")
    page.get_by_role("link", name="American Heart Association").click()
    expect(page.get_by_label("Note")).to_have_value("asked")
    page.get_by_label("Note").fill("asked twice")
    page.go_back()
    wait_for(lambda: "asked twice" in page.request.get("/queue").text())
    with page.expect_navigation():
        page.get_by_role("button", name="Follow the advice").click()
    assert read_decisions(Home(sample.home))[HEART].note == "asked twice in May"
    page.goto("/queue")
    expect(page.get_by_label("Note")).to_have_value("")


def test_the_table_shows_the_row_that_each_funders_page_lists_first_with_its_place(page):
    page.goto("/queue")
    cells = {
        row.locator("a").get_attribute("href"): row.locator("td").nth(3).text_content()
        for row in page.locator("tbody tr").all()
    }
    assert any("No guess. Nearest:" in cell for cell in cells.values())
    for address, cell in cells.items():
        page.goto(address)
        for first in page.locator(".choice").all()[:1]:
            assert first.locator(".name").text_content().split()[0] in cell
            assert first.locator(".about > span:not([class])").last.text_content() in cell


def test_a_confident_row_is_found_and_overruled_at_phone_width(page, sample):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/matches?show=confident&q=sloan")
    page.locator(".matches a").click()
    expect(page.locator(".funder li a").first).to_have_attribute("href", re.compile("doi.org/10.5555"))
    expect(page.locator(".works .awards").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_navigation():
        page.locator(".choice[value=sloan]").click()
    with page.expect_navigation(url="**/matches?show=confident&q=sloan"):
        page.get_by_role("button", name="Yes, correct it").click()
    assert codes(sample) == {"F4320306151": "sloan"}


def test_search_finds_ids_links_websites_and_shows_names_as_text(client, sample):
    def found(text):
        return client.get(f"/review/{HEART}/rows", params={"q": text}).text

    dump = sample.home / "sample/ror.json"
    records = json.loads(dump.read_text(encoding="utf-8"))
    records[0]["links"] = [{"type": kind, "value": f"https://{kind}.example"} for kind in ("wikipedia", "website")]
    dump.write_text(json.dumps(records))
    sample.edit_registry("Kinship Scholars", "<img> Scholars")
    sample.succeed("run")
    assert "&lt;img&gt; Scholars" in wait_for(lambda: "img" in (text := found("scholars")) and text)
    for nsf in ("https://ror.org/021nxhr62", "10.13039/100000001", "F4320306076"):
        assert re.findall(r'href="([^"]+)"', found(nsf)) == ["https://ror.org/021nxhr62", "https://website.example"]
    assert "American Heart Association, which has no row" in found("013kjyp64")
