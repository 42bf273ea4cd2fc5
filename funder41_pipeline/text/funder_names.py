"""Who one funder's name means, with no sentence around it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from funder41_pipeline.awards.numbers.reader import Number
from funder41_pipeline.funders import candidates
from funder41_pipeline.funders.candidates import Query
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.evidence import SAME_NAME, countries_conflict
from funder41_pipeline.records import Match, Organization, parse_crossref_id, parse_ror_id
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.clues.others import INSIDE_A_NAME, NO_NAMESAKE
from funder41_pipeline.text.clues.whereabouts import OTHER_COUNTRY, OTHER_COUNTRY_IN_PASSING, SAME_CITY
from funder41_pipeline.text.clues.wording import AFTER, BEFORE, GENERIC, HOW, ONLY_A_PLACE
from funder41_pipeline.text.mentions import ACRONYM, EXACT, SIMILAR, Mention, current
from funder41_pipeline.text.passage import AWARDS, clean
from funder41_pipeline.text.weighing import Kind, Weigher
from funder41_pipeline.text.well_known import WellKnown

WELL_KNOWN = "the well-known funder of this name"
# Europe's bodies are filed under Belgium, and are at home in many countries.
EUROPE = "BE"
_WELL_KNOWN_SCORE = 95
_VOUCHED = 0.9
# With this score, words that could be a list are taken for one name.
_LEAST_AS_ONE = 75
_NEAR_NAME, _LEAST_VOUCHED = 90, 60
_PART_OF_ANOTHER_NAME = {side[word] for side in (BEFORE, AFTER) for word in ("common word", "proper word")}
_PART_OF_ANOTHER_NAME |= {BEFORE["kind of body"], INSIDE_A_NAME}
_AGAINST_A_NAME = {INSIDE_A_NAME, OTHER_COUNTRY, OTHER_COUNTRY_IN_PASSING, ONLY_A_PLACE}
_LAST_WORD = re.compile(r"\w*$")


@dataclass(slots=True)
class Resolved:
    """An organization that the text names. `match` is its row, or its nearest ancestor's, where that is certain."""

    organization: Organization
    token: str
    score: int
    evidence: list[str]
    is_token_unique: bool = True
    # The text has its very name, and not one like it.
    is_literal: bool = True
    match: Match | None = None
    # resources/well_known.toml lists it, under whatever name.
    is_well_known: bool = False

    @property
    def is_by_acronym(self) -> bool:
        """Only ROR's list of acronyms says that it is meant."""
        return self.evidence[0] == HOW[ACRONYM]


@dataclass(slots=True)
class Named:
    """The bodies that a name surely means, and those that bear a part of it but need the rest of the text's word."""

    sure: list[Resolved] = field(default_factory=list)
    bearers: list[Resolved] = field(default_factory=list)


# The positions of some words, and the body that they name.
_Claim = tuple[range, Resolved]


def as_resolved(mention: Mention, likelihood: float, scene: Scene, evidence: list[str]) -> Resolved:
    token = scene.passage.text_of(mention.start, mention.end)
    is_unique = NO_NAMESAKE in mention.clues
    return Resolved(mention.organization, token, round(100 * likelihood), evidence, is_unique, mention.is_literal)


class FunderNames:
    def __init__(self, matcher: Matcher, weigher: Weigher, well_known: WellKnown) -> None:
        self._matcher, self._index, self._weigher, self._well_known = matcher, matcher.index, weigher, well_known
        self._vocabulary = matcher.index.normalizer.vocabulary

    def by_id(self, text: str) -> Resolved | None:
        """By a ROR id, or by a Crossref id that only one record holds, or whose entry is under only one."""
        index, crossref_id = self._index, parse_crossref_id(text.replace(" ", ""))
        own = index.organizations.get(parse_ror_id(text) or index.id_for_crossref(crossref_id))
        holders = [own] if own and own.ror_id else index.with_crossref_id(crossref_id)
        if own and not holders:
            holders = [parent for parent in map(index.organizations.get, own.parents) if parent and parent.ror_id]
        return self._marked(Resolved(current(holders[0], index), text, 100, ["its id"])) if len(holders) == 1 else None

    def issuer(self, name: str, number: Number) -> Resolved | None:
        """The funder that the name's last word means before this number."""
        letters = _LAST_WORD.findall(name)[0]
        body = self._well_known.issuer(letters, number)
        return self._by_short_name(body, letters) if body else None

    def whole(self, name: str, country: str = "") -> Resolved | None:
        """The text is a name that the pipeline itself would be sure of. One word is too little for that."""
        name = clean(name).strip(" ,.")
        if len(name.split()) < 2 or self._well_known.called(name):
            return None
        for place in dict.fromkeys((country, "")):
            ranked = candidates.find_same(Query([name], place, self._index), self._index, ["ror"])
            if named := candidates.sure_one(ranked):
                body = current(named.organization, self._index)
                return self._marked(Resolved(body, name, named.score, ["the whole is its name"]))
        return None

    def near(self, name: str, country: str = "") -> list[Resolved]:
        """The body, if any, whose one name is nearly all of these words, though they could be read as a list."""
        scene, weigher = self._weigher.scene(name), self._weigher
        weighed = weigher.choose_at_home(name, scene, weigher.mentions(scene, Kind.FUNDER), Kind.FUNDER, country)
        return [
            as_resolved(mention, likelihood, scene, weigher.evidence(mention, Kind.FUNDER))
            for mention, likelihood in weighed
            if mention.length == len(scene.passage.words) and mention.comparison.score >= _LEAST_AS_ONE
        ]

    def identify(self, name: str, country: str = "") -> Named:
        """Programmes have the first claim to the words, then well-known names, the likeliest mentions, sure names."""
        if whole := self.whole(name, country):
            return Named([whole])
        scene, weigher = self._weigher.scene(name), self._weigher
        mentions = weigher.mentions(scene, Kind.FUNDER)
        weighed = weigher.choose_at_home(name, scene, mentions, Kind.FUNDER, country)
        chosen = [mention for mention, _ in weighed]
        claims = [*self._programmes(scene, chosen), *self._short_names(scene, chosen, country)]
        for mention, likelihood in weighed:
            body = as_resolved(mention, likelihood, scene, weigher.evidence(mention, Kind.FUNDER))
            claims.append((mention.positions, body))
        claims += self._names_in_full(scene, mentions, country)
        taken: set[int] = set()
        found = {}
        for words, body in claims:
            if taken.isdisjoint(words):
                taken.update(words)
                found[words.start] = self._marked(body)
        if not found and (owner := self._owner_of_scheme(scene)):
            return self.identify(owner, country)
        left = (mention for mention in mentions if taken.isdisjoint(mention.positions) and _may_be_vouched_for(mention))
        bearers = [self._marked(as_resolved(mention, _VOUCHED, scene, [HOW[mention.how]])) for mention in left]
        return Named([found[start] for start in sorted(found)], bearers)

    def _names_in_full(self, scene: Scene, mentions: list[Mention], country: str) -> Iterator[_Claim]:
        """A name that is sure alone stays so beside its place or its scheme, however obscure its bearer."""
        for mention in mentions:
            if mention.how != EXACT or not _AGAINST_A_NAME.isdisjoint(mention.clues):
                continue
            words = scene.passage.words[mention.start : mention.end]
            schemes = self._vocabulary.schemes | {"foundation"} if self._vocabulary.kinds & {*words} else frozenset()
            if _has_beside_it_only(schemes, mention, scene):
                name = scene.passage.text_of(mention.start, mention.end)
                whole = self.whole(name, min(scene.places.countries, default=country))
                if whole and whole.organization.id == mention.organization.id and whole.score == SAME_NAME:
                    yield mention.positions, whole

    def _marked(self, body: Resolved) -> Resolved:
        body.is_well_known = body.organization.id in self._well_known.ids
        return body

    def _by_short_name(self, body: Organization, token: str) -> Resolved:
        return Resolved(body, token, _WELL_KNOWN_SCORE, [WELL_KNOWN], is_token_unique=False, is_well_known=True)

    def _owner_of_scheme(self, scene: Scene) -> str:
        """ "XYZ Graduate Research Fellowship" means what "XYZ" does."""
        passage, words = scene.passage, scene.passage.words
        end = max((at + 1 for at, word in enumerate(words) if word not in self._vocabulary.schemes), default=0)
        is_scheme = 0 < end < len(words) and words[-1] in (*AWARDS, "program") and end not in passage.after_preposition
        is_a_name = end - 1 in passage.in_capitals or not self._vocabulary.kinds.isdisjoint(words[:end])
        owner = passage.text_of(0, end) if is_scheme and is_a_name else ""
        return owner if len(self._index.normalizer.all_words(owner)) == end else ""

    def _short_names(self, scene: Scene, chosen: list[Mention], country: str) -> Iterator[_Claim]:
        for start, end, body in self._well_known.within(scene.passage):
            outside = [place for place in scene.places.named if place.end <= start or end <= place.start]
            countries = {min(place.countries) for place in outside if place.kind == "country"}
            is_abroad = bool(countries) and all(countries_conflict(body.country, other) for other in countries)
            if is_abroad and body.country != EUROPE:
                continue
            is_acronym = start in scene.passage.in_capitals
            if not (is_acronym or self._stands_apart(start, end, body, scene, chosen)):
                continue
            if not any(_outranks(mention, range(start, end), body, is_acronym, country) for mention in chosen):
                yield range(start, end), self._by_short_name(body, scene.passage.text_of(start, end))

    def _stands_apart(self, start: int, end: int, body: Organization, scene: Scene, chosen: list[Mention]) -> bool:
        """ "Royal Society" is no name of its own in "Royal Society of Canada", nor in "Danish Royal Society"."""
        passage = scene.passage
        at_home = (place for place in scene.places.named if body.country in place.countries)
        beside = passage.in_capitals.union(*(range(place.start, place.end) for place in at_home))
        starts = passage.breaks | passage.after_preposition | {mention.end for mention in chosen}
        if start not in starts and start - 1 not in beside:
            return False
        ends = passage.breaks | beside | {mention.start for mention in chosen if mention.is_literal}
        return end in ends or (passage.words[end] in self._vocabulary.schemes and end not in passage.after_preposition)

    def _programmes(self, scene: Scene, chosen: list[Mention]) -> Iterator[_Claim]:
        """The body behind each segment that names a programme, unless those words are within a body's own name."""
        passage, rulebook = scene.passage, self._matcher.rulebook
        named = [
            mention
            for mention in chosen
            if mention.is_literal and mention.how != ACRONYM and GENERIC not in mention.clues
        ]
        for start, end in dict.fromkeys([*(segment[:2] for segment in passage.segments), (0, len(passage.words))]):
            programme = rulebook.find(passage.words[start:end], min(scene.places.countries, default=""))
            if not (programme and (body := self._matcher.body_of(programme))):
                continue
            own = sorted(rulebook.positions(programme, passage.words[start:end]))
            words = range(start, end) if programme.place else range(start + own[0], start + own[-1] + 1)
            if not any(mention.start <= words.start and words.stop <= mention.end for mention in named):
                yield words, Resolved(body, passage.text_of(start, end), 100, [programme.rule.reason])


def _has_beside_it_only(schemes: frozenset[str], mention: Mention, scene: Scene) -> bool:
    """It starts its segment or follows "Fund of", and the rest of the segment is places and words for schemes."""
    passage = scene.passage
    owns_a_scheme = mention.start in passage.after_preposition and passage.words[mention.start - 1] in schemes
    if not (mention.start in passage.breaks or owns_a_scheme) or mention.end in passage.after_preposition:
        return False
    end = next(segment.end for segment in passage.segments if segment.end >= mention.end)
    rest = set(range(mention.end, end)) - passage.padding - scene.places.positions
    return all(passage.words[at] in schemes for at in rest)


def _outranks(other: Mention, words: range, body: Organization, is_acronym: bool, country: str) -> bool:
    """The mention is of the body itself, holds these words in a longer name, or is their bearer in the place given."""
    if words.start < other.start or other.end < words.stop:
        return False
    organization = other.organization
    if organization.id == body.id:
        return True
    if other.length > len(words):
        return other.is_literal or other.comparison.score >= _NEAR_NAME
    # "NSF" may be Sri Lanka's National Science Foundation, but "DFG" is no Department of Fish and Game.
    is_counterpart = not is_acronym or len(set(organization.name.split()) & set(body.name.split())) > 1
    return SAME_CITY in other.clues or (organization.country == country != body.country and is_counterpart)


def _may_be_vouched_for(mention: Mention) -> bool:
    if mention.how == SIMILAR:
        return mention.comparison.score >= _LEAST_VOUCHED
    return _PART_OF_ANOTHER_NAME.isdisjoint(mention.clues)
