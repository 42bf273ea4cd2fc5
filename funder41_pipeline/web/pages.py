"""Render templates. Everything is escaped, so a name is always text."""

import re

import jinja2
from fastapi.responses import HTMLResponse

from funder41_pipeline.records import ror_address
from funder41_pipeline.sources import bundled

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(template).render(**values), status)


def marked_against(name: str, other: str) -> list[tuple[str, bool]]:
    """The name in pieces, each with whether it is a word that the other name lacks."""
    words = bundled.normalizer().all_words
    known = set(words(other))
    return [(piece, not known.issuperset(words(piece))) for piece in re.split(r"([\s,()/-]+)", name)]


def _web_address(text: str) -> str:
    """Only the web's own schemes may become links."""
    return text if text.lower().startswith(("http://", "https://")) else ""


_templates.filters.update(
    number="{:,}".format,
    country=bundled.country_name,
    ror=ror_address,
    marked_against=marked_against,
    web_address=_web_address,
)
