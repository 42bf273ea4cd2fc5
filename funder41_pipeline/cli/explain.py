"""`explain`: one funder, its candidates, their evidence and the verdict."""

from typing import Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home, valid_country
from funder41_pipeline.records import Funder, Match, ror_address


def explain(
    name_or_id: Annotated[str, typer.Argument(help="An OpenAlex, ROR or Crossref id, or any name.")],
    country: Annotated[
        str, typer.Option(metavar="CC", callback=valid_country, help="The funder's country, such as US.")
    ] = "",
    home: HomeOption = None,
) -> None:
    """Show how one funder is matched, and why the other candidates lost."""
    from funder41_pipeline.steps import matches

    explained = matches.explain(open_home(home), name_or_id, country)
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
    for title, fact in facts.items():
        if fact:
            print(f"  {title + ':':<13}{fact}")
    print("  Candidates that lost:" if match.options else "  No other row came close.")
    for option in match.options:
        print(f"    {option.score:>3}  {option.registry_name}")
        print(f"         {option.code}")
        print(f"         Lost because {option.evidence}.")
    print()
