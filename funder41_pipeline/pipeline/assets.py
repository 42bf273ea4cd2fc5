"""The assets. Each names its inputs, calls a step and returns a table; its docstring says what a row is."""

from collections.abc import Mapping, Sequence
from functools import partial

from funder41_pipeline.awards.records import ExportedId, ExportLine, GrantDecision, HeldGrant, ImportedGrant, Sponsor
from funder41_pipeline.decisions.files import (
    DECISIONS,
    FORMER_CODES,
    GRANT_DECISIONS,
    IMPORTS,
    LINK_DECISIONS,
    SIGHTINGS,
)
from funder41_pipeline.decisions.new_funder_codes import exported_codes
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.ledger import LEDGER
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.records import Asset, LedgerLine, LinkDecision, Sighting
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline import exports as exporting
from funder41_pipeline.pipeline.funders.changes import compare
from funder41_pipeline.pipeline.funders.funder_metadata import describe_funders
from funder41_pipeline.pipeline.funders.matches import match_funders
from funder41_pipeline.pipeline.funders.parent_enrichment import add_relatives
from funder41_pipeline.pipeline.funders.ror_enrichment import link_to_ror
from funder41_pipeline.pipeline.funders.rules import Rules, load_rules
from funder41_pipeline.pipeline.funders.sponsors import as_funders, identify_sponsors
from funder41_pipeline.pipeline.funders.unique_funders import count_funders
from funder41_pipeline.pipeline.grants import exported_ids as exported
from funder41_pipeline.pipeline.grants.attributions import attribute, key_precedents
from funder41_pipeline.pipeline.grants.grants import find_awaited, gather
from funder41_pipeline.pipeline.grants.held_exports import exports_fingerprint, take_exports
from funder41_pipeline.pipeline.grants.held_grants import weigh_evidence
from funder41_pipeline.pipeline.grants.occurrences import find_occurrences, group_works, learn_formats, new_judge
from funder41_pipeline.pipeline.graph import Graph
from funder41_pipeline.pipeline.links.all_assets import refresh_all
from funder41_pipeline.pipeline.links.articles import list_articles, list_suggestions
from funder41_pipeline.pipeline.links.esploro_assets import refresh_assets, usable_reading
from funder41_pipeline.pipeline.links.links import join_links, new_planner
from funder41_pipeline.pipeline.links.readings import read_sightings
from funder41_pipeline.pipeline.parts import Parts
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references import downloads
from funder41_pipeline.pipeline.references.index import add_registry, open_index, open_references
from funder41_pipeline.pipeline.references.registry import read_and_link, registry_fingerprint
from funder41_pipeline.pipeline.works import raw_works as harvesting
from funder41_pipeline.pipeline.works.award_records import describe_grants, refresh_records
from funder41_pipeline.pipeline.works.funded_works import fix_works, titled_awards
from funder41_pipeline.pipeline.works.mentions import gather_others, list_mentions, read_added
from funder41_pipeline.pipeline.works.own_files import files_edition, read_funding, read_lists
from funder41_pipeline.pipeline.works.raw_works import Harvest, StoredWorks
from funder41_pipeline.pipeline.works.texts import lazy_resolver, read_texts
from funder41_pipeline.records import (
    Change,
    Decision,
    Funder,
    KnownCode,
    Match,
    NewFunderCode,
    RegistryRow,
    parse_openalex_id,
)
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.files import files_fingerprint, fingerprint
from funder41_pipeline.storage.tables import Provenance, Table, Update

graph = Graph(f"{__name__}:graph")
# A table that stays in the database, and is only queried.
Large = Stored[object]


@graph.asset(
    "review", reads=lambda place: files_fingerprint(place.home.rules_file), load=lambda place: load_rules(place.home)
)
def rules(place: HomeResource) -> Rules:
    """One row per programme rule and award format: the bundled ones, and those in rules.toml."""
    return load_rules(place.home)


@graph.asset("review", reads=lambda place: DECISIONS.fingerprint(place.home))
def decisions(place: HomeResource) -> Table[Decision]:
    """One row per funder that a person has decided on, in decisions.csv."""
    return Table(DECISIONS.read(place.home))


@graph.asset("review", reads=lambda place: GRANT_DECISIONS.fingerprint(place.home))
def grant_decisions(place: HomeResource) -> Table[GrantDecision]:
    """One row per grant that a person has decided on, in grant_decisions.csv."""
    return Table(GRANT_DECISIONS.read(place.home))


@graph.asset("review", reads=lambda place: place.settings.load_grants)
def load_choice(place: HomeResource) -> Update:
    """Which grants go into the file for Esploro: the setting of --load-grants."""
    return Update(Provenance(place.settings.load_grants))


@graph.asset("works", fetches=True, load=harvesting.load, save=harvesting.save)
def raw_works(place: HomeResource, *, years: Sequence[int], reuse_recent_years: bool = False) -> Harvest:
    """One row per work of the institutions that acknowledges a funder."""
    return harvesting.harvest(years, reuse_recent_years, place.home.database, place.settings, place.home.staging)


@graph.asset("references", fetches=True)
def ror_organizations(place: HomeResource) -> Table[object] | Update:
    """One row per record in ROR's dump."""
    return downloads.refresh(place.home, downloads.ROR, place.settings.ror_dump)


@graph.asset("references", fetches=True)
def crossref_funders(place: HomeResource) -> Table[object] | Update:
    """One row per funder in Crossref's Open Funder Registry, with its hierarchy."""
    return downloads.refresh(place.home, downloads.CROSSREF, place.settings.crossref)


@graph.asset("references", load=lambda place: open_references(place.home.database))
def reference_index(ror_organizations: Large, crossref_funders: Large) -> Index:
    """One row per name in ROR and Crossref, arranged for looking up."""
    return open_references(ror_organizations.database)


@graph.asset("references", reads=lambda place: registry_fingerprint(place.settings.registry))
def registry(
    place: HomeResource, reference_index: Index, *, accept_smaller_registry: bool = False
) -> Table[RegistryRow]:
    """One row per code in Esploro's registry, parsed and linked to its ROR record."""
    return read_and_link(place.home, place.settings.registry, reference_index, accept_smaller_registry)


@graph.asset("references", reads=lambda place: FORMER_CODES.fingerprint(place.home))
def former_codes(place: HomeResource, registry: Large) -> Table[KnownCode]:
    """One row per code that an earlier export had for another row. Reading a new export adds to former_codes.csv."""
    return Table(FORMER_CODES.read(place.home))


@graph.asset("references", load=lambda place: open_index(place.home.database))
def index(reference_index: Index, registry: Large, former_codes: Large) -> Index:
    """One row per name in ROR, Crossref and the registry, arranged for looking up."""
    return add_registry(reference_index, registry.database)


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


@graph.asset("awards")
def work_listings(funding_mentions: Large) -> Update:
    """One row per work that has a number, with its listing: a key that the works with the same mentions share."""
    return group_works()


@graph.asset("awards")
def occurrences(
    funding_mentions: Large,
    work_listings: Large,
    grant_descriptions: Large,
    text_pairs: Large,
    matches: Stored[Match],
    index: Index,
    rules: Rules,
) -> Parts:
    """One row per number of a listing or of a description, as that alone shows it."""
    return find_occurrences(funding_mentions, work_listings, partial(new_judge, index, rules, matches))


@graph.asset("awards")
def learned_formats(occurrences: Large) -> Update:
    """One row per funder and shape that its own numbers have in this home."""
    return learn_formats()


@graph.asset("esploro", fetches=True)
def esploro_assets(
    place: HomeResource,
    funding_mentions: Large,
    all_assets: Large,
    *,
    seen: Mapping[str, Asset] | None = None,
    must_read: bool = False,
) -> Update:
    """One row per asset that has the DOI of a work, or per asset of all; and one per DOI that Esploro lacks."""
    return refresh_assets(place, Access.to(place.settings.esploro), seen, must_read)


@graph.asset("esploro", reads=lambda place: Access.to(place.settings.esploro).fingerprint)
def esploro_account(place: HomeResource, esploro_assets: Large) -> Update:
    """Which Esploro and key the links are planned for: none, if the assets were read with another."""
    reading = usable_reading(Access.to(place.settings.esploro), esploro_assets.provenance)
    return Update(Provenance(reading.label, scope=reading.scope) if reading else Provenance())


@graph.asset("esploro", reads=lambda place: LEDGER.fingerprint(place.home))
def ledger(place: HomeResource, esploro_assets: Large) -> Table[LedgerLine]:
    """One row per event in link_ledger.csv: a write to Esploro, or what came of it, which a reading may add."""
    return Table(LEDGER.read(place.home))


@graph.asset("esploro", reads=lambda place: SIGHTINGS.fingerprint(place.home))
def sightings(place: HomeResource, esploro_account: Large) -> Table[Sighting]:
    """One row per link that has been seen with this key. Each reading adds to esploro_sightings.csv."""
    account = esploro_account.provenance.scope or Access.to(place.settings.esploro).account
    return Table(read_sightings(place.home, account), Provenance(scope=account))


@graph.asset("esploro", reads=lambda place: exports_fingerprint(place.settings.held))
def held_exports(place: HomeResource, *, accept_smaller_export: bool = False) -> Table[ExportLine]:
    """One row per export of Esploro's grants that is in use, and per grant in it."""
    return take_exports(place.home, place.settings.held, accept_smaller_export)


@graph.asset("esploro", reads=lambda place: IMPORTS.fingerprint(place.home))
def imports(place: HomeResource) -> Table[ImportedGrant]:
    """One row per grant of each file that was recorded as imported, in imported.csv."""
    return Table(IMPORTS.read(place.home))


@graph.asset("esploro")
def held_grants(
    held_exports: Stored[ExportLine],
    imports: Stored[ImportedGrant],
    sightings: Stored[Sighting],
    ledger: Stored[LedgerLine],
    index: Index,
) -> Table[HeldGrant]:
    """One row per piece of evidence that Esploro holds a grant, with its source and time, believed or not."""
    writes = Writes(ledger.rows, sightings.provenance.scope)
    return weigh_evidence(held_exports.rows, imports.rows, sightings.rows, writes, index)


@graph.asset("esploro", reads=lambda place: exported.fingerprint(place.home))
def exported_ids(place: HomeResource) -> Table[ExportedId]:
    """One row per code and id that has left the home in a file for Esploro, in handed_out.csv."""
    return Table(exported.read(place.home))


@graph.asset("awards")
def precedents(
    held_grants: Stored[HeldGrant],
    exported_ids: Stored[ExportedId],
    grant_decisions: Stored[GrantDecision],
    matches: Stored[Match],
    index: Index,
    rules: Rules,
) -> Parts:
    """One row per held grant, exported id or decision, and key that its number may go by."""
    return key_precedents(held_grants, exported_ids, grant_decisions, partial(new_judge, index, rules, matches))


@graph.asset("awards")
def attributions(
    occurrences: Large, learned_formats: Large, precedents: Large, matches: Stored[Match], index: Index, rules: Rules
) -> Parts:
    """One row per occurrence, with the grant that the whole home makes of it."""
    return attribute(occurrences, partial(new_judge, index, rules, matches))


@graph.asset("review", reads=lambda place: LINK_DECISIONS.fingerprint(place.home))
def link_decisions(place: HomeResource, esploro_assets: Large) -> Table[LinkDecision]:
    """One row per work and grant that a person has decided on. A reading adds those removed in Esploro."""
    return Table(LINK_DECISIONS.read(place.home))


@graph.asset("awards")
def awaited_grants(
    attributions: Large, work_listings: Large, esploro_assets: Large, link_decisions: Large, load_choice: Large
) -> Update:
    """One row per coded grant that an asset waits for, if --load-grants is linkable."""
    return find_awaited(load_choice.provenance.label)


@graph.asset("results")
def grants(
    attributions: Large,
    grant_descriptions: Large,
    grant_decisions: Stored[GrantDecision],
    awaited_grants: Large,
    load_choice: Large,
) -> Parts:
    """One row per grant, however it was spelled and whoever listed it, with its code, its state and its reason."""
    return gather(attributions, grant_decisions, load_choice.provenance.label)


@graph.asset("results")
def changed_ids(exported_ids: Large, grants: Large, attributions: Large) -> Table[ExportedId]:
    """One row per exported code and id that its grant no longer has, until a person has dealt with that."""
    return Table(exported.changed(grants.database))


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
) -> exporting.Files:
    """The files in the home's output folder, and the read copy of the database."""
    funders = parent_enrichment.rows + named_funders.rows
    return exporting.write_files(place, matches.rows, funders, index, new_funder_codes.rows)


# What follows from the stored harvest, the stored registry and people's files.
OFFLINE = [name for name, asset in graph.assets.items() if not asset.fetches and name != "registry"]
# The sources that a person edits, and that the results follow unasked.
WATCHED = (
    "rules",
    "decisions",
    "grant_decisions",
    "link_decisions",
    "held_exports",
    "imports",
    "former_codes",
    "award_lists",
    "funding_files",
)
