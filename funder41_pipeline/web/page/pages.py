"""Render the pages, with the words that differ between two names marked."""

import re
from collections.abc import Mapping

from fastapi.responses import HTMLResponse

from funder41_pipeline.matching.evidence import SUGGESTION
from funder41_pipeline.outputs.rendering import templates_of
from funder41_pipeline.records import Match, Option
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.steps.exports import behind_notice
from funder41_pipeline.storage.settings import is_address
from funder41_pipeline.web.page.history import History
from funder41_pipeline.web.state import Server

LONGEST_NOTE = 2_000

_templates = templates_of(__package__)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(template).render(**values), status)


def frame(server: Server, history: History, matches: Mapping[str, Match]) -> dict[str, object]:
    """What every page shows around its content."""
    published = server.loaded.published
    return {
        "subject": published.label if published else "",
        "waiting": sum(match.needs_review for match in matches.values()),
        "last": history.last,
        "message": history.pop_message(),
        "failure": behind_notice(server.home) or server.rewriter.failure,
    }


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


_templates.filters.update(percent=_percent, marked_against=marked_against, web_address=_web_address)
