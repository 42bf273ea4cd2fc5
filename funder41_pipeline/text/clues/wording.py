"""What a mention shows by itself: its words, what touches them, its organization, and how the two fit."""

from math import log

from funder41_pipeline.funders.evidence import CONFIDENT
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.odds import Clues, capped
from funder41_pipeline.records import Organization
from funder41_pipeline.text.affiliations.places import Scene
from funder41_pipeline.text.mentions import ACRONYM, EXACT, HOWS, Mention

TYPES = ("education", "healthcare", "company", "facility", "government")
_DEPARTMENTS = frozenset(["department", "division", "faculty", "school", "section", "unit", "college", "graduate"])
_BREAK = "break"
_NEIGHBOURS = (
    *("conjunction", "preposition", "country", "place"),
    *("unit or scheme", "kind of body", "common word", "acronym", "proper word"),
)


class Stretch:
    """Some words of the text, whoever they may name."""

    def __init__(self, start: int, end: int, scene: Scene, index: Index) -> None:
        self.start, self.end, self.passage, self.places = start, end, scene.passage, scene.places
        self.normalizer, self.vocabulary, self.weights = index.normalizer, index.normalizer.vocabulary, index.weights
        self.words = scene.passage.words[start:end]
        self.is_unspaced = not self.words[0].isascii()
        self.before, self.after = self._neighbour(start, start - 1), self._neighbour(end, end)
        # The positions of the other words that could name somebody.
        self.rest = {*range(start), *range(end, len(scene.passage.words))} - scene.passage.padding

    def _neighbour(self, edge: int, position: int) -> str:
        """What touches the name: "Medical University" is no name of its own in "Anhui Medical University"."""
        passage, vocabulary = self.passage, self.vocabulary
        if edge in passage.breaks or (edge == position and passage.words[position] in vocabulary.legal_forms):
            return _BREAK
        if edge in passage.after_conjunction:
            return "conjunction"
        if edge in passage.after_preposition:
            return "preposition"
        word = passage.words[position]
        if any(place.kind == "country" and place.start <= position < place.end for place in self.places.named):
            return "country"
        if position in self.places.positions:
            return "place"
        if word in _DEPARTMENTS or word in vocabulary.schemes:
            return "unit or scheme"
        if word in vocabulary.kinds:
            return "kind of body"
        if word in self.normalizer.common:
            return "common word"
        return "acronym" if position in passage.in_capitals else "proper word"


WORDS = Clues[Stretch]()
BASELINE = WORDS.add("baseline", "Every mention shows this.", lambda it: 1)
GENERIC = WORDS.add("generic name", "All of its words are common.", lambda it: it.normalizer.is_generic(it.words))
WORDS.add("long name", "The number of its words, up to seven.", lambda it: capped(len(it.words), 7))
WORDS.add("rare words", "How much its words tell.", lambda it: capped(sum([it.weights[word] for word in it.words]), 25))
WORDS.add(
    "names a kind of body",
    "It has a word such as “institute”, or is long in a script without spaces.",
    lambda it: (it.is_unspaced and len(it.words) > 3) or not it.vocabulary.kinds.isdisjoint(it.words),
)
UNIVERSITY = WORDS.add("names a university", "It has the word “university”.", lambda it: "university" in it.words)
WORDS.add("starts like a department", "Its first word is one like “faculty”.", lambda it: it.words[0] in _DEPARTMENTS)
ONLY_A_PLACE = WORDS.add(
    "is only a place",
    "Its words all name places.",
    lambda it: it.places.positions.issuperset(range(it.start, it.end)),
)
FILLS_SEGMENT = WORDS.add("fills its segment", "No word touches it.", lambda it: it.before == it.after == _BREAK)
BEFORE = WORDS.add_each("{} before", "What touches its start is a {}.", _NEIGHBOURS, lambda it: [it.before])
AFTER = WORDS.add_each("{} after", "What touches its end is a {}.", _NEIGHBOURS, lambda it: [it.after])
WORDS.add(
    "starts inside unspaced text",
    "Its script has no spaces, and no punctuation shows where it starts.",
    lambda it: it.is_unspaced and all(segment.start != it.start for segment in it.passage.segments),
)
WORDS.add(
    "runs over a break",
    "It holds a comma or a bracket.",
    lambda it: any(it.start < segment.start < it.end for segment in it.passage.segments),
)
WORDS.add(
    "legal form after",
    "A word such as “Ltd” follows it.",
    lambda it: not it.vocabulary.legal_forms.isdisjoint(it.passage.words[it.end : it.end + 1]),
)


class Bearer:
    """An organization, whatever the text. Well-known ones have many names, units and funder ids."""

    def __init__(self, organization: Organization, index: Index) -> None:
        self.organization, self.units = organization, index.census.units.get(organization.id, 0)
        names_and_ties = len(organization.labels) + len(organization.aliases) + len(organization.related)
        self.prominence = log(1 + names_and_ties + 2 * self.units + 3 * len(organization.crossref_ids))
        self.acronyms = frozenset(map(str.lower, organization.acronyms))
        self.clues = BODY.shown_by(self)


BODY = Clues[Bearer]()
BODY.add("prominence", "How well known the organization is.", lambda it: it.prominence / 4)
BODY.add("has many units", "How many records have it as their parent.", lambda it: capped(log(1 + it.units), 3))
KNOWN_FUNDER = BODY.add(
    "known funder",
    "It has a funder id, or ROR calls it a funder.",
    lambda it: bool(it.organization.crossref_ids) or "funder" in it.organization.types,
)
BODY.add("closed", "It no longer operates.", lambda it: it.organization.status != "active")
BODY.add("has a parent", "ROR puts it under another body.", lambda it: bool(it.organization.parents))
BODY.add_each("type {}", "ROR's type for it is {}.", TYPES, lambda it: it.organization.types)


class Fit:
    """How the words came to be taken for the organization's name."""

    def __init__(self, mention: Mention, stretch: Stretch, bearer: Bearer) -> None:
        self.mention, self.name, self.words, self.bearer = mention, mention.name, stretch.words, bearer
        self.is_acronym = mention.how == ACRONYM
        passage = stretch.passage
        self.own_acronyms = {at for at in stretch.rest if passage.words[at] in bearer.acronyms}
        self.other_words = stretch.rest - self.own_acronyms - passage.in_capitals


FIT = Clues[Fit]()
HOW = FIT.add_each("{} name", "The way that the name was found is: {}.", HOWS, lambda it: [it.mention.how])
FIT.add("alias", "The name is only an alias of the organization.", lambda it: bool(it.name and it.name.is_alias))
FIT.add("name of a unit that Crossref lists", "The name is a unit's or a scheme's.", lambda it: it.mention.is_via_unit)
FIT.add(
    "spaced differently",
    "The letters agree, but not the words.",
    lambda it: bool(it.name and it.mention.how == EXACT and it.name.words != it.words),
)
ONE_WORD = FIT.add("one word", "It is one word, and no acronym.", lambda it: len(it.words) == 1 and not it.is_acronym)
WHOLE_TEXT = FIT.add("is the whole text", "All else is padding or acronyms.", lambda it: not it.other_words)
WITH_ACRONYM = FIT.add(
    "its acronym is given too",
    "The organization's acronym stands elsewhere in the text.",
    lambda it: bool(it.own_acronyms) and not it.is_acronym,
)
FIT.add("acronym length", "Its letters, up to seven.", lambda it: it.is_acronym and capped(len("".join(it.words)), 7))
FIT.add("acronym prominence", "How well known its bearer is.", lambda it: it.is_acronym and it.bearer.prominence / 4)


class Difference:
    """What stands between the text's words and a name that is only like them."""

    def __init__(self, mention: Mention, scene: Scene, index: Index) -> None:
        self.name, self.score, self.added = mention.name, mention.comparison.score, set(mention.comparison.only_ours)
        self.lacking = set(mention.comparison.only_theirs).difference(scene.passage.words)
        self.place_words = {word for place in scene.places.named for word in place.name}
        self.index, self.common, self.kinds = index, index.normalizer.common, index.normalizer.vocabulary.kinds


NEAR = Clues[Difference]()
NEAR.add("similarity", "The score of the two names.", lambda it: (it.score - 75) / 20)
NEAR.add("no word that matters differs", "They differ by a slip or a spare word.", lambda it: it.score >= CONFIDENT)
NEAR.add("text has all its words", "Each word of the name is somewhere in the text.", lambda it: not it.lacking)
NEAR.add("text only leaves words out", "The text is the name, shortened.", lambda it: not it.added)
NEAR.add("text lacks a proper word", "An uncommon word of the name is absent.", lambda it: bool(it.lacking - it.common))
NEAR.add(
    "text adds a proper word",
    "The text has an uncommon word, and no place, that the name lacks.",
    lambda it: bool(it.added - it.common - it.place_words),
)
NEAR.add("each has a word that the other lacks", "A word was swapped.", lambda it: bool(it.lacking and it.added))
NEAR.add(
    "starts with another word",
    "The text lacks the name's first word.",
    lambda it: bool(it.name and it.name.words[0] in it.lacking),
)
NEAR.add("text adds a place", "The text has a place that the name lacks.", lambda it: bool(it.added & it.place_words))
NEAR.add(
    "text has an unknown word",
    "A word that the text adds is in nobody's name.",
    lambda it: not all(map(it.index.frequency, it.added)),
)
NEAR.add("kind of body differs", "The text lacks the name's word for its kind.", lambda it: bool(it.kinds & it.lacking))
