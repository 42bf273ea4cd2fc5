"""The audit's findings, by kind."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.commands import dismissing
from funder41_pipeline.decisions.files import DISMISSALS
from funder41_pipeline.errors import InputError
from funder41_pipeline.queries.articles import ROWS_A_PAGE
from funder41_pipeline.queries.findings import count_findings, find_findings
from funder41_pipeline.records import counted
from funder41_pipeline.web.page.articles import Page
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import IsLocal, PostedForm, frame, last_page, render, see
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(include_in_schema=False)


@router.get("/audit")
def show_audit(
    server: ServerDependency,
    history: HistoryDependency,
    is_local: IsLocal,
    kind: str = "",
    dismissed: bool = False,
    page: Page = 1,
) -> HTMLResponse:
    with server.browsing():
        database = server.home.read_copy
        total, findings = find_findings(database, kind, dismissed, page)
        counts, put_aside = count_findings(database), sum(count_findings(database, are_dismissed=True).values())
        stored = database.provenances()
    return render(
        "audit.html",
        **frame(server, history),
        findings=findings,
        counts=counts,
        put_aside=put_aside,
        dismissals={each.finding: each for each in DISMISSALS.read(server.home)} if dismissed else {},
        query={"kind": kind, "dismissed": dismissed},
        page=page,
        last_page=last_page(total, ROWS_A_PAGE),
        is_read="links" in stored and bool(stored["links"].scope),
        is_local=is_local,
    )


@router.post("/audit")
def dismiss(server: ServerDependency, history: HistoryDependency, form: PostedForm) -> RedirectResponse:
    ids, address = list(dict.fromkeys(form.fields.get("finding", ()))), form.back or "/audit"
    is_dismissing = form.action("dismiss", "recall") == "dismiss"
    try:
        with server.browsing():
            home = server.home
            recorded = (
                dismissing.dismiss(home, ids, form.get("note"), form.by)
                if is_dismissing
                else dismissing.recall(home, ids)
            )
    except InputError as error:
        history.say(f"Nothing is recorded. {error}")
        return see(address)
    history.take(
        f"{counted(recorded.count, 'finding')} {'dismissed' if is_dismissing else 'brought back'}", address, recorded
    )
    if left := len(ids) - recorded.count:
        history.say(f"Left alone, because changed since the page was shown: {left:,}.")
    if not ids:
        history.say("No finding was ticked, so nothing is recorded.")
    return see(address)
