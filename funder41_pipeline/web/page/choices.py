"""The rows that are offered for a funder: the matcher's candidates, and those that a search finds."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse

from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.funders.evidence import countries_conflict
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.queries.funders import FunderBook
from funder41_pipeline.records import ACCEPT, Funder, Match, RegistryRow, parse_openalex_id
from funder41_pipeline.web.page.pages import nearest_options, render
from funder41_pipeline.web.state import Server, ServerDependency

router = APIRouter(include_in_schema=False)

ROWS_FOUND = 8


@dataclass(frozen=True)
class Choice:
    row: RegistryRow
    score: int = 0
    evidence: str = ""
    is_proposed: bool = False
    # The two names that are most alike, in which the differing words are marked.
    our_name: str = ""
    their_name: str = ""


def choices_for(funder: Funder, match: Match, index: Index) -> list[Choice]:
    rows = index.rows
    choices = [Choice(rows[option.code], option.score, option.evidence) for option in nearest_options(match)]
    if match.matched_funder_code in rows:
        row = rows[match.matched_funder_code]
        # One key must not accept a guess that is known to be in another country, unless that is the advice.
        is_proposed = match.is_confident or match.advice == ACCEPT or not countries_conflict(match.country, row.country)
        choices.insert(0, Choice(row, match.score, match.reason, is_proposed))
    return [_with_closest_names(choice, funder, index) for choice in choices]


def find_funder(server: Server, openalex_id: str) -> tuple[FunderBook, Funder]:
    funder_book = server.funder_book
    if not (funder_book and (funder := funder_book.funder(openalex_id.upper()))):
        raise HTTPException(404, f"This home has no funder {openalex_id}.")
    return funder_book, funder


@router.get("/review/{openalex_id}/rows")
def search_rows(
    server: ServerDependency, openalex_id: str, q: Annotated[str, Query(max_length=300)] = ""
) -> HTMLResponse:
    funder_book, funder = find_funder(server, openalex_id)
    search, asked = server.loaded.search, q.strip()
    if other_id := parse_openalex_id(asked, "F"):
        choices, failure = _choices_by_funder(server, funder_book, other_id)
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
        organizations=funder_book.index.organizations,
        failure=failure if asked else "",
    )


def _choices_by_funder(server: Server, funder_book: FunderBook, openalex_id: str) -> tuple[list[Choice], str]:
    """The row of one of the home's funders, and what to say if it has none. A guess is not the id's row."""
    funder = funder_book.funder(openalex_id)
    if funder is None:
        return [], f"This home has no funder {openalex_id}: try its name or its ROR id."
    match = funder_book.matches(read_decisions(server.home))[funder.openalex_id]
    row = funder_book.index.rows.get(match.matched_funder_code) if match.is_confident else None
    return [
        Choice(row, evidence=match.reason)
    ] if row else [], f"That is the id of {funder.name}, which has no sure row."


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
