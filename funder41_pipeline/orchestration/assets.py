"""The assets. Each names its inputs, calls a step and returns a table; its docstring says what a row is."""

import os
import warnings

import dagster as dg

from funder41_pipeline.orchestration.resources import Workplace
from funder41_pipeline.orchestration.years import YEARS, as_years, list_years
from funder41_pipeline.steps import award_records as awards
from funder41_pipeline.steps import funders, references, results, works
from funder41_pipeline.steps import grants as crediting
from funder41_pipeline.storage.database import Table, Update

warnings.filterwarnings("ignore", message=".*`backfill_policy`.*", category=dg.BetaWarning)

Place = dg.ResourceParam[Workplace]

# One run fetches years side by side and scans a snapshot once. A cluster needs a run for each year to hand out.
BACKFILL = dg.BackfillPolicy.multi_run(1) if os.environ.get("FUNDER41_RUN_PER_YEAR") else dg.BackfillPolicy.single_run()


class HarvestConfig(dg.Config):
    reuse_recent_years: bool = False


class AwardsConfig(dg.Config):
    reuse_recent_records: bool = False


class RegistryConfig(dg.Config):
    accept_smaller_registry: bool = False


@dg.asset(group_name="works", partitions_def=YEARS, backfill_policy=BACKFILL, io_manager_key="works_io_manager")
def raw_works(context: dg.AssetExecutionContext, config: HarvestConfig, place: Place) -> works.Harvest:
    """One row per work of the institutions that acknowledges a funder."""
    years = as_years(context.partition_keys)
    with place.home.lock("dagster"):
        list_years(context.instance, years)
    for year in years:
        place.hold(f"year-{year}")
    return works.harvest(place.home, years, config.reuse_recent_years)


@dg.asset(group_name="funders")
def unique_funders(place: Place, raw_works: works.StoredWorks) -> Table:
    """One row per funder credited in the chosen years, or listed in the funders file."""
    return funders.count_funders(place.in_turn(), raw_works)


@dg.asset(group_name="funders")
def funder_metadata(place: Place, unique_funders: Table) -> Table:
    """One row per funder, with OpenAlex's names, country and ids. Merged ids count with their survivor."""
    return funders.describe_funders(place.in_turn(), unique_funders)


@dg.asset(group_name="references", dagster_type=dg.Any)
def ror_organizations(place: Place) -> Table | Update:
    """One row per record in ROR's dump."""
    return references.refresh(place.home, references.ROR, place.home.project_settings().ror_dump)


@dg.asset(group_name="references", dagster_type=dg.Any)
def crossref_funders(place: Place) -> Table | Update:
    """One row per funder in Crossref's Open Funder Registry, with its hierarchy."""
    return references.refresh(place.home, references.CROSSREF, place.home.project_settings().crossref)


@dg.asset(group_name="references", dagster_type=dg.Any, deps=[ror_organizations, crossref_funders])
def registry(config: RegistryConfig, place: Place) -> Table | Update:
    """One row per code in Esploro's registry, parsed and linked to its ROR record."""
    home = place.in_turn()
    return references.refresh_registry(home, home.project_settings().registry, config.accept_smaller_registry)


@dg.asset(group_name="funders", deps=[ror_organizations, crossref_funders])
def ror_enrichment(place: Place, funder_metadata: Table) -> Table:
    """One row per funder, with the ROR records and the Crossref entry that its ids point at."""
    return funders.link_to_ror(place.in_turn(), funder_metadata)


@dg.asset(group_name="funders")
def parent_enrichment(place: Place, ror_enrichment: Table) -> Table:
    """One row per funder, with its successors, its predecessor and every generation of ancestors."""
    return funders.add_relatives(place.in_turn(), ror_enrichment)


@dg.asset(group_name="awards")
def funded_works(place: Place, parent_enrichment: Table) -> Update:
    """One row per work and funder, with the award numbers."""
    return funders.credit_works(place.in_turn(), parent_enrichment)


@dg.asset(group_name="awards")
def award_records(config: AwardsConfig, place: Place, parent_enrichment: Table) -> Update:
    """One row per award that has a title in OpenAlex, with its amount, dates, page and recipients."""
    return awards.refresh(place.in_turn(), parent_enrichment, config.reuse_recent_records)


@dg.asset(group_name="results", deps=[registry])
def matches(place: Place, parent_enrichment: Table) -> Table:
    """One row per funder, with its 41 code, its tag and the evidence."""
    return results.match_funders(place.in_turn(), parent_enrichment)


@dg.asset(group_name="results", deps=[funded_works, award_records])
def grants(place: Place, matches: Table) -> Update:
    """One row per grant, however it was spelled and whoever listed it, with its issuer's code and its reason."""
    return crediting.gather(place.in_turn(), matches)


@dg.asset(group_name="results", deps=[funded_works, grants])
def exports(context: dg.AssetExecutionContext, place: Place, matches: Table) -> None:
    """The files in the home's output folder, and the published copy of the database."""
    files = results.publish(place.in_turn(), matches)
    context.add_output_metadata(
        {"dagster/row_count": len(matches.rows), "folder": dg.MetadataValue.path(place.home.output), "files": files}
    )
