"""Each funder with the ROR records and the Crossref entry that its ids point at."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import Funder, Organization
from funder41_pipeline.sources.references.ror_api import RorApi
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.settings import NONE
from funder41_pipeline.storage.tables import Table


def link_to_ror(described: Stored[Funder], index: Index, ror_api: str) -> Table[Funder]:
    fetched: dict[str, list[Organization]] = defaultdict(list)
    with opened(ror_api) as api:
        if api:
            lacking = {funder.ror_id for funder in described.rows if funder.ror_id} - index.organizations.keys()
            fetched.update({ror_id: [record] for ror_id, record in api.by_ror_ids(lacking).items()})
        if api and not index.census.ror_records:
            unlinked = {funder.crossref_id for funder in described.rows if funder.ror_id not in fetched} - {""}
            for record in api.by_crossref_ids(unlinked):
                for crossref_id in unlinked.intersection(record.crossref_ids):
                    fetched[crossref_id].append(record)
    return Table([lineage.with_links(funder, index, fetched) for funder in described.rows], described.provenance)


@contextmanager
def opened(address: str) -> Iterator[RorApi | None]:
    if address == NONE:
        yield None
    else:
        api = RorApi(address)
        with api.service:
            yield api
