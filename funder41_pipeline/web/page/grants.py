"""The list of grants, where several are dropped or kept in one step."""

from dataclasses import asdict, replace
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse, Response

from funder41_pipeline.awards.records import DROPPED, GRANT_STATES
from funder41_pipeline.commands.deciding_grants import Change, GrantDesk
from funder41_pipeline.decisions.edits import alone
from funder41_pipeline.queries.browsing import ROWS_A_PAGE, GrantQuery
from funder41_pipeline.records import counted, some_of
from funder41_pipeline.web.page.grant import find_grant, version_shown
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import PostedForm, frame, last_page, render, see
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(include_in_schema=False)

_LONGEST_SEARCH = 300
Asked = Annotated[GrantQuery, Depends()]


@router.get("/grants")
def list_grants(server: ServerDependency, history: HistoryDependency, query: Asked) -> HTMLResponse:
    query = replace(query, q=query.q[:_LONGEST_SEARCH])
    with server.browsing() as browser:
        facets = browser.facets(query)
        total = facets["state"][query.state] if query.state else facets["state"].total()
        query = replace(query, page=min(max(query.page, 1), last_page(total, ROWS_A_PAGE)))
        grants, desk = browser.find_grants(query), GrantDesk(server.home, browser.book)
        funders = browser.funders(facets["funder"], query.funder)
    return render(
        "grants.html",
        **frame(server, history),
        query=query,
        address=lambda **changes: _list_address(replace(query, **{"page": 1, **changes})),
        total=total,
        grants=[(grant, version_shown(grant, desk.decision_on(grant))) for grant in grants],
        first=(query.page - 1) * ROWS_A_PAGE + 1,
        facets=facets,
        states=GRANT_STATES,
        funders=funders,
    )


@router.post("/grants")
def decide_on_several(server: ServerDependency, history: HistoryDependency, query: Asked, form: PostedForm) -> Response:
    """Each `grant` is a funder and an id as a decision names them, and the version shown, with tabs between."""
    is_dropping = form.action("drop", "keep") == "drop"
    changes: list[Change] = []
    left: dict[str, list[str]] = {"changed since the list was shown": [], "dropped, and only restoring restores": []}
    changed, dropped = left.values()
    with server.browsing() as browser, alone(server.home):
        desk = GrantDesk(server.home, browser.book, form.by)
        for ticked in dict.fromkeys(form.fields.get("grant", ())):
            funder, grant_id, version, *_ = (*ticked.split("\t"), "", "")
            grant = find_grant(browser, grant_id, funder)
            change = desk.prepare(grant, {}, is_dropping or None, form.get("note") or None)
            if version not in ("", version_shown(grant, desk.decision_on(grant))) and not desk.is_so_already(change):
                changed.append(grant.grant_id)
            elif grant.state == DROPPED and not is_dropping:
                dropped.append(grant.grant_id)
            else:
                changes.append(change)
        summary = f"{counted(len(changes), 'grant')} {'dropped' if is_dropping else 'kept as right'}"
        history.take(summary, _list_address(query), desk.record(changes))
    history.say(*(f"Left alone, because {why}: {some_of(ids)}." for why, ids in left.items() if ids))
    if not (changes or changed or dropped):
        history.say("No grant was ticked, so nothing is recorded.")
    return see(_list_address(query))


def _list_address(query: GrantQuery) -> str:
    defaults = asdict(GrantQuery())
    given = {name: value for name, value in asdict(query).items() if value != defaults[name]}
    return f"/grants?{urlencode(given)}".rstrip("?")
