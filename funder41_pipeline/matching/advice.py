"""Advice on a funder that needs review: how likely its guess is, and whether it has a row at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from funder41_pipeline.matching import candidates, evidence
from funder41_pipeline.matching.candidates import Candidate, Query
from funder41_pipeline.matching.evidence import CONFIDENT, SUGGESTION, countries_conflict
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import is_acronym
from funder41_pipeline.matching.odds import Clues, Weights, likelihood, present
from funder41_pipeline.records import ACCEPT, LOOK, NO_ROW

GUESS, ROWLESS = "guess", "rowless"
_LEAST_TO_ACCEPT, _LEAST_FOR_NO_ROW = 0.72, 0.76
_KINDS = ("foundation", "fund", "trust", "university", "ministry", "department", "society", "association", "institute")
_RARE = 5


@dataclass(frozen=True, slots=True)
class Doubt:
    """A funder with no sure row, and the candidates that have one, best first, each with its option's score."""

    query: Query
    is_in_ror: bool
    options: Sequence[tuple[int, Candidate]]

    @property
    def has_guess(self) -> bool:
        return bool(self.options) and self.options[0][0] >= SUGGESTION


def advise(doubt: Doubt, index: Index, weights: Mapping[str, Weights]) -> tuple[float, str]:
    """The likelihood that the guess is right, which is 0 where there is none, and the advice."""
    clues = clues_of(doubt, index)
    right = likelihood(clues, weights[GUESS]) if doubt.has_guess else 0.0
    if right >= _LEAST_TO_ACCEPT:
        return round(right, 2), ACCEPT
    return round(right, 2), NO_ROW if likelihood(clues, weights[ROWLESS]) >= _LEAST_FOR_NO_ROW else LOOK


def clues_of(doubt: Doubt, index: Index) -> dict[str, float]:
    return present((*_funder_clues(doubt, index), *(_candidate_clues(doubt, index) if doubt.options else ())))


def _funder_clues(doubt: Doubt, index: Index) -> Clues:
    query, normalizer = doubt.query, index.normalizer
    words = next(iter(query.names), ())
    yield "baseline", 1
    yield "ROR knows it, with no row", doubt.is_in_ror
    yield "has a guess", doubt.has_guess
    yield "no row is near", not doubt.options
    yield "no country", not query.country
    yield "in the United States", query.country == "US"
    yield "its name is an acronym", is_acronym(query.name)
    yield "has other names", len(query.names) > 1
    yield "length of its name", min(len(words), 8) / 8
    yield "has a word that is in nobody's name", not all(map(index.frequency, words))
    yield "names no kind of body", normalizer.vocabulary.kinds.isdisjoint(words)
    yield from ((f"named a {kind}", 1) for kind in _KINDS if kind in words)


def _candidate_clues(doubt: Doubt, index: Index) -> Clues:
    query, ((score, best), *others) = doubt.query, doubt.options
    organization, normalizer = best.organization, index.normalizer
    fit = candidates.compare_with(query, organization, index)
    ours, theirs = set(fit.only_ours), set(fit.only_theirs)
    our_words = {word for words in query.names for word in words}
    shared = our_words.intersection(word for name in organization.names for word in normalizer.words(name))
    proper = shared - normalizer.common
    runner_up = next((other for other, rival in others if rival.organization.id != organization.id), 0)
    yield "score", (score - SUGGESTION) / 20
    yield "likeness of the names", (fit.score - SUGGESTION) / 20
    yield "lead over the next row", min(score - runner_up, 30) / 30
    yield "the same name", fit.score >= CONFIDENT
    yield "has a rival", best.objection == candidates.RIVAL
    yield "in another country", countries_conflict(query.country, organization.country)
    yield (
        "the same name, in another country",
        fit.score >= CONFIDENT and countries_conflict(query.country, organization.country),
    )
    yield "shares an acronym", evidence.shares_acronym(query.acronyms, organization)
    yield "only our name adds words", bool(ours) and not theirs
    yield "only its name adds words", bool(theirs) and not ours
    yield "our name adds a proper word", not normalizer.common.issuperset(ours)
    yield "its name adds a proper word", not normalizer.common.issuperset(theirs)
    yield "both add a proper word", not (normalizer.common.issuperset(ours) or normalizer.common.issuperset(theirs))
    yield "words that differ", min(len(ours) + len(theirs), 6) / 6
    yield "the differing words look alike", any(evidence.look_alike(one, other) for one in ours for other in theirs)
    yield "the kind of body differs", not any(normalizer.vocabulary.kinds.isdisjoint(side) for side in (ours, theirs))
    yield "shares no proper word", not proper
    yield "shares a rare word", any(index.frequency(word) <= _RARE for word in proper)
    yield "rarity of the rarest shared word", max((index.weights[word] for word in shared), default=0) / 12
    yield "rarity of our rarest other word", max((index.weights[word] for word in ours), default=0) / 12
    yield "starts as ours does", normalizer.words(organization.name)[:1] == next(iter(query.names), ())[:1]
    yield (
        "shares only its place",
        bool(proper) and proper <= {*normalizer.words(f"{organization.city} {organization.region}")},
    )
    yield "is a known funder", bool(organization.crossref_ids)
    yield "has several funder ids", len(organization.crossref_ids) > 1
    yield "is a company", "company" in organization.types
    yield "is a university", "education" in organization.types
