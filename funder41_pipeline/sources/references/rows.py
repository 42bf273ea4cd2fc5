"""Find the registry's row by what a person types for it."""

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.lookup import nearest_rows
from funder41_pipeline.records import RegistryRow
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.registry import parse_row
from funder41_pipeline.text.well_known import WellKnown


class RowFinder:
    def __init__(self, index: Index) -> None:
        self.index, self.well_known = index, WellKnown(bundled.language().well_known, index)

    def meant(self, text: str) -> list[RegistryRow]:
        """By its code, else by its whole name, a well-known short name, or its name without its place."""
        if row := self.index.rows.get(text.strip()):
            return [row]
        whole, placeless = _named(text, self.index)
        return whole or self.well_known_row(text) or placeless

    def well_known_row(self, text: str) -> list[RegistryRow]:
        body = self.well_known.called(text)
        return list(self.index.rows_of(body)[:1]) if body else []

    def nearest(self, text: str, limit: int) -> list[RegistryRow]:
        """To offer for what is no code."""
        return (self.meant(text) or nearest_rows(text, self.index, limit))[:limit]


def rows_named(name: str, index: Index) -> list[RegistryRow]:
    """Those with this whole name, place and all; failing that, those that have it before their place."""
    whole, placeless = _named(name, index)
    return whole or placeless


def _named(name: str, index: Index) -> tuple[list[RegistryRow], list[RegistryRow]]:
    name = " ".join(name.split())
    bodies = {same.organization_id for same in index.same_words(index.normalizer.words(parse_row("", name).name))}
    by_code = {row.code: row for key in bodies for row in index.rows_of(index.organizations[key])}
    rows = [by_code[code] for code in sorted(by_code)]

    def is_it(text: str) -> bool:
        return " ".join(text.split()).casefold() == name.casefold()

    return [row for row in rows if is_it(row.registry_name)], [row for row in rows if is_it(row.name)]
