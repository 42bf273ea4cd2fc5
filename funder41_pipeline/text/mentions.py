"""Every stretch of a text that could name an organization. The clues then decide which do."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from funder41_pipeline.matching import evidence
from funder41_pipeline.matching.evidence import REORDERED, SAME_NAME, Comparison
from funder41_pipeline.matching.index import Index, Name
from funder41_pipeline.matching.names import Words
from funder41_pipeline.records import Organization
from funder41_pipeline.text.passage import Passage
from funder41_pipeline.text.places import Places

EXACT, SHUFFLED, WITH_PLACE, SIMILAR, ACRONYM = "exact", "reordered", "with its place", "similar", "acronym"
_LONGEST_REORDERED = 6
_LONGEST_SEARCHED = 16
_LEAST_SIMILAR = 55
_HITS = 3
MOST_MENTIONS = 300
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
    clues: dict[str, float] = field(default_factory=dict)

    @property
    def is_literal(self) -> bool:
        """The text has the organization's own name, not one like it or one of a unit's."""
        return self.how != SIMILAR and not self.is_via_unit

    def holds(self, other: "Mention") -> bool:
        return self.start <= other.start and other.end <= self.end and self.end - self.start > other.end - other.start

    def overlaps(self, other: "Mention") -> bool:
        return self.start < other.end and other.start < self.end


def find_mentions(passage: Passage, places: Places, index: Index, search_all: bool) -> list[Mention]:
    """One mention for each stretch and organization. `search_all` searches segments that name no kind of body too."""
    found: dict[tuple[int, int, str], Mention] = {}

    def keep(mentions: Iterable[Mention]) -> None:
        for mention in mentions:
            if _settle_on_ror(mention, index):
                found.setdefault((mention.start, mention.end, mention.organization.id), mention)

    # A country that follows with "of" is as telling as an address: "NSF of China".
    following = {
        one.start: one.countries
        for one in places.named
        if one.kind == "country" and one.start in passage.after_preposition
    }

    def is_at_home(mention: Mention) -> bool:
        countries, country = following.get(mention.end, places.countries), mention.organization.country
        return (
            country in countries
            or not countries
            or not all(evidence.countries_conflict(country, one) for one in countries)
        )

    keep(_exact(passage, index))
    passage.breaks |= _between_bodies(list(found.values()), passage, index)
    keep(_with_country(list(found.values()), places))
    keep(_reordered(passage, places, index))
    keep(_acronyms(passage, index))
    at_home = list(filter(is_at_home, found.values()))
    keep(_similar(passage, places, index, at_home, search_all))
    return _bounded([one for one in found.values() if not _is_hopeless(one, passage, is_at_home(one), index)])


def _bounded(mentions: list[Mention]) -> list[Mention]:
    """Each mention is weighed against every other, so past a limit the names with the most bearers are left out."""
    if len(mentions) <= MOST_MENTIONS:
        return mentions
    bearers = Counter((one.start, one.end) for one in mentions)
    spans = sorted(bearers, key=lambda span: (bearers[span], span))
    totals = accumulate(bearers[span] for span in spans)
    kept = {span for span, total in zip(spans, totals, strict=True) if total <= MOST_MENTIONS}
    return [one for one in mentions if (one.start, one.end) in kept]


def _is_hopeless(mention: Mention, passage: Passage, is_at_home: bool, index: Index) -> bool:
    """A street is no organization, and a vague name counts for nothing abroad or as one word of a longer one."""
    words = passage.words[mention.start : mention.end]
    is_generic = index.normalizer.is_generic(words)
    if len(words) == 1 and is_generic and not {mention.start, mention.end} <= passage.breaks:
        return True
    following = passage.words[mention.end : mention.end + 1]
    if (mention.end not in passage.breaks and following[0] in _STREETS) or _STREETS & {*mention.comparison.only_ours}:
        return True
    return not is_at_home and (is_generic or mention.how == ACRONYM)


def _bearers(start: int, end: int, names: Sequence[Name], how: str, index: Index) -> Iterator[Mention]:
    comparison = Comparison(SAME_NAME if how == EXACT else REORDERED)
    # Crossref's entry for a body that has a ROR record of its own must not lead to that body's parent.
    names = [name for name in names if index.organizations[name.organization_id].ror_id] or names
    for name in sorted(names, key=lambda name: name.is_alias):
        yield Mention(start, end, index.organizations[name.organization_id], how, name, comparison)


def _exact(passage: Passage, index: Index) -> Iterator[Mention]:
    for start, end, names in index.spans(passage.words):
        yield from _bearers(start, end, names, EXACT, index)


def _between_bodies(exact: list[Mention], passage: Passage, index: Index) -> set[int]:
    """An "and" between two whole names parts them as a comma would, unless one name runs through it."""
    named = [
        one
        for one in exact
        if one.end - one.start > 1
        and not index.normalizer.vocabulary.kinds.isdisjoint(passage.words[one.start : one.end])
    ]
    meetings = passage.after_conjunction & {one.end for one in named} & {one.start for one in exact}
    return {at for at in meetings if not any(one.start < at < one.end for one in exact)}


def _with_country(exact: list[Mention], places: Places) -> Iterator[Mention]:
    """ "Polish Ministry of Health" is one name, though ROR leaves the country out of it."""
    for country in (place for place in places.named if place.kind == "country" and not place.is_apart):
        for one in exact:
            if one.organization.country in country.countries and (country.end == one.start or one.end == country.start):
                start, end = min(one.start, country.start), max(one.end, country.end)
                yield replace(one, start=start, end=end, how=WITH_PLACE)


def _reordered(passage: Passage, places: Places, index: Index) -> Iterator[Mention]:
    """ "Tokyo University", and "University of California" with "Davis" further on."""
    words, kinds = passage.words, index.normalizer.vocabulary.kinds
    elsewhere = {place.name: place.start for place in places.named}
    for first, last, _ in passage.segments:
        spans = {(first, last)}
        for at in range(first, last):
            if words[at] in kinds:
                spans.update((at, end) for end in range(at + 2, min(at + _LONGEST_REORDERED, last) + 1))
                spans.update((start, at + 1) for start in range(max(first, at + 1 - _LONGEST_REORDERED), at))
        for start, end in sorted(spans):
            if end - start > 1 and (names := index.same_words(words[start:end])):
                yield from _bearers(start, end, names, SHUFFLED, index)
        if last - first > 1 and not kinds.isdisjoint(words[first:last]):
            for name, at in elsewhere.items():
                if not first <= at < last and (names := index.same_words(words[first:last] + name)):
                    yield from _bearers(first, last, names, WITH_PLACE, index)


def _acronyms(passage: Passage, index: Index) -> Iterator[Mention]:
    words = passage.words
    spans = {(start, end) for start in passage.in_capitals for end in range(start + 1, min(start + 3, len(words)) + 1)}
    for start, end in sorted(spans):
        if len(letters := "".join(words[start:end])) > 2:
            for organization in index.with_acronym(letters):
                yield Mention(start, end, organization, ACRONYM, None, Comparison(SAME_NAME))


def _similar(
    passage: Passage, places: Places, index: Index, found: list[Mention], search_all: bool
) -> Iterator[Mention]:
    normalizer = index.normalizer
    countries = places.countries or {min(place.countries) for place in places.named if place.kind == "country"}
    country = min(countries) if len(countries) == 1 else ""
    named = {(one.start, one.end) for one in found}
    for start, end in _stretches(passage, search_all):
        words = normalizer.without_legal_form(passage.words[start:end])
        end = start + len(words)
        if len(words) > _LONGEST_SEARCHED or any(first <= start and end <= last for first, last in named):
            continue
        if places.positions.issuperset(range(start, end)) or not (search_all or _may_name_a_body(words, index)):
            continue
        for name in index.similar(words, country, _HITS):
            organization = index.organizations[name.organization_id]
            comparison = evidence.compare(words, name.words, organization, frozenset(), index)
            lacking = normalizer.vocabulary.qualifiers.intersection(comparison.only_theirs).difference(passage.words)
            if (
                comparison.score >= _LEAST_SIMILAR
                and not lacking
                and not _skips_a_word(name, comparison, passage, index)
            ):
                yield Mention(start, end, organization, SIMILAR, name, comparison)


def _skips_a_word(name: Name, comparison: Comparison, passage: Passage, index: Index) -> bool:
    """People shorten a name at its ends. A proper word missing from its middle makes it another name."""
    common = index.normalizer.common
    skipped = (word for word in name.words[1:-1] if word in comparison.only_theirs and word not in passage.words)
    is_shortened = not comparison.only_ours and name.words[0] not in comparison.only_theirs
    return is_shortened and any(len(word) > 3 and word not in common for word in skipped)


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


def _may_name_a_body(words: Words, index: Index) -> bool:
    """Departments are seldom in ROR, and a street or a postcode never."""
    if len(words) < 2 or words[0] in ("department", "division", "faculty", "section"):
        return "university" in words[1:] or "hospital" in words[1:]
    return not any(word[0].isdigit() for word in words) and not index.normalizer.common.isdisjoint(words)


def _settle_on_ror(mention: Mention, index: Index) -> bool:
    """Move the mention to the ROR record that stands for its organization today; False if there is none."""
    organization = mention.organization
    if organization.source == "crossref":
        parents = (index.organizations.get(parent) for parent in organization.parents)
        holders = index.with_crossref_id(organization.id) or [parent for parent in parents if parent and parent.ror_id]
        if len(holders) != 1 or mention.how == ACRONYM:
            return False
        organization, mention.is_via_unit = holders[0], True
    mention.organization = current(organization, index)
    return bool(mention.organization.ror_id) and mention.organization.status != "withdrawn"


def current(organization: Organization, index: Index) -> Organization:
    """A withdrawn record gives way to its successor."""
    seen = set()
    while organization.status == "withdrawn" and len(organization.successors) == 1 and organization.id not in seen:
        seen.add(organization.id)
        organization = index.organizations.get(organization.successors[0], organization)
    return organization
