"""The few lines that end a run."""

import logging
from collections.abc import Iterator, Mapping, Sequence

from funder41_pipeline.awards.records import TO_LOAD, GrantDecision
from funder41_pipeline.commands import link_lines
from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.funders.new_funders import new_funders
from funder41_pipeline.links.records import COMPLETE
from funder41_pipeline.outputs import words
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references.index import open_index
from funder41_pipeline.pipeline.works import raw_works
from funder41_pipeline.queries import funder_summary as summary
from funder41_pipeline.queries import grant_summary
from funder41_pipeline.queries.articles import ArticleCounts, count_articles
from funder41_pipeline.queries.findings import count_findings
from funder41_pipeline.queries.funders import read_funders
from funder41_pipeline.queries.link_summary import count_links
from funder41_pipeline.records import DECISION_LOST, TAGS, Match, counted, some_of
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.tables import Provenance

log = logging.getLogger(__name__)

PROBLEMS_SHOWN = 20
CHANGES_SHOWN = 20
_FILES_READ = ("award_lists", "registry", "held_exports", "funding_files")


def summarize(home: Home, is_rematch: bool = False) -> str:
    """What the last run left in the home. What went wrong in it is logged."""
    database = home.database
    stored, matches = database.provenances(), database.read("matches")
    _warn(stored, matches, is_rematch)
    for grant in grant_summary.top_grants(database, "is_spelling_unsure", PROBLEMS_SHOWN):
        log.warning(
            "%s: %s", grant.grant_id, grant.look or "It is not linked, since the export's spelling is in doubt."
        )
    if is_rematch and not raw_works.were_counted(raw_works.load(HomeResource(home)), stored["parent_enrichment"]):
        log.warning("The last run did not finish, so these are the funders of the one before: run `funder41 run`.")
    lines = [*article_lines(count_articles(database)), *_funder_lines(stored, matches)]
    if stored["parent_enrichment"].rows_by_part:
        lines += grant_and_link_lines(home)
    if unused := _unused_grant_decisions(home):
        lines.append(_unused_line("grant", unused))
    funders, index = read_funders(database), open_index(database)
    known = {openalex_id for funder in funders for openalex_id in (funder.openalex_id, *funder.other_openalex_ids)}
    if unused := [
        f"{decision.openalex_id} on line {decision.line}"
        for decision in read_decisions(home).values()
        if decision.openalex_id not in known
    ]:
        lines.append(_unused_line("funder", unused))
    if lacking := new_funders(matches, funders, index, exported_codes(home)):
        lines.append(f"In esploro_new_funders.xml: {counted(len(lacking), 'funder')} that Esploro lacks")
    queue = sum(match.needs_review for match in matches)
    lines.append(f"To review: {counted(queue, 'row')}" + (", with `funder41 serve`" if queue else ""))
    return "\n".join(["", *lines, f"Files: {home.output}"])


def _warn(stored: Mapping[str, Provenance], matches: Sequence[Match], is_rematch: bool) -> None:
    subject = stored["parent_enrichment"]
    problems = subject.problems + [problem for name in _FILES_READ for problem in stored[name].problems]
    for problem in problems[:PROBLEMS_SHOWN]:
        log.warning("%s", problem)
    if len(problems) > PROBLEMS_SHOWN:
        log.warning(
            "%s more lines have problems; the asset checks in `funder41 ui` list them", len(problems) - PROBLEMS_SHOWN
        )
    for fall in summary.sharp_falls(subject.rows_by_part):
        log.warning("{year} has {works:,} funded works, after {works_the_year_before:,} the year before".format(**fall))
    fresh = [warning for name in (*_FILES_READ, "held_grants") for warning in stored[name].warnings]
    for warning in summary.source_warnings(stored):
        log.warning("%s%s", "From the last run: " * (is_rematch and warning not in fresh), warning)
    for match in [match for match in matches if match.method == DECISION_LOST][:PROBLEMS_SHOWN]:
        log.warning("%s: %s", match.unique_funder, match.reason)


def article_lines(counts: ArticleCounts) -> Iterator[str]:
    if counts.funded:
        yield f"{counts.headline}, and {counts.by_state[COMPLETE]:,} all of theirs"
    for gain in counts.gains:
        helped = counted(gain.articles, "article")
        yield f"  {words.STEPS[gain.step]:<32}{helped:>16}, {gain.gained:,} with no grant yet"


def _funder_lines(stored: Mapping[str, Provenance], matches: Sequence[Match]) -> Iterator[str]:
    yield f"{counted(len(matches), 'funder')} of {stored['parent_enrichment'].label}"
    for tag, funders in summary.count_by_tag(matches).items():
        yield f"  {tag:<20}{funders:>7,}  {TAGS[tag]}"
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
            f"{counted(len(left_out), 'name')} ({some_of(sorted(left_out), 3)})"
        )
    if lost := [match for match in matches if match.method == DECISION_LOST]:
        yield f"Back in the queue because the code is not in the registry: {counted(len(lost), 'decision')}"


def _grant_lines(counts: grant_summary.GrantCounts, choice: str) -> Iterator[str]:
    yield f"{counted(counts.grants, 'grant')}: {counts.coded:,} with a code, {counts.titled:,} of those with a title"
    yield from link_lines.by_state(counts.by_state)
    to_load = counted(counts.by_state[TO_LOAD], "grant")
    yield f"In esploro_grants.xml: {to_load} (--load-grants {choice})" + (
        ", all new to Esploro" if counts.held and counts.by_state[TO_LOAD] else ""
    )
    if counts.to_look_over:
        yield f"To look over: {counted(counts.to_look_over, 'grant')}, for the reason in the look column of grants.csv"
    if counts.awaits_titles:
        yield grant_summary.AWAITING_TITLES


def grant_and_link_lines(home: Home) -> Iterator[str]:
    settings = home.settings()
    yield from _grant_lines(grant_summary.count_grants(home.database, settings), settings.load_grants)
    yield from changed_id_lines(home.database)
    if (links := count_links(home.database)).is_asked:
        yield from link_lines.states(links)
        if links.ready_assets:
            yield "To link the ready ones: `funder41 link`"
    if findings := sum(count_findings(home.database).values()):
        yield f"In audit.csv: {counted(findings, 'finding')}, to mend in Esploro"


def changed_id_lines(database: Database) -> Iterator[str]:
    """The codes and ids that had been handed out and have changed, until a person has dealt with them."""
    changed = database.read("changed_ids")
    if changed:
        yield f"Changed since they were handed out for Esploro: {counted(len(changed), 'grant')}"
    for grant in changed[:CHANGES_SHOWN]:
        now = f"{grant.new_grant_id} under {grant.new_funder_code or 'no code'}" if grant.new_grant_id else "no grant"
        yield f"  {grant.grant_id} under {grant.funder_code} is now {now}"
    if len(changed) > CHANGES_SHOWN:
        yield f"  and {len(changed) - CHANGES_SHOWN:,} more, all in handed_out.csv in the home"
    if changed:
        yield "If Esploro has any under the old code or id, correct it there. Then run `funder41 decide --dealt-with`."


def _unused_grant_decisions(home: Home) -> list[str]:
    sql = """FROM grant_decisions ANTI JOIN listed_attributions
             ON grant_decisions.grant_id = decided_id AND funder = decided_funder ORDER BY ALL"""
    unused = home.database.records(sql, GrantDecision)
    return [decision.grant_id + ("" if decision.funder else ", whose line has no funder") for decision in unused]


def _unused_line(subject: str, decisions: Sequence[str]) -> str:
    count = counted(len(decisions), "decision")
    return f"Kept but unused, since this home has no such {subject}: {count} ({some_of(decisions, 3)})"
