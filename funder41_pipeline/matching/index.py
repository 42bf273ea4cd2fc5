"""The one index: every organization known, found by id, by name or by the words of a name."""

from collections.abc import Iterable, Iterator, Sequence
from math import log

from msgspec import Struct
from rapidfuzz import fuzz, process

from funder41_pipeline.matching.names import Normalizer, Words, acronym_key, is_acronym, spell_out_umlauts
from funder41_pipeline.records import CrossrefFunder, Organization, RegistryRow

ANYWHERE = "*"
# A search reads the names that hold the rarest words asked for, until it has about this many.
POOL_SIZE = 120
LONGEST_NAME = 24
# Keeps word weights sensible in an index of a few dozen names.
_SMALLEST_CORPUS = 5_000


class Name(Struct, array_like=True, gc=False):
    """One name of an organization. `key` is its words in order; an alias counts for less than a label."""

    organization_id: str
    text: str
    key: str
    is_alias: bool

    @property
    def words(self) -> Words:
        return tuple(self.key.split())


class IndexData(Struct):
    """Everything that is costly to work out, in a shape that can be cached. Numbers are positions in `names`."""

    organizations: dict[str, Organization] = {}
    crossref_funders: dict[str, CrossrefFunder] = {}
    by_crossref_id: dict[str, list[str]] = {}
    by_acronym: dict[str, list[str]] = {}
    rows: dict[str, RegistryRow] = {}
    codes: dict[str, list[str]] = {}
    names: list[Name] = []
    sorted_keys: list[str] = []
    by_letters: dict[str, list[int]] = {}
    by_sorted_words: dict[str, list[int]] = {}
    by_country_and_word: dict[str, dict[str, list[int]]] = {}


class _Weights(dict[str, float]):
    """How much each word says about who is meant: the rarer, the more."""

    def __init__(self, data: IndexData, common: frozenset[str]) -> None:
        self._data, self._common = data, common

    def __missing__(self, word: str) -> float:
        names_with_word = len(self._data.by_country_and_word.get(ANYWHERE, {}).get(word, ()))
        weight = log(max(len(self._data.names), _SMALLEST_CORPUS) / (names_with_word + 1))
        weight = min(weight, 4.0) if word in self._common or len(word) == 1 else weight
        if names_with_word:
            self[word] = weight
        return weight


class Index:
    def __init__(self, normalizer: Normalizer, data: IndexData | None = None) -> None:
        self.normalizer = normalizer
        self.data = data or IndexData()
        self.organizations = self.data.organizations
        self.weights = _Weights(self.data, normalizer.common)

    def add_ror(self, records: Iterable[Organization]) -> None:
        for record in records:
            self._add(record)
            for crossref_id in record.crossref_ids:
                self.data.by_crossref_id.setdefault(crossref_id, []).append(record.id)

    def add_crossref(self, funders: Iterable[CrossrefFunder]) -> None:
        """A funder that is a ROR record lends it its labels; any other becomes an organization of its own."""
        self.data.crossref_funders = {funder.crossref_id: funder for funder in funders}
        for funder in self.data.crossref_funders.values():
            if funder.deprecated:
                continue
            record = self.organizations.get(self.id_for_crossref(funder.crossref_id))
            if record is None:
                self._add(self.crossref_organization(funder))
            else:
                self._add_names(record, (funder.name, *funder.aliases), is_alias=True)
                self._add_acronyms(record, funder.acronyms)

    def add_registry(self, rows: Iterable[RegistryRow]) -> None:
        """A linked row joins its ROR record; any other becomes an organization of its own."""
        # In the order of their codes, so that the order of the file decides nothing.
        for row in sorted(rows, key=lambda row: (not row.is_central, row.code)):
            organization = self.organizations.get(row.ror_id)
            if organization is None:
                organization = row_organization(row)
                self._add(organization)
            else:
                self._add_names(organization, (row.name, row.former_name), is_alias=True)
            self.data.rows[row.code] = row
            self.data.codes.setdefault(organization.id, []).append(row.code)

    def rows_of(self, organization: Organization) -> list[RegistryRow]:
        """The organization's rows, central ones first."""
        return [self.data.rows[code] for code in self.data.codes.get(organization.id, ())]

    def has_row(self, organization: Organization) -> bool:
        return organization.id in self.data.codes

    def with_crossref_id(self, crossref_id: str) -> list[Organization]:
        return [self.organizations[ror_id] for ror_id in self.data.by_crossref_id.get(crossref_id, ())]

    def id_for_crossref(self, crossref_id: str) -> str:
        """The id of the ROR record that is this Crossref funder, else the Crossref id itself."""
        own = [record for record in self.with_crossref_id(crossref_id) if record.preferred_crossref_id == crossref_id]
        return min(own, key=lambda record: (record.status, record.id)).id if own else crossref_id

    def crossref_organization(self, funder: CrossrefFunder) -> Organization:
        return Organization(
            id=funder.crossref_id,
            name=funder.name,
            source="crossref",
            aliases=funder.aliases,
            acronyms=funder.acronyms,
            country=funder.country,
            crossref_ids=(funder.crossref_id,),
            parents=tuple(map(self.id_for_crossref, funder.parents)),
            successors=tuple(map(self.id_for_crossref, funder.replaced_by)),
            predecessors=tuple(map(self.id_for_crossref, funder.replaces)),
        )

    def with_acronym(self, acronym: str) -> list[Organization]:
        return [self.organizations[found] for found in self.data.by_acronym.get(acronym_key(acronym), ())]

    def same_letters(self, words: Words) -> list[Name]:
        """Names with these words in this order, however they are spaced."""
        return [self.data.names[position] for position in self.data.by_letters.get("".join(words), ())]

    def same_words(self, words: Words) -> list[Name]:
        """Names with these words in any order."""
        return [self.data.names[position] for position in self.data.by_sorted_words.get(_sorted_key(words), ())]

    def spans(self, words: Words) -> Iterator[tuple[int, int, list[Name]]]:
        """Start, end and bearers of every run of words that is somebody's whole name."""
        by_letters, names = self.data.by_letters, self.data.names
        for start in range(len(words)):
            letters = ""
            for end, word in enumerate(words[start : start + LONGEST_NAME], start + 1):
                letters += word
                if positions := by_letters.get(letters):
                    yield start, end, [names[position] for position in positions]

    def similar(self, words: Words, country: str, limit: int) -> list[Name]:
        """The names most like these words, in the country or with none; anywhere if no country is given."""
        pool = self._pool(words, country or ANYWHERE)
        if country and "" in self.data.by_country_and_word:
            pool += self._pool(words, "")
        sorted_keys = self.data.sorted_keys
        choices = [sorted_keys[position] for position in pool]
        best = process.extract(_sorted_key(words), choices, scorer=fuzz.ratio, limit=limit, score_cutoff=45)
        return [self.data.names[pool[place]] for _, _, place in best]

    def containing(self, words: Words, country: str) -> list[Name]:
        """Names in the country that hold these words in this order."""
        by_word, phrase = self.data.by_country_and_word.get(country, {}), f" {' '.join(words)} "
        positions = min((by_word.get(word, []) for word in words), key=len)
        return [name for name in map(self.data.names.__getitem__, positions) if phrase in f" {name.key} "]

    def frequency(self, word: str) -> int:
        return len(self.data.by_country_and_word.get(ANYWHERE, {}).get(word, ()))

    def _pool(self, words: Words, country: str) -> list[int]:
        by_word = self.data.by_country_and_word.get(country, {})
        postings = sorted([by_word[word] for word in dict.fromkeys(words) if word in by_word], key=len)
        if not postings:
            return []
        pool = set(postings[0])
        for positions in postings[1:]:
            if len(pool) + len(positions) <= POOL_SIZE:
                pool.update(positions)
            elif len(pool) > POOL_SIZE and len(positions) < 40 * POOL_SIZE:
                pool = pool.intersection(positions) or pool
            else:
                break
        return sorted(pool)

    def _add(self, organization: Organization) -> None:
        self.organizations[organization.id] = organization
        self._add_names(organization, (organization.name, *organization.labels), is_alias=False, is_new=True)
        self._add_names(organization, organization.aliases, is_alias=True, is_new=True)
        self._add_acronyms(organization, organization.acronyms)

    def _add_acronyms(self, organization: Organization, acronyms: Iterable[str]) -> None:
        for acronym in acronyms:
            bearers = self.data.by_acronym.setdefault(acronym_key(acronym), [])
            if organization.id not in bearers:
                bearers.append(organization.id)

    def _add_names(
        self, organization: Organization, texts: Sequence[str], is_alias: bool, is_new: bool = False
    ) -> None:
        for text in texts:
            if not text or (not is_new and text in organization.names):
                continue
            if is_alias and is_acronym(text):
                self._add_acronyms(organization, [text])
                continue
            for spelling in dict.fromkeys((text, spell_out_umlauts(text))):
                self._add_name(organization, text, self.normalizer.words(spelling), is_alias)

    def _add_name(self, organization: Organization, text: str, words: Words, is_alias: bool) -> None:
        data, position = self.data, len(self.data.names)
        if not words:
            return
        sorted_key = _sorted_key(words)
        data.names.append(Name(organization.id, text, " ".join(words), is_alias))
        data.sorted_keys.append(sorted_key)
        data.by_letters.setdefault("".join(words), []).append(position)
        twins = data.by_sorted_words.setdefault(sorted_key, [])
        twins.append(position)
        # A search should find an organization once for each set of words, not once for each way to write them.
        if len(twins) > 1 and data.names[twins[-2]].organization_id == organization.id:
            return
        for country in (ANYWHERE, organization.country):
            by_word = data.by_country_and_word.setdefault(country, {})
            for word in dict.fromkeys(words):
                by_word.setdefault(word, []).append(position)


def _sorted_key(words: Words) -> str:
    return " ".join(sorted(words))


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
