"""The clues for and against each mention. resources/weights.toml says how much each counts."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import log

from funder41_pipeline.matching.evidence import CONFIDENT, countries_conflict
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import plain
from funder41_pipeline.records import Organization
from funder41_pipeline.text.mentions import ACRONYM, EXACT, SIMILAR, WITH_PLACE, Mention
from funder41_pipeline.text.passage import Passage
from funder41_pipeline.text.places import Gazetteer, Places

Clues = Iterator[tuple[str, float]]
# How well a mention fits the places named, how well its name fits, and how prominent its organization is.
Standing = tuple[int, int, float]

SAME_COUNTRY, SAME_REGION, SAME_CITY = "its country is named", "its region is named", "its city is named"
OTHER_COUNTRY, OTHER_REGION, OTHER_CITY = "another country is named", "another region is named", "another city is named"
GENERIC, WHOLE = "generic name", "fills its segment"
ANOTHER_BODY = "another body is named"
UNPLACED = "generic, with namesakes and no place"
_SUPPORT = frozenset([SAME_COUNTRY, SAME_REGION, SAME_CITY, "its parent is named too", "its acronym is given too"])
_OBSCURE, _CLEAR_LEAD = 2.5, 1.5
_PLACE_FIT = {SAME_CITY: 3, SAME_REGION: 2, SAME_COUNTRY: 2, OTHER_COUNTRY: -6, OTHER_REGION: -1, OTHER_CITY: -1}
_DEPARTMENTS = frozenset(["department", "division", "faculty", "school", "section", "unit", "college", "graduate"])
_TYPES = ("education", "healthcare", "company", "facility", "government")


@dataclass(slots=True)
class Scene:
    passage: Passage
    places: Places


class ClueFinder:
    def __init__(self, index: Index, gazetteer: Gazetteer) -> None:
        self._index, self._gazetteer, self._normalizer = index, gazetteer, index.normalizer
        self._children = Counter(index.census.units)

    def add_clues(self, mentions: list[Mention], scene: Scene) -> None:
        """First what each mention shows alone, then how it stands among the others."""
        for mention in mentions:
            found = (*self._name(mention, scene), *self._edges(mention, scene), *self._place(mention, scene))
            mention.clues = {clue: float(value) for clue, value in found if value}
            mention.clues.update((clue, float(value)) for clue, value in self._combined(mention) if value)
        by_span = defaultdict(list)
        for mention in mentions:
            by_span[mention.start, mention.end, mention.how == SIMILAR].append((self._standing(mention), mention))
        plausible = [mention for mention in mentions if _is_plausible(mention)]
        for namesakes in by_span.values():
            holding_all = [one for _, one in namesakes if one.how == SIMILAR and not one.comparison.only_ours]
            for mention in holding_all if len(holding_all) > 1 else ():
                if mention.comparison.score < CONFIDENT or "one word" in mention.clues:
                    mention.clues["other names hold all its words too"] = 1
            namesakes.sort(key=lambda pair: pair[0], reverse=True)
            their_parents = {parent for _, one in namesakes for parent in one.organization.parents}
            for standing, mention in namesakes:
                rival = next((theirs for theirs, other in namesakes if other is not mention), None)
                found = (
                    *_rivalry(mention, standing, rival, len(namesakes)),
                    # A firm and its branches abroad share a name, which alone means the firm.
                    ("parent of a namesake", mention.organization.id in their_parents),
                    *_company(mention, plausible, scene),
                )
                mention.clues.update((clue, float(value)) for clue, value in found if value)
                if _is_unplaced(
                    mention, standing, [theirs for theirs, other in namesakes if other is not mention], scene
                ):
                    mention.clues[UNPLACED] = 1

    def _prominence(self, organization: Organization) -> float:
        """Well-known bodies have many names, units and funder ids."""
        size = len(organization.labels) + len(organization.aliases) + len(organization.related)
        return log(1 + size + 2 * self._children[organization.id] + 3 * len(organization.crossref_ids))

    def _standing(self, mention: Mention) -> Standing:
        fit = sum(points for clue, points in _PLACE_FIT.items() if clue in mention.clues)
        is_own_name = mention.name is not None and not mention.name.is_alias
        quality = 2 * (mention.how == EXACT) + is_own_name + (mention.organization.status == "active")
        quality = mention.comparison.score if mention.how == SIMILAR else quality - 3 * mention.is_via_unit
        return fit, quality, self._prominence(mention.organization)

    def _name(self, mention: Mention, scene: Scene) -> Clues:
        words, organization = scene.passage.words[mention.start : mention.end], mention.organization
        weights, vocabulary = self._index.weights, self._normalizer.vocabulary
        passage, acronyms = scene.passage, set(map(str.lower, organization.acronyms))
        outside = {*range(mention.start), *range(mention.end, len(passage.words))} - passage.padding
        is_abbreviated = {at for at in outside if passage.words[at] in acronyms}
        is_unspaced, prominence = not words[0].isascii() and len(words) > 3, self._prominence(organization) / 4
        yield "baseline", 1
        yield f"{mention.how} name", 1
        yield "alias", mention.name is not None and mention.name.is_alias
        yield "name of a unit that Crossref lists", mention.is_via_unit
        yield "spaced differently", mention.how == EXACT and mention.name is not None and mention.name.words != words
        yield GENERIC, self._normalizer.is_generic(words)
        yield "one word", len(words) == 1 and mention.how != ACRONYM
        yield "long name", min(len(words), 7) / 7
        yield "rare words", min(sum([weights[word] for word in words]), 25) / 25
        yield "names a kind of body", is_unspaced or not vocabulary.kinds.isdisjoint(words)
        yield "names a university", "university" in words
        yield "starts like a department", words[0] in _DEPARTMENTS
        yield "is only a place", scene.places.positions.issuperset(range(mention.start, mention.end))
        yield "is the whole text", not outside - is_abbreviated - passage.in_capitals
        yield "its acronym is given too", bool(is_abbreviated) and mention.how != ACRONYM
        yield "prominence", prominence
        yield "has many units", min(log(1 + self._children[organization.id]), 3) / 3
        yield "known funder", bool(organization.crossref_ids) or "funder" in organization.types
        yield "closed", organization.status != "active"
        yield "has a parent", bool(organization.parents)
        yield from ((f"type {kind}", 1) for kind in _TYPES if kind in organization.types)
        if mention.how == ACRONYM:
            yield "acronym length", min(len("".join(words)), 7) / 7
            yield "acronym prominence", prominence
        if mention.how == SIMILAR:
            yield from self._differences(mention, scene)

    def _differences(self, mention: Mention, scene: Scene) -> Clues:
        comparison, common = mention.comparison, self._normalizer.common
        place_words = {word for place in scene.places.named for word in place.name}
        lacking = [word for word in comparison.only_theirs if word not in scene.passage.words]
        yield "similarity", (comparison.score - 75) / 20
        yield "no word that matters differs", comparison.score >= CONFIDENT
        yield "text has all its words", not lacking
        yield "text only leaves words out", not comparison.only_ours
        yield "text lacks a proper word", not common.issuperset(lacking)
        yield "text adds a proper word", any(w not in common and w not in place_words for w in comparison.only_ours)
        yield "each has a word that the other lacks", bool(lacking and comparison.only_ours)
        yield "starts with another word", mention.name is not None and mention.name.words[0] in lacking
        yield "text adds a place", not place_words.isdisjoint(comparison.only_ours)
        yield "text has an unknown word", not all(map(self._index.frequency, comparison.only_ours))
        yield "kind of body differs", not self._normalizer.vocabulary.kinds.isdisjoint(lacking)

    def _edges(self, mention: Mention, scene: Scene) -> Clues:
        """What touches the name: "Medical University" is no name of its own in "Anhui Medical University"."""
        passage, start, end = scene.passage, mention.start, mention.end
        before, after = self._neighbour(start, start - 1, scene), self._neighbour(end, end, scene)
        yield WHOLE, before == after == "break"
        yield f"{before} before", before != "break"
        yield f"{after} after", after != "break"
        is_unspaced = not passage.words[start].isascii()
        yield "starts inside unspaced text", is_unspaced and all(start != first for first, _, _ in passage.segments)
        yield "runs over a break", any(start < first < end for first, _, _ in passage.segments)
        yield (
            "legal form after",
            end < len(passage.words) and passage.words[end] in self._normalizer.vocabulary.legal_forms,
        )

    def _neighbour(self, edge: int, position: int, scene: Scene) -> str:
        passage, vocabulary = scene.passage, self._normalizer.vocabulary
        if edge in passage.breaks or (edge == position and passage.words[position] in vocabulary.legal_forms):
            return "break"
        if edge in passage.after_conjunction:
            return "conjunction"
        if edge in passage.after_preposition:
            return "preposition"
        word = passage.words[position]
        if any(one.kind == "country" and one.start <= position < one.end for one in scene.places.named):
            return "country"
        if position in scene.places.positions:
            return "place"
        if word in _DEPARTMENTS or word in vocabulary.schemes:
            return "unit or scheme"
        if word in vocabulary.kinds:
            return "kind of body"
        if word in self._normalizer.common:
            return "common word"
        return "acronym" if position in passage.in_capitals else "proper word"

    def _place(self, mention: Mention, scene: Scene) -> Clues:
        organization = mention.organization
        outside = [place for place in scene.places.named if not (mention.start <= place.start < mention.end)]
        own = (self._gazetteer.words_of(organization.city), self._gazetteer.words_of(organization.region))
        same_city, same_region = (any(place.name == name for place in outside) for name in own)
        countries = [place for place in outside if place.kind == "country"]
        same_country = any(not countries_conflict(organization.country, min(place.countries)) for place in countries)
        address = [place for place in outside if place.is_apart]
        is_abroad = bool(address) and not any(organization.country in place.countries for place in address)
        states_country = any(place.is_apart for place in countries)
        others = {place.kind for place in address if place.name not in own and organization.country in place.countries}
        yield SAME_COUNTRY, same_country
        inside = (place for place in scene.places.named if place.kind == "country" and place not in outside)
        yield (
            "holds another country's name",
            mention.how == SIMILAR and any(organization.country not in one.countries for one in inside),
        )
        yield "another country is mentioned", bool(countries) and not (same_country or states_country)
        yield SAME_REGION, same_region and not same_city
        yield SAME_CITY, same_city
        yield OTHER_COUNTRY, states_country and not (same_country or same_city or same_region)
        yield "only places abroad are named", is_abroad and not states_country
        yield OTHER_REGION, bool(own[1]) and "region" in others and not (same_region or same_city)
        yield OTHER_CITY, bool(own[0]) and "city" in others and not same_city

    def _combined(self, mention: Mention) -> Clues:
        """A vague name leans on its place far more than a distinctive one does."""
        clues = mention.clues
        vagueness = next(
            (kind for kind in (f"{ACRONYM} name", GENERIC, "one word", f"{SIMILAR} name") if kind in clues), ""
        )
        if vagueness:
            for clue in (SAME_CITY, SAME_COUNTRY, OTHER_CITY, WHOLE, "is the whole text"):
                yield f"{vagueness}, and {clue}", clue in clues
        yield "exact name of a university", mention.how == EXACT and "names a university" in clues and not vagueness


def _is_plausible(mention: Mention) -> bool:
    clues = mention.clues
    if OTHER_COUNTRY in clues or "is only a place" in clues:
        return False
    if mention.how == SIMILAR:
        return mention.comparison.score >= 85
    is_vague = GENERIC in clues or "one word" in clues or mention.how == ACRONYM
    return not is_vague or SAME_CITY in clues or mention.how == WITH_PLACE or (WHOLE in clues and mention.how == EXACT)


def _is_unplaced(mention: Mention, standing: Standing, rivals: list[Standing], scene: Scene) -> bool:
    """With no place to go by, a generic name is the best known bearer's only if the others are obscure."""
    if GENERIC not in mention.clues or not _SUPPORT.isdisjoint(mention.clues):
        return False
    is_obscure = mention.how == EXACT and standing[2] < _OBSCURE
    if is_obscure and mention.name and plain(mention.name.text) not in scene.passage.plain_text:
        # "Department of Defense" is not Australia's "Department of Defence".
        return not scene.places.named
    return any(
        prominence > _OBSCURE or (quality >= standing[1] and standing[2] - prominence < _CLEAR_LEAD)
        for fit, quality, prominence in rivals
        if fit >= standing[0]
    )


def _rivalry(mention: Mention, standing: Standing, rival: Standing | None, bearers: int) -> Clues:
    """How the mention stands against the best other organization at the same words."""
    yield "no namesake", rival is None
    if mention.how == ACRONYM and (rival is None or standing[0] >= rival[0]):
        yield "best known by its acronym", min(standing[2] - (rival[2] if rival else 0), 3) / 3
    if rival is None:
        return
    yield "namesakes", log(bearers) / 3
    if standing[0] != rival[0]:
        yield "fits the place best" if standing[0] > rival[0] else "a namesake fits the place better", 1
    elif standing[1] != rival[1]:
        yield "fits the name best" if standing[1] > rival[1] else "a namesake fits the name better", 1
    else:
        yield "a namesake fits as well", 1
        yield "more prominent than its equal", max(-1.5, min(standing[2] - rival[2], 1.5))


def _company(mention: Mention, plausible: list[Mention], scene: Scene) -> Clues:
    """What the other mentions in the text say of this one."""
    organization, length = mention.organization, mention.end - mention.start
    taken = {at for other in plausible if not mention.overlaps(other) for at in range(other.start, other.end)}
    taken |= scene.passage.padding.difference(range(mention.start, mention.end))
    share = length / (len(scene.passage.words) - len(taken))
    yield "share of the text that names nobody else", share
    yield "is the whole text", share == 1
    for other in plausible:
        theirs = other.organization
        if theirs.id == organization.id:
            yield "named twice", not mention.overlaps(other)
        elif not mention.overlaps(other):
            yield ANOTHER_BODY, 1
            yield "a university is named too", "names a university" in other.clues
            yield "its parent is named too", theirs.id in organization.parents
            yield "its unit is named too", organization.id in theirs.parents
            yield "a related body is named too", theirs.id in organization.related
            yield "acronym beside another's name", mention.how == ACRONYM and other.how != ACRONYM
        elif other.end - other.start > length:
            is_near = other.how == SIMILAR or other.is_via_unit
            yield "inside a longer, looser name" if is_near else "inside a longer name", 1
        elif mention.how == SIMILAR and other.how != SIMILAR:
            yield "holds another's exact name", 1
        elif other.how == WITH_PLACE != mention.how:
            yield "with its place it is another's name", other.end - other.start == length
