"""The assets. Each names its inputs, calls a step and returns a table; its docstring says what a row is."""

import os
import warnings

import dagster as dg

from funder41_pipeline.decisions.exported_ids import read_exported_ids
from funder41_pipeline.decisions.new_funders import exported_codes
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.decisions import load_decisions, load_grant_decisions
from funder41_pipeline.pipeline.exports import publish
from funder41_pipeline.pipeline.funders.funder_metadata import describe_funders
from funder41_pipeline.pipeline.funders.matches import match_funders
from funder41_pipeline.pipeline.funders.parent_enrichment import add_relatives
from funder41_pipeline.pipeline.funders.ror_enrichment import link_to_ror
from funder41_pipeline.pipeline.funders.rules import Rules, load_rules
from funder41_pipeline.pipeline.funders.unique_funders import count_funders
from funder41_pipeline.pipeline.grants.grants import gather_grants, new_judge
from funder41_pipeline.pipeline.grants.held_grants import load_held_grants
from funder41_pipeline.pipeline.links.esploro_assets import refresh_assets
from funder41_pipeline.pipeline.links.links import plan_links
from funder41_pipeline.pipeline.references import downloads as references
from funder41_pipeline.pipeline.references.index import add_registry, open_references
from funder41_pipeline.pipeline.references.registry import refresh_registry
from funder41_pipeline.pipeline.resources import HomeResource
from funder41_pipeline.pipeline.works.award_records import refresh_records
from funder41_pipeline.pipeline.works.funded_works import fix_works
from funder41_pipeline.pipeline.works.raw_works import Harvest, StoredWorks, harvest
from funder41_pipeline.pipeline.works.years import YEARS, as_years, list_years
from funder41_pipeline.storage.database import Table, Update

warnings.filterwarnings("ignore", message=".*`backfill_policy`.*", category=dg.BetaWarning)

Place = dg.ResourceParam[HomeResource]

# One run fetches years side by side and scans a snapshot once. A cluster needs a run for each year to hand out.
BACKFILL = dg.BackfillPolicy.multi_run(1) if os.environ.get("FUNDER41_RUN_PER_YEAR") else dg.BackfillPolicy.single_run()


class HarvestConfig(dg.Config):
    reuse_recent_years: bool = False


class AwardsConfig(dg.Config):
    reuse_recent_records: bool = False


class RegistryConfig(dg.Config):
    accept_smaller_registry: bool = False


@dg.asset(group_name="works", partitions_def=YEARS, backfill_policy=BACKFILL, io_manager_key="works_io_manager")
def raw_works(context: dg.AssetExecutionContext, config: HarvestConfig, place: Place) -> Harvest:
    """One row per work of the institutions that acknowledges a funder."""
    years = as_years(context.partition_keys)
    with place.home.lock("dagster"):
        list_years(context.instance, years)
    for year in years:
        place.hold(f"year-{year}")
    return harvest(years, config.reuse_recent_years, place.home.database, place.settings, place.home.staging)


@dg.asset(group_name="review", io_manager_key="own_files_io_manager")
def rules(place: Place) -> Rules:
    """One row per programme rule and award format: the bundled ones, and those in rules.toml."""
    return load_rules(place.home)


@dg.asset(group_name="review", io_manager_key="own_files_io_manager")
def decisions(place: Place) -> Table:
    """One row per funder that a person has decided on, in decisions.csv."""
    return load_decisions(place.home)


@dg.asset(group_name="review", io_manager_key="own_files_io_manager")
def grant_decisions(place: Place) -> Table:
    """One row per grant that a person has decided on, in grant_decisions.csv."""
    return load_grant_decisions(place.home)


@dg.asset(group_name="funders")
def unique_funders(place: Place, raw_works: StoredWorks) -> Table:
    """One row per funder credited in the chosen years, or listed in the funders file."""
    return count_funders(raw_works, place.database, place.settings)


@dg.asset(group_name="funders")
def funder_metadata(place: Place, unique_funders: Table, decisions: Table) -> Table:
    """One row per funder, with OpenAlex's names, country and ids. Merged ids count with their survivor."""
    decided = [decision.openalex_id for decision in decisions.rows]
    return describe_funders(unique_funders, decided, place.database, place.settings, place.home.staging)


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
    return open_references(place.database, place.home.cache)


@dg.asset(group_name="references", dagster_type=dg.Any)
def registry(config: RegistryConfig, place: Place, reference_index: Index) -> Table | Update:
    """One row per code in Esploro's registry, parsed and linked to its ROR record."""
    files = place.settings.registry
    return refresh_registry(files, reference_index, place.database, config.accept_smaller_registry)


@dg.asset(group_name="references", deps=[registry], io_manager_key="index_io_manager")
def index(place: Place, reference_index: Index) -> Index:
    """One row per name in ROR, Crossref and the registry, arranged for looking up."""
    return add_registry(reference_index, place.database, place.home.cache)


@dg.asset(group_name="funders")
def ror_enrichment(place: Place, funder_metadata: Table, reference_index: Index) -> Table:
    """One row per funder, with the ROR records and the Crossref entry that its ids point at."""
    return link_to_ror(funder_metadata, reference_index, place.settings.ror_api)


@dg.asset(group_name="funders")
def parent_enrichment(place: Place, ror_enrichment: Table, reference_index: Index) -> Table:
    """One row per funder, with its successors, its predecessor and every generation of ancestors."""
    return add_relatives(ror_enrichment, reference_index, place.settings.ror_api)


@dg.asset(group_name="awards")
def funded_works(place: Place, parent_enrichment: Table) -> Update:
    """One row per work and funder, with the award numbers."""
    return fix_works(parent_enrichment, place.database, place.settings)


@dg.asset(group_name="awards")
def award_records(config: AwardsConfig, place: Place, parent_enrichment: Table) -> Update:
    """One row per award that the works cite with a title, or that went to the institutions."""
    return refresh_records(parent_enrichment, config.reuse_recent_records, place.database, place.settings)


@dg.asset(group_name="results")
def matches(place: Place, parent_enrichment: Table, index: Index, rules: Rules, decisions: Table) -> Table:
    """One row per funder, with its 41 code, its tag and the evidence."""
    return match_funders(parent_enrichment, index, rules, decisions, exported_codes(place.home.codes_file))


@dg.asset(group_name="esploro")
def held_grants(place: Place, index: Index) -> Table:
    """One row per grant that Esploro holds, by its exports and by the files recorded as imported."""
    return load_held_grants(place.in_turn(), place.settings.held, index)


@dg.asset(group_name="results", deps=[funded_works, award_records])
def grants(
    place: Place, matches: Table, index: Index, rules: Rules, grant_decisions: Table, held_grants: Table
) -> Update:
    """One row per grant, however it was spelled and whoever listed it, with its code, its state and its reason."""
    judge, handed_out = new_judge(index, rules, matches.rows), read_exported_ids(place.home)
    return gather_grants(matches, judge, grant_decisions, held_grants, handed_out, place.database, place.settings)


@dg.asset(group_name="esploro", deps=[funded_works], dagster_type=dg.Any)
def esploro_assets(place: Place) -> Table | Update:
    """One row per asset in Esploro that has the DOI of a work, with its links; and one per DOI that Esploro lacks."""
    return refresh_assets(Access.to(place.settings.esploro), place.database)


@dg.asset(group_name="results", deps=[grants, held_grants, esploro_assets])
def links(place: Place, index: Index, rules: Rules) -> Update:
    """One row per work, asset and coded grant, with where that link stands."""
    return plan_links(place.in_turn(), Access.to(place.settings.esploro), lambda: new_judge(index, rules, ()))


@dg.asset(group_name="results", deps=[funded_works, grants, links])
def exports(
    context: dg.AssetExecutionContext, place: Place, matches: Table, parent_enrichment: Table, index: Index
) -> None:
    """The files in the home's output folder, and the published copy of the database."""
    files = publish(matches, parent_enrichment, index, place.in_turn())
    context.add_output_metadata(
        {"dagster/row_count": len(matches.rows), "folder": dg.MetadataValue.path(place.home.output), "files": files}
    )
