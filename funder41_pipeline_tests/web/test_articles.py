"""The pages of articles, the audit and the reports."""

import html
import re

from funder41_pipeline_tests.esploro_server import asset_of
from funder41_pipeline_tests.web.test_deciding import form_of
from funder41_pipeline_tests.web.test_job import GRANT, listed, text
from funder41_pipeline_tests.web.test_next_steps import wait_until_idle


def test_suggestions_untitled_grants_and_one_article_from_the_pages(client, sample):
    client.post("/sample/sources")
    wait_until_idle(client)
    assert re.search("3 of 24 funded articles.*What would gain most.*1 row of your own files", text(client.get("/")))
    assert "A history of the library" in text(client.get("/articles", params={"state": "no funding"}))
    assert "q=10.5555%2Fsample.103" in client.get("/works", params={"q": "history of the library"}).text
    (pair,) = map(html.unescape, re.findall(r'name="pair" value="([^"]+)"', client.get("/suggested").text))
    client.post("/suggested", data={"action": "accept", "pair": pair})
    assert "no longer suggested" in text(client.post("/suggested", data={"refuse": pair}, follow_redirects=True))

    client.post(
        "/untitled",
        data=form_of(client.get("/untitled"), "/untitled") | {"funder": "41___SIMONS_FOUNDATION_(NEW_YORK)"},
    )
    assert "SF-1099977" in listed(client, state="to load")
    assert listed(client, q="investigator c") == ["2399105"]

    work = {"action": "all", "work": "10.5555/sample.102"}
    assert "Link this article" in client.get("/works", params={"q": work["work"]}).text
    client.post("/links/apply", data=form_of(client.get("/links/confirm", params=work), "/links/apply"))
    wait_until_idle(client)
    assert "Made 1 link on 1 asset" in client.get("/links").text

    added = {"action": "add", "doi": "10.5555/sample.103", "grant_id": "=<b>1", "funder": "NSF", "version": ""}
    assert "=&lt;b&gt;1" in client.post("/works", data=added, follow_redirects=True).text
    assert "has changed since" in text(
        client.post("/works", data=added | {"grant_id": "2099101"}, follow_redirects=True)
    )
    assert "\n'=<b>1," in client.get("/reports/articles.csv", params={"funder": "NSF"}).text
    assert "GM999101" in client.get("/reports", params={"investigator": "Investigator B"}).text
    assert "10.5555/sample.6\n" in client.get("/reports/missing.txt").text


def test_a_withdrawn_link_is_removed_alone_and_a_finding_dismissed(serve, ready, esploro):
    ready.succeed("link", "--apply")
    client = serve(ready)
    client.post("/works", data={"action": "drop", "doi": "10.5555/sample.1", "grant_id": GRANT["id"]})
    assert "Take that back" in client.get("/works", params={"q": "10.5555/sample.1"}).text
    (finding,) = re.findall(r'name="finding" value="(\w+)"', client.get("/audit").text)
    client.post("/audit", data={"action": "dismiss", "finding": finding, "note": "later"})
    assert (
        "No finding is open" in client.get("/audit").text,
        "later" in client.get("/audit?dismissed=true").text,
    ) == (True, True)
    client.post("/audit", data={"action": "recall", "finding": finding})
    before = esploro.all_links()
    asked = client.get("/links/confirm", params={"action": "undo", "finding": finding})
    client.post("/links/apply", data=form_of(asked, "/links/apply"))
    wait_until_idle(client)
    assert (esploro.numbers(1), "Nothing is found wrong" in client.get("/audit").text) == (["GM999101"], True)
    assert esploro.all_links() | {asset_of(1): before[asset_of(1)]} == before
