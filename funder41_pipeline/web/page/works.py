"""A work's page: what became of each of its numbers, its next step, and mending one of its grants."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.awards.records import Suggestion
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.commands.deciding_links import decide_on_pairs, link_versions, pair_meant, remark_on
from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.decisions.notes import readable
from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import ArticleRow, LinkDecision
from funder41_pipeline.queries.articles import articles_with_doi, find_suggestions, unwanted_on
from funder41_pipeline.queries.browsing import ROWS_A_PAGE, Article, Browser, ListedNumber
from funder41_pipeline.records import bare_doi
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import PostedForm, frame, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

# So few are shown with their numbers, and more as a list.
WORKS_SHOWN_WHOLE = 3


@dataclass(frozen=True)
class WholeWork:
    numbers: list[ListedNumber]
    assets: list[ArticleRow]
    suggestions: list[Suggestion]
    decisions: list[LinkDecision]
    # What its assets show, and no source gives.
    others: list[str]


@router.get("/works")
def find_works(
    server: ServerDependency, history: HistoryDependency, q: Annotated[str, Query(max_length=500)] = ""
) -> HTMLResponse:
    with server.browsing() as browser:
        works = browser.find_works(q)
        are_few = bool(q.strip()) and len(works) <= WORKS_SHOWN_WHOLE
        shown = {work.work_id: _whole(server, browser, work) for work in works if are_few}
        doi = bare_doi(q)
        # An article for which no source has any funding is no work yet.
        assets = [] if works else articles_with_doi(server.home.read_copy, doi) if doi else browser.find_assets(q)
    return render(
        "works.html",
        **frame(server, history),
        q=q,
        works=works[:ROWS_A_PAGE],
        has_more=len(works) > ROWS_A_PAGE,
        shown=shown,
        doi=doi,
        assets=assets,
        link_versions=link_versions(server.home),
    )


@router.post("/works")
def decide_on_pair(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    is_adding, doi = form.action("add", "drop") == "add", form.get("doi") or ""
    grant_id, funder = (readable(form.get(name) or "") for name in ("grant_id", "funder"))
    address = f"/works?{urlencode({'q': doi})}"
    try:
        with server.browsing() as browser:
            pair = pair_meant(GrantDesk(server.home, browser.book, form.by), doi, grant_id, funder, is_adding)
            remark = remark_on(server.home, pair)
        recorded = decide_on_pairs(server.home, [pair], is_adding, form.get("note") or None, form.by, form.version)
    except InputError as error:
        history.say(str(error).replace("--funder ", ""), f"You gave: {grant_id} {funder} {form.get('note') or ''}")
        return see(address)
    verdict = f"{pair.grant_id} of {pair.funder_name} is {'' if is_adding else 'not '}to be linked to this article"
    history.take(verdict, address, recorded)
    history.say(*recorded.replaced, remark)
    return see(address)


def _whole(server: Server, browser: Browser, work: Article) -> WholeWork:
    database, doi = server.home.read_copy, bare_doi(work.doi)
    suggestions = find_suggestions(database, doi, page=1)[1] if doi else []
    decisions = [decision for decision in LINK_DECISIONS.read(server.home) if decision.doi == doi]
    others = unwanted_on(database, doi)
    return WholeWork(browser.numbers_of(work), articles_with_doi(database, doi), suggestions, decisions, others)
