"""The list of grants, and a grant's own page, where it is corrected or dropped."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import HTMLResponse, JSONResponse, Response

from funder41_pipeline.awards.records import Grant, GrantDecision, amount_text
from funder41_pipeline.commands.deciding_grants import FIELDS, GrantDesk
from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import GRANT_DECISIONS
from funder41_pipeline.errors import InputError
from funder41_pipeline.queries.browsing import ROWS_A_PAGE, Browser, GrantQuery
from funder41_pipeline.queries.grant_summary import count_grants
from funder41_pipeline.records import counted
from funder41_pipeline.sources.references.rows import rows_named
from funder41_pipeline.web.page.history import History, HistoryDependency
from funder41_pipeline.web.page.pages import LONGEST_NOTE, Fields, frame, grant_address, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

CODES_OFFERED = 8
_LAST_PAGE, _LONGEST_SEARCH = 10**6, 300
Asked = Annotated[GrantQuery, Depends()]


@router.get("/grants")
def list_grants(server: ServerDependency, history: HistoryDependency, query: Asked) -> HTMLResponse:
    query = replace(query, page=min(max(query.page, 1), _LAST_PAGE), q=query.q[:_LONGEST_SEARCH])
    with server.browsing() as browser:
        total, grants = browser.find_grants(query)
        counts = count_grants(server.home.read_copy, server.home.settings())
        funders = browser.funders(query.funder)
    return render(
        "grants.html",
        **frame(server, history),
        query=query,
        address=lambda **changes: _list_address(replace(query, **{"page": 1, **changes})),
        total=total,
        grants=grants,
        first=(query.page - 1) * ROWS_A_PAGE + 1,
        counts=counts,
        funders=funders,
    )


@router.post("/grants")
def decide_on_several(server: ServerDependency, history: HistoryDependency, query: Asked, form: Fields) -> Response:
    """Each `grant` is a funder and an id as a decision names them, with a tab between."""
    action, note = _action(form, ("drop", "keep")), _note(form)
    decisions: dict[tuple[str, str], GrantDecision] = {}
    with server.browsing() as browser:
        desk = GrantDesk(server.home, browser.book)
        for funder, _, grant_id in (ticked.partition("\t") for ticked in form.get("grant", ())):
            decision = desk.prepare(_find(browser, grant_id, funder), {}, drop=action == "drop", note=note)
            decisions[decision.target] = decision
    if decisions:
        summary = f"{counted(len(decisions), 'grant')} {'dropped' if action == 'drop' else 'kept as right'}"
        history.take(summary, _list_address(query), edit(server.home, GRANT_DECISIONS, decisions.values()))
    else:
        history.say("No grant was ticked, so nothing is recorded.")
    return see(_list_address(query))


@router.get("/grant")
def show_grant(server: ServerDependency, history: HistoryDependency, id: str, funder: str = "") -> HTMLResponse:
    return _grant_page(server, history, id, funder)


@router.post("/grant")
def decide_on_grant(
    server: ServerDependency, history: HistoryDependency, form: Fields, id: str, funder: str = ""
) -> Response:
    action, note = _action(form, ("save", "drop", "take back")), _note(form)
    typed = {field: form[field][0].strip() for field in FIELDS if field in form}
    with server.browsing() as browser:
        grant = _find(browser, id, funder)
        desk, shown = GrantDesk(server.home, browser.book), _as_fields(grant)
        changed = {field: value for field, value in typed.items() if action == "save" and value != shown[field].strip()}
        try:
            if "funder_code" in changed:
                changed["funder_code"] = _code_of(changed["funder_code"], server)
            decision = None if action == "take back" else desk.prepare(grant, changed, action == "drop", note)
        except InputError as error:
            return _grant_page(server, history, id, funder, typed | {"note": note}, str(error))
    summaries = {
        "save": f"has a new {', '.join(changed).replace('_', ' ')}" if changed else "is kept as it is",
        "drop": "is dropped",
        "take back": "has no decision on it",
    }
    target, address = (grant.decided_id, grant.decided_funder), grant_address(grant)
    made = edit(server.home, GRANT_DECISIONS, *(([decision], []) if decision else ([], [target])))
    history.take(f"{grant.grant_id} {summaries[action]}", address, made)
    history.say(" ".join(desk.remarks_on(grant, changed)))
    return see(address)


@router.get("/grants/codes")
def offer_codes(server: ServerDependency, q: Annotated[str, Query(max_length=_LONGEST_SEARCH)] = "") -> JSONResponse:
    return JSONResponse([row.registry_name for row in server.loaded.search.find(q.strip(), CODES_OFFERED)])


def _grant_page(
    server: Server,
    history: History,
    grant_id: str,
    funder: str,
    typed: Mapping[str, str] | None = None,
    refusal: str = "",
) -> HTMLResponse:
    with server.browsing() as browser:
        grant = _find(browser, grant_id, funder)
        decision = GrantDesk(server.home, browser.book).decision_on(grant)
        _, to_look_over = browser.find_grants(GrantQuery(look="yes"))
        return render(
            "grant.html",
            422 if refusal else 200,
            **frame(server, history),
            grant=grant,
            decision=decision,
            values=_as_fields(grant) | {"note": decision.note if decision else ""} | dict(typed or {}),
            refusal=refusal,
            strings=browser.book.strings_of(grant),
            records=browser.book.records_of(grant),
            assets=browser.assets_showing(grant),
            evidence=browser.evidence_on(grant),
            works=browser.works_of(grant)[:ROWS_A_PAGE],
            following=_following(grant_address(grant), [grant_address(other) for other in to_look_over]),
        )


def _following(address: str, addresses: list[str]) -> str:
    """Past the end it starts again, so that skipped grants come round."""
    at = addresses.index(address) if address in addresses else -1
    return next(iter(addresses[at + 1 :] + addresses[: max(at, 0)]), "")


def _find(browser: Browser, grant_id: str, funder: str) -> Grant:
    if not (found := browser.grant(grant_id, funder)):
        raise HTTPException(404, f"This home has no grant “{grant_id}” under that funder: search for it under Grants.")
    return found


def _as_fields(grant: Grant) -> dict[str, str]:
    """As the form shows them. A person knows the funder by its name."""
    amount = "" if grant.amount is None else amount_text(grant.amount)
    texts = {field: " ".join(str(getattr(grant, field)).split()) for field in FIELDS}
    return texts | {"amount": amount, "funder_code": grant.funder_name.strip()}


def _code_of(code_or_name: str, server: Server) -> str:
    index = server.loaded.resolver.index
    rows = [] if code_or_name in index.rows else rows_named(code_or_name, index)
    if len(rows) > 1:
        raise InputError(f"Several funders are called “{code_or_name}”: choose one from the list, or give its code.")
    return rows[0].code if rows else code_or_name


def _action(form: Mapping[str, list[str]], known: tuple[str, ...]) -> str:
    if (action := form.get("action", [""])[0]) not in known:
        raise HTTPException(422, f"The action “{action}” is none of {', '.join(known)}.")
    return action


def _note(form: Mapping[str, list[str]]) -> str:
    if len(note := form.get("note", [""])[0]) > LONGEST_NOTE:
        raise HTTPException(422, f"The note is longer than {LONGEST_NOTE:,} characters, so nothing is recorded.")
    return note


def _list_address(query: GrantQuery) -> str:
    defaults = asdict(GrantQuery())
    given = {name: value for name, value in asdict(query).items() if value != defaults[name]}
    return f"/grants?{urlencode(given)}".rstrip("?")
