"""Free text to organizations: weigh every mention, keep the likeliest that do not overlap, else answer nothing."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from enum import StrEnum
from math import exp

from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.matching.decided import Decided
from funder41_pipeline.matching.index import row_organization
from funder41_pipeline.matching.text.clues import ClueFinder, Scene
from funder41_pipeline.matching.text.mentions import SIMILAR, Mention, find_mentions
from funder41_pipeline.matching.text.passage import clean, read_passage
from funder41_pipeline.matching.text.places import Gazetteer
from funder41_pipeline.records import Funder, Match, Organization

MAX_TEXT_LENGTH = 5_000
LEAST_LIKELIHOOD = {"funder": 0.65, "affiliation": 0.5}
# Two organizations this close in likelihood at the same words cannot be told apart.
_LEAST_LEAD = 0.03
_CLUES_SHOWN = 4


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
        if kind == Kind.FUNDER and (decided := self.decided.by_name(text.strip())) and decided.is_confident:
            return self._from_match(text.strip(), decided)
        scene = self.scene(text)
        chosen = self._choose(self.mentions(scene, kind), kind)
        if kind == Kind.AFFILIATION:
            return [self._resolved(mention, likelihood, scene, kind) for mention, likelihood in chosen]
        programme = self._programme(scene, [mention for mention, _ in chosen])
        if programme:
            chosen = [pair for pair in chosen if not (pair[0].is_via_unit or pair[0].how == SIMILAR)]
        found = [self._resolved(mention, likelihood, scene, kind) for mention, likelihood in chosen]
        for one in found:
            one.match = self.match_of(one.organization)
        if programme and all(one.organization.id != programme.organization.id for one in found):
            found.append(programme)
        return found or self._unlinked_row(text, scene)

    def match_of(self, organization: Organization) -> Match | None:
        """The pipeline's own verdict on the organization, if it is confident."""
        if not self.index.data.rows:
            return None
        if organization.id not in self._matches:
            funder = Funder("", organization.name, country=organization.country, ror_id=organization.ror_id)
            self._matches[organization.id] = self.matcher.match(lineage.with_links(funder, self.index))
        match = self.decided.by_ror_id(organization.id) or self._matches[organization.id]
        return match if match.is_confident else None

    def _choose(self, mentions: list[Mention], kind: Kind) -> list[tuple[Mention, float]]:
        weight = self._weights[kind].get
        odds = (sum([weight(clue, 0) * value for clue, value in mention.clues.items()]) for mention in mentions)
        weighed = [(mention, 1 / (1 + exp(-logit))) for mention, logit in zip(mentions, odds, strict=True)]
        weighed.sort(key=lambda pair: -pair[1])
        taken: list[Mention] = []
        chosen: dict[str, tuple[Mention, float]] = {}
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
            if not is_tied:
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

    def _unlinked_row(self, text: str, scene: Scene) -> list[Resolved]:
        """A local organization has a code and no ROR id."""
        if not (self.index.data.rows and scene.passage.words):
            return []
        match = self.matcher.match(Funder("", name := clean(text).strip(" ,")))
        return self._from_match(name, match) if not match.ror_id else []

    def _from_match(self, token: str, match: Match) -> list[Resolved]:
        if not match.is_confident:
            return []
        row = self.index.data.rows[match.matched_funder_code]
        organization = self.index.organizations.get(match.funder_ror_id or row.ror_id) or row_organization(row)
        return [Resolved(organization, token, match.score, [match.reason], match=match)]
