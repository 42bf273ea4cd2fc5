"""The review page: one funder at a time, with its candidates, the search and Undo."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query
from fastapi.responses import HTMLResponse, RedirectResponse
from msgspec import structs

from funder41_pipeline.decisions.edits import edit
from funder41_pipeline.decisions.files import DECISIONS
from funder41_pipeline.decisions.on_funders import new_decision, read_decisions
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.evidence import countries_conflict
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.queries.funders import Published
from funder41_pipeline.records import ACCEPT, NO_CODE, Funder, Match, RegistryRow, parse_openalex_id
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import Note, frame, nearest_options, render, see
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

ROWS_FOUND = 8
# A queued funder seldom has more, but a national agency has thousands.
WORKS_AT_FIRST = 200


@dataclass(frozen=True)
class Choice:
    row: RegistryRow
    score: int = 0
    evidence: str = ""
    is_proposed: bool = False
    # The two names that are most alike, in which the differing words are marked.
    our_name: str = ""
    their_name: str = ""


@router.get("/review")
def first_in_queue(server: ServerDependency) -> RedirectResponse:
    first = _next_in_queue(server.funders(), after=None)
    return see(f"/review/{first}" if first else "/matches")


@router.get("/review/{openalex_id}")
def show_funder(
    server: ServerDependency, history: HistoryDependency, openalex_id: str, all_works: bool = False
) -> HTMLResponse:
    published, funder = _find(server, openalex_id)
    decisions = read_decisions(server.home)
    matches, decision = server.funders(), decided.decision_on(funder, decisions)
    match = published.overruled(funder, published.matcher.explain(funder), decisions)
    rows = published.index.rows
    choices = [Choice(rows[option.code], option.score, option.evidence) for option in nearest_options(match)]
    if match.matched_funder_code in rows:
        row = rows[match.matched_funder_code]
        # One key must not accept a guess that is known to be in another country, unless that is the advice.
        is_proposed = match.is_confident or match.advice == ACCEPT or not countries_conflict(match.country, row.country)
        choices.insert(0, Choice(row, match.score, match.reason, is_proposed))
    choices = [_with_closest_names(choice, funder, published.index) for choice in choices]
    queue = [openalex_id for openalex_id in matches if matches[openalex_id].needs_review]
    return render(
        "funder.html",
        **frame(server, history, matches),
        funder=structs.replace(funder, country=match.country),
        match=match,
        decision=decision,
        choices=choices,
        works=server.works(published, funder.openalex_id, None if all_works else WORKS_AT_FIRST),
        has_more_works=not all_works and funder.works > WORKS_AT_FIRST,
        unlocks=server.loaded.waiting.get(funder.openalex_id),
        organizations=published.index.organizations,
        note=history.notes.get(funder.openalex_id, decision.note if decision else ""),
        position=queue.index(funder.openalex_id) + 1 if funder.openalex_id in queue else 0,
    )


@router.post("/review/{openalex_id}")
def decide(
    server: ServerDependency,
    history: HistoryDependency,
    openalex_id: str,
    code: Annotated[str, Form()],
    note: Note = "",
) -> RedirectResponse:
    published, funder = _find(server, openalex_id)
    row = published.index.rows.get(code)
    if row is None and code != NO_CODE:
        raise HTTPException(
            422, f"The registry has no code “{code}”, so nothing is recorded: go back and choose again."
        )
    verdict = f"is {row.registry_name}" if row else "has no row"
    # Kept first, so that Undo brings the note back with the funder.
    history.keep_notes({funder.openalex_id: note})
    history.take(
        f"{funder.name} {verdict}",
        f"/review/{funder.openalex_id}",
        edit(server.home, DECISIONS, [new_decision(funder, row, note)]),
    )
    return _move_on(server, funder)


@router.post("/review/{openalex_id}/skip")
def skip(server: ServerDependency, history: HistoryDependency, openalex_id: str, note: Note = "") -> RedirectResponse:
    _, funder = _find(server, openalex_id)
    decision = decided.decision_on(funder, read_decisions(server.home))
    history.keep_notes({funder.openalex_id: "" if decision and decision.note == note else note})
    return _move_on(server, funder)


@router.post("/review/{openalex_id}/take-back")
def take_back(server: ServerDependency, history: HistoryDependency, openalex_id: str) -> RedirectResponse:
    _, funder = _find(server, openalex_id)
    address = f"/review/{funder.openalex_id}"
    if decision := decided.decision_on(funder, read_decisions(server.home)):
        history.take(
            f"taking back the decision on {funder.name}",
            address,
            edit(server.home, DECISIONS, remove=[DECISIONS.key_of(decision)]),
        )
    return see(address)


@router.post("/undo")
def undo(history: HistoryDependency, step: Annotated[str, Form()] = "") -> RedirectResponse:
    last = history.last
    if step and (last is None or last.id != step):
        raise HTTPException(409, "Nothing is undone, because that is no longer the last step: go back and reload.")
    undone = history.undo()
    return see(undone.address if undone else "/")


@router.get("/review/{openalex_id}/rows")
def search_rows(
    server: ServerDependency, openalex_id: str, q: Annotated[str, Query(max_length=300)] = ""
) -> HTMLResponse:
    published, funder = _find(server, openalex_id)
    search, asked = server.loaded.search, q.strip()
    if other_id := parse_openalex_id(asked, "F"):
        choices, failure = _choices_by_funder(server, published, other_id)
    else:
        # The match may know a country that OpenAlex does not.
        country = server.matches(server.loaded)[funder.openalex_id].country
        choices = list(map(Choice, search.find(asked, ROWS_FOUND, country)))
        bodies = search.with_id(asked)
        failure = f"That is the id of {bodies[0].name}, which has no row." if bodies else f"No row fits “{asked}”."
    return render(
        "found.html",
        funder=funder,
        choices=choices,
        organizations=published.index.organizations,
        failure=failure if asked else "",
    )


def _choices_by_funder(server: Server, published: Published, openalex_id: str) -> tuple[list[Choice], str]:
    """The row of one of the home's funders, and what to say if it has none. A guess is not the id's row."""
    funder = published.funder(openalex_id)
    if funder is None:
        return [], f"This home has no funder {openalex_id}: try its name or its ROR id."
    match = published.matches(read_decisions(server.home))[funder.openalex_id]
    row = published.index.rows.get(match.matched_funder_code) if match.is_confident else None
    return [
        Choice(row, evidence=match.reason)
    ] if row else [], f"That is the id of {funder.name}, which has no sure row."


def _move_on(server: Server, funder: Funder) -> RedirectResponse:
    following = _next_in_queue(server.funders(), after=funder.openalex_id)
    return see(f"/review/{following}" if following else "/")


def _with_closest_names(choice: Choice, funder: Funder, index: Index) -> Choice:
    record = index.organizations.get(choice.row.ror_id)
    theirs = [choice.row.name, *(record.names if record else ())]
    ours = [funder.name, *(name for name in funder.alternate_names if not is_acronym(name))]
    words = {name: set(index.normalizer.words(name)) for name in ours + theirs}

    def overlap(pair: tuple[str, str]) -> float:
        our_words, their_words = words[pair[0]], words[pair[1]]
        return len(our_words & their_words) / (len(our_words | their_words) or 1)

    our_name, their_name = max(product(ours, theirs), key=overlap)
    return replace(choice, our_name=our_name, their_name=their_name)


def _find(server: Server, openalex_id: str) -> tuple[Published, Funder]:
    published = server.published
    if not (published and (funder := published.funder(openalex_id.upper()))):
        raise HTTPException(404, f"This home has no funder {openalex_id}.")
    return published, funder


def _next_in_queue(matches: dict[str, Match], after: str | None) -> str | None:
    """Past the end it starts again, so skipped funders come round."""
    order = list(matches)
    start = order.index(after) + 1 if after in matches else 0
    return next((funder for funder in order[start:] + order[:start] if matches[funder].needs_review), None)
