"""What the places in a text say of a mention."""

from funder41_pipeline.funders.evidence import countries_conflict
from funder41_pipeline.funders.names import Normalizer
from funder41_pipeline.funders.odds import Clues, Shown
from funder41_pipeline.text.affiliations.places import Places
from funder41_pipeline.text.clues.wording import FILLS_SEGMENT, GENERIC, HOW, ONE_WORD, UNIVERSITY, WHOLE_TEXT
from funder41_pipeline.text.mentions import ACRONYM, EXACT, SIMILAR, WITH_PLACE, Mention


class Whereabouts:
    """The organization's place against those named outside the mention. An address is those that stand apart."""

    def __init__(self, mention: Mention, places: Places, normalizer: Normalizer) -> None:
        organization = mention.organization
        self.mention, self.country = mention, organization.country
        self.city, self.region = normalizer.place_words(organization.city), normalizer.place_words(organization.region)
        self.inside = [place for place in places.named if mention.start <= place.start < mention.end]
        outside = [place for place in places.named if not mention.start <= place.start < mention.end]
        names = {place.name for place in outside}
        self.has_city, self.has_region = self.city in names, self.region in names
        self.countries = [min(place.countries) for place in outside if place.kind == "country"]
        self.has_country = any(not countries_conflict(self.country, country) for country in self.countries)
        self.address = [place for place in outside if place.is_apart]
        self.states_country = any(place.kind == "country" for place in self.address)
        self.at_home = [place for place in self.address if self.country in place.countries]
        self.other_kinds = {place.kind for place in self.at_home if place.name not in (self.city, self.region)}


PLACE = Clues[Whereabouts]()
SAME_COUNTRY = PLACE.add("its country is named", "The text names its country.", lambda it: it.has_country)
SAME_REGION = PLACE.add(
    "its region is named",
    "The text names its region, and not its city.",
    lambda it: it.has_region and not it.has_city,
)
SAME_CITY = PLACE.add("its city is named", "The text names its city.", lambda it: it.has_city)
PLACE.add(
    "holds another country's name",
    "Words that are only like its name hold a foreign country.",
    lambda it: (
        it.mention.how == SIMILAR
        and any(place.kind == "country" and it.country not in place.countries for place in it.inside)
    ),
)
OTHER_COUNTRY_IN_PASSING = PLACE.add(
    "another country is mentioned",
    "Only other countries are named, but not as an address.",
    lambda it: bool(it.countries) and not (it.has_country or it.states_country),
)
OTHER_COUNTRY = PLACE.add(
    "another country is named",
    "The address has a country, and none of its places is named.",
    lambda it: it.states_country and not (it.has_country or it.has_city or it.has_region),
)
PLACE.add(
    "only places abroad are named",
    "The address has no country, and its cities and regions are all abroad.",
    lambda it: bool(it.address) and not (it.at_home or it.states_country),
)
OTHER_REGION = PLACE.add(
    "another region is named",
    "The address has another region of its country.",
    lambda it: bool(it.region) and "region" in it.other_kinds and not (it.has_region or it.has_city),
)
OTHER_CITY = PLACE.add(
    "another city is named",
    "The address has another city of its country.",
    lambda it: bool(it.city) and "city" in it.other_kinds and not it.has_city,
)

# A vague name leans on its place far more than a distinctive one does. The first of these that it shows counts.
_VAGUE = (HOW[ACRONYM], GENERIC, ONE_WORD, HOW[SIMILAR])
_LEANED_ON = (SAME_CITY, SAME_COUNTRY, OTHER_CITY, FILLS_SEGMENT, WHOLE_TEXT)


def _pairs(shown: Shown) -> list[str]:
    vagueness = next(filter(shown.__contains__, _VAGUE), None)
    return [f"{vagueness}, and {clue}" for clue in _LEANED_ON if clue in shown] if vagueness else []


def _is_a_university(shown: Shown) -> bool:
    is_its_name = HOW[EXACT] in shown or HOW[WITH_PLACE] in shown
    return is_its_name and UNIVERSITY in shown and shown.keys().isdisjoint(_VAGUE)


TOGETHER = Clues[Shown]()
TOGETHER.add_each(
    "{}", "It shows both clues: {}.", [f"{vague}, and {clue}" for vague in _VAGUE for clue in _LEANED_ON], _pairs
)
TOGETHER.add("exact name of a university", "It is a university's very name, and not a vague one.", _is_a_university)
TOGETHER.add(
    "exact name of a university, and fills its segment",
    "Nothing touches that name, so it is no part of another.",
    lambda shown: FILLS_SEGMENT in shown and _is_a_university(shown),
)
