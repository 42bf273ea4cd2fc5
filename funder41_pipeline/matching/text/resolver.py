"""Free text to organizations and their rows. When in doubt, the answer is nothing."""

import re
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise

from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.matching.decided import Decided
from funder41_pipeline.matching.index import row_organization
from funder41_pipeline.matching.text.acknowledgements import choose_funders, sure_bearer
from funder41_pipeline.matching.text.clues import GENERIC, Scene
from funder41_pipeline.matching.text.mentions import Mention, current
from funder41_pipeline.matching.text.passage import clean
from funder41_pipeline.matching.text.weighing import Kind, Weigher
from funder41_pipeline.records import Funder, Match, Organization, parse_crossref_id, parse_ror_id

MAX_TEXT_LENGTH = 5_000
_FUNDER_DOI = re.compile(r"10\.13039/\d+")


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
    def __init__(self, matcher: Matcher, weigher: Weigher) -> None:
        self.matcher, self.index, self.weigher = matcher, matcher.index, weigher
        self.has_ror = any(organization.ror_id for organization in self.index.organizations.values())
        self.decided = Decided()
        self._matches: dict[str, Match] = {}

    def with_matcher(self, matcher: Matcher) -> "Resolver":
        """A copy under other rules, over the same index."""
        other = copy(self)
        other.matcher, other._matches = matcher, {}
        return other

    def heeding(self, matches: Iterable[Match]) -> "Resolver":
        """A copy in which the decisions among these matches win."""
        other = copy(self)
        other.decided = Decided(matches)
        return other

    def resolve(self, text: str, kind: Kind) -> list[Resolved]:
        """The organizations named, in the order of the text; those found by id or by programme come last."""
        if kind == Kind.AFFILIATION:
            scene = self.weigher.scene(text)
            chosen = self.weigher.choose(self.weigher.mentions(scene, kind), kind)
            return [self._resolved(*pair, scene, kind) for pair in chosen]
        if (decided := self.decided.by_name(text.strip())) and decided.is_confident:
            return self._from_match(text.strip(), decided)
        found = self._whole_funder(text) or self._funders_within(text)
        for one in found:
            one.match = self.match_of(one.organization)
        return found or self._unlinked_row(text)

    def _whole_funder(self, text: str) -> list[Resolved]:
        """The text is an id, or a name that the pipeline itself would be sure of."""
        text = text.strip()
        if found := self._by_id(text):
            return [found]
        name = clean(text).strip(" ,.")
        if not (named := sure_bearer(name, self.index)):
            return []
        return [Resolved(current(named.organization, self.index), name, named.score, ["the whole text is its name"])]

    def _funders_within(self, text: str) -> list[Resolved]:
        scene = self.weigher.scene(text)
        mentions = self.weigher.mentions(scene, Kind.FUNDER)
        chosen = self.weigher.choose(mentions, Kind.FUNDER)
        bodies = list(filter(None, map(self._by_id, _FUNDER_DOI.findall(text))))
        for start, end, body, its_words in self._programmes(scene, [mention for mention, _ in chosen]):
            bodies.append(body)
            # "Horizon 2020" names no company called Horizon.
            mentions = [one for one in mentions if one.is_literal or one.end <= start or end <= one.start]
            mentions = [one for one in mentions if not _is_part_of(one, its_words)]
        found = [self._resolved(*pair, scene, Kind.FUNDER) for pair in choose_funders(scene, mentions, self.weigher)]
        for body in bodies:
            if all(one.organization.id != body.organization.id for one in found):
                found.append(body)
        # A parent named beside its unit is only the unit's address: "Office of Science, Department of Energy".
        above = set().union(*(lineage.ancestor_ids(one.organization, self.index) for one in found))
        return [one for one in found if one.organization.id not in above] or found

    def match_of(self, organization: Organization) -> Match | None:
        """The pipeline's own verdict on the organization, if it is confident."""
        if not self.index.data.rows:
            return None
        if organization.id not in self._matches:
            funder = Funder("", organization.name, country=organization.country, ror_id=organization.ror_id)
            self._matches[organization.id] = self.matcher.match(lineage.with_links(funder, self.index))
        match = self.decided.by_ror_id(organization.id) or self._matches[organization.id]
        return match if match.is_confident else None

    def _resolved(self, mention: Mention, likelihood: float, scene: Scene, kind: Kind) -> Resolved:
        token = scene.passage.text_of(mention.start, mention.end)
        return Resolved(
            mention.organization,
            token,
            round(100 * likelihood),
            self.weigher.evidence(mention, kind),
            "no namesake" in mention.clues,
            is_literal=mention.is_literal,
        )

    def _by_id(self, text: str) -> Resolved | None:
        """By a ROR id, or by a Crossref id that only one record holds."""
        holders = self.index.with_crossref_id(parse_crossref_id(text))
        record = self.index.organizations.get(parse_ror_id(text)) or (holders[0] if len(holders) == 1 else None)
        return Resolved(current(record, self.index), text, 100, ["its id"]) if record else None

    def _programmes(self, scene: Scene, chosen: list[Mention]) -> Iterator[tuple[int, int, Resolved, set[int]]]:
        """Each stretch that names a programme which is no body itself, its body, and the words that name it."""
        passage, rulebook = scene.passage, self.matcher.rulebook
        country, named = min(scene.places.countries, default=""), [one for one in chosen if one.is_literal]
        cuts = {at for one in named for at in (one.start, one.end)} & passage.after_conjunction
        for start, end in pairwise(sorted(cuts.union(*(segment[:2] for segment in passage.segments)))):
            is_a_body = any(one.start <= start and end <= one.end for one in named)
            programme = None if is_a_body else rulebook.find(passage.words[start:end], country)
            if programme and (body := self.matcher.body_of(programme)):
                found = Resolved(body, passage.text_of(start, end), 100, [programme.rule.reason])
                yield start, end, found, rulebook.positions(programme, passage.words)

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


def _is_part_of(mention: Mention, programme_words: set[int]) -> bool:
    """It lies within those words; or it overlaps them and is generic, as "National Science Foundation (of Hunan)"."""
    inside = [at in programme_words for at in range(mention.start, mention.end)]
    return all(inside) or (any(inside) and GENERIC in mention.clues)
