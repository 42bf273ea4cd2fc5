"""The review page: the queue, one funder at a time, and the list of all."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Query
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from msgspec import structs

from funder41_pipeline.matching import decided
from funder41_pipeline.matching.evidence import SUGGESTION, countries_conflict
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import is_acronym, plain
from funder41_pipeline.records import DECIDED, NO_CODE, Funder, Match, RegistryRow
from funder41_pipeline.review.decisions import change_decisions, new_decision, read_decisions
from funder41_pipeline.review.published import Published
from funder41_pipeline.web.pages import render
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

ROWS_FOUND = 8
ROWS_A_PAGE = 100
Shown = Literal["all", "queue", "confident", "decided"]


@dataclass(frozen=True)
class Choice:
    row: RegistryRow
    score: int = 0
    evidence: str = ""
    is_proposed: bool = False
    # The two names that are most alike, in which the differing words are marked.
    our_name: str = ""
    their_name: str = ""


@router.get("/")
def first_in_queue(server: ServerDependency) -> Response:
    matches = server.matches(server.loaded)
    if waiting := _next_in_queue(matches, after=None):
        return RedirectResponse(f"/review/{waiting}", 303)
    return render("done.html", **_frame(server, matches))


@router.get("/review/{openalex_id}")
def show_funder(server: ServerDependency, openalex_id: str) -> HTMLResponse:
    published, funder = _find(server, openalex_id)
    decisions = read_decisions(server.home)
    matches, decision = published.matches(decisions), decided.decision_on(funder, decisions)
    match = decided.apply(decision, published.matcher.explain(funder), published.index)
    rows = published.index.data.rows
    choices = [Choice(rows[one.code], one.score, one.evidence) for one in match.options if one.score >= SUGGESTION - 20]
    if match.matched_funder_code in rows:
        row = rows[match.matched_funder_code]
        # One key must not accept a guess that is known to be in another country.
        is_proposed = match.is_confident or not countries_conflict(match.country, row.country)
        choices.insert(0, Choice(row, match.score, match.reason, is_proposed))
    choices = [_with_closest_names(choice, funder, published.index) for choice in choices]
    queue = [one.openalex_id for one in matches.values() if one.needs_review]
    following = _next_in_queue(matches, after=funder.openalex_id)
    return render(
        "funder.html",
        **_frame(server, matches),
        funder=structs.replace(funder, country=match.country),
        match=match,
        decision=decision,
        choices=choices,
        works=server.loaded.works.get(funder.openalex_id, []),
        position=queue.index(funder.openalex_id) + 1 if funder.openalex_id in queue else 0,
        skip_to=f"/review/{following}" if following else "/",
    )


@router.post("/review/{openalex_id}")
def decide(
    server: ServerDependency,
    openalex_id: str,
    code: Annotated[str, Form()],
    note: Annotated[str, Form(max_length=2_000)] = "",
) -> RedirectResponse:
    published, funder = _find(server, openalex_id)
    row = published.index.data.rows.get(code)
    if row is None and code != NO_CODE:
        raise HTTPException(
            422, f"The registry has no code “{code}”, so nothing is recorded: go back and choose again."
        )
    before = read_decisions(server.home).get(funder.openalex_id)
    change_decisions(server.home, record=[new_decision(funder, row, note)])
    server.history.append((funder.openalex_id, before))
    server.rewriter.request()
    following = _next_in_queue(server.matches(server.loaded), after=funder.openalex_id)
    return RedirectResponse(f"/review/{following}" if following else "/", 303)


@router.post("/review/{openalex_id}/take-back")
def take_back(server: ServerDependency, openalex_id: str) -> RedirectResponse:
    _, funder = _find(server, openalex_id)
    if decision := decided.decision_on(funder, read_decisions(server.home)):
        change_decisions(server.home, remove=[decision.openalex_id])
        server.history.append((decision.openalex_id, decision))
        server.rewriter.request()
    return RedirectResponse(f"/review/{funder.openalex_id}", 303)


@router.post("/undo")
def undo(server: ServerDependency) -> RedirectResponse:
    """Put back what the funder last decided on had before."""
    if not server.history:
        return RedirectResponse("/", 303)
    openalex_id, before = server.history[-1]
    change_decisions(server.home, remove=[openalex_id], record=[before] if before else [])
    server.history.pop()
    server.rewriter.request()
    return RedirectResponse(f"/review/{openalex_id}", 303)


@router.get("/review/{openalex_id}/rows")
def search_rows(
    server: ServerDependency, openalex_id: str, q: Annotated[str, Query(max_length=300)] = ""
) -> HTMLResponse:
    _, funder = _find(server, openalex_id)
    rows = server.loaded.search.find(q, ROWS_FOUND, funder.country)
    return render("found.html", funder=funder, choices=list(map(Choice, rows)), asked=q.strip())


@router.get("/matches")
def list_matches(
    server: ServerDependency, q: str = "", show: Shown = "all", page: Annotated[int, Query(ge=1)] = 1
) -> HTMLResponse:
    matches, wanted = server.matches(server.loaded), plain(q)
    shown = [
        match
        for match in matches.values()
        if show in ("all", _standing(match))
        and (not wanted or wanted in plain(f"{match.unique_funder} {match.matched_funder} {match.openalex_id}"))
    ]
    return render(
        "matches.html",
        **_frame(server, matches),
        rows=[(match, _standing(match)) for match in shown[(page - 1) * ROWS_A_PAGE : page * ROWS_A_PAGE]],
        total=len(shown),
        has_more=page * ROWS_A_PAGE < len(shown),
        q=q,
        show=show,
        page=page,
    )


def _with_closest_names(choice: Choice, funder: Funder, index: Index) -> Choice:
    record = index.organizations.get(choice.row.ror_id)
    theirs = [choice.row.name, *(record.names if record else ())]
    ours = [funder.name, *(name for name in funder.alternate_names if not is_acronym(name))]
    words = {name: set(index.normalizer.words(name)) for name in ours + theirs}

    def overlap(pair: tuple[str, str]) -> float:
        one, other = words[pair[0]], words[pair[1]]
        return len(one & other) / (len(one | other) or 1)

    our_name, their_name = max(product(ours, theirs), key=overlap)
    return replace(choice, our_name=our_name, their_name=their_name)


def _standing(match: Match) -> Shown:
    return "decided" if match.method == DECIDED else "queue" if match.needs_review else "confident"


def _find(server: Server, openalex_id: str) -> tuple[Published, Funder]:
    published = server.loaded.published
    if not (published and (funder := published.funder(openalex_id.upper()))):
        raise HTTPException(404, f"This home has no funder {openalex_id}.")
    return published, funder


def _next_in_queue(matches: dict[str, Match], after: str | None) -> str | None:
    """Past the end it starts again, so skipped funders come round."""
    order = list(matches)
    start = order.index(after) + 1 if after in matches else 0
    return next((one for one in order[start:] + order[:start] if matches[one].needs_review), None)


def _frame(server: Server, matches: dict[str, Match]) -> dict[str, object]:
    """What every page shows around its content."""
    published = server.loaded.published
    last = published.funder(server.history[-1][0]) if published and server.history else None
    return {
        "subject": published.label if published else "",
        "waiting": sum(match.needs_review for match in matches.values()),
        "last": matches.get(last.openalex_id) if last else None,
        "failure": server.rewriter.failure,
    }
