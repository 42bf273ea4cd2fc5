"""Render the pages, with the words that differ between two names marked."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated
from urllib.parse import parse_qs, urlencode

from fastapi import Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.funders.evidence import SUGGESTION
from funder41_pipeline.outputs.rendering import templates_of
from funder41_pipeline.pipeline.exports import behind_notice
from funder41_pipeline.queries.browsing import ListedNumber
from funder41_pipeline.records import Match, Option
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.storage.settings import is_address
from funder41_pipeline.web.guard import is_for_loopback
from funder41_pipeline.web.page.history import History
from funder41_pipeline.web.state import Server, ServerDependency

LONGEST_NOTE = 2_000
Note = Annotated[str, Form(max_length=LONGEST_NOTE)]

_templates = templates_of(__package__)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(template).render(**values), status)


def frame(server: Server, history: History, matches: Mapping[str, Match] | None = None) -> dict[str, object]:
    """What every page shows around its content."""
    matches = server.funders() if matches is None else matches
    return {
        "subject": server.published.label if server.published else "",
        "waiting": sum(match.needs_review for match in matches.values()),
        "last": history.last,
        "message": history.pop_message(),
        "failure": behind_notice(server.home) or server.follower.failure,
        "is_rewriting": server.follower.is_busy,
        "are_tables_behind": server.follower.are_tables_behind,
        "is_working": server.is_working,
    }


def see(address: str) -> RedirectResponse:
    return RedirectResponse(address, 303)


def is_local(server: ServerDependency, request: Request) -> bool:
    """A proxy may pass others' requests on to a server that listens on loopback."""
    is_forwarded = any(name in request.headers for name in ("forwarded", "x-forwarded-for", "x-forwarded-host"))
    return server.is_local and is_for_loopback(request) and not is_forwarded


IsLocal = Annotated[bool, Depends(is_local)]


def only_locally(is_local: IsLocal) -> None:
    if not is_local:
        raise HTTPException(403, "Set-up and linking are off on a server that other machines can reach: use 127.0.0.1.")


async def _fields(request: Request) -> dict[str, list[str]]:
    """Starlette's own reader of forms stops at 1,000 fields, and a pile can be larger."""
    return parse_qs((await request.body()).decode(errors="replace"), keep_blank_values=True)


Fields = Annotated[Mapping[str, list[str]], Depends(_fields)]


def grant_address(grant: Grant | ListedNumber) -> str:
    return f"/grant?{urlencode({'id': grant.decided_id, 'funder': grant.decided_funder})}"


def nearest_options(match: Match) -> list[Option]:
    """The rows that lost but are worth a look, best first."""
    return [option for option in match.options if option.score >= SUGGESTION - 20]


def marked_against(name: str, other: str) -> list[tuple[str, bool]]:
    """The name in pieces, each with whether it is a word that the other name lacks."""
    words = bundled.normalizer().all_words
    known = set(words(other))
    return [(piece, not known.issuperset(words(piece))) for piece in re.split(r"([\s,()/-]+)", name)]


def _web_address(text: str) -> str:
    """Only the web's own schemes may become links."""
    return text if is_address(text) else ""


def _percent(likelihood: float | None) -> str:
    """A rounded likelihood is never a certainty."""
    share = round(100 * (likelihood or 0))
    return "under 1%" if share < 1 else "over 99%" if share > 99 else f"{share}%"


def _moment(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d at %H:%M}"


_templates.filters.update(
    moment=_moment,
    percent=_percent,
    marked_against=marked_against,
    web_address=_web_address,
    grant_address=grant_address,
)
