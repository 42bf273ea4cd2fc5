"""Weigh every mention in a text, and keep the likeliest that do not overlap."""

from collections.abc import Iterable, Mapping
from enum import StrEnum

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.odds import likelihood as likelihood_of
from funder41_pipeline.text.affiliations import abbreviations
from funder41_pipeline.text.affiliations.places import Gazetteer, Scene
from funder41_pipeline.text.clues.finder import ClueFinder
from funder41_pipeline.text.clues.others import TIED, UNPLACED
from funder41_pipeline.text.clues.wording import BASELINE, HOW
from funder41_pipeline.text.mentions import Mention, find_mentions
from funder41_pipeline.text.passage import read_passage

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
        self.index, self.weights = index, weights
        self.gazetteer = Gazetteer(index, region_codes)
        self._clues = ClueFinder(index)

    def scene(self, text: str, country: str = "") -> Scene:
        passage = read_passage(text, self.index.normalizer)
        scene = Scene(passage, self.gazetteer.find(passage, country))
        if in_full := abbreviations.in_full(scene, self.index):
            passage = read_passage(text, self.index.normalizer, in_full)
            return Scene(passage, self.gazetteer.find(passage, country))
        return scene

    def mentions(self, scene: Scene, kind: Kind) -> list[Mention]:
        mentions = find_mentions(scene, self.index, search_all=kind == Kind.FUNDER)
        self._clues.add_clues(mentions, scene)
        return mentions

    def choose_at_home(
        self, text: str, scene: Scene, mentions: list[Mention], kind: Kind, country: str
    ) -> list[Weighed]:
        """As `choose`, but where the text names no country, a bearer in the given one comes first."""
        chosen = self.choose(mentions, kind)
        if not country or any(place.kind == "country" for place in scene.places.named):
            return chosen
        placed = self.choose(self.mentions(self.scene(text, country), kind), kind)
        at_home = [pair for pair in placed if pair[0].organization.country == country]
        is_placed = any(place.is_apart and country not in place.countries for place in scene.places.named)
        first, second = (chosen, at_home) if is_placed else (at_home, chosen)
        first = [pair for pair in first if not any(other.holds(pair[0]) for other, _ in second)]
        others = [pair for pair in second if not any(pair[0].overlaps(other) for other, _ in first)]
        return sorted(first + others, key=lambda pair: pair[0].start)

    def choose(self, mentions: list[Mention], kind: Kind) -> list[Weighed]:
        weighed = [(mention, likelihood_of(mention.clues, self.weights[kind])) for mention in mentions]
        weighed.sort(key=lambda pair: -pair[1])
        taken: list[Mention] = []
        chosen: dict[str, Weighed] = {}
        for mention, likelihood in weighed:
            if likelihood < _LEAST_LIKELIHOOD[kind]:
                break
            if any(map(mention.overlaps, taken)):
                continue
            taken.append(mention)
            is_tied = TIED in mention.clues and any(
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
        weights, how = self.weights[kind], HOW[mention.how]
        weightiest = sorted(mention.clues, key=lambda clue: -weights[clue] * mention.clues[clue])
        return [how, *(clue for clue in weightiest if clue not in (BASELINE, how))][:_CLUES_SHOWN]
