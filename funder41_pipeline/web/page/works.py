"""A work's page: what became of each of its numbers, and why it is or is not linked."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from funder41_pipeline.commands.deciding_links import link_versions
from funder41_pipeline.queries.browsing import ROWS_A_PAGE
from funder41_pipeline.web.page.history import HistoryDependency
from funder41_pipeline.web.page.pages import frame, render
from funder41_pipeline.web.state import ServerDependency

router = APIRouter(include_in_schema=False)

# So few are shown with their numbers, and more as a list.
WORKS_SHOWN_WHOLE = 3


@router.get("/works")
def find_works(
    server: ServerDependency, history: HistoryDependency, q: Annotated[str, Query(max_length=500)] = ""
) -> HTMLResponse:
    with server.browsing() as browser:
        works = browser.find_works(q)
        are_few = bool(q.strip()) and len(works) <= WORKS_SHOWN_WHOLE
        numbers = {work.work_id: browser.numbers_of(work) for work in works if are_few}
    has_more = len(works) > ROWS_A_PAGE
    return render(
        "works.html",
        **frame(server, history),
        q=q,
        works=works[:ROWS_A_PAGE],
        numbers=numbers,
        link_versions=link_versions(server.home),
        has_more=has_more,
    )
