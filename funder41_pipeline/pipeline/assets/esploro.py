"""What Esploro holds, and what has gone to it."""

from collections.abc import Mapping

from funder41_pipeline.awards.records import ExportedId, ExportLine, HeldGrant, ImportedGrant
from funder41_pipeline.decisions.files import (
    IMPORTS,
    LINK_DECISIONS,
    SIGHTINGS,
)
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.esploro.ledger import LEDGER
from funder41_pipeline.funders.index import Index
from funder41_pipeline.links.records import Asset, LedgerLine, LinkDecision, Sighting
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.grants import exported_ids as exported
from funder41_pipeline.pipeline.grants.held_exports import exports_fingerprint, take_exports
from funder41_pipeline.pipeline.grants.held_grants import weigh_evidence
from funder41_pipeline.pipeline.links.esploro_assets import refresh_assets, usable_reading
from funder41_pipeline.pipeline.links.readings import read_sightings
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.tables import Provenance, Table, Update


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


@graph.asset("review", reads=lambda place: LINK_DECISIONS.fingerprint(place.home))
def link_decisions(place: HomeResource, esploro_assets: Large) -> Table[LinkDecision]:
    """One row per work and grant that a person has decided on. A reading adds those removed in Esploro."""
    return Table(LINK_DECISIONS.read(place.home))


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
