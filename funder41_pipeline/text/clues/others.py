"""What the other mentions say of one: its namesakes at the same words, and the bodies named elsewhere."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

from funder41_pipeline.funders.evidence import CONFIDENT
from funder41_pipeline.funders.names import plain
from funder41_pipeline.funders.odds import Clues, capped
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.clues import whereabouts, wording
from funder41_pipeline.text.clues.whereabouts import SAME_CITY, SAME_COUNTRY, SAME_REGION
from funder41_pipeline.text.mentions import ACRONYM, EXACT, SIMILAR, WITH_PLACE, Mention

_PLACE_POINTS = {SAME_CITY: 3, SAME_REGION: 2, SAME_COUNTRY: 2}
_PLACE_POINTS |= {whereabouts.OTHER_COUNTRY: -6, whereabouts.OTHER_REGION: -1, whereabouts.OTHER_CITY: -1}
# Both are in the units of `Bearer.prominence`.
_OBSCURE, _CLEAR_LEAD = 2.5, 1.5
_PLAUSIBLE_SCORE = 85
# So many common words are seldom the name of a body that ROR lacks.
_TELLING = 4


def is_plausible(mention: Mention) -> bool:
    """Whether it is likely enough to count as company for the others, before any is weighed."""
    clues = mention.clues
    if whereabouts.OTHER_COUNTRY in clues or wording.ONLY_A_PLACE in clues:
        return False
    if mention.how == SIMILAR:
        return mention.comparison.score >= _PLAUSIBLE_SCORE
    is_vague = wording.GENERIC in clues or wording.ONE_WORD in clues or mention.how == ACRONYM
    is_apart = wording.FILLS_SEGMENT in clues and mention.how == EXACT
    return not is_vague or SAME_CITY in clues or mention.how == WITH_PLACE or is_apart


class Company:
    """A mention among the plausible ones. Those that do not overlap it stand beside it."""

    def __init__(self, mention: Mention, plausible: Sequence[Mention], scene: Scene) -> None:
        self.mention, self.organization = mention, mention.organization
        self.beside: list[Mention] = []
        self.longer: list[Mention] = []
        self.within: list[Mention] = []
        self.is_repeated = False
        taken = scene.passage.padding.difference(mention.positions)
        for other in plausible:
            is_same = other.organization.id == mention.organization.id
            if not mention.overlaps(other):
                taken.update(other.positions)
                self.is_repeated |= is_same
                self.beside += [] if is_same else [other]
            elif not is_same:
                (self.longer if other.length > mention.length else self.within).append(other)
        self.share = mention.length / (len(scene.passage.words) - len(taken))
        self.ids_beside = {other.organization.id for other in self.beside}


COMPANY = Clues[Company]()
COMPANY.add("share of the text that names nobody else", "Its part of the unclaimed words.", lambda it: it.share)
COMPANY.add("leaves no word unclaimed", "Every other word is padding or another's name.", lambda it: it.share == 1)
COMPANY.add("named twice", "Other words of the text name the same body.", lambda it: it.is_repeated)
ANOTHER_BODY = COMPANY.add("another body is named", "Another body stands beside it.", lambda it: bool(it.beside))
COMPANY.add(
    "a university is named too",
    "A university stands beside it.",
    lambda it: any(wording.UNIVERSITY in other.clues for other in it.beside),
)
PARENT_TOO = COMPANY.add(
    "its parent is named too",
    "Its parent stands beside it.",
    lambda it: not it.ids_beside.isdisjoint(it.organization.parents),
)
COMPANY.add(
    "its unit is named too",
    "One of its units stands beside it.",
    lambda it: any(it.organization.id in other.organization.parents for other in it.beside),
)
COMPANY.add(
    "a related body is named too",
    "A body that ROR relates to it stands beside it.",
    lambda it: not it.ids_beside.isdisjoint(it.organization.related),
)
COMPANY.add(
    "acronym beside another's name",
    "It is an acronym, and another body is named in full.",
    lambda it: it.mention.how == ACRONYM and any(other.how != ACRONYM for other in it.beside),
)
INSIDE_A_NAME = COMPANY.add(
    "inside a longer name",
    "It overlaps another body's own, longer name.",
    lambda it: any(other.is_literal for other in it.longer),
)
COMPANY.add(
    "inside a longer, looser name",
    "It overlaps longer words that are like another body's name.",
    lambda it: not all(other.is_literal for other in it.longer),
)
COMPANY.add(
    "holds another's exact name",
    "It is only like its name, and some of its words are another's very name.",
    lambda it: it.mention.how == SIMILAR and any(other.how != SIMILAR for other in it.within),
)
COMPANY.add(
    "with its place it is another's name",
    "The same words and a place of the text make another body's name.",
    lambda it: (
        it.mention.how not in (SIMILAR, WITH_PLACE)
        and any(other.how == WITH_PLACE and other.length == it.mention.length for other in it.within)
    ),
)


class Standing(NamedTuple):
    """What ranks the bearers of the same words, weightiest first."""

    place: int
    name: int
    prominence: float


def standing_of(mention: Mention, prominence: float) -> Standing:
    place = sum([points for clue, points in _PLACE_POINTS.items() if clue in mention.clues])
    if mention.how == SIMILAR:
        return Standing(place, mention.comparison.score, prominence)
    is_own_name, is_active = bool(mention.name and not mention.name.is_alias), mention.organization.status == "active"
    return Standing(place, 2 * (mention.how == EXACT) + is_own_name + is_active - 3 * mention.is_via_unit, prominence)


class Rivalry:
    """A mention against its namesakes, which come best first. A lead is over the best of them."""

    def __init__(self, mention: Mention, namesakes: Sequence[tuple[Standing, Mention]], scene: Scene) -> None:
        self.mention, self.scene = mention, scene
        self.own = next(standing for standing, other in namesakes if other is mention)
        self.others = [other for _, other in namesakes if other is not mention]
        self.rivals = [standing for standing, other in namesakes if other is not mention]
        best = self.rivals[0] if self.rivals else self.own._replace(prominence=0)
        self.place_lead = self.own.place - best.place
        self.name_lead = 0 if self.place_lead else self.own.name - best.name
        self.prominence_lead = self.own.prominence - best.prominence
        self.is_tied = bool(self.rivals) and not (self.place_lead or self.name_lead)

    def is_one_of_many_shortenings(self) -> bool:
        mention = self.mention
        if mention.how != SIMILAR or mention.comparison.only_ours:
            return False
        is_weak = mention.comparison.score < CONFIDENT or wording.ONE_WORD in mention.clues
        return is_weak and not all(other.comparison.only_ours for other in self.others)

    def is_unplaced(self) -> bool:
        """With no place to go by, a generic name is the best known bearer's only if the others are obscure."""
        mention, own = self.mention, self.own
        support = (SAME_COUNTRY, SAME_REGION, SAME_CITY, PARENT_TOO, wording.WITH_ACRONYM)
        if wording.GENERIC not in mention.clues or not mention.clues.keys().isdisjoint(support):
            return False
        is_obscure = mention.how == EXACT and own.prominence < _OBSCURE and mention.length < _TELLING
        if is_obscure and mention.name and plain(mention.name.text) not in self.scene.passage.plain_text:
            # "Department of Defense" is not Australia's "Department of Defence".
            return not self.scene.places.named
        return any(
            rival.prominence > _OBSCURE or (rival.name >= own.name and own.prominence - rival.prominence < _CLEAR_LEAD)
            for rival in self.rivals
            if rival.place >= own.place
        )


RIVALS = Clues[Rivalry]()
NO_NAMESAKE = RIVALS.add("no namesake", "Nobody else bears these words.", lambda it: not it.rivals)
RIVALS.add("namesakes", "How many bear these words.", lambda it: log(1 + len(it.rivals)) / 3)
RIVALS.add(
    "parent of a namesake",
    "A firm and its branches abroad share a name, which alone means the firm.",
    lambda it: any(it.mention.organization.id in other.organization.parents for other in it.others),
)
RIVALS.add(
    "best known by its acronym",
    "Its lead in prominence among the acronym's bearers, unless one fits the place better.",
    lambda it: it.mention.how == ACRONYM and it.place_lead >= 0 and capped(it.prominence_lead, 3),
)
RIVALS.add("fits the place best", "The places favour it.", lambda it: it.place_lead > 0)
RIVALS.add("a namesake fits the place better", "The places favour a namesake.", lambda it: it.place_lead < 0)
RIVALS.add("fits the name best", "The places are even, and the wording favours it.", lambda it: it.name_lead > 0)
RIVALS.add("a namesake fits the name better", "The wording favours a namesake.", lambda it: it.name_lead < 0)
TIED = RIVALS.add("a namesake fits as well", "Neither places nor wording decide.", lambda it: it.is_tied)
RIVALS.add(
    "more prominent than its equal",
    "Its lead in prominence over the namesake that it is tied with.",
    lambda it: it.is_tied and max(-_CLEAR_LEAD, min(it.prominence_lead, _CLEAR_LEAD)),
)
RIVALS.add(
    "other names hold all its words too",
    "The text could be a shortening of several names.",
    Rivalry.is_one_of_many_shortenings,
)
UNPLACED = RIVALS.add(
    "generic, with namesakes and no place",
    "Nothing tells which bearer of a generic name is meant. This rules it out.",
    Rivalry.is_unplaced,
)
