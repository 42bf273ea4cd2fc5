"""Find registry rows by the name that Esploro shows, as a person may type it in place of a code."""

from funder41_pipeline.funders.index import Index
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.references.registry import parse_row


def rows_named(name: str, index: Index) -> list[RegistryRow]:
    """Those with this whole name, place and all; failing that, those that have it before their place."""
    name = " ".join(name.split())
    words = index.normalizer.words(parse_row("", name).name)
    organizations = {same.organization_id for same in index.same_words(words)}
    rows = sorted({row.code: row for key in organizations for row in index.rows_of(index.organizations[key])}.items())
    for field in ("registry_name", "name"):
        if found := [row for _, row in rows if " ".join(getattr(row, field).split()).casefold() == name.casefold()]:
            return found
    return []
