"""`explain`: one funder, its candidates, their evidence and the verdict."""

from typing import Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, valid_country
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Funder, Match, ror_address


def explain(
    name_or_id: Annotated[str, typer.Argument(help="An OpenAlex, ROR or Crossref id, or any name.")],
    country: Annotated[
        str, typer.Option(metavar="CC", callback=valid_country, help="The funder's country, such as US.")
    ] = "",
    home: HomeOption = None,
) -> None:
    """Show how one funder is matched, and why the other candidates lost."""
    from funder41_pipeline.matching import decided
    from funder41_pipeline.review.decisions import read_decisions
    from funder41_pipeline.review.lookup import funders_meant
    from funder41_pipeline.sources import bundled
    from funder41_pipeline.steps.results import load_matcher
    from funder41_pipeline.storage.home import Home

    place = Home.open(home)
    place.project_settings()
    if not name_or_id.strip():
        raise InputError("There is nothing to explain: give a funder's name or id.")
    funders, matcher = place.database.read("parent_enrichment").rows, load_matcher(place)
    meant = funders_meant(name_or_id, bundled.country_code(country), funders, matcher.index)
    if not meant:
        raise InputError(f"This home knows no funder with the id {name_or_id}: give its name instead.")
    if len(meant) > 1:
        print(f"{len(meant)} of this home's funders go by “{name_or_id}”.\n")
    decisions = read_decisions(place)
    for funder in meant:
        match = matcher.explain(funder)
        _print(funder, decided.apply(decided.decision_on(funder, decisions), match, matcher.index))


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
