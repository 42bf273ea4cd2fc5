"""Build the layers of the index. The registry has its own, so that a new export leaves ROR's alone."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

import msgspec

from funder41_pipeline.funders.index import (
    ANYWHERE,
    Census,
    Holders,
    Index,
    Name,
    Postings,
    Spot,
    own_record,
    sorted_key,
)
from funder41_pipeline.funders.names import Normalizer, Words, acronym_key, is_acronym, spell_out_umlauts
from funder41_pipeline.funders.packed import Buffers, pack_keys, pack_records
from funder41_pipeline.records import CrossrefFunder, Organization, RegistryRow


def index_references(
    normalizer: Normalizer, records: Iterable[Organization], funders: Sequence[CrossrefFunder] = ()
) -> Buffers:
    """A Crossref funder that is a ROR record lends it its labels; any other becomes an organization of its own."""
    layer = _Layer(Index(normalizer, []))
    for record in records:
        layer.add(record)
        for crossref_id in record.crossref_ids:
            layer.by_crossref_id[crossref_id].append(record.id)

    def id_for(crossref_id: str) -> str:
        holders = layer.by_crossref_id.get(crossref_id, ())
        return own_record(crossref_id, [layer.organizations[ror_id] for ror_id in holders])

    for funder in (funder for funder in funders if not funder.deprecated):
        if own := layer.organizations.get(id_for(funder.crossref_id)):
            layer.lend(own, (funder.name, *funder.aliases), funder.acronyms)
        else:
            layer.add(crossref_organization(funder, id_for))
    return layer.packed(funders)


def index_registry(references: Index, rows: Iterable[RegistryRow], former_rows: Sequence[RegistryRow] = ()) -> Buffers:
    """A linked row joins its ROR record; any other becomes an organization of its own."""
    layer, owners = _Layer(references), []
    records = {record.id: record for record in references.organizations.records}
    # In the order of their codes, so that the order of the file decides nothing.
    rows = sorted(rows, key=lambda row: (not row.is_central, row.code))
    for row in rows:
        if record := records.get(row.ror_id):
            layer.lend(record, (row.name, row.former_name))
        else:
            layer.add(record := row_organization(row))
        owners.append(record.id)
    return layer.packed((), rows, owners, former_rows)


def crossref_organization(funder: CrossrefFunder, id_for: Callable[[str], str]) -> Organization:
    """`id_for` gives the id that a Crossref id has in the index."""
    return Organization(
        id=funder.crossref_id,
        name=funder.name,
        source="crossref",
        aliases=funder.aliases,
        acronyms=funder.acronyms,
        country=funder.country,
        crossref_ids=(funder.crossref_id,),
        parents=tuple(map(id_for, funder.parents)),
        successors=tuple(map(id_for, funder.replaced_by)),
        predecessors=tuple(map(id_for, funder.replaces)),
    )


def row_organization(row: RegistryRow) -> Organization:
    """A registry row as an organization of its own."""
    return Organization(
        id=f"row {row.code}",
        name=row.name,
        source="registry" if row.is_central else "local",
        aliases=(row.former_name,) if row.former_name else (),
        acronyms=(row.acronym,) if row.acronym else (),
        country=row.country,
        city=row.city,
    )


class _Layer:
    def __init__(self, below: Index) -> None:
        self._below, self._first_name = below, len(below.names)
        self.organizations: dict[str, Organization] = {}
        self.by_crossref_id: dict[str, list[str]] = defaultdict(list)
        self._by_acronym: dict[str, list[str]] = defaultdict(list)
        self._by_word: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._names: list[Name] = []
        self._sorted_keys: list[str] = []
        self._last_bearer: dict[str, str] = {}

    def add(self, organization: Organization) -> None:
        self.organizations[organization.id] = organization
        self._add_names(organization, (organization.name, *organization.labels), is_alias=False)
        self._add_names(organization, organization.aliases, is_alias=True)
        self._add_acronyms(organization, organization.acronyms)

    def lend(self, organization: Organization, names: Iterable[str], acronyms: Iterable[str] = ()) -> None:
        own = organization.names
        self._add_names(organization, [name for name in names if name not in own], is_alias=True)
        self._add_acronyms(organization, acronyms)

    def packed(
        self,
        funders: Sequence[CrossrefFunder],
        rows: Sequence[RegistryRow] = (),
        owners: Sequence[str] = (),
        former_rows: Sequence[RegistryRow] = (),
    ) -> dict[str, bytes]:
        organizations = self.organizations.values()
        postings = [
            Postings(f"{country} {word}", numbers)
            for country, by_word in self._by_word.items()
            for word, numbers in by_word.items()
        ]
        places = Counter((body.city, body.region, body.country, body.geonames_id) for body in organizations)
        in_ror = [body for body in organizations if body.ror_id]
        words = self._below.normalizer.place_words
        spots = [
            Spot(city, words(city), words(region), country, geonames_id)
            for (city, region, country, geonames_id), _ in places.most_common()
        ]
        census = Census(spots, Counter(parent for body in in_ror for parent in body.parents), len(in_ror))
        return {
            **_pack_table("organizations", organizations, self.organizations),
            **_pack_table("crossref", funders, (funder.crossref_id for funder in funders)),
            **_pack_table("rows", rows, (row.code for row in rows)),
            **_pack_table("former_rows", former_rows, (row.code for row in former_rows)),
            **pack_keys("owners", owners),
            **pack_records("names", self._names),
            **pack_keys("letters", (name.letters for name in self._names)),
            **pack_keys("stems", (name.stems for name in self._names)),
            **pack_keys("sorted", self._sorted_keys),
            **_pack_table("acronyms", map(Holders, self._by_acronym, self._by_acronym.values()), self._by_acronym),
            **_pack_table(
                "crossref_ids", map(Holders, self.by_crossref_id, self.by_crossref_id.values()), self.by_crossref_id
            ),
            **_pack_table("words", postings, (word.key for word in postings)),
            "sorted_keys": msgspec.msgpack.encode(self._sorted_keys),
            "census": msgspec.msgpack.encode(census),
        }

    def _add_acronyms(self, organization: Organization, acronyms: Iterable[str]) -> None:
        for acronym in acronyms:
            self._by_acronym[acronym_key(acronym)].append(organization.id)

    def _add_names(self, organization: Organization, texts: Iterable[str], is_alias: bool) -> None:
        for text in filter(None, texts):
            if is_alias and is_acronym(text):
                self._add_acronyms(organization, [text])
                continue
            for spelling in (text,) if text.isascii() else dict.fromkeys((text, spell_out_umlauts(text))):
                if words := self._below.normalizer.words(spelling):
                    self._add_name(organization, text, words, is_alias)

    def _add_name(self, organization: Organization, text: str, words: Words, is_alias: bool) -> None:
        number, key = self._first_name + len(self._names), sorted_key(words)
        self._names.append(Name(organization.id, text, words, is_alias))
        self._sorted_keys.append(key)
        last_bearer = self._last_bearer.get(key)
        if last_bearer is None and self._first_name and (twins := self._below.same_words(words)):
            last_bearer = twins[-1].organization_id
        self._last_bearer[key] = organization.id
        # A search should find an organization once for each set of words, not once for each way to write them.
        if last_bearer != organization.id:
            anywhere, at_home = self._by_word[ANYWHERE], self._by_word[organization.country]
            for word in dict.fromkeys(words):
                anywhere[word].append(number)
                at_home[word].append(number)


def _pack_table(name: str, records: Iterable[msgspec.Struct], keys: Iterable[str]) -> dict[str, bytes]:
    return pack_records(name, records) | pack_keys(name, keys)
