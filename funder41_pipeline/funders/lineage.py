"""Follow identifiers to organizations, and organizations to their successors, predecessors and ancestors."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from msgspec import structs

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.indexing import crossref_organization
from funder41_pipeline.records import Funder, Link, Organization, Relative

LookUp = Callable[[str], Organization | None]


def with_links(funder: Funder, index: Index, fetched: Mapping[str, Sequence[Organization]] | None = None) -> Funder:
    """The funder with the records that its ids point at, and with Crossref's names for it.

    `fetched` holds, by ROR or Crossref id, records that the index lacks.
    """
    fetched = fetched or {}
    by_ror_id = [index.organizations[funder.ror_id]] if funder.ror_id in index.organizations else []
    links = [Link("ROR id", record) for record in by_ror_id or fetched.get(funder.ror_id, ())]
    for record in index.with_crossref_id(funder.crossref_id) or fetched.get(funder.crossref_id, ()):
        links.append(Link("Crossref id", record))
    entry = index.crossref_funders.get(funder.crossref_id)
    if entry is None:
        return structs.replace(funder, links=tuple(links))
    if not entry.deprecated or entry.replaced_by:
        links.append(Link("Crossref id", crossref_organization(entry, index.id_for_crossref)))
    names = dict.fromkeys((*funder.alternate_names, entry.name, *entry.aliases, *entry.acronyms))
    return structs.replace(
        funder,
        links=tuple(links),
        alternate_names=tuple(name for name in names if name != funder.name),
        country=funder.country or entry.country,
    )


def with_relatives(funder: Funder, look_up: LookUp) -> Funder:
    organizations = {link.organization.id: link.organization for link in funder.links}
    relatives = (relative for linked in organizations.values() for relative in relatives_of(linked, look_up))
    return structs.replace(funder, relatives=tuple(relatives))


def relatives_of(organization: Organization, look_up: LookUp) -> Iterator[Relative]:
    """Its successors in turn, the body that it continues, then every generation of ancestors.

    A body that split has no one successor, and one made by a merger no one predecessor.
    """
    seen, line = {organization.id}, [organization]
    while len(line[-1].successors) == 1 and (heir := look_up(line[-1].successors[0])) and heir.id not in seen:
        seen.add(heir.id)
        line.append(heir)
        yield Relative(organization.id, "successor", 0, heir)
    if len(organization.predecessors) == 1:
        earlier = look_up(organization.predecessors[0])
        if earlier and earlier.id not in seen and len(earlier.successors) <= 1:
            yield Relative(organization.id, "predecessor", 0, earlier)
    generation = 0
    # The hierarchy is a graph with cycles, hence `seen`.
    while parent_ids := sorted({parent for member in line for parent in member.parents} - seen):
        generation += 1
        seen.update(parent_ids)
        line = [parent for parent in map(look_up, parent_ids) if parent]
        yield from (Relative(organization.id, "ancestor", generation, parent) for parent in line)


def relative_ids(organization: Organization, index: Index) -> list[str]:
    return [relative.organization.id for relative in relatives_of(organization, index.organizations.get)]


def ancestor_ids(organization: Organization, index: Index) -> set[str]:
    relatives = relatives_of(organization, index.organizations.get)
    return {relative.organization.id for relative in relatives if relative.generation}
