"""Every source, as mentions of funding and descriptions of grants."""

from collections.abc import Sequence

from funder41_pipeline.esploro.access import Access
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.records import LinkDecision
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.links.all_assets import refresh_all
from funder41_pipeline.pipeline.parts import Parts
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works import raw_works as harvesting
from funder41_pipeline.pipeline.works.award_records import describe_grants, refresh_records
from funder41_pipeline.pipeline.works.funded_works import fix_works, titled_awards
from funder41_pipeline.pipeline.works.mentions import gather_others, list_mentions, read_added
from funder41_pipeline.pipeline.works.own_files import files_edition, read_funding, read_lists
from funder41_pipeline.pipeline.works.raw_works import Harvest, StoredWorks
from funder41_pipeline.pipeline.works.texts import lazy_resolver, read_texts
from funder41_pipeline.records import (
    Funder,
)
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.files import fingerprint
from funder41_pipeline.storage.tables import Table, Update


@graph.asset("works", fetches=True, load=harvesting.load, save=harvesting.save)
def raw_works(place: HomeResource, *, years: Sequence[int], reuse_recent_years: bool = False) -> Harvest:
    """One row per work of the institutions that acknowledges a funder."""
    return harvesting.harvest(years, reuse_recent_years, place.home.database, place.settings, place.home.staging)


@graph.asset("sources", reads=lambda place: files_edition(place.settings.awards, place.settings.institutions))
def award_lists(place: HomeResource, reference_index: Index) -> Update:
    """One row per award in the institution's own lists."""
    return read_lists(place, reference_index)


@graph.asset("sources", reads=lambda place: files_edition(place.settings.funding))
def funding_files(place: HomeResource) -> Update:
    """One row per work of an export or a table, and funder or funding text that it gives."""
    return read_funding(place)


@graph.asset("sources", fetches=True)
def all_assets(place: HomeResource, *, reuse_unchanged_assets: bool = False) -> Update:
    """One row per asset in Esploro, with its funding note; none without --all-assets."""
    return refresh_all(place, Access.to(place.settings.esploro), reuse_unchanged_assets)


@graph.asset("review", reads=lambda place: fingerprint(read_added(place.home)))
def added_links(place: HomeResource) -> Table[LinkDecision]:
    """One row per work and grant that a person has added, in link_decisions.csv."""
    return Table(read_added(place.home))


@graph.asset("awards")
def funded_works(raw_works: StoredWorks, parent_enrichment: Stored[Funder]) -> Update:
    """One row per work in OpenAlex and funder, with the award numbers."""
    return fix_works(raw_works, parent_enrichment)


@graph.asset("sources")
def text_pairs(funding_files: Large, all_assets: Large, index: Index, rules: Rules) -> Parts:
    """One row per funder and number that an export's text or an asset's note gives, sure or not."""
    return read_texts(funding_files.database, lazy_resolver(index, rules))


@graph.asset("sources")
def other_mentions(
    funding_files: Large, sponsors: Large, text_pairs: Large, added_links: Large, all_assets: Large, funded_works: Large
) -> Update:
    """One row per mention that is not OpenAlex's, joined to its work by DOI."""
    return gather_others()


@graph.asset("awards")
def funding_mentions(funded_works: Large, other_mentions: Large) -> Update:
    """One row per source, work, funder and number as written. A funder that is named with no number has one too."""
    return list_mentions()


@graph.asset("awards", fetches=True)
def award_listings(raw_works: StoredWorks, parent_enrichment: Stored[Funder]) -> Update:
    """One row per award that has a title in OpenAlex, and funder and string under which a work lists it."""
    return titled_awards(parent_enrichment)


@graph.asset("awards", fetches=True)
def award_records(place: HomeResource, award_listings: Large, *, reuse_recent_records: bool = False) -> Update:
    """One row per award that the works cite with a title, or that went to the institutions."""
    return refresh_records(place, award_listings.provenance, reuse_recent_records)


@graph.asset("awards")
def grant_descriptions(
    award_records: Large, award_listings: Large, award_lists: Large, sponsors: Large, parent_enrichment: Large
) -> Update:
    """One row per source and record that describes a grant, with the funder and the number that it gives."""
    return describe_grants(parent_enrichment.provenance)
