"""Links, articles, the audit, the reports and the files."""

from funder41_pipeline.decisions.files import (
    DISMISSALS,
)
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.records import Dismissal, Finding, LedgerLine
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline import exports as exporting
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.grants.occurrences import new_judge
from funder41_pipeline.pipeline.links.articles import list_articles, list_suggestions
from funder41_pipeline.pipeline.links.audit import find_faults
from funder41_pipeline.pipeline.links.links import join_links, new_planner
from funder41_pipeline.pipeline.parts import Parts
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.reports import count_by_year, list_parents
from funder41_pipeline.records import (
    Funder,
    Match,
    NewFunderCode,
)
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.tables import Table, Update


@graph.asset("results")
def links(
    grants: Large,
    attributions: Large,
    work_listings: Large,
    esploro_assets: Large,
    esploro_account: Large,
    held_grants: Large,
    ledger: Stored[LedgerLine],
    link_decisions: Large,
    index: Index,
    rules: Rules,
) -> Parts | Update:
    """One row per link that is wanted, seen in Esploro, or both, with where it stands."""
    account = esploro_account.provenance
    return join_links(
        grants, account, lambda: new_planner(grants.database, index, rules, Writes(ledger.rows, account.scope))
    )


@graph.asset("results")
def suggested_links(text_pairs: Large, attributions: Large, links: Large, link_decisions: Large) -> Update:
    """One row per work and grant that a text gives, and that is not sure enough to link."""
    return list_suggestions()


@graph.asset("results")
def articles(
    esploro_assets: Large,
    esploro_account: Large,
    links: Large,
    suggested_links: Large,
    grants: Large,
    attributions: Large,
    work_listings: Large,
    funded_works: Large,
    other_mentions: Large,
) -> Update:
    """One row per asset that was read, with where it stands and what would help."""
    return list_articles(esploro_account.provenance)


@graph.asset("review", reads=lambda place: DISMISSALS.fingerprint(place.home))
def dismissals(place: HomeResource) -> Table[Dismissal]:
    """One row per finding that a person has dismissed, in dismissed.csv."""
    return Table(DISMISSALS.read(place.home))


@graph.asset("results")
def audit(
    links: Large,
    articles: Large,
    suggested_links: Large,
    link_decisions: Large,
    esploro_assets: Large,
    ledger: Large,
    held_grants: Large,
    precedents: Large,
    imports: Large,
    exported_ids: Large,
    changed_ids: Large,
    grants: Large,
    attributions: Large,
    work_listings: Large,
    registry: Large,
    dismissals: Stored[Dismissal],
    index: Index,
    rules: Rules,
) -> Table[Finding]:
    """One row per thing that is wrong in Esploro, with its evidence and what to do."""
    return find_faults(links.database, links.provenance.scope, dismissals.rows, new_judge(index, rules))


@graph.asset("results")
def funder_parents(grants: Large, registry: Large, index: Index) -> Update:
    """One row per funder with a code, and itself or a funder above it."""
    return list_parents(grants.database, index)


@graph.asset("results")
def funders_by_year(funder_parents: Large, work_listings: Large, links: Large, registry: Large) -> Update:
    """One row per funder and year, with its own works and with its units' too."""
    return count_by_year()


@graph.asset("results", save=exporting.put_in_place)
def exports(
    place: HomeResource,
    matches: Stored[Match],
    parent_enrichment: Stored[Funder],
    named_funders: Stored[Funder],
    changes: Large,
    registry: Large,
    index: Index,
    new_funder_codes: Stored[NewFunderCode],
    funded_works: Large,
    work_listings: Large,
    attributions: Large,
    grants: Large,
    changed_ids: Large,
    esploro_assets: Large,
    ledger: Large,
    links: Large,
    other_mentions: Large,
    funding_mentions: Large,
    held_grants: Large,
    exported_ids: Large,
    link_decisions: Large,
    suggested_links: Large,
    articles: Large,
    audit: Large,
    funders_by_year: Large,
) -> exporting.Files:
    """The files in the home's output folder, and the read copy of the database."""
    funders = parent_enrichment.rows + named_funders.rows
    return exporting.write_files(place, matches.rows, funders, index, new_funder_codes.rows)
