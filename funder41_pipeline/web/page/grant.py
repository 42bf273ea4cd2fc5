"""A grant's own page, where it is corrected, merged, dropped or restored."""

from collections.abc import Mapping
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse, JSONResponse, Response

from funder41_pipeline.awards.records import Grant, GrantDecision, amount_text
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.decisions.edits import ChangedError, alone, version_of
from funder41_pipeline.decisions.grant_values import FIELDS
from funder41_pipeline.decisions.wording import described
from funder41_pipeline.errors import InputError
from funder41_pipeline.queries.browsing import ROWS_A_PAGE, Browser, GrantQuery
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.web.page.history import History, HistoryDependency
from funder41_pipeline.web.page.pages import CameFrom, Posted, PostedForm, frame, grant_address, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

CODES_OFFERED = 8
_DROPPING = {"save": None, "drop": True, "restore": False}
_TAKE_BACK = "take back"


@router.get("/grant")
def show_grant(
    server: ServerDependency, history: HistoryDependency, back: CameFrom, id: str, funder: str = ""
) -> HTMLResponse:
    return _grant_page(server, history, id, funder, back)


@router.post("/grant")
def decide_on_grant(
    server: ServerDependency, history: HistoryDependency, form: PostedForm, id: str, funder: str = ""
) -> Response:
    action, typed = form.action(*_DROPPING, _TAKE_BACK), {}
    try:
        with server.browsing() as browser, alone(server.home):
            grant, desk = find_grant(browser, id, funder), GrantDesk(server.home, browser.book, form.by)
            earlier = desk.decision_on(grant)
            typed = _changed_in(form, _as_fields(grant, earlier))
            if action == _TAKE_BACK:
                return _take_back(history, desk, form, grant, (id, funder))
            fields = {field: value for field, value in typed.items() if field in FIELDS}
            change = desk.prepare(grant, fields, _DROPPING[action], typed.get("note"))
            if form.version not in (None, version_shown(grant, earlier)) and not desk.is_so_already(change):
                raise _changed(grant, earlier)
            must_ask = change.merges_into and not form.is_confirmed
            if not must_ask:
                history.take(change.summary.replace("_", " "), grant_address(grant), desk.record([change]))
    except InputError as error:
        return _grant_page(server, history, id, funder, form.back, typed, error)
    if must_ask:
        return render("merge.html", **frame(server, history), form=form, change=change)
    history.say(*change.remarks)
    # A merge is shown where it can be taken back.
    return see(form.back if form.back and not change.merges_into else grant_address(grant))


@router.get("/grants/codes")
def offer_codes(server: ServerDependency, q: Annotated[str, Query(max_length=300)] = "") -> JSONResponse:
    return JSONResponse([row.registry_name for row in server.loaded.search.find(q.strip(), CODES_OFFERED)])


def find_grant(browser: Browser, grant_id: str, funder: str) -> Grant:
    if not (found := browser.grant(grant_id, funder)):
        raise HTTPException(404, f"This home has no grant “{grant_id}” under that funder: search for it under Grants.")
    return found


def version_shown(grant: Grant, decision: GrantDecision | None) -> str:
    return fingerprint(_as_fields(grant, decision), version_of(decision))


def _take_back(history: History, desk: GrantDesk, form: Posted, grant: Grant, target: tuple[str, str]) -> Response:
    """The address names a number that was merged into the grant, or else the grant itself."""
    own = desk.decision_on(grant)
    merged = next((decision for decision in desk.merged_into(grant) if decision.target == target), None)
    if decision := merged or own:
        if form.version not in (None, version_of(decision), version_shown(grant, own) if decision is own else None):
            raise _changed(grant, decision)
        if merged:
            history.take(f"{merged.grant_id} is parted from {grant.grant_id}", grant_address(grant), desk.part(merged))
        else:
            history.take(f"{decision.grant_id} has no decision on it", grant_address(grant), desk.take_back(decision))
            history.say(f"It was: {described(decision)}")
    return see(f"/grant?{urlencode({'id': target[0], 'funder': target[1]})}")


def _changed(grant: Grant, decision: GrantDecision | None) -> ChangedError:
    return ChangedError(grant.grant_id, f"Now: {described(decision)}" if decision else "Now it has no decision.")


def _changed_in(form: Posted, now: Mapping[str, str]) -> dict[str, str]:
    """The fields that the person has typed in. The form says what it showed, which may no longer be so."""
    changed = {}
    for field, value in now.items():
        typed, shown = form.get(field), form.get(f"shown_{field}")
        if typed is not None and typed.strip() != (value if shown is None else shown).strip():
            changed[field] = typed.strip()
    return changed


def _grant_page(
    server: Server,
    history: History,
    grant_id: str,
    funder: str,
    back: str,
    typed: Mapping[str, str] = {},
    refusal: InputError | None = None,
) -> HTMLResponse:
    with server.browsing() as browser:
        grant, desk = find_grant(browser, grant_id, funder), GrantDesk(server.home, browser.book)
        decision, to_look_over = desk.decision_on(grant), browser.find_grants(GrantQuery(look="yes"))
        is_conflict = isinstance(refusal, ChangedError)
        return render(
            "grant.html",
            409 if is_conflict else 422 if refusal else 200,
            **frame(server, history),
            grant=grant,
            decision=decision,
            version=version_shown(grant, decision),
            merged=[(each, version_of(each)) for each in desk.merged_into(grant)],
            shown=_as_fields(grant, decision),
            typed=typed,
            refusal=str(refusal or ""),
            is_conflict=is_conflict,
            back=back,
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


def _as_fields(grant: Grant, decision: GrantDecision | None) -> dict[str, str]:
    """As the form shows them. A person knows the funder by its name."""
    amount = "" if grant.amount is None else amount_text(grant.amount)
    texts = {field: " ".join(str(getattr(grant, field)).split()) for field in FIELDS}
    return texts | {
        "amount": amount,
        "funder_code": grant.funder_name.strip(),
        "note": decision.note if decision else "",
    }
