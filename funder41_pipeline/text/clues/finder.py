"""Find all the clues for and against each mention of a text."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.odds import Shown
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.clues.others import COMPANY, RIVALS, Company, Rivalry, is_plausible, standing_of
from funder41_pipeline.text.clues.whereabouts import PLACE, TOGETHER, Whereabouts
from funder41_pipeline.text.clues.wording import BODY, FIT, NEAR, WORDS, Bearer, Difference, Fit, Stretch
from funder41_pipeline.text.mentions import SIMILAR, Mention

MEANINGS = WORDS.meanings | BODY.meanings | FIT.meanings | NEAR.meanings
MEANINGS |= PLACE.meanings | TOGETHER.meanings | COMPANY.meanings | RIVALS.meanings
_BEARERS_REMEMBERED = 20_000


class ClueFinder:
    def __init__(self, index: Index) -> None:
        self._index = index
        self._bearer = lru_cache(_BEARERS_REMEMBERED)(lambda ror_id: Bearer(index.organizations[ror_id], index))

    def add_clues(self, mentions: Sequence[Mention], scene: Scene) -> None:
        """First what each mention shows alone, then how it stands among the others."""
        self._add_own_clues(mentions, scene)
        plausible = list(filter(is_plausible, mentions))
        by_words = defaultdict(list)
        for mention in mentions:
            standing = standing_of(mention, self._bearer(mention.organization.id).prominence)
            by_words[mention.start, mention.end, mention.how == SIMILAR].append((standing, mention))
        for namesakes in by_words.values():
            namesakes.sort(key=lambda pair: pair[0], reverse=True)
            for _, mention in namesakes:
                mention.clues |= COMPANY.shown_by(Company(mention, plausible, scene))
                mention.clues |= RIVALS.shown_by(Rivalry(mention, namesakes, scene))

    def _add_own_clues(self, mentions: Sequence[Mention], scene: Scene) -> None:
        index = self._index
        stretches: dict[tuple[int, int], tuple[Stretch, Shown]] = {}
        for start, end in {(mention.start, mention.end) for mention in mentions}:
            stretch = Stretch(start, end, scene, index)
            stretches[start, end] = stretch, WORDS.shown_by(stretch)
        for mention in mentions:
            stretch, of_the_words = stretches[mention.start, mention.end]
            bearer = self._bearer(mention.organization.id)
            mention.clues = of_the_words | bearer.clues | FIT.shown_by(Fit(mention, stretch, bearer))
            if mention.how == SIMILAR:
                mention.clues |= NEAR.shown_by(Difference(mention, scene, index))
            mention.clues |= PLACE.shown_by(Whereabouts(mention, scene.places, index.normalizer))
            mention.clues |= TOGETHER.shown_by(mention.clues)
