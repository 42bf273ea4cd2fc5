"""The templates of the report and of the pages. Everything is escaped, so a name is always text."""

from functools import cache

import jinja2

from funder41_pipeline.links.records import Step
from funder41_pipeline.outputs import words
from funder41_pipeline.records import TAGS, counted, ror_address
from funder41_pipeline.sources.references.bundled import country_name


@cache
def templates_of(package: str) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(package), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters.update(number="{:,}".format, country=country_name, ror=ror_address, counted=counted)
    templates.globals.update(words=words, TAGS=TAGS, Step=Step)
    return templates
