import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.storage.home import Home
from funder41_pipeline_tests.conftest import wait_for

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
HEART = "F4320306230"

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="Chromium is not on PATH, so the page cannot be tried in a browser"
)


@pytest.fixture
def page(client):
    """Fails the test if the page logs an error or asks for anything from another host."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        opened = browser.new_page(base_url=str(client.base_url))
        opened.route(
            lambda url: "//127.0.0.1:" not in url, lambda route: (faults.append(route.request.url), route.abort())
        )
        opened.on("console", lambda message: faults.append(message.text))
        opened.on("pageerror", lambda error: faults.append(error.message))
        yield opened
        browser.close()
    assert not faults


def press(page, key):
    with page.expect_navigation():
        page.keyboard.press(key)


def codes(project):
    return {funder: decision.code for funder, decision in read_decisions(Home(project.home)).items()}


def test_one_key_accepts_undoes_skips_and_rejects_even_while_a_run_has_its_turn(page, sample):
    with Home(sample.home).lock("turn"):
        page.goto(f"/review/{HEART}")
        assert page.locator("h1 mark, .proposed mark").all_inner_texts() == ["Association", "Foundation"]
        press(page, "a")
        assert codes(sample) == {HEART: "41___AMERICAN_HEART_FOUNDATION"}
        press(page, "u")
        assert (codes(sample), page.inner_text("h1")) == ({}, "American Heart Association")
        press(page, "s")
        assert (codes(sample), HEART in page.url) == ({}, False)
        for _ in range(4):
            press(page, "r")
        assert page.inner_text("h1") == "Nothing is left to review"
    wait_for(lambda: sum(row["method"] == "decision" for row in sample.rows("matches.csv")) == 4)


def test_a_row_is_searched_and_chosen_by_keyboard_with_a_note(page, sample):
    page.goto(f"/review/{HEART}")
    page.keyboard.type("nas agreed\n/kinsh")
    expect(page.locator("#found .choice")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    press(page, "Enter")
    decision = read_decisions(Home(sample.home))[HEART]
    assert (decision.code, decision.note) == ("KSP", "as agreed")


def test_a_confident_row_is_found_and_overruled_at_phone_width(page, sample):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/matches?show=confident&q=sloan")
    page.locator(".matches a").click()
    expect(page.locator(".funder li a").first).to_have_attribute("href", re.compile("doi.org/10.5555"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_navigation():
        page.locator(".choice[value=sloan]").click()
    assert codes(sample) == {"F4320306151": "sloan"}


def test_names_are_shown_as_text(client, sample):
    sample.edit_registry("Kinship Scholars", "<img> Scholars")
    sample.succeed("match")
    found = wait_for(lambda: "img" in (text := client.get(f"/review/{HEART}/rows?q=scholars").text) and text)
    assert "&lt;img&gt; Scholars" in found
