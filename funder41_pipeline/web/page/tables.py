"""The pages that list funders: the queue as a table, where a pile is settled in one step, and the list of all."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BaseModel

from funder41_pipeline.commands.deciding import Desk
from funder41_pipeline.decisions.edits import alone
from funder41_pipeline.decisions.notes import checked_note
from funder41_pipeline.decisions.on_funders import new_decision, read_decisions
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.index import Index
from funder41_pipeline.queries.funders import FunderBook
from funder41_pipeline.queries.searching import KnownFunders
from funder41_pipeline.records import ACCEPT, ADVICE, DECIDED, NO_ROW, TAGS, Decision, Match, RegistryRow, counted
from funder41_pipeline.sources.references.bundled import country_name
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import (
    PostedForm,
    frame,
    last_page,
    nearest_options,
    render,
    see,
)
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

ROWS_A_PAGE = 100
Shown = Literal["all", "queue", "confident", "decided"]

_FOLLOW_ADVICE = "advice"
_NO_COUNTRY = "unknown"
_FACETS = ("advice", "tag", "country")


class Filters(BaseModel):
    """An empty filter lets every row through."""

    advice: Literal["", "accept", "look", "no row"] = ""
    tag: str = ""
    country: str = ""
    q: str = ""

    @property
    def address(self) -> str:
        return f"/queue?{urlencode(self.model_dump(exclude_defaults=True))}".rstrip("?")

    def admit(self, match: Match, but_for: str = "") -> bool:
        return all(getattr(self, name) in ("", value) for name, value in _facets(match).items() if name != but_for)


@router.get("/queue")
def show_queue(
    server: ServerDependency, history: HistoryDependency, filters: Annotated[Filters, Query()]
) -> HTMLResponse:
    matches = server.funders()
    queue = [match for match in _fitting(server, matches, filters.q) if match.needs_review]
    return render(
        "queue.html",
        **frame(server, history, matches),
        rows=[(match, _nearest_row(match, server.loaded.resolver.index)) for match in queue if filters.admit(match)],
        facets={name: _choices(name, queue, filters) for name in _FACETS},
        filters=filters,
        notes=history.notes,
        unlocks=server.loaded.waiting if queue else {},
    )


@router.post("/queue")
def settle(
    server: ServerDependency,
    history: HistoryDependency,
    filters: Annotated[Filters, Query()],
    form: PostedForm,
) -> RedirectResponse:
    """Each `row` is a funder's id, its advice and its guess as the table showed them, with bars between."""
    action, note = form.action(_FOLLOW_ADVICE, ACCEPT, NO_ROW), form.get("note") or ""
    loaded = server.loaded
    if not (funder_book := loaded.funder_book):
        raise HTTPException(404, "This home has no funders yet: start on the first page.")
    desk = Desk(server.home, funder_book, form.by)
    with alone(server.home):
        notes = {funder: decision.note for funder, decision in read_decisions(server.home).items()} | history.notes
        decisions, left = _pile(funder_book, server.matches(loaded), form.fields.get("row", ()), action)
        for decision in decisions:
            try:
                decision.note = checked_note(f"{notes.get(decision.openalex_id, '')} {note}")
            except InputError as error:
                raise HTTPException(422, f"Nothing is recorded. {error}") from None
        history.take(_summary(decisions), filters.address, desk.take(decisions))
    if left:
        history.say(f"Left alone: {', '.join(f'{count:,} {why}' for why, count in left.items())}.")
    elif not decisions:
        history.say("No row was ticked, so nothing is recorded.")
    return see(filters.address)


@router.get("/matches")
def list_matches(
    server: ServerDependency,
    history: HistoryDependency,
    q: str = "",
    show: Shown = "all",
    page: Annotated[int, Query(ge=1)] = 1,
) -> HTMLResponse:
    matches = server.matches(server.loaded) if server.funder_book else {}
    shown = [match for match in _fitting(server, matches, q) if show in ("all", _standing(match))]
    page = min(page, last_page(len(shown), ROWS_A_PAGE))
    return render(
        "matches.html",
        **frame(server, history, matches),
        rows=[(match, _standing(match)) for match in shown[(page - 1) * ROWS_A_PAGE : page * ROWS_A_PAGE]],
        total=len(shown),
        has_more=page * ROWS_A_PAGE < len(shown),
        q=q,
        show=show,
        page=page,
    )


def _pile(
    funder_book: FunderBook, matches: Mapping[str, Match], rows: Iterable[str], action: str
) -> tuple[list[Decision], Counter[str]]:
    """The decisions on the ticked rows, and how many are left alone for each reason."""
    decisions: list[Decision] = []
    left: Counter[str] = Counter()
    for ticked in dict.fromkeys(rows):
        match = matches.get(ticked.partition("|")[0])
        if not (
            match and match.needs_review and ticked == f"{match.openalex_id}|{match.advice}|{match.matched_funder_code}"
        ):
            left["changed since the table was shown"] += 1
            continue
        verdict = match.advice if action == _FOLLOW_ADVICE else action
        guess = funder_book.index.rows.get(match.matched_funder_code)
        if verdict == NO_ROW or (verdict == ACCEPT and guess):
            decisions.append(new_decision(funder_book.funders[match.openalex_id], guess if verdict == ACCEPT else None))
        else:
            left["with no guess to accept" if verdict == ACCEPT else "to look at"] += 1
    return decisions, left


def _nearest_row(match: Match, index: Index) -> RegistryRow | None:
    """The guess, else the row that the funder's own page lists first."""
    codes = (match.matched_funder_code, *(option.code for option in nearest_options(match)))
    return next(filter(None, map(index.rows.get, codes)), None)


def _facets(match: Match) -> dict[str, str]:
    return {"advice": match.advice, "tag": match.matched_object, "country": match.country or _NO_COUNTRY}


def _choices(facet: str, queue: list[Match], filters: Filters) -> list[tuple[str, str, int]]:
    """Value, label and count of each choice, among the rows that the other filters let through."""
    counts = Counter(_facets(match)[facet] for match in queue if filters.admit(match, but_for=facet))
    if facet == "advice":
        return [(advice, advice.capitalize(), counts[advice]) for advice in ADVICE]
    # The chosen value stays on offer when its last row has been settled.
    labels = {value: value for value in (*counts, getattr(filters, facet)) if value}
    if facet == "tag":
        labels = {tag: TAGS.get(tag, tag) for tag in labels}
    if facet == "country":
        labels = {code: "Unknown" if code == _NO_COUNTRY else country_name(code) for code in labels}
    return [(value, labels[value], counts[value]) for value in sorted(labels, key=labels.__getitem__)]


def _summary(decisions: list[Decision]) -> str:
    rowless = sum(decision.is_none for decision in decisions)
    counts = {"accepted": len(decisions) - rowless, "with no row": rowless}
    parts = " and ".join(
        what if count == len(decisions) else f"{count:,} {what}" for what, count in counts.items() if count
    )
    return f"a pile of {counted(len(decisions), 'funder')}, {parts}"


def _fitting(server: Server, matches: Mapping[str, Match], text: str) -> list[Match]:
    return KnownFunders(server.loaded.rows, matches.values()).fitting(text) if matches else []


def _standing(match: Match) -> Shown:
    return "decided" if match.method == DECIDED else "queue" if match.needs_review else "confident"
