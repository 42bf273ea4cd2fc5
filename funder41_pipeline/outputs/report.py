"""report.html: the result at a glance, in one file that needs nothing else."""

from collections.abc import Sequence
from datetime import date

from funder41_pipeline.awards.records import DOUBTFUL, MOVED, TO_LOAD
from funder41_pipeline.funders.new_funders import NewFunder
from funder41_pipeline.outputs.rendering import templates_of
from funder41_pipeline.queries.funder_summary import count_by_tag, source_warnings
from funder41_pipeline.queries.grant_summary import AWAITING_TITLES, numbers_with, top_grants
from funder41_pipeline.queries.reports import funders_by_year
from funder41_pipeline.queries.standing import standing_of
from funder41_pipeline.records import CONFIDENT_TYPES, TAGS, Change, Match, is_confident
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.settings import Settings

TOP_FUNDERS = 12
ROWS_SHOWN = 300
GRANTS_SHOWN = 25


def render_report(
    matches: Sequence[Match],
    changes: Sequence[Change],
    new_funders: Sequence[NewFunder],
    database: Database,
    settings: Settings,
) -> str:
    stored, standing = database.provenances(), standing_of(database, settings)
    grants = standing.grants
    years = database.query(
        """SELECT year, count(*), count(*) FILTER (is_settled) FROM (
               SELECT year, bool_and(list_contains(?, split_part(matched_object, '/', 2))) AS is_settled
               FROM funded_works JOIN matches USING (openalex_id) GROUP BY year, work_id
           ) GROUP BY year ORDER BY year""",
        [list(CONFIDENT_TYPES)],
    )
    confident = [match for match in matches if match.is_confident]
    template = templates_of(__package__).get_template("report.html")
    return template.render(
        today=date.today(),
        subject=stored["parent_enrichment"],
        sources={
            "OpenAlex": stored["parent_enrichment"].read_from,
            **{
                title: f"{source.label}, {source.rows:,} records, stored on {date.fromtimestamp(source.stored_at)}"
                if source.rows
                else source.label
                for title, name in (
                    ("Esploro", "registry"),
                    ("ROR", "ror_organizations"),
                    ("Crossref", "crossref_funders"),
                )
                if (source := stored.get(name))
            },
        },
        warnings=source_warnings(stored) + [AWAITING_TITLES] * grants.awaits_titles,
        funders=(len(confident), len(matches)),
        acknowledgements=(sum(match.works for match in confident), sum(match.works for match in matches)),
        works=(sum(settled for _, _, settled in years), sum(works for _, works, _ in years)),
        tags=[(TAGS[tag], count, count * is_confident(tag)) for tag, count in count_by_tag(matches).items()],
        top=[(match.unique_funder, match.works, match.works * match.is_confident) for match in matches[:TOP_FUNDERS]],
        years=years,
        changes=changes,
        is_first_run=len(changes) == len(matches) and all(change.change == "new" for change in changes),
        queue=[match for match in matches if match.needs_review],
        lacking=[match for match in matches if _lacks_row(match)],
        new_codes={openalex_id: funder.code for funder in new_funders for openalex_id in funder.openalex_ids},
        new_funders=len(new_funders),
        grants=grants,
        articles=standing.articles,
        findings=standing.findings,
        by_year=funders_by_year(database, TOP_FUNDERS),
        links=standing.links,
        our_grants=top_grants(database, "awarded_to_us = 'yes'", GRANTS_SHOWN),
        new_grants=top_grants(database, f"state = '{TO_LOAD}'", GRANTS_SHOWN),
        grants_to_look_over=top_grants(database, "look != ''", GRANTS_SHOWN),
        moved=numbers_with(database, MOVED, GRANTS_SHOWN),
        doubtful=top_grants(database, f"state = '{DOUBTFUL}'", GRANTS_SHOWN),
        rows_shown=ROWS_SHOWN,
    )


def _lacks_row(match: Match) -> bool:
    """Nothing was found for it, or ROR knows it and it has no row of its own."""
    has_own_row = match.is_confident and match.matched_object.startswith("child")
    return match.matched_object.endswith("not_found") or (bool(match.funder_ror_id) and not has_own_row)
