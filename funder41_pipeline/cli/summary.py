"""The few lines that end a run."""

import logging
from collections.abc import Sequence

from funder41_pipeline.outputs import grant_summary, summary
from funder41_pipeline.records import DECISION_LOST, Match
from funder41_pipeline.steps import results, works
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

PROBLEMS_SHOWN = 20


def print_summary(home: Home, is_rematch: bool = False) -> None:
    stored = home.database.provenances()
    matches: Sequence[Match] = home.database.read("exported_matches").rows
    subject = stored["parent_enrichment"]
    problems = subject.problems + stored["registry"].problems
    for problem in problems[:PROBLEMS_SHOWN]:
        log.warning("%s", problem)
    if len(problems) > PROBLEMS_SHOWN:
        log.warning(
            "%s more lines have problems; the asset checks in `funder41 ui` list them", len(problems) - PROBLEMS_SHOWN
        )
    for fall in summary.sharp_falls(subject.rows_by_part):
        log.warning("{year} has {works:,} funded works, after {works_the_year_before:,} the year before".format(**fall))
    for warning in summary.source_warnings(stored):
        log.warning("%s%s", "From the last run: " * is_rematch, warning)
    if is_rematch and works.is_behind_settings(home):
        log.warning("The last run did not finish, so these are the funders of the one before: run `funder41 run`.")

    print(f"\n{_count(len(matches), 'funder')} of {subject.label}")
    for tag, count in summary.count_by_tag(matches).items():
        print(f"  {tag:<20}{count:>7,}")
    if not stored["ror_organizations"].rows:
        print("No ROR dump was used: registry rows matched by name alone, and only ROR's API gave funders' records.")
    if stored["crossref_funders"].label == "not available":
        print("Crossref's funder registry could not be had, and was left out.")
    contested = summary.contested_names(matches)
    if left_out := {
        match.unique_funder for match in matches if match.is_confident and summary.name_key(match) in contested
    }:
        names = "; ".join(sorted(left_out)[:3]) + ("; …" if len(left_out) > 3 else "")
        print(
            f"Left out of confident_matches.csv, as shared by funders with different results: "
            f"{_count(len(left_out), 'name')} ({names})"
        )
    if lost := [match for match in matches if match.method == DECISION_LOST]:
        print(f"Back in the queue because the code is not in the registry: {_count(len(lost), 'decision')}")
    for match in lost[:PROBLEMS_SHOWN]:
        log.warning("%s: %s", match.unique_funder, match.reason)
    if subject.rows_by_part:
        _print_grants(home)
    if lacking := results.funders_to_add(home, matches):
        print(f"In esploro_new_funders.xml: {_count(len(lacking), 'funder')} that Esploro lacks")
    queue = sum(match.needs_review for match in matches)
    print(f"To review: {_count(queue, 'row')}" + (", with `funder41 serve`" if queue else ""))
    print(f"Files: {home.output}")


def _print_grants(home: Home) -> None:
    figures = grant_summary.count_grants(home)
    print(f"{_count(figures.grants, 'grant')}: {figures.coded:,} with a code, {figures.titled:,} of those with a title")
    for status, count in figures.strings.items():
        print(f"  {status:<20}{count:>7,} listed")
    print(f"In esploro_grants.xml: {_count(figures.loaded, 'grant')} (--load-grants {figures.choice})")
    if figures.awaits_titles:
        print(grant_summary.AWAITING_TITLES)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
