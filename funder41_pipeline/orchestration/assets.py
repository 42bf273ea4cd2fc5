"""The assets. Each names its inputs, calls a step and returns a table; its docstring says what a row is."""

import os
import warnings

import dagster as dg

from funder41_pipeline.matching.index import Index
from funder41_pipeline.orchestration.resources import Workplace
from funder41_pipeline.orchestration.years import YEARS, as_years, list_years
from funder41_pipeline.review.decisions import read_decisions
from funder41_pipeline.review.own_files import read_own_files
from funder41_pipeline.steps import award_records as awards
from funder41_pipeline.steps import exports as results
from funder41_pipeline.steps import funders, references
from funder41_pipeline.steps import grants as crediting
from funder41_pipeline.steps import index as indexes
from funder41_pipeline.steps import raw_works as works
from funder41_pipeline.steps.matches import match_funders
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
    return works.harvest(years, config.reuse_recent_years, place.home.database, place.settings, place.home.staging)


@dg.asset(group_name="funders")
def unique_funders(place: Place, raw_works: works.StoredWorks) -> Table:
    """One row per funder credited in the chosen years, or listed in the funders file."""
    return funders.count_funders(raw_works, place.database, place.settings)


@dg.asset(group_name="funders")
def funder_metadata(place: Place, unique_funders: Table) -> Table:
    """One row per funder, with OpenAlex's names, country and ids. Merged ids count with their survivor."""
    decided = read_decisions(place.home)
    return funders.describe_funders(unique_funders, decided, place.database, place.settings, place.home.staging)


@dg.asset(group_name="references", dagster_type=dg.Any)
def ror_organizations(place: Place) -> Table | Update:
    """One row per record in ROR's dump."""
    return references.refresh(place.home, references.ROR, place.settings.ror_dump)


@dg.asset(group_name="references", dagster_type=dg.Any)
def crossref_funders(place: Place) -> Table | Update:
    """One row per funder in Crossref's Open Funder Registry, with its hierarchy."""
    return references.refresh(place.home, references.CROSSREF, place.settings.crossref)


@dg.asset(group_name="references", deps=[ror_organizations, crossref_funders], io_manager_key="index_io_manager")
def reference_index(place: Place) -> Index:
    """One row per name in ROR and Crossref, arranged for looking up."""
    return indexes.open_references(place.database, place.home.cache)


@dg.asset(group_name="references", dagster_type=dg.Any)
def registry(config: RegistryConfig, place: Place, reference_index: Index) -> Table | Update:
    """One row per code in Esploro's registry, parsed and linked to its ROR record."""
    files = place.settings.registry
    return references.refresh_registry(files, reference_index, place.database, config.accept_smaller_registry)


@dg.asset(group_name="references", deps=[registry], io_manager_key="index_io_manager")
def index(place: Place, reference_index: Index) -> Index:
    """One row per name in ROR, Crossref and the registry, arranged for looking up."""
    return indexes.add_registry(reference_index, place.database, place.home.cache)


@dg.asset(group_name="funders")
def ror_enrichment(place: Place, funder_metadata: Table, reference_index: Index) -> Table:
    """One row per funder, with the ROR records and the Crossref entry that its ids point at."""
    return funders.link_to_ror(funder_metadata, reference_index, place.settings.ror_api)


@dg.asset(group_name="funders")
def parent_enrichment(place: Place, ror_enrichment: Table, reference_index: Index) -> Table:
    """One row per funder, with its successors, its predecessor and every generation of ancestors."""
    return funders.add_relatives(ror_enrichment, reference_index, place.settings.ror_api)


@dg.asset(group_name="awards")
def funded_works(place: Place, parent_enrichment: Table) -> Update:
    """One row per work and funder, with the award numbers."""
    return funders.credit_works(parent_enrichment, place.database, place.settings)


@dg.asset(group_name="awards")
def award_records(config: AwardsConfig, place: Place, parent_enrichment: Table) -> Update:
    """One row per award that has a title in OpenAlex, with its amount, dates, page and recipients."""
    return awards.refresh(parent_enrichment, config.reuse_recent_records, place.database, place.settings)


@dg.asset(group_name="results")
def matches(place: Place, parent_enrichment: Table, index: Index) -> Table:
    """One row per funder, with its 41 code, its tag and the evidence."""
    return match_funders(parent_enrichment, index, read_own_files(place.home))


@dg.asset(group_name="results", deps=[funded_works, award_records])
def grants(place: Place, matches: Table, index: Index) -> Update:
    """One row per grant, however it was spelled and whoever listed it, with its issuer's code and its reason."""
    return crediting.gather(matches, index, read_own_files(place.home), place.database, place.settings)


@dg.asset(group_name="results", deps=[funded_works, grants])
def exports(
    context: dg.AssetExecutionContext, place: Place, matches: Table, parent_enrichment: Table, index: Index
) -> None:
    """The files in the home's output folder, and the published copy of the database."""
    files = results.publish(matches, parent_enrichment, index, place.in_turn())
    context.add_output_metadata(
        {"dagster/row_count": len(matches.rows), "folder": dg.MetadataValue.path(place.home.output), "files": files}
    )
