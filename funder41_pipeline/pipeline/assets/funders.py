"""From the funders that are named to each one's code."""

from funder41_pipeline.awards.records import Sponsor
from funder41_pipeline.decisions.files import (
    DECISIONS,
)
from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.funders.changes import compare
from funder41_pipeline.pipeline.funders.funder_metadata import describe_funders
from funder41_pipeline.pipeline.funders.matches import match_funders
from funder41_pipeline.pipeline.funders.parent_enrichment import add_relatives
from funder41_pipeline.pipeline.funders.ror_enrichment import link_to_ror
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.funders.sponsors import as_funders, identify_sponsors
from funder41_pipeline.pipeline.funders.unique_funders import count_funders
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.works.raw_works import StoredWorks
from funder41_pipeline.pipeline.works.texts import lazy_resolver
from funder41_pipeline.records import (
    Change,
    Decision,
    Funder,
    Match,
    NewFunderCode,
    parse_openalex_id,
)
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.files import files_fingerprint
from funder41_pipeline.storage.tables import Table


@graph.asset("review", reads=lambda place: DECISIONS.fingerprint(place.home))
def decisions(place: HomeResource) -> Table[Decision]:
    """One row per funder that a person has decided on, in decisions.csv."""
    return Table(DECISIONS.read(place.home))


@graph.asset("funders", fetches=True)
def unique_funders(place: HomeResource, raw_works: StoredWorks) -> Table[Funder]:
    """One row per funder credited in the chosen years, or listed in the funders file."""
    return count_funders(raw_works, place.settings)


@graph.asset("funders", fetches=True)
def funder_metadata(
    place: HomeResource, unique_funders: Stored[Funder], raw_works: StoredWorks, decisions: Stored[Decision]
) -> Table[Funder]:
    """One row per funder, with OpenAlex's names, country and ids. Merged ids count with their survivor."""
    decided = [decision.openalex_id for decision in decisions.rows if parse_openalex_id(decision.openalex_id, "F")]
    return describe_funders(unique_funders, decided, raw_works.database, place.settings, place.home.staging)


@graph.asset("funders", fetches=True)
def ror_enrichment(place: HomeResource, funder_metadata: Stored[Funder], reference_index: Index) -> Table[Funder]:
    """One row per funder, with the ROR records and the Crossref entry that its ids point at."""
    return link_to_ror(funder_metadata, reference_index, place.settings.ror_api)


@graph.asset("funders", fetches=True)
def parent_enrichment(place: HomeResource, ror_enrichment: Stored[Funder], reference_index: Index) -> Table[Funder]:
    """One row per funder, with its successors, its predecessor and every generation of ancestors."""
    return add_relatives(ror_enrichment, reference_index, place.settings.ror_api)


@graph.asset("funders")
def sponsors(
    award_lists: Large, funding_files: Large, parent_enrichment: Stored[Funder], index: Index, rules: Rules
) -> Table[Sponsor]:
    """One row per name or id that a list or an export gives for a funder, with the funder that it is in this home."""
    return identify_sponsors(award_lists.database, parent_enrichment.rows, index, lazy_resolver(index, rules))


@graph.asset("funders")
def named_funders(sponsors: Stored[Sponsor], index: Index) -> Table[Funder]:
    """One row per funder that only a list or an export names."""
    return Table(list(as_funders(sponsors.rows, index)))


@graph.asset("esploro", reads=lambda place: files_fingerprint(place.home.codes_file))
def new_funder_codes(place: HomeResource) -> Table[NewFunderCode]:
    """One row per funder that has been given a code of its own for Esploro."""
    return Table([NewFunderCode(*pair) for pair in exported_codes(place.home).items()])


@graph.asset("results")
def matches(
    parent_enrichment: Stored[Funder],
    named_funders: Stored[Funder],
    index: Index,
    rules: Rules,
    decisions: Stored[Decision],
    new_funder_codes: Stored[NewFunderCode],
) -> Table[Match]:
    """One row per funder, with its 41 code, its tag and the evidence."""
    funders = parent_enrichment.rows + named_funders.rows
    return match_funders(funders, index, rules, decisions.rows, new_funder_codes.rows)


@graph.asset("results")
def changes(matches: Stored[Match], parent_enrichment: Stored[Funder], index: Index) -> Table[Change]:
    """One row per funder as it is matched now, and one per change that the last new harvest or reference made."""
    return compare(matches, parent_enrichment.rows, index)
