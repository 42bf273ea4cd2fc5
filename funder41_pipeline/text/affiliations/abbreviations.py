"""Names whose words are cut short, as in Web of Science's addresses: "Natl Inst Mat Sci"."""

from collections.abc import Iterator

from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import Words
from funder41_pipeline.text.affiliations.campuses import NUMERALS
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.passage import Segment

# What is in no more names than this is no word of its own.
_NO_WORD = 3
# From this many words on, a name may have its city stuck to its end.
_WORDS_BEFORE_A_CITY = 4


def in_full(scene: Scene, index: Index) -> dict[str, str]:
    """By its text, the name in full for each segment that abbreviates one name or the names of one body."""
    full = {}
    for segment in {segment.text: segment for segment in scene.passage.segments}.values():
        words = scene.passage.words[segment.start : segment.end]
        if len(words) < 2 or index.same_letters(words):
            continue
        # A lone "E" was dropped as a conjunction, but it opens "E China Normal Univ".
        words = ("e", *words) if segment.text.startswith("E ") else words
        if name := _meant(segment, words, scene, index):
            full[segment.text] = name.text
        elif len(words) >= _WORDS_BEFORE_A_CITY and segment.end - 1 in scene.places.positions:
            name = None if index.same_letters(words[:-1]) else _meant(segment, words[:-1], scene, index)
            full |= {segment.text: f"{name.text} {words[-1]}"} if name else {}
    return full


def _meant(segment: Segment, words: Words, scene: Scene, index: Index) -> Name | None:
    beginnings = tuple([index.normalizer.vocabulary.cut_words.get(word, word) for word in words])
    if not (alike := index.same_stems(beginnings)) or index.same_words(words):
        return None
    readings = [pair for pair in index.normalizer.readings(segment.text) if pair[1]]
    # "Chem" is read as "chemistry", and may stand for "chemical".
    as_written = {reading: written for written, reading in readings}
    is_abbreviated = beginnings != words or any(_is_abbreviation(*pair) for pair in readings)

    def fits(name: Name) -> bool:
        cut = [(word, whole) for word, whole in zip(beginnings, name.words, strict=True) if word != whole]
        if any(word in NUMERALS or not whole.startswith((word, as_written.get(word, word))) for word, whole in cut):
            return False
        return is_abbreviated or all(index.frequency(word) <= _NO_WORD for word, _ in cut)

    for names in _nearest_first(list(filter(fits, alike)), scene, index):
        if names:
            is_clear = len({name.words for name in names}) == 1 or len({name.organization_id for name in names}) == 1
            return min(names, key=lambda name: name.is_alias) if is_clear else None
    return None


def _is_abbreviation(written: str, reading: str) -> bool:
    """ "Univ" and "Natl" are, but not "Institut" or "École"."""
    return written[0] == reading[0] and len(reading) - len(written) > 1


def _nearest_first(names: list[Name], scene: Scene, index: Index) -> Iterator[list[Name]]:
    """Those of bodies in a city that the text names, then those in its countries, if it has any."""
    places = scene.places
    countries = places.countries or {country for place in places.named for country in place.countries}
    bodies = [(name, index.organizations[name.organization_id]) for name in names]
    at_home = [(name, body) for name, body in bodies if not countries or body.country in countries]
    cities = {place.name for place in places.named}
    yield [name for name, body in at_home if index.normalizer.place_words(body.city) in cities]
    yield [name for name, _ in at_home]
