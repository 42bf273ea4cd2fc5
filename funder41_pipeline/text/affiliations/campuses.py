"""Universities that share a name, and are told apart by a city or a number."""

from collections.abc import Iterator

from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import Words
from funder41_pipeline.records import Organization
from funder41_pipeline.text.affiliations.places import Scene

_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii", "xiii")
NUMERALS = {
    spelling: (str(number), roman)
    for number, roman in enumerate(_ROMAN, 1)
    for spelling in (str(number), f"{number:02}", roman)
}


def campus_of(system: Organization, start: int, end: int, scene: Scene, index: Index) -> Name | None:
    """ "University of Illinois" with "Urbana" further on is that campus, though the words alone name its system."""
    words = scene.passage.words
    if system.id not in index.census.units or "system" in words[start : end + 1]:
        return None
    # The address ends where the next university's begins.
    last = words.index("university", end) if "university" in words[end:] else len(words)
    address = (place for place in scene.places.named if place.is_apart and end <= place.start < last)
    cities = [place.name for place in address if place.kind == "city"]
    # Any other university, in its own city, is itself, whatever schools it has there.
    if not cities or (index.normalizer.place_words(system.city) in cities and not system.name.endswith(" System")):
        return None
    names = _universities(index.containing(words[start:end], system.country), index)
    campuses = [(name, body) for name, body in names if system.id in body.parents and name.words[0] == words[start]]
    for city in cities:
        called_after = [name for name, _ in campuses if name.words[end - start :][: len(city)] == city]
        lying_in = [name for name, body in campuses if index.normalizer.place_words(body.city) == city]
        if found := called_after or lying_in:
            return _only(found)
    return None


def numbered(scene: Scene, index: Index) -> Iterator[tuple[int, int, Name | None]]:
    """Start, end and bearer of each name like "Université Paris 12", which ROR may have as "Paris XII-Val-de-Marne"."""
    words, starts = scene.passage.words, {segment.start for segment in scene.passage.segments}
    for city in scene.places.named:
        # One more word may come between: "Aix-Marseille 2".
        start = next((at for at in (city.start - 1, city.start - 2) if at >= 0 and words[at] == "university"), None)
        if city.kind != "city" or start is None or not starts.isdisjoint(range(start + 1, city.end + 1)):
            continue
        if city.end < len(words) and (numerals := NUMERALS.get(words[city.end])) and "FR" in city.countries:
            spellings: list[Words] = [(*city.name, numeral) for numeral in numerals]
            names = [name for spelling in spellings for name in index.containing(spelling, "FR")]
            yield start, city.end + 1, _only([name for name, _ in _universities(names, index)])


def _universities(names: list[Name], index: Index) -> list[tuple[Name, Organization]]:
    bodies = ((name, index.organizations[name.organization_id]) for name in names)
    return [(name, body) for name, body in bodies if "education" in body.types and body.status != "withdrawn"]


def _only(names: list[Name]) -> Name | None:
    return names[0] if len({name.organization_id for name in names}) == 1 else None
