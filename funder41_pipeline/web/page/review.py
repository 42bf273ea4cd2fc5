"""The review page: one funder at a time, with its candidates, the search and Undo."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from msgspec import structs

from funder41_pipeline.commands.consequences import Watched, foresee, is_correction
from funder41_pipeline.commands.deciding import Desk
from funder41_pipeline.decisions.edits import ChangedError, version_of
from funder41_pipeline.decisions.notes import checked_note
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.decisions.wording import described, verdict
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders import decided
from funder41_pipeline.records import Decision, Funder, Match
from funder41_pipeline.web.page.choices import choices_for, find_funder
from funder41_pipeline.web.page.history import History, HistoryDependency
from funder41_pipeline.web.page.pages import CameFrom, Posted, PostedForm, frame, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

# A queued funder seldom has more, but a national agency has thousands.
WORKS_AT_FIRST = 200


@dataclass(frozen=True)
class Refused:
    status: int
    why: str
    # What the person wanted, to show beside what is so, and to record if they still want it.
    decision: Decision | None = None
    note: str | None = None


@router.get("/review")
def first_in_queue(server: ServerDependency) -> RedirectResponse:
    first = _next_in_queue(server.funders(), after=None)
    return see(f"/review/{first}" if first else "/matches")


@router.get("/review/{openalex_id}")
def show_funder(
    server: ServerDependency, history: HistoryDependency, back: CameFrom, openalex_id: str, all_works: bool = False
) -> HTMLResponse:
    return _funder_page(server, history, openalex_id, back, all_works)


def _funder_page(
    server: Server,
    history: History,
    openalex_id: str,
    back: str,
    all_works: bool = False,
    refused: Refused | None = None,
) -> HTMLResponse:
    funder_book, funder = find_funder(server, openalex_id)
    decisions = read_decisions(server.home)
    matches, decision = server.funders(), decided.decision_on(funder, decisions)
    match = funder_book.overruled(funder, funder_book.matcher.explain(funder), decisions)
    queue = [openalex_id for openalex_id in matches if matches[openalex_id].needs_review]
    return render(
        "funder.html",
        refused.status if refused else 200,
        **frame(server, history, matches),
        funder=structs.replace(funder, country=match.country),
        match=match,
        decision=decision,
        choices=choices_for(funder, match, funder_book.index),
        works=server.works(funder_book, funder.openalex_id, None if all_works else WORKS_AT_FIRST),
        has_more_works=not all_works and funder.works > WORKS_AT_FIRST,
        unlocks=server.loaded.waiting.get(funder.openalex_id),
        organizations=funder_book.index.organizations,
        waiting_note=history.notes.get(funder.openalex_id, ""),
        version=version_of(decision),
        back=back,
        refused=refused,
        position=queue.index(funder.openalex_id) + 1 if funder.openalex_id in queue else 0,
    )


@router.post("/review/{openalex_id}")
def decide(server: ServerDependency, history: HistoryDependency, form: PostedForm, openalex_id: str) -> Response:
    funder_book, funder = find_funder(server, openalex_id)
    desk = Desk(server.home, funder_book, form.by)
    try:
        match, decision = desk.match_of(funder), desk.prepare(funder, form.get("code") or "", form.get("note"))
    except InputError as error:
        if form.version is None:
            raise HTTPException(422, str(error)) from None
        return _refusal(server, history, form, funder, error)
    try:
        if is_correction(match, decision) and not form.is_confirmed:
            desk.check(funder, form.version)
            if page := _consequences_page(server, history, form, match, decision):
                return page
        recorded = desk.record(funder, decision, form.version)
    except InputError as error:
        return _refusal(server, history, form, funder, error, decision)
    if recorded.edits:
        # Kept first, so that Undo brings the note back with the funder.
        history.keep_notes({funder.openalex_id: "" if match.has_decision else decision.note})
    history.take(verdict(decision), _address(funder), recorded)
    history.say(*recorded.replaced)
    return _move_on(server, funder, form.back or ("" if match.needs_review or not recorded.edits else _address(funder)))


@router.post("/review/{openalex_id}/skip")
def skip(server: ServerDependency, history: HistoryDependency, form: PostedForm, openalex_id: str) -> Response:
    funder_book, funder = find_funder(server, openalex_id)
    try:
        _save_note(Desk(server.home, funder_book, form.by), history, form, funder)
    except InputError as error:
        return _refusal(server, history, form, funder, error)
    return _move_on(server, funder, form.back)


@router.post("/review/{openalex_id}/note")
def save_note(server: ServerDependency, history: HistoryDependency, form: PostedForm, openalex_id: str) -> Response:
    """For a page that is being left. Gives the version, in case that page stays open."""
    funder_book, funder = find_funder(server, openalex_id)
    desk = Desk(server.home, funder_book, form.by)
    try:
        _save_note(desk, history, form, funder)
    except InputError as error:
        history.say(str(error), f"Your note on {funder.name} was: {form.get('note')}")
        return PlainTextResponse(form.version)
    return PlainTextResponse(version_of(desk.decision_on(funder)))


@router.post("/review/{openalex_id}/take-back")
def take_back(server: ServerDependency, history: HistoryDependency, form: PostedForm, openalex_id: str) -> Response:
    funder_book, funder = find_funder(server, openalex_id)
    desk = Desk(server.home, funder_book, form.by)
    if desk.decision_on(funder):
        try:
            decision, recorded = desk.take_back(funder.openalex_id, form.version)
        except ChangedError as error:
            return _refusal(server, history, form, funder, error)
        history.take(f"taking back the decision on {funder.name}", _address(funder), recorded)
        history.say(f"It was: {described(decision)}")
    return see(_address(funder))


@router.post("/undo")
def undo(history: HistoryDependency, step: Annotated[str, Form()] = "") -> RedirectResponse:
    undone = history.undo(step)
    return see(undone.address if undone else "/")


def _save_note(desk: Desk, history: History, form: Posted, funder: Funder) -> None:
    """With the decision, or until there is one."""
    if (note := form.get("note")) is None:
        return
    if desk.decision_on(funder) is None:
        history.keep_notes({funder.openalex_id: checked_note(note)})
    elif note != form.get("shown_note"):
        history.take(f"the note on {funder.name}", _address(funder), desk.change_note(funder, note, form.version))


def _consequences_page(
    server: Server, history: History, form: Posted, match: Match, decision: Decision
) -> HTMLResponse | None:
    """None if no grant is concerned."""
    with server.browsing():
        watched = Watched(server.home.read_copy, match)
    if not (watched.numbers and (fates := foresee(server.home, watched, decision))):
        return None
    return render("correction.html", **frame(server, history), form=form, match=match, decision=decision, fates=fates)


def _refusal(
    server: Server, history: History, form: Posted, funder: Funder, error: InputError, wanted: Decision | None = None
) -> HTMLResponse:
    refused = Refused(409 if isinstance(error, ChangedError) else 422, str(error), wanted, form.get("note"))
    return _funder_page(server, history, funder.openalex_id, form.back, refused=refused)


def _address(funder: Funder) -> str:
    return f"/review/{funder.openalex_id}"


def _move_on(server: Server, funder: Funder, back: str) -> RedirectResponse:
    """To where the person came from, or else through the queue."""
    following = _next_in_queue(server.funders(), after=funder.openalex_id)
    return see(back or (f"/review/{following}" if following else "/"))


def _next_in_queue(matches: dict[str, Match], after: str | None) -> str | None:
    """Past the end it starts again, so skipped funders come round."""
    order = list(matches)
    start = order.index(after) + 1 if after in matches else 0
    return next((funder for funder in order[start:] + order[:start] if matches[funder].needs_review), None)
