"""Find each registry row's ROR record: the central registry is ROR with the ids taken off."""

from collections.abc import Sequence

from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import plain
from funder41_pipeline.records import Organization, RegistryRow


def link(row: RegistryRow, index: Index) -> str:
    """The ROR id of the one record that fits the row best, or an empty string.

    A row with no country is never linked: its name alone could be anyone's.
    """
    if not row.country:
        return ""
    index = index.forgetful
    for name in filter(None, (row.name, row.former_name)):
        words = index.normalizer.words(name)
        bearers = _bearers(row, index.same_letters(words), index) or _bearers(row, index.same_words(words), index)
        if len(bearers) == 1 and bearers[0].name == name:
            return bearers[0].id
        if bearers:
            return _best_fit(row, name, bearers)
    return ""


def _bearers(row: RegistryRow, names: Sequence[Name], index: Index) -> list[Organization]:
    organizations = (index.organizations[found] for found in dict.fromkeys(name.organization_id for name in names))
    return [record for record in organizations if record.source == "ror" and record.country == row.country]


def _best_fit(row: RegistryRow, name: str, bearers: list[Organization]) -> str:
    ranked = sorted(((_fit(row, name, record), record.id) for record in bearers), reverse=True)
    (best, ror_id), *others = ranked
    is_tied = bool(others) and others[0][0] == best
    is_not_elsewhere, is_display_name = best[:2]
    return ror_id if not is_tied and (is_not_elsewhere or is_display_name) else ""


def _fit(row: RegistryRow, name: str, record: Organization) -> tuple[bool, ...]:
    """What the row and the record agree on, weightiest first."""
    same_city = plain(row.city) == plain(record.city)
    return (
        same_city or not (row.city and record.city),
        plain(name) == plain(record.name),
        same_city,
        record.status != "withdrawn",
        row.acronym in record.acronyms if row.acronym else not record.acronyms,
        record.status == "active",
        name == record.name,
        name in record.names,
    )
