"""Render the pages, with the words that differ between two names marked."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated
from urllib.parse import parse_qs, unquote, urlencode

from fastapi import Depends, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.decisions.notes import LONGEST_NAME, decider, readable
from funder41_pipeline.decisions.wording import described
from funder41_pipeline.funders.evidence import SUGGESTION
from funder41_pipeline.outputs.rendering import templates_of
from funder41_pipeline.pipeline.exports import behind_notice
from funder41_pipeline.queries.browsing import ListedNumber
from funder41_pipeline.records import Match, Option, bare_doi
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.storage.settings import is_address
from funder41_pipeline.web.guard import is_for_loopback
from funder41_pipeline.web.page.history import History
from funder41_pipeline.web.page.wording import for_a_page
from funder41_pipeline.web.state import Server, ServerDependency

NAME_COOKIE = "funder41_name"
# The pages from which a funder or a grant is opened, and to which a decision on it returns.
_LISTS = ("/queue", "/matches", "/grants", "/works", "/links", "/articles", "/suggested", "/untitled", "/audit")

_templates = templates_of(__package__)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(template).render(**values), status)


def frame(server: Server, history: History, matches: Mapping[str, Match] | None = None) -> dict[str, object]:
    """What every page shows around its content."""
    matches = server.funders() if matches is None else matches
    return {
        "subject": server.funder_book.label if server.funder_book else "",
        "waiting": sum(match.needs_review for match in matches.values()),
        "last": history.last,
        "messages": history.pop_messages(),
        "failure": behind_notice(server.home) or server.follower.failure,
        "is_rewriting": server.follower.is_busy,
        "are_tables_behind": server.follower.are_tables_behind,
        "is_working": server.is_working,
    }


def run_status(server: Server) -> dict[str, object]:
    """For the pages that tell of a run: one that is going, here or in a terminal, or one that did not finish."""
    return {"task": server.task, "unfinished": server.unfinished_run, "is_elsewhere": server.is_running_elsewhere}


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


@dataclass(frozen=True)
class Posted:
    """A form that decides something, and who sent it."""

    fields: Mapping[str, list[str]]
    by: str

    def get(self, name: str) -> str | None:
        return next(iter(self.fields.get(name, ())), None)

    @property
    def version(self) -> str | None:
        """What the form showed. A program that sends none replaces whatever there is."""
        return self.get("version")

    @property
    def back(self) -> str:
        return _as_list_address(self.get("back") or "")

    @property
    def is_confirmed(self) -> bool:
        """Only a person at a page is asked first."""
        return self.version is None or self.get("confirmed") is not None

    def action(self, *known: str) -> str:
        if (action := self.get("action") or "") not in known:
            raise HTTPException(422, f"The action “{action}” is none of {', '.join(known)}.")
        return action


def name_of_person(server: ServerDependency, request: Request, is_local: IsLocal) -> str:
    """On a shared server, the system's user is whoever started it."""
    given = readable(unquote(request.cookies.get(NAME_COOKIE, "")))[:LONGEST_NAME]
    return decider(server.home) if is_local else given or "a visitor"


Person = Annotated[str, Depends(name_of_person)]


async def _posted(request: Request, by: Person) -> Posted:
    """Starlette's own reader of forms stops at 1,000 fields, and a pile can be larger."""
    return Posted(parse_qs((await request.body()).decode(errors="replace"), keep_blank_values=True), by)


PostedForm = Annotated[Posted, Depends(_posted)]


def _came_from(request: Request) -> str:
    return _as_list_address(request.headers.get("referer", ""))


CameFrom = Annotated[str, Depends(_came_from)]


def _as_list_address(address: str) -> str:
    """Only ever an address on this server."""
    path, _, query = re.sub(r"^https?://[^/]*", "", address).partition("?")
    return f"{path}?{query}".rstrip("?") if path in _LISTS and query.isprintable() else ""


def last_page(total: int, rows_a_page: int) -> int:
    return max(math.ceil(total / rows_a_page), 1)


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
    bare_doi=bare_doi,
    moment=_moment,
    for_a_page=for_a_page,
    described=described,
    percent=_percent,
    marked_against=marked_against,
    web_address=_web_address,
    grant_address=grant_address,
)
