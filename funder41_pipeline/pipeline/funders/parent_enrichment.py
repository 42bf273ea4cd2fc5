"""Each funder with its successors, its predecessor and its ancestors."""

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.funders.ror_enrichment import opened
from funder41_pipeline.records import Funder, Organization
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.tables import Table


def add_relatives(linked: Stored[Funder], index: Index, ror_api: str) -> Table[Funder]:
    """Walk up from every linked record, asking ROR's API for each generation that the dump lacks."""
    known = index.organizations
    fetched: dict[str, Organization | None] = {}
    lacking: set[str] = set()

    def look_up(organization_id: str) -> Organization | None:
        # ROR's ids start with a zero, and Crossref's never do.
        if organization_id not in known and organization_id not in fetched and organization_id.startswith("0"):
            lacking.add(organization_id)
        return known.get(organization_id) or fetched.get(organization_id)

    with opened(ror_api) as api:
        while True:
            funders = [lineage.with_relatives(funder, look_up) for funder in linked.rows]
            if not (api and lacking):
                return Table(funders, linked.provenance)
            fetched |= dict.fromkeys(lacking) | api.by_ror_ids(lacking)
            lacking.clear()
