"""ROR, Crossref, the registry and the rules."""

from funder41_pipeline.decisions.files import (
    FORMER_CODES,
)
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.funders.rules import Rules, load_rules
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.pipeline.references import downloads
from funder41_pipeline.pipeline.references.index import add_registry, open_index, open_references
from funder41_pipeline.pipeline.references.registry import read_and_link, registry_fingerprint
from funder41_pipeline.records import (
    KnownCode,
    RegistryRow,
)
from funder41_pipeline.storage.files import files_fingerprint
from funder41_pipeline.storage.tables import Table, Update


@graph.asset(
    "review", reads=lambda place: files_fingerprint(place.home.rules_file), load=lambda place: load_rules(place.home)
)
def rules(place: HomeResource) -> Rules:
    """One row per programme rule and award format: the bundled ones, and those in rules.toml."""
    return load_rules(place.home)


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
