"""Why a funder got its code, and what became of a grant's number."""

from dataclasses import dataclass

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders import decided
from funder41_pipeline.funders.lookup import funders_meant
from funder41_pipeline.pipeline.funders.matches import new_matcher
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.queries.funders import read_funders
from funder41_pipeline.queries.grants import GrantBook, ListedString
from funder41_pipeline.records import Funder, Match, parse_crossref_id, parse_openalex_id, parse_ror_id
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.rows import RowFinder
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.storage.home import Home


@dataclass(frozen=True)
class ExplainedNumber:
    """The grants that a number is, each with the strings that works list it by; failing those, why it is none."""

    grants: list[tuple[Grant, list[ListedString]]]
    not_grants: list[ListedString]


def explain_number(home: Home, text: str) -> ExplainedNumber | None:
    """None if the home has no such number."""
    home.project_settings()
    is_a_funders_id = parse_openalex_id(text, "F") or parse_ror_id(text) or "10.13039" in text
    if is_a_funders_id or not any(map(str.isdigit, text)):
        return None
    restore_tables(home)
    book = GrantBook(home.database, home.rules_file)
    grants = [(grant, book.strings_of(grant)) for grant in book.with_number(text)]
    not_grants = [] if grants or parse_crossref_id(text) else book.strings_like(text)
    return ExplainedNumber(grants, not_grants) if grants or not_grants else None


def explain_funder(home: Home, name_or_id: str, country: str) -> list[tuple[Funder, Match]]:
    """Each funder that may be meant, with its match and the candidates that lost."""
    home.project_settings()
    if not name_or_id.strip():
        raise InputError("There is nothing to explain: give a funder's name or id, or a grant's number.")
    funders, index = read_funders(home.database), open_index(home.database)
    body = None if country else RowFinder(index).well_known.called(name_or_id)
    meant = funders_meant(body.id if body else name_or_id, bundled.country_code(country), funders, index)
    is_a_number = sum(map(str.isdigit, name_or_id)) >= max(5, sum(map(str.isalpha, name_or_id)))
    if not meant or (is_a_number and not (meant[0].openalex_id or meant[0].links)):
        raise InputError(
            f"This home knows no funder with the id {name_or_id}, and no such grant: check it, or give a name."
        )
    matcher = new_matcher(index, read_rules(home.rules_file))
    decisions, codes = read_decisions(home), exported_codes(home)
    return [(funder, decided.overrule(funder, matcher.explain(funder), decisions, codes, index)) for funder in meant]
