"""Free text to organizations: weigh every mention, keep the likeliest that do not overlap, else answer nothing."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from enum import StrEnum
from math import exp

from funder41_pipeline.matching import candidates, lineage
from funder41_pipeline.matching.candidates import Query
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.matching.decided import Decided
from funder41_pipeline.matching.index import row_organization
from funder41_pipeline.matching.names import acronym_key
from funder41_pipeline.matching.text.clues import UNPLACED, ClueFinder, Scene
from funder41_pipeline.matching.text.mentions import ACRONYM, EXACT, SIMILAR, Mention, current, find_mentions
from funder41_pipeline.matching.text.passage import Passage, clean, read_passage
from funder41_pipeline.matching.text.places import Gazetteer
from funder41_pipeline.records import Funder, Match, Organization, parse_crossref_id, parse_ror_id

MAX_TEXT_LENGTH = 5_000
LEAST_LIKELIHOOD = {"funder": 0.65, "affiliation": 0.5}
# Two organizations this close in likelihood at the same words cannot be told apart.
_LEAST_LEAD = 0.03
_CLUES_SHOWN = 4

# A mention, and the likelihood that it is right.
Weighed = tuple[Mention, float]


class Kind(StrEnum):
    FUNDER = "funder"
    AFFILIATION = "affiliation"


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


class Resolver:
    def __init__(
        self, matcher: Matcher, weights: Mapping[str, Mapping[str, float]], region_codes: Iterable[tuple[str, str, str]]
    ) -> None:
        self.matcher, self.index, self._weights = matcher, matcher.index, weights
        self.gazetteer = Gazetteer(self.index, region_codes)
        self._clues = ClueFinder(self.index, self.gazetteer)
        self.has_ror = any(organization.ror_id for organization in self.index.organizations.values())
        self.decided = Decided()
        self._matches: dict[str, Match] = {}

    def with_matcher(self, matcher: Matcher) -> "Resolver":
        """A copy under other rules, over the same index."""
        other = copy(self)
        other.matcher, other._matches = matcher, {}
        return other

    def heeding(self, decided: Decided) -> "Resolver":
        """A copy in which these decisions win."""
        other = copy(self)
        other.decided = decided
        return other

    def scene(self, text: str) -> Scene:
        passage = read_passage(text, self.index.normalizer)
        return Scene(passage, self.gazetteer.find(passage))

    def mentions(self, scene: Scene, kind: Kind) -> list[Mention]:
        mentions = find_mentions(scene.passage, scene.places, self.index, search_all=kind == Kind.FUNDER)
        self._clues.add_clues(mentions, scene)
        return mentions

    def resolve(self, text: str, kind: Kind) -> list[Resolved]:
        """The organizations named, in the order of the text."""
        if kind == Kind.AFFILIATION:
            scene = self.scene(text)
            return [self._resolved(*pair, scene, kind) for pair in self._choose(self.mentions(scene, kind), kind)]
        if (decided := self.decided.by_name(text.strip())) and decided.is_confident:
            return self._from_match(text.strip(), decided)
        found = self._whole_funder(text) or self._funders_within(text)
        for one in found:
            one.match = self.match_of(one.organization)
        return found or self._unlinked_row(text)

    def _whole_funder(self, text: str) -> list[Resolved]:
        """The text is an id, or a name that the pipeline itself would be sure of."""
        text = text.strip()
        records = self.index.with_crossref_id(parse_crossref_id(text))
        if record := self.index.organizations.get(parse_ror_id(text)) or (len(records) == 1 and records[0]):
            return [Resolved(current(record, self.index), text, 100, ["its id"])]
        name = clean(text).strip(" ,.")
        named = candidates.sure_one(candidates.find_same(Query([name], "", self.index), self.index, ["ror"]))
        if named is None or len(name.split()) < 2:
            return []
        return [Resolved(current(named.organization, self.index), name, named.score, ["the whole text is its name"])]

    def _funders_within(self, text: str) -> list[Resolved]:
        scene = self.scene(text)
        mentions = self.mentions(scene, Kind.FUNDER)
        chosen = self._choose(mentions, Kind.FUNDER)
        programme = self._programme(scene, [mention for mention, _ in chosen])
        if programme:
            chosen = [pair for pair in chosen if not (pair[0].is_via_unit or pair[0].how == SIMILAR)]
        chosen = self._without_ancestors(chosen + self._listed(scene, mentions, chosen))
        chosen.sort(key=lambda pair: pair[0].start)
        found = [self._resolved(*pair, scene, Kind.FUNDER) for pair in chosen]
        if programme and all(one.organization.id != programme.organization.id for one in found):
            found.append(programme)
        return found

    def _listed(self, scene: Scene, mentions: list[Mention], chosen: list[Weighed]) -> list[Weighed]:
        """A name in a list of funders means what it means alone: "NIH and NSF", or PubMed's "NCI NIH HHS"."""
        passage, taken = scene.passage, [mention for mention, _ in chosen]
        named = {mention.organization.id: mention.organization for mention in taken}
        spoken_for = {acronym_key(acronym) for organization in named.values() for acronym in organization.acronyms}
        found = []
        for start, end in sorted({(one.start, one.end) for one in mentions if _is_list_item(one, passage)}):
            words = passage.words[start:end]
            if words == passage.words or words[0] in spoken_for or any(m.start < end and start < m.end for m in taken):
                continue
            alone = self.scene(words[0].upper() if len(words) == 1 else " ".join(words))
            for mention, likelihood in self._choose(self.mentions(alone, Kind.FUNDER), Kind.FUNDER):
                organization, countries = mention.organization, scene.places.countries
                if organization.id not in named and (not countries or organization.country in countries):
                    named[organization.id] = organization
                    found.append((replace(mention, start=start, end=end), likelihood))
        return found

    def _without_ancestors(self, chosen: list[Weighed]) -> list[Weighed]:
        """A parent named beside its unit is only the unit's address: "Office of Science, Department of Energy"."""
        lines = (lineage.relatives_of(mention.organization, self.index.organizations.get) for mention, _ in chosen)
        above = {relative.organization.id for line in lines for relative in line if relative.generation}
        return [pair for pair in chosen if pair[0].organization.id not in above] or chosen

    def match_of(self, organization: Organization) -> Match | None:
        """The pipeline's own verdict on the organization, if it is confident."""
        if not self.index.data.rows:
            return None
        if organization.id not in self._matches:
            funder = Funder("", organization.name, country=organization.country, ror_id=organization.ror_id)
            self._matches[organization.id] = self.matcher.match(lineage.with_links(funder, self.index))
        match = self.decided.by_ror_id(organization.id) or self._matches[organization.id]
        return match if match.is_confident else None

    def _choose(self, mentions: list[Mention], kind: Kind) -> list[Weighed]:
        weight = self._weights[kind].get
        odds = (sum([weight(clue, 0) * value for clue, value in mention.clues.items()]) for mention in mentions)
        weighed = [(mention, 1 / (1 + exp(-logit))) for mention, logit in zip(mentions, odds, strict=True)]
        weighed.sort(key=lambda pair: -pair[1])
        taken: list[Mention] = []
        chosen: dict[str, Weighed] = {}
        for mention, likelihood in weighed:
            if likelihood < LEAST_LIKELIHOOD[kind]:
                break
            if any(map(mention.overlaps, taken)):
                continue
            taken.append(mention)
            is_tied = "a namesake fits as well" in mention.clues and any(
                other is not mention
                and (other.start, other.end) == (mention.start, mention.end)
                and likelihood - theirs < _LEAST_LEAD
                for other, theirs in weighed
            )
            if not is_tied and UNPLACED not in mention.clues:
                chosen.setdefault(mention.organization.id, (mention, likelihood))
        return sorted(chosen.values(), key=lambda pair: pair[0].start)

    def _resolved(self, mention: Mention, likelihood: float, scene: Scene, kind: Kind) -> Resolved:
        weights = self._weights[kind]
        weightiest = sorted(mention.clues, key=lambda clue: -weights.get(clue, 0) * mention.clues[clue])
        evidence = [
            f"{mention.how} name",
            *(clue for clue in weightiest if clue not in ("baseline", f"{mention.how} name")),
        ]
        token = scene.passage.text_of(mention.start, mention.end)
        return Resolved(
            mention.organization,
            token,
            round(100 * likelihood),
            evidence[:_CLUES_SHOWN],
            "no namesake" in mention.clues,
            is_literal=mention.how != SIMILAR and not mention.is_via_unit,
        )

    def _programme(self, scene: Scene, chosen: list[Mention]) -> Resolved | None:
        """The body that runs a programme named in the text, unless the programme is an organization itself."""
        country = min(scene.places.countries, default="")
        for start, end, segment in scene.passage.segments:
            is_own_record = any(
                m.start <= start and end <= m.end and not m.is_via_unit and m.how != SIMILAR for m in chosen
            )
            programme = None if is_own_record else self.matcher.rulebook.find(scene.passage.words[start:end], country)
            if programme and (body := self.matcher.body_of(programme)):
                return Resolved(body, segment, 100, [programme.rule.reason], match=self.match_of(body))
        return None

    def _unlinked_row(self, text: str) -> list[Resolved]:
        """A local organization has a code and no ROR id."""
        if not self.index.data.rows:
            return []
        match = self.matcher.match(Funder("", name := clean(text).strip(" ,")))
        return self._from_match(name, match) if not match.ror_id else []

    def _from_match(self, token: str, match: Match) -> list[Resolved]:
        if not match.is_confident:
            return []
        row = self.index.data.rows[match.matched_funder_code]
        organization = self.index.organizations.get(match.funder_ror_id or row.ror_id) or row_organization(row)
        return [Resolved(organization, token, match.score, [match.reason], match=match)]


def _is_list_item(mention: Mention, passage: Passage) -> bool:
    edges, start, end = passage.breaks | passage.after_conjunction, mention.start, mention.end
    if mention.how == ACRONYM and end - start == 1:
        starts_apart = start in edges or start - 1 in passage.in_capitals
        return starts_apart and end in edges | passage.after_preposition | passage.in_capitals
    return (
        mention.how == EXACT
        and end - start > 2
        and start in edges
        and end in edges
        and "starts like a department" not in mention.clues
    )
