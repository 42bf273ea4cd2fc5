"""Articles by state, the suggested links, and the untitled grants that articles wait for."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.commands.deciding_links import Pair, decide_on_pairs
from funder41_pipeline.decisions.edits import alone
from funder41_pipeline.links.records import Step
from funder41_pipeline.queries import articles
from funder41_pipeline.queries.articles import ROWS_A_PAGE
from funder41_pipeline.records import counted
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import PostedForm, frame, last_page, render, see
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(include_in_schema=False)

Page = Annotated[int, Query(ge=1, le=10**6)]


@router.get("/articles")
def list_articles(
    server: ServerDependency, history: HistoryDependency, state: str = "", step: str = "", page: Page = 1
) -> HTMLResponse:
    with server.browsing():
        counts = articles.count_articles(server.home.read_copy)
        total, rows = articles.find_articles(server.home.read_copy, state, step, page)
    return render(
        "articles.html",
        **frame(server, history),
        counts=counts,
        rows=rows,
        query={"state": state, "step": step},
        page=page,
        last_page=last_page(total, ROWS_A_PAGE),
        reads_all=server.home.settings().all_assets,
    )


@router.get("/suggested")
def list_suggestions(server: ServerDependency, history: HistoryDependency, page: Page = 1) -> HTMLResponse:
    with server.browsing():
        total, rows = articles.find_suggestions(server.home.read_copy, "", page)
    last = last_page(total, ROWS_A_PAGE)
    return render("suggested.html", **frame(server, history), total=total, rows=rows, page=page, last_page=last)


@router.post("/suggested")
def decide_on_suggestions(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    """Each `pair` is a DOI, an id and a code, with tabs between. A row's button sends one under its own name."""
    action = next((name for name in ("accept", "refuse") if name in form.fields), "")
    ticked = form.fields[action] if action else form.fields.get("pair", [])
    is_accepting = (action or form.action("accept", "refuse")) == "accept"
    with server.browsing():
        waiting = {pair[:3]: Pair(*pair) for pair in articles.suggested_pairs(server.home.read_copy)}
    pairs = [waiting[key] for text in dict.fromkeys(ticked) if (key := tuple(text.split("\t"))) in waiting]
    chosen = [pair for pair in pairs if pair.funder_code or not is_accepting]
    recorded = decide_on_pairs(server.home, chosen, is_accepting, None, form.by)
    address = form.back or "/suggested"
    history.take(
        f"{counted(len(chosen), 'suggested link')} {'accepted' if is_accepting else 'refused'}", address, recorded
    )
    if left := len(set(ticked)) - len(pairs):
        history.say(f"Left alone, because no longer suggested as shown: {left:,}.")
    if left := len(pairs) - len(chosen):
        history.say(f"Left alone, for want of a funder: {left:,}. Add the grant on the article's page.")
    if not ticked:
        history.say("No link was ticked, so nothing is recorded.")
    return see(address)


@router.get("/untitled")
def list_untitled(server: ServerDependency, history: HistoryDependency, funder: str = "") -> HTMLResponse:
    with server.browsing():
        database = server.home.read_copy
        gain = next((gain for gain in articles.count_articles(database).gains if gain.step == Step.LOAD), None)
        funders, grants = articles.loadable_by_funder(database), articles.loadable_grants(database, funder)
    return render(
        "untitled.html",
        **frame(server, history),
        gain=gain,
        funders=funders,
        grants=grants,
        version=fingerprint(funders),
    )


@router.post("/untitled")
def load_untitled(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    """All that wait, or a `funder`'s, or those of its `grant`s that are named, or those on the work with a `doi`."""
    database, funder, doi = server.home.read_copy, form.get("funder") or "", form.get("doi") or ""
    address = form.back or f"/untitled?{urlencode({'funder': funder})}"
    with server.browsing() as browser, alone(server.home):
        funders = articles.loadable_by_funder(database)
        if form.version not in (None, fingerprint(funders)):
            history.say("Nothing is recorded, because the grants that wait have changed since the page was shown.")
            return see(address)
        grants = articles.loadable_grants(database, funder, doi, are_all=form.get("all") is not None)
        desk, named = GrantDesk(server.home, browser.book, form.by), form.fields.get("grant")
        changes = [desk.to_load(grant) for grant in grants if named is None or grant.grant_id in named]
        history.take(f"{counted(len(changes), 'untitled grant')} to be loaded", address, desk.record(changes))
    return see(address)
