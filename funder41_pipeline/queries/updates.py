"""The grants that were loaded under a stand-in name, that still bear it, and whose title is now known."""

from collections.abc import Iterator

from funder41_pipeline.awards.records import IN_ESPLORO, Grant
from funder41_pipeline.esploro.loaders import stand_in_names
from funder41_pipeline.storage.database import Database
from funder41_pipeline.storage.tables import Select

# Every name that an asset or an export shows for the number. Each must be the stand-in, since staff may have typed any.
_NAMED = f"""
    SELECT grants.*, names FROM (FROM grants WHERE state = '{IN_ESPLORO}' AND title != '') grants
    SEMI JOIN exported_ids USING (funder_code, grant_id) JOIN (
        SELECT grant_id, funder_name, list(DISTINCT title) AS names FROM (
            SELECT grant_id, funder_name, title FROM held_grants
            UNION ALL SELECT shown.number, shown.funder_name, shown.title
            FROM (SELECT unnest(grants) AS shown FROM esploro_assets)
        ) WHERE title != '' GROUP BY ALL HAVING bool_and(ends_with(title, grant_id))
    ) USING (grant_id, funder_name) ORDER BY funder_code, grant_id
"""


class _Named(Grant, gc=False):
    names: tuple[str, ...] = ()


def grants_to_update(database: Database) -> Iterator[Grant]:
    return (
        grant for grant in database.stream(Select(_NAMED), _Named) if set(grant.names) <= set(stand_in_names(grant))
    )
