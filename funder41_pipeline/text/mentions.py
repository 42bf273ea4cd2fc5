"""Every stretch of a text that could name an organization. The clues then decide which do."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from operator import attrgetter

from funder41_pipeline.funders import evidence
from funder41_pipeline.funders.evidence import REORDERED, SAME_NAME, Comparison
from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import Words
from funder41_pipeline.funders.odds import Shown
from funder41_pipeline.records import Organization
from funder41_pipeline.text.affiliations import campuses
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.passage import Passage

# The ways in which some words can be an organization's name.
EXACT, SHUFFLED, WITH_PLACE, SIMILAR, ACRONYM = HOWS = "exact", "reordered", "with its place", "similar", "acronym"
MOST_MENTIONS = 300
_LONGEST_REORDERED = 6
_LONGEST_SEARCHED = 16
_LEAST_SIMILAR = 55
_HITS = 3
_STREETS = frozenset(["road", "rd", "street", "avenue", "ave", "boulevard", "blvd", "drive", "way"])


@dataclass(slots=True)
class Mention:
    start: int
    end: int
    organization: Organization
    how: str
    name: Name | None
    comparison: Comparison
    # The name is that of a unit or scheme which only Crossref lists, under this organization.
    is_via_unit: bool = False
    clues: Shown = field(default_factory=dict)

    @property
    def is_literal(self) -> bool:
        """The text has the organization's own name, not one like it or one of a unit's."""
        return self.how != SIMILAR and not self.is_via_unit

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def positions(self) -> range:
        return range(self.start, self.end)

    def holds(self, other: "Mention") -> bool:
        return self.start <= other.start and other.end <= self.end and self.length > other.length

    def overlaps(self, other: "Mention") -> bool:
        return self.start < other.end and other.start < self.end


def find_mentions(scene: Scene, index: Index, search_all: bool) -> list[Mention]:
    """One mention for each stretch and organization. `search_all` searches segments that name no kind of body too."""
    return _bounded(_Search(scene, index).run(search_all))


def current(organization: Organization, index: Index) -> Organization:
    """A withdrawn record gives way to its successor."""
    seen = set()
    while organization.status == "withdrawn" and len(organization.successors) == 1 and organization.id not in seen:
        seen.add(organization.id)
        organization = index.organizations.get(organization.successors[0], organization)
    return organization


class _Search:
    def __init__(self, scene: Scene, index: Index) -> None:
        self._scene, self._passage, self._places, self._words = scene, scene.passage, scene.places, scene.passage.words
        self._index, self._normalizer, self._vocabulary = index, index.normalizer, index.normalizer.vocabulary
        self._found: dict[tuple[int, int, str], Mention] = {}

    def run(self, search_all: bool) -> list[Mention]:
        for start, end, names in self._index.spans(self._words):
            if not self._is_a_plain_word(start, end):
                self._keep(self._bearers(start, end, names, EXACT))
        exact = list(self._found.values())
        self._passage.breaks |= self._between_bodies(exact)
        self._keep(self._with_country(exact))
        self._keep(self._reordered())
        self._keep(self._acronyms())
        self._keep(self._similar(search_all))
        for mention in (mention for mention in exact if "education" in mention.organization.types):
            if campus := campuses.campus_of(mention.organization, mention.start, mention.end, self._scene, self._index):
                self._give(mention.start, mention.end, campus)
        for start, end, university in campuses.numbered(self._scene, self._index):
            if not any(mention.start <= start and end <= mention.end for mention in exact):
                self._give(start, end, university)
        return [mention for mention in self._found.values() if not self._is_hopeless(mention)]

    def _keep(self, mentions: Iterable[Mention]) -> None:
        for mention in mentions:
            if _settle_on_ror(mention, self._index):
                self._found.setdefault((mention.start, mention.end, mention.organization.id), mention)

    def _give(self, start: int, end: int, name: Name | None) -> None:
        """These words are this name's, or with None nobody's, whoever else bears them or a part of them."""
        self._found = {key: old for key, old in self._found.items() if not (start <= old.start and old.end <= end)}
        self._keep(self._bearers(start, end, [name] if name else [], WITH_PLACE))

    def _bearers(self, start: int, end: int, names: Sequence[Name], how: str) -> Iterator[Mention]:
        comparison, organizations = Comparison(SAME_NAME if how == EXACT else REORDERED), self._index.organizations
        bearers = [(name, organizations[name.organization_id]) for name in sorted(names, key=attrgetter("is_alias"))]
        # Crossref's entry for a body that has a ROR record of its own must not lead to that body's parent.
        for name, organization in [bearer for bearer in bearers if bearer[1].ror_id] or bearers:
            yield Mention(start, end, organization, how, name, comparison)

    def _between_bodies(self, exact: list[Mention]) -> set[int]:
        """An "and" between two whole names parts them as a comma would, unless one name runs through it."""
        ends = {
            mention.end
            for mention in exact
            if mention.length > 1 and not self._vocabulary.kinds.isdisjoint(self._words[mention.start : mention.end])
        }
        meetings = self._passage.after_conjunction & ends & {mention.start for mention in exact}
        return {at for at in meetings if not any(mention.start < at < mention.end for mention in exact)}

    def _with_country(self, exact: list[Mention]) -> Iterator[Mention]:
        """ "Polish Ministry of Health" is one name, though ROR leaves the country out of it."""
        for country in (place for place in self._places.named if place.kind == "country" and not place.is_apart):
            for mention in exact:
                touches = country.end == mention.start or mention.end == country.start
                if touches and mention.organization.country in country.countries:
                    start, end = min(mention.start, country.start), max(mention.end, country.end)
                    yield replace(mention, start=start, end=end, how=WITH_PLACE)

    def _reordered(self) -> Iterator[Mention]:
        """ "Tokyo University", and "University of California" with "Davis" further on."""
        words, kinds = self._words, self._vocabulary.kinds
        places = {place.name: place.start for place in self._places.named}
        for first, last, _ in self._passage.segments:
            spans = {(first, last)}
            for at in range(first, last):
                if words[at] in kinds:
                    spans.update((at, end) for end in range(at + 2, min(at + _LONGEST_REORDERED, last) + 1))
                    spans.update((start, at + 1) for start in range(max(first, at + 1 - _LONGEST_REORDERED), at))
            for start, end in sorted(spans):
                if end - start > 1 and (names := self._index.same_words(words[start:end])):
                    yield from self._bearers(start, end, names, SHUFFLED)
            if last - first > 1 and not kinds.isdisjoint(words[first:last]):
                for place, at in places.items():
                    if not first <= at < last and (names := self._index.same_words(words[first:last] + place)):
                        yield from self._bearers(first, last, names, WITH_PLACE)

    def _acronyms(self) -> Iterator[Mention]:
        words = self._words
        for start in sorted(self._passage.in_capitals):
            if start and words[start] in self._vocabulary.legal_forms:
                # After any other word, "INC" and "SAS" are what they are in small letters.
                continue
            for end in range(start + 1, min(start + 3, len(words)) + 1):
                if len(letters := "".join(words[start:end])) > 2:
                    for organization in self._index.with_acronym(letters):
                        yield Mention(start, end, organization, ACRONYM, None, Comparison(SAME_NAME))

    def _similar(self, search_all: bool) -> Iterator[Mention]:
        """Names that are like a stretch which is not within anybody's own."""
        places, index, found = self._places, self._index, list(self._found.values())
        countries = places.countries or {min(place.countries) for place in places.named if place.kind == "country"}
        country = min(countries) if len(countries) == 1 else ""
        for start, end in _stretches(self._passage, search_all):
            words = self._normalizer.without_legal_form(self._words[start:end])
            end = start + len(words)
            if places.positions.issuperset(range(start, end)) or not (search_all or self._may_name_a_body(words)):
                continue
            holders = (mention for mention in found if mention.start <= start and end <= mention.end)
            if len(words) > _LONGEST_SEARCHED or any(map(self._is_at_home, holders)):
                continue
            for name in index.similar(words, country, _HITS):
                organization = index.organizations[name.organization_id]
                comparison = evidence.compare(words, name.words, organization, frozenset(), index)
                if comparison.score >= _LEAST_SIMILAR and not self._is_another_name(name, comparison):
                    yield Mention(start, end, organization, SIMILAR, name, comparison)

    def _may_name_a_body(self, words: Words) -> bool:
        """Departments are seldom in ROR, and a street or a postcode never."""
        if len(words) < 2 or words[0] in ("department", "division", "faculty", "section"):
            return "university" in words[1:] or "hospital" in words[1:]
        return not any(word[0].isdigit() for word in words) and not self._normalizer.common.isdisjoint(words)

    def _is_another_name(self, name: Name, comparison: Comparison) -> bool:
        """People shorten a name at its ends. They keep its "North", and the proper words of its middle."""
        lacking = set(comparison.only_theirs).difference(self._words)
        if not self._vocabulary.qualifiers.isdisjoint(lacking):
            return True
        is_shortened = not comparison.only_ours and name.words[0] not in comparison.only_theirs
        skipped = lacking.intersection(name.words[1:-1]) - self._normalizer.common
        return is_shortened and any(len(word) > 3 for word in skipped)

    def _is_at_home(self, mention: Mention) -> bool:
        """A country that follows with "of" is as telling as an address: "NSF of China"."""
        countries, country = self._places.countries, mention.organization.country
        if mention.end in self._passage.after_preposition:
            following = (place for place in self._places.named if place.start == mention.end)
            countries = next((set(place.countries) for place in following if place.kind == "country"), countries)
        return (
            not countries
            or country in countries
            or not all(evidence.countries_conflict(country, other) for other in countries)
        )

    def _is_a_plain_word(self, start: int, end: int) -> bool:
        """Somebody is called "Health", but not in "Health Sciences"; and "Agency" alone is nobody."""
        if end - start > 1 or (word := self._words[start]) not in self._normalizer.common:
            return False
        if not {start, end} <= self._passage.breaks:
            return True
        # Stop words can be all the rest of a name: "E-Da Hospital".
        return word in self._vocabulary.kinds and " " not in self._passage.text_of(start, end)

    def _is_hopeless(self, mention: Mention) -> bool:
        """A street is no organization, and a vague name counts for nothing abroad."""
        if self._is_a_plain_word(mention.start, mention.end):
            return True
        is_before_street = mention.end not in self._passage.breaks and self._words[mention.end] in _STREETS
        if is_before_street or not _STREETS.isdisjoint(mention.comparison.only_ours):
            return True
        is_vague = mention.how == ACRONYM or self._normalizer.is_generic(self._words[mention.start : mention.end])
        return is_vague and not self._is_at_home(mention)


def _bounded(mentions: list[Mention]) -> list[Mention]:
    """Each mention is weighed against every other, so past a limit the names with the most bearers are left out."""
    if len(mentions) <= MOST_MENTIONS:
        return mentions
    bearers = Counter((mention.start, mention.end) for mention in mentions)
    spans = sorted(bearers, key=lambda span: (bearers[span], span))
    totals = accumulate(bearers[span] for span in spans)
    kept = {span for span, total in zip(spans, totals, strict=True) if total <= MOST_MENTIONS}
    return [mention for mention in mentions if (mention.start, mention.end) in kept]


def _stretches(passage: Passage, with_whole: bool) -> Iterator[tuple[int, int]]:
    """Each segment without the padding at its ends; and the whole text, since a funder's name can hold commas."""
    for start, end, _ in passage.segments:
        while end > start and end - 1 in passage.padding:
            end -= 1
        while start < end and start in passage.padding:
            start += 1
        if end > start:
            yield start, end
    if with_whole and len(passage.segments) > 1:
        yield 0, len(passage.words)


def _settle_on_ror(mention: Mention, index: Index) -> bool:
    """Move the mention to the ROR record that stands for its organization today; False if there is none."""
    organization = mention.organization
    if organization.source == "crossref":
        parents = (index.organizations.get(parent) for parent in organization.parents)
        holders = index.with_crossref_id(organization.id) or [parent for parent in parents if parent and parent.ror_id]
        if len(holders) != 1 or mention.how == ACRONYM:
            return False
        organization, mention.is_via_unit = holders[0], True
    if organization.status == "withdrawn":
        organization = current(organization, index)
    mention.organization = organization
    return bool(organization.ror_id) and organization.status != "withdrawn"
