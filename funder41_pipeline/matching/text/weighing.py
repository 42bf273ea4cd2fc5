"""Weigh every mention in a text, and keep the likeliest that do not overlap."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from math import exp

from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.text.clues import UNPLACED, ClueFinder, Scene
from funder41_pipeline.matching.text.mentions import Mention, find_mentions
from funder41_pipeline.matching.text.passage import read_passage
from funder41_pipeline.matching.text.places import Gazetteer

_LEAST_LIKELIHOOD = {"funder": 0.7, "affiliation": 0.5}
# Two organizations this close in likelihood at the same words cannot be told apart.
_LEAST_LEAD = 0.03
_CLUES_SHOWN = 4

# A mention, and the likelihood that it is right.
Weighed = tuple[Mention, float]


class Kind(StrEnum):
    FUNDER = "funder"
    AFFILIATION = "affiliation"


class Weigher:
    def __init__(
        self, index: Index, weights: Mapping[str, Mapping[str, float]], region_codes: Iterable[tuple[str, str, str]]
    ) -> None:
        self.index, self._weights = index, weights
        self.gazetteer = Gazetteer(index, region_codes)
        self._clues = ClueFinder(index, self.gazetteer)

    def scene(self, text: str) -> Scene:
        passage = read_passage(text, self.index.normalizer)
        return Scene(passage, self.gazetteer.find(passage))

    def mentions(self, scene: Scene, kind: Kind) -> list[Mention]:
        mentions = find_mentions(scene.passage, scene.places, self.index, search_all=kind == Kind.FUNDER)
        self._clues.add_clues(mentions, scene)
        return mentions

    def choose(self, mentions: list[Mention], kind: Kind) -> list[Weighed]:
        weight = self._weights[kind].get
        odds = (sum([weight(clue, 0) * value for clue, value in mention.clues.items()]) for mention in mentions)
        weighed = [(mention, 1 / (1 + exp(-logit))) for mention, logit in zip(mentions, odds, strict=True)]
        weighed.sort(key=lambda pair: -pair[1])
        taken: list[Mention] = []
        chosen: dict[str, Weighed] = {}
        for mention, likelihood in weighed:
            if likelihood < _LEAST_LIKELIHOOD[kind]:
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

    def evidence(self, mention: Mention, kind: Kind) -> list[str]:
        """How the name fits, then the clues that count most in its favour."""
        weights, how = self._weights[kind], f"{mention.how} name"
        weightiest = sorted(mention.clues, key=lambda clue: -weights.get(clue, 0) * mention.clues[clue])
        return [how, *(clue for clue in weightiest if clue not in ("baseline", how))][:_CLUES_SHOWN]
