"""The places that a text names. The gazetteer is the set of places where ROR's organizations are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import Words
from funder41_pipeline.text.passage import Passage

_LONGEST_PLACE = 4


@dataclass(frozen=True, slots=True)
class Place:
    """A `country`, `region` or `city` at some words of the text. A name can be that of places in many countries."""

    kind: str
    start: int
    end: int
    name: Words
    countries: frozenset[str]
    # It fills its segment or ends it, as parts of an address do.
    is_apart: bool


@dataclass(slots=True)
class Places:
    named: list[Place] = field(default_factory=list)
    positions: set[int] = field(default_factory=set)
    # The countries that the address states outright.
    countries: set[str] = field(default_factory=set)


@dataclass(slots=True)
class Scene:
    """A text as words, and the places among them."""

    passage: Passage
    places: Places


class Gazetteer:
    def __init__(self, index: Index, region_codes: Iterable[tuple[str, str, str]]) -> None:
        self._normalizer = index.normalizer
        self.words_of = index.normalizer.place_words
        self._countries: dict[str, dict[Words, set[str]]] = {"city": defaultdict(set), "region": defaultdict(set)}
        self._region_codes: dict[str, list[tuple[Words, str]]] = defaultdict(list)
        self._spots = index.census.spots
        for spot in self._spots:
            self._countries["city"][spot.city_words].add(spot.country)
            self._countries["region"][spot.region_words].add(spot.country)
        for code, name, country in region_codes:
            self._region_codes[code].append((self.words_of(name), country))
        self._first_words = {name[0] for names in self._countries.values() for name in names if name}

    @cached_property
    def _cities(self) -> dict[tuple[Words, str], tuple[str, int]]:
        return {(spot.city_words, spot.country): (spot.city, spot.geonames_id) for spot in reversed(self._spots)}

    def find(self, passage: Passage, given_country: str = "") -> Places:
        words, found = passage.words, []
        for start, end, country in self._normalizer.countries_in(words):
            found.append(self._place("country", start, end, {country}, passage))
        for start, word in enumerate(words):
            if word in self._first_words:
                for end in range(start + 1, min(start + _LONGEST_PLACE, len(words)) + 1):
                    name = words[start:end]
                    for kind, known in self._countries.items():
                        if name in known and not self._normalizer.is_generic(name):
                            found.append(self._place(kind, start, end, known[name], passage))
        # The "York" of New York and the "Mexico" of New Mexico are not places of their own.
        found = [
            place
            for place in found
            if not any(o.start <= place.start and place.end <= o.end and len(o.name) > len(place.name) for o in found)
        ]
        for code in passage.capital_pairs.intersection(self._region_codes):
            at = words.index(code.lower()) if code.lower() in words else len(words)
            for name, country in self._region_codes[code]:
                found.append(Place("region", at, at + 1, name, frozenset([country]), is_apart=True))
        if given_country:
            at = len(words)
            found.append(Place("country", at, at + 1, (given_country,), frozenset([given_country]), is_apart=True))
        stated = [place for place in found if place.kind == "country" and place.is_apart]
        # Georgia is a state as well as a country.
        unsure = {place.start for place in found if place.kind == "region" and "US" in place.countries}
        return Places(
            found,
            {position for place in found for position in range(place.start, place.end)},
            {country for place in stated if place.start not in unsure for country in place.countries},
        )

    def describe(self, places: Places) -> Iterator[tuple[str, str, list[str], int | None]]:
        """Name, kind, possible countries and, for a city that is certain, GeoNames id of each part of the address."""
        described = set()
        address = [place for place in places.named if place.is_apart and place.name]
        in_cities = {country for place in address if place.kind == "city" for country in place.countries}
        in_regions = {country for place in address if place.kind == "region" for country in place.countries}
        # "MA" is Maranhão as well as Massachusetts: the rest of the address decides, and else it is the US state.
        fitting = places.countries or (in_cities & in_regions)
        for place in sorted(address, key=lambda place: (place.start, "US" not in place.countries)):
            countries = sorted(place.countries & fitting if fitting else place.countries)
            if not countries or place.start in described:
                continue
            described.add(place.start)
            name, geonames_id = " ".join(place.name).title(), 0
            if place.kind == "country":
                name = self._normalizer.vocabulary.country_names[countries[0]][0]
            elif place.kind == "city":
                name, geonames_id = self._cities[place.name, countries[0]]
            yield name, place.kind, countries, geonames_id if geonames_id and len(countries) == 1 else None

    def _place(self, kind: str, start: int, end: int, countries: set[str], passage: Passage) -> Place:
        is_apart = end in passage.breaks and (start in passage.breaks or start not in passage.after_preposition)
        return Place(kind, start, end, passage.words[start:end], frozenset(countries), is_apart)
