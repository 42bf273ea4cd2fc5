"""`explain`: one funder with its candidates and their evidence, or one grant with its spellings."""

from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.cli.options import HomeOption, open_home, valid_country
from funder41_pipeline.records import Funder, Match, ror_address

if TYPE_CHECKING:
    from funder41_pipeline.queries.grants import ListedString


def explain(
    name_or_id: Annotated[
        str, typer.Argument(help="A funder's name, its OpenAlex, ROR or Crossref id, or a grant's number.")
    ],
    country: Annotated[
        str, typer.Option(metavar="CC", callback=valid_country, help="The funder's country, such as US.")
    ] = "",
    home: HomeOption = None,
) -> None:
    """Show how a funder is matched and why the other candidates lost, or what became of a grant's number."""
    from funder41_pipeline.commands.explaining import explain_funder, explain_number

    place = open_home(home)
    if number := explain_number(place, name_or_id):
        for grant, strings in number.grants:
            _print_grant(grant, strings)
        for string in number.not_grants:
            print(f"“{string.award_number}”, listed under {string.listed_under}, is no grant. {string.reason}")
        return
    explained = explain_funder(place, name_or_id, country)
    if len(explained) > 1:
        print(f"{len(explained)} of this home's funders go by “{name_or_id}”.\n")
    for funder, match in explained:
        _print(funder, match)


def _print(funder: Funder, match: Match) -> None:
    known_as = (funder.openalex_id or "not among this home's funders", funder.country or "country unknown")
    print(f"{funder.name} ({', '.join(known_as)})")
    certainty = "confident" if match.is_confident else "not confident"
    facts = {
        "Also called": "; ".join(name for name in funder.alternate_names if name != funder.name),
        "ROR record": ror_address(match.funder_ror_id),
        "Verdict": f"{match.matched_object}, {certainty}, score {match.score}",
        "Row": match.matched_funder,
        "Code": match.matched_funder_code,
        "Why": match.reason,
    }
    _print_facts(facts)
    print("  Candidates that lost:" if match.options else "  No other row came close.")
    for option in match.options:
        print(f"    {option.score:>3}  {option.registry_name}")
        print(f"         {option.code}")
        print(f"         Lost because {option.evidence}.")
    print()


def _print_grant(grant: Grant, strings: "list[ListedString]") -> None:
    print(f"Grant {grant.grant_id} ({grant.state})")
    facts = {
        "Funder": grant.funder_name,
        "Code": grant.funder_code,
        "Title": grant.title,
        "Amount": f"{grant.amount:,.0f} {grant.currency}" if grant.amount else "",
        "Dates": f"{grant.start_date or '?'} to {grant.end_date or '?'}" if grant.start_date or grant.end_date else "",
        "Page": grant.url,
        "Ours": grant.awarded_to_us,
        "Works": f"{grant.works:,}",
        "Why": grant.reason,
        "Look": grant.look,
    }
    _print_facts(facts)
    print("  Listed as:")
    for string in strings:
        print(f"    {string.works:>5,}  {string.award_number}  under {string.listed_under} ({string.status})")
    print()


def _print_facts(facts: dict[str, str]) -> None:
    for title, fact in facts.items():
        if fact:
            print(f"  {title + ':':<13}{fact}")
