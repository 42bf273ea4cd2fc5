"""The one index: every organization known, found by id, by name or by the words of a name. It never changes."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from math import log
from operator import attrgetter

import msgspec
from msgspec import Struct
from rapidfuzz import fuzz, process

from funder41_pipeline.funders.names import Normalizer, Words, acronym_key
from funder41_pipeline.funders.packed import Buffers, Keys, Records, Table, key_hash
from funder41_pipeline.records import CrossrefFunder, Organization, RegistryRow

ANYWHERE = "*"
# A search reads the names that hold the rarest words asked for, until it has about this many.
POOL_SIZE = 120
LONGEST_NAME = 24
# Keeps word weights sensible in an index of a few dozen names.
_SMALLEST_CORPUS = 5_000
_WORDS_REMEMBERED = 200_000
_SEARCHES_REMEMBERED = 10_000


class Name(Struct, gc=False):
    """One name of an organization. An alias counts for less than a label."""

    organization_id: str
    text: str
    words: Words
    is_alias: bool

    @property
    def letters(self) -> str:
        return "".join(self.words)

    @property
    def sorted_key(self) -> str:
        return sorted_key(self.words)

    @property
    def stems(self) -> str:
        return stems(self.words)


class Holders(Struct, gc=False):
    """The organizations that have one acronym or one Crossref id."""

    key: str
    ids: list[str]


class Postings(Struct, gc=False):
    """The numbers of the names that hold a word."""

    word: str
    names: list[int]


class Spot(Struct, array_like=True, gc=False):
    """A city with its region, where some organization is."""

    city: str
    city_words: Words
    region_words: Words
    country: str
    geonames_id: int


class Census(Struct):
    """What is counted over all of a layer's organizations. `units` is by parent."""

    spots: list[Spot]
    units: dict[str, int]
    ror_records: int


class _Weights(dict[str, float]):
    """How much each word says about who is meant: the rarer, the more."""

    def __init__(self, index: "Index", names: int) -> None:
        self._index, self._corpus = index, max(names, _SMALLEST_CORPUS)

    def __missing__(self, word: str) -> float:
        names_with_word = self._index.frequency(word)
        weight = log(self._corpus / (names_with_word + 1))
        weight = min(weight, 4.0) if word in self._index.normalizer.common or len(word) == 1 else weight
        if names_with_word:
            self[word] = weight
        return weight


class Index:
    """Over layers that funders/indexing.py packs: ROR with Crossref, and above that the registry."""

    def __init__(
        self, normalizer: Normalizer, layers: Sequence[Buffers], fingerprint: str = "", remember: bool = True
    ) -> None:
        self.normalizer, self.layers, self.fingerprint = normalizer, tuple(layers), fingerprint
        self.organizations = Table(Records(Organization, "organizations", layers, remember), attrgetter("id"))
        self.crossref_funders = Table(Records(CrossrefFunder, "crossref", layers), attrgetter("crossref_id"))
        self.rows = Table(Records(RegistryRow, "rows", layers), attrgetter("code"))
        # Each code that an earlier export had for a row which is now gone, or has another code.
        self.former_rows = Table(Records(RegistryRow, "former_rows", layers), attrgetter("code"))
        self.names = Records(Name, "names", layers, remember)
        self._letters = Keys(self.names, attrgetter("letters"), "letters")
        self._by_sorted_words = Keys(self.names, attrgetter("sorted_key"), "sorted").find
        self._by_stems = Keys(self.names, attrgetter("stems"), "stems").find
        self._by_owner = Keys(self.rows.records, self.owner_of, "owners").find
        self._by_acronym, self._by_crossref_id = (
            Keys(Records(Holders, name, layers), attrgetter("key")).find for name in ("acronyms", "crossref_ids")
        )
        self._by_word = Keys(Records(Postings, "words", layers), attrgetter("word")).find
        self._anywhere = lru_cache(_WORDS_REMEMBERED)(self._names_holding)
        self._by_country = lru_cache(_WORDS_REMEMBERED)(self._names_by_country)
        self.similar = lru_cache(_SEARCHES_REMEMBERED)(self._similar)
        self.weights = _Weights(self, len(self.names))

    @cached_property
    def forgetful(self) -> "Index":
        """The same index for a pass over the whole registry, which would otherwise leave all of ROR unpacked."""
        return Index(self.normalizer, self.layers, self.fingerprint, remember=False)

    @cached_property
    def census(self) -> Census:
        """The spots with most organizations come first, layer by layer."""
        layers = [msgspec.msgpack.decode(layer["census"], type=Census) for layer in self.layers]
        return Census([spot for layer in layers for spot in layer.spots], layers[0].units, layers[0].ror_records)

    def owner_of(self, row: RegistryRow) -> str:
        """The id of the row's organization: its ROR record, else one of its own."""
        return row.ror_id if row.ror_id in self.organizations else f"row {row.code}"

    def rows_of(self, organization: Organization) -> Sequence[RegistryRow]:
        """The organization's rows, central ones first."""
        return self._by_owner(organization.id)

    def has_row(self, organization: Organization) -> bool:
        return bool(self._by_owner(organization.id))

    def with_crossref_id(self, crossref_id: str) -> list[Organization]:
        return self._organizations(self._by_crossref_id(crossref_id))

    def with_acronym(self, acronym: str) -> list[Organization]:
        return self._organizations(self._by_acronym(acronym_key(acronym)))

    def id_for_crossref(self, crossref_id: str) -> str:
        """The id of the ROR record that is this Crossref funder, else the Crossref id itself."""
        return own_record(crossref_id, self.with_crossref_id(crossref_id))

    def same_letters(self, words: Words) -> Sequence[Name]:
        """Names with these words in this order, however they are spaced."""
        return self._letters.find("".join(words))

    def same_words(self, words: Words) -> Sequence[Name]:
        """Names with these words in any order."""
        return self._by_sorted_words(sorted_key(words))

    def same_stems(self, words: Words) -> Sequence[Name]:
        """Names whose words, in this order, begin as these do."""
        return self._by_stems(stems(words))

    def spans(self, words: Words) -> Iterator[tuple[int, int, Sequence[Name]]]:
        """Start, end and bearers of every run of words that is somebody's whole name."""
        encoded = [word.encode(errors="replace") for word in words]
        for start in range(len(words)):
            for length in self._letters.beginnings(encoded[start : start + LONGEST_NAME]):
                if names := self.same_letters(words[start : start + length]):
                    yield start, start + length, names

    def _similar(self, words: Words, country: str, limit: int) -> list[Name]:
        """The names most like these words, in the country or with none; anywhere if no country is given."""
        pool = self._pool(words, country or ANYWHERE)
        if country:
            pool = pool + self._pool(words, "")
        choices = list(map(self._sorted_keys.__getitem__, pool))
        best = process.extract(sorted_key(words), choices, scorer=fuzz.ratio, limit=limit, score_cutoff=45)
        return [self.names.at(pool[place]) for _, _, place in best]

    def containing(self, words: Words, country: str) -> list[Name]:
        """Names in the country that hold these words in this order."""
        numbers, phrase = min((self._holding(country, word) for word in words), key=len), f" {' '.join(words)} "
        return [name for name in map(self.names.at, numbers) if phrase in f" {' '.join(name.words)} "]

    def frequency(self, word: str) -> int:
        return len(self._anywhere(word))

    @cached_property
    def _sorted_keys(self) -> list[str]:
        """Unpacked together, since a search compares hundreds."""
        return list(chain.from_iterable(msgspec.msgpack.decode(layer["sorted_keys"]) for layer in self.layers))

    def _organizations(self, holders: Sequence[Holders]) -> list[Organization]:
        ids = (found for layer in holders for found in layer.ids)
        return [self.organizations[found] for found in dict.fromkeys(ids)]

    @cached_property
    def _countries(self) -> Sequence[int]:
        """The hash of each name's country."""
        return array("I", b"".join(layer["countries"] for layer in self.layers))

    def _holding(self, country: str, word: str) -> list[int]:
        return self._anywhere(word) if country == ANYWHERE else self._by_country(word).get(key_hash(country), [])

    def _names_holding(self, word: str) -> list[int]:
        layers = self._by_word(word)
        return layers[0].names if len(layers) == 1 else [number for layer in layers for number in layer.names]

    def _names_by_country(self, word: str) -> dict[int, list[int]]:
        by_country, countries = defaultdict(list), self._countries
        for number in self._anywhere(word):
            by_country[countries[number]].append(number)
        return by_country

    def _pool(self, words: Words, country: str) -> list[int]:
        postings = sorted(filter(None, [self._holding(country, word) for word in dict.fromkeys(words)]), key=len)
        if len(postings) < 2:
            return postings[0] if postings else []
        pool = set(postings[0])
        for positions in postings[1:]:
            if len(pool) + len(positions) <= POOL_SIZE:
                pool.update(positions)
            elif len(pool) > POOL_SIZE and len(positions) < 40 * POOL_SIZE:
                pool = pool.intersection(positions) or pool
            else:
                break
        return sorted(pool)


def sorted_key(words: Words) -> str:
    return " ".join(sorted(words))


def stems(words: Words) -> str:
    """What is left of the words however they are abbreviated."""
    return " ".join([word[:3] for word in words])


def own_record(crossref_id: str, holders: Sequence[Organization]) -> str:
    own = [record for record in holders if record.preferred_crossref_id == crossref_id]
    return min(own, key=lambda record: (record.status, record.id)).id if own else crossref_id
