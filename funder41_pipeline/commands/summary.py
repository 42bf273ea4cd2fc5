"""The few lines that end a run."""

import logging
from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.outputs import grant_summary, summary
from funder41_pipeline.records import DECISION_LOST, Match
from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.review.new_funders import exported_codes, new_funders
from funder41_pipeline.steps import raw_works as works
from funder41_pipeline.steps.index import open_index
from funder41_pipeline.storage.database import Provenance
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

PROBLEMS_SHOWN = 20


def summarize(home: Home, is_rematch: bool = False) -> str:
    """What the last run left in the home. What went wrong in it is logged."""
    database, settings = home.database, home.settings()
    stored, matches = database.provenances(), database.read("exported_matches").rows
    _warn(stored, matches, is_rematch)
    if is_rematch and works.is_behind_settings(database, settings):
        log.warning("The last run did not finish, so these are the funders of the one before: run `funder41 run`.")
    lines = list(_funder_lines(stored, matches))
    if stored["parent_enrichment"].rows_by_part:
        lines += _grant_lines(grant_summary.count_grants(database, settings))
    funders, index = database.read("parent_enrichment").rows, open_index(database, home.cache)
    known = {one for funder in funders for one in (funder.openalex_id, *funder.other_openalex_ids)}
    if unused := [
        f"{one.openalex_id} on line {one.line}" for one in read_decisions(home).values() if one.openalex_id not in known
    ]:
        lines.append(
            f"Kept but unused, since this home has no such funder: {_count(len(unused), 'decision')} ({_some(unused)})"
        )
    if lacking := new_funders(matches, funders, index, exported_codes(home.codes_file)):
        lines.append(f"In esploro_new_funders.xml: {_count(len(lacking), 'funder')} that Esploro lacks")
    queue = sum(match.needs_review for match in matches)
    lines.append(f"To review: {_count(queue, 'row')}" + (", with `funder41 serve`" if queue else ""))
    return "\n".join(["", *lines, f"Files: {home.output}"])


def _warn(stored: Mapping[str, Provenance], matches: Sequence[Match], is_rematch: bool) -> None:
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
    for match in [match for match in matches if match.method == DECISION_LOST][:PROBLEMS_SHOWN]:
        log.warning("%s: %s", match.unique_funder, match.reason)


def _funder_lines(stored: Mapping[str, Provenance], matches: Sequence[Match]) -> Iterator[str]:
    yield f"{_count(len(matches), 'funder')} of {stored['parent_enrichment'].label}"
    for tag, count in summary.count_by_tag(matches).items():
        yield f"  {tag:<20}{count:>7,}"
    if not stored["ror_organizations"].rows:
        yield "No ROR dump was used: registry rows matched by name alone, and only ROR's API gave funders' records."
    if stored["crossref_funders"].failure:
        yield "Crossref's funder registry could not be had, and was left out."
    contested = summary.contested_names(matches)
    if left_out := {
        match.unique_funder for match in matches if match.is_confident and summary.name_key(match) in contested
    }:
        yield (
            f"Left out of confident_matches.csv, as shared by funders with different results: "
            f"{_count(len(left_out), 'name')} ({_some(sorted(left_out))})"
        )
    if lost := [match for match in matches if match.method == DECISION_LOST]:
        yield f"Back in the queue because the code is not in the registry: {_count(len(lost), 'decision')}"


def _grant_lines(figures: grant_summary.GrantFigures) -> Iterator[str]:
    yield f"{_count(figures.grants, 'grant')}: {figures.coded:,} with a code, {figures.titled:,} of those with a title"
    for status, count in figures.strings.items():
        yield f"  {status:<20}{count:>7,} listed"
    yield f"In esploro_grants.xml: {_count(figures.loaded, 'grant')} (--load-grants {figures.choice})"
    if figures.awaits_titles:
        yield grant_summary.AWAITING_TITLES


def _some(items: Sequence[str]) -> str:
    return "; ".join(items[:3]) + ("; …" if len(items) > 3 else "")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
