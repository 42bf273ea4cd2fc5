"""Build the layers of the index. The registry has its own, so that a new export leaves ROR's alone."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter

import msgspec

from funder41_pipeline.funders.index import Census, Holders, Index, Name, Postings, Spot, own_record, sorted_key
from funder41_pipeline.funders.names import Normalizer, Words, acronym_key, is_acronym, spell_out_umlauts
from funder41_pipeline.funders.packed import Buffers, RecordPacker, key_hash, pack_keys, pack_table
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
    layer, owners = _Layer(references.forgetful), []
    # In the order of their codes, so that the order of the file decides nothing.
    rows = sorted(rows, key=lambda row: (not row.is_central, row.code))
    for row in rows:
        if record := references.forgetful.organizations.get(row.ror_id):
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
        self._by_word: dict[str, list[int]] = defaultdict(list)
        self._names = RecordPacker()
        # The hashes of each name's keys.
        self._letters, self._stems, self._countries = array("I"), array("I"), array("I")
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
    ) -> Buffers:
        organizations = self.organizations.values()
        places = Counter((body.city, body.region, body.country, body.geonames_id) for body in organizations)
        in_ror = [body for body in organizations if body.ror_id]
        words = self._below.normalizer.place_words
        spots = [
            Spot(city, words(city), words(region), country, geonames_id)
            for (city, region, country, geonames_id), _ in places.most_common()
        ]
        census = Census(spots, Counter(parent for body in in_ror for parent in body.parents), len(in_ror))
        return {
            **pack_table("organizations", organizations, attrgetter("id")),
            **pack_table("crossref", funders, attrgetter("crossref_id")),
            **pack_table("rows", rows, attrgetter("code")),
            **pack_table("former_rows", former_rows, attrgetter("code")),
            **pack_keys("owners", map(key_hash, owners)),
            **self._names.packed("names"),
            **pack_keys("letters", self._letters),
            **pack_keys("stems", self._stems),
            **pack_keys("sorted", map(key_hash, self._sorted_keys)),
            **_pack_holders("acronyms", self._by_acronym),
            **_pack_holders("crossref_ids", self.by_crossref_id),
            **pack_table("words", map(Postings, self._by_word, self._by_word.values()), attrgetter("word")),
            "countries": self._countries.tobytes(),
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
        number, key = self._first_name + len(self._sorted_keys), sorted_key(words)
        self._names.add(name := Name(organization.id, text, words, is_alias))
        self._letters.append(key_hash(name.letters))
        self._stems.append(key_hash(name.stems))
        self._countries.append(key_hash(organization.country))
        self._sorted_keys.append(key)
        last_bearer = self._last_bearer.get(key)
        if last_bearer is None and self._first_name and (twins := self._below.same_words(words)):
            last_bearer = twins[-1].organization_id
        self._last_bearer[key] = organization.id
        # A search should find an organization once for each set of words, not once for each way to write them.
        if last_bearer != organization.id:
            for word in dict.fromkeys(words):
                self._by_word[word].append(number)


def _pack_holders(name: str, ids_by_key: dict[str, list[str]]) -> Buffers:
    return pack_table(name, map(Holders, ids_by_key, ids_by_key.values()), attrgetter("key"))
