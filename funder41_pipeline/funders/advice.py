"""Advice on a funder that needs review: how likely its guess is, and whether it has a row at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from funder41_pipeline.funders import candidates, evidence
from funder41_pipeline.funders.candidates import Candidate, Query
from funder41_pipeline.funders.evidence import CONFIDENT, SUGGESTION, countries_conflict
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import Words, is_acronym
from funder41_pipeline.funders.odds import Clues, Shown, Weights, capped, likelihood
from funder41_pipeline.records import ACCEPT, LOOK, NO_ROW

GUESS, ROWLESS = "guess", "rowless"
_LEAST_TO_ACCEPT, _LEAST_FOR_NO_ROW = 0.72, 0.76
_KINDS = ("foundation", "fund", "trust", "university", "ministry", "department", "society", "association", "institute")
# A word is rare if no more names than this hold it.
_RARE = 5


@dataclass(frozen=True, slots=True)
class Doubt:
    """A funder with no sure row, and the candidates that have one, best first, each with its option's score."""

    query: Query
    is_in_ror: bool
    options: Sequence[tuple[int, Candidate]]
    index: Index

    @property
    def has_guess(self) -> bool:
        return bool(self.options) and self.options[0][0] >= SUGGESTION

    @property
    def words(self) -> Words:
        return next(iter(self.query.names), ())


def advise(doubt: Doubt, weights: Mapping[str, Weights]) -> tuple[float, str]:
    """The likelihood that the guess is right, which is 0 where there is none, and the advice."""
    clues = clues_of(doubt)
    right = likelihood(clues, weights[GUESS]) if doubt.has_guess else 0.0
    if right >= _LEAST_TO_ACCEPT:
        return round(right, 2), ACCEPT
    return round(right, 2), NO_ROW if likelihood(clues, weights[ROWLESS]) >= _LEAST_FOR_NO_ROW else LOOK


def clues_of(doubt: Doubt) -> Shown:
    return _FUNDER.shown_by(doubt) | (_NEAREST.shown_by(_Nearest(doubt)) if doubt.options else {})


_FUNDER = Clues[Doubt]()
_FUNDER.add("baseline", "Every funder shows this.", lambda it: 1)
_FUNDER.add(
    "ROR knows it, with no row", "Its ROR record is certain, and no row is linked to that.", lambda it: it.is_in_ror
)
_FUNDER.add("has a guess", "A row is near enough to be suggested.", lambda it: it.has_guess)
_FUNDER.add("no row is near", "No row is even worth a look.", lambda it: not it.options)
_FUNDER.add("no country", "Its country is unknown.", lambda it: not it.query.country)
_FUNDER.add(
    "in the United States", "Its country is the one with most small funders.", lambda it: it.query.country == "US"
)
_FUNDER.add("its name is an acronym", "Its name is short and mostly capitals.", lambda it: is_acronym(it.query.name))
_FUNDER.add("has other names", "It has an alternate name that is no acronym.", lambda it: len(it.query.names) > 1)
_FUNDER.add("length of its name", "The words of its name, up to eight.", lambda it: capped(len(it.words), 8))
_FUNDER.add(
    "has a word that is in nobody's name",
    "The index lacks a word of its name.",
    lambda it: not all(map(it.index.frequency, it.words)),
)
_FUNDER.add(
    "names no kind of body",
    "Its name has no word such as “foundation”.",
    lambda it: it.index.normalizer.vocabulary.kinds.isdisjoint(it.words),
)
_FUNDER.add_each("named a {}", "Its name has the word “{}”.", _KINDS, lambda it: it.words)


class _Nearest:
    """The nearest row's organization, set against the funder. "Ours" is the funder's."""

    def __init__(self, doubt: Doubt) -> None:
        (self.score, self.candidate), *others = doubt.options
        self.doubt, self.index, self.organization = doubt, doubt.index, self.candidate.organization
        query, organization, normalizer = doubt.query, self.organization, doubt.index.normalizer
        self.words_of, self._common, self.kinds = normalizer.words, normalizer.common, normalizer.vocabulary.kinds
        self.fit = candidates.compare_with(query, organization, doubt.index)
        self.only_ours, self.only_theirs = set(self.fit.only_ours), set(self.fit.only_theirs)
        our_words = {word for words in query.names for word in words}
        self.shared = our_words.intersection(word for name in organization.names for word in normalizer.words(name))
        self.next_score = next((score for score, other in others if other.organization.id != organization.id), 0)
        self.is_abroad = countries_conflict(query.country, organization.country)
        self.place_words = set(normalizer.words(f"{organization.city} {organization.region}"))

    def proper(self, words: set[str]) -> set[str]:
        return words - self._common

    def rarity(self, words: Iterable[str]) -> float:
        return max((self.index.weights[word] for word in words), default=0) / 12


_NEAREST = Clues[_Nearest]()
_NEAREST.add("score", "The row's score, less any penalty for being abroad.", lambda it: (it.score - SUGGESTION) / 20)
_NEAREST.add(
    "likeness of the names", "The score of the two closest names.", lambda it: (it.fit.score - SUGGESTION) / 20
)
_NEAREST.add("lead over the next row", "Its lead in score, up to 30.", lambda it: capped(it.score - it.next_score, 30))
_NEAREST.add("the same name", "No word that matters differs.", lambda it: it.fit.score >= CONFIDENT)
_NEAREST.add("has a rival", "Another organization fits as well.", lambda it: it.candidate.objection == candidates.RIVAL)
_NEAREST.add("in another country", "Both countries are known, and differ.", lambda it: it.is_abroad)
_NEAREST.add(
    "the same name, in another country",
    "It is a namesake abroad.",
    lambda it: it.fit.score >= CONFIDENT and it.is_abroad,
)
_NEAREST.add(
    "shares an acronym",
    "It bears one of the funder's acronyms.",
    lambda it: evidence.shares_acronym(it.doubt.query.acronyms, it.organization),
)
_NEAREST.add(
    "only our name adds words", "Its name lies within ours.", lambda it: bool(it.only_ours and not it.only_theirs)
)
_NEAREST.add(
    "only its name adds words", "Our name lies within its.", lambda it: bool(it.only_theirs and not it.only_ours)
)
_NEAREST.add(
    "our name adds a proper word", "It lacks an uncommon word of ours.", lambda it: bool(it.proper(it.only_ours))
)
_NEAREST.add(
    "its name adds a proper word", "We lack an uncommon word of its.", lambda it: bool(it.proper(it.only_theirs))
)
_NEAREST.add(
    "both add a proper word",
    "Each name has an uncommon word that the other lacks.",
    lambda it: bool(it.proper(it.only_ours) and it.proper(it.only_theirs)),
)
_NEAREST.add(
    "words that differ",
    "The words that only one of the names has, up to six.",
    lambda it: capped(len(it.only_ours) + len(it.only_theirs), 6),
)
_NEAREST.add(
    "the differing words look alike",
    "Two of those words may be spellings of one.",
    lambda it: any(evidence.look_alike(ours, theirs) for ours in it.only_ours for theirs in it.only_theirs),
)
_NEAREST.add(
    "the kind of body differs",
    "One is, say, a fund and the other a society.",
    lambda it: bool(it.kinds & it.only_ours and it.kinds & it.only_theirs),
)
_NEAREST.add("shares no proper word", "The names agree in common words at most.", lambda it: not it.proper(it.shared))
_NEAREST.add(
    "shares a rare word",
    "Both have a word that hardly another name has.",
    lambda it: any(it.index.frequency(word) <= _RARE for word in it.proper(it.shared)),
)
_NEAREST.add(
    "rarity of the rarest shared word", "How much the best shared word tells.", lambda it: it.rarity(it.shared)
)
_NEAREST.add(
    "rarity of our rarest other word", "How much the words that it lacks tell.", lambda it: it.rarity(it.only_ours)
)
_NEAREST.add(
    "starts as ours does",
    "The two names have the same first word.",
    lambda it: it.words_of(it.organization.name)[:1] == it.doubt.words[:1],
)
_NEAREST.add(
    "shares only its place",
    "The only uncommon words shared are its city or region.",
    lambda it: set() < it.proper(it.shared) <= it.place_words,
)
_NEAREST.add("is a known funder", "It has a Crossref funder id.", lambda it: bool(it.organization.crossref_ids))
_NEAREST.add("has several funder ids", "It has more than one.", lambda it: len(it.organization.crossref_ids) > 1)
_NEAREST.add("is a company", "ROR's type for it is company.", lambda it: "company" in it.organization.types)
_NEAREST.add("is a university", "ROR's type for it is education.", lambda it: "education" in it.organization.types)

MEANINGS = _FUNDER.meanings | _NEAREST.meanings
