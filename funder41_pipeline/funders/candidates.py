"""Who a set of names could mean: the candidates, ranked, each with what speaks against it."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from funder41_pipeline.funders import evidence
from funder41_pipeline.funders.evidence import CONFIDENT, REORDERED, SAME_NAME, SAME_WORDS, SUGGESTION, Comparison
from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import Words, acronym_key, is_acronym, plain, written_words
from funder41_pipeline.records import Organization

RIVAL = "another organization fits as well"
CAMPUS = "the name does not say which campus is meant"
OUTRANKED = "another organization fits better"

# A central row stands for a ROR record, so both outrank lists that may merely repeat them.
_SOURCE_RANK = {"ror": 2, "registry": 2, "local": 1, "crossref": 0}
_NAMES_SEARCHED = 4
_HITS_PER_NAME = 5
_HITS_BEHIND_A_SURE_MATCH = 2


class Query:
    """The names of one body, normalized once. The first is the name that it goes by."""

    __slots__ = ("acronyms", "country", "name", "names")

    def __init__(self, names: Sequence[str], country: str, index: Index) -> None:
        self.name, self.country = names[0], country
        self.names: dict[Words, str] = {}
        acronyms = []
        for text in names:
            if is_acronym(text) or len(text) == 1:
                acronyms.append(text)
                if text != self.name:
                    continue
            if words := index.normalizer.words(text):
                self.names.setdefault(words, text)
        self.acronyms = frozenset(map(acronym_key, acronyms))


@dataclass(slots=True)
class Candidate:
    organization: Organization
    our_name: str
    their_name: str
    score: int
    objection: str = ""
    is_alias: bool = False
    agreeing_names: int = 1
    rival: Organization | None = None

    @property
    def is_sure(self) -> bool:
        return self.score >= CONFIDENT and not self.objection

    @property
    def evidence(self) -> str:
        """What speaks against it, with the rival named."""
        if self.rival is None:
            return self.objection or OUTRANKED
        place = ", ".join(filter(None, (self.rival.city, self.rival.country)))
        return self.objection.replace("another organization", f"{self.rival.name} ({place or 'no place given'})")


def find(query: Query, index: Index, thorough: bool = False) -> list[Candidate]:
    """The candidates, best first. Only the first can be sure, and only if no rival is as good."""
    best = _best_of_each(_same_names(query, index), query)
    is_settled = any(
        found.is_sure and found.organization.source != "local" and index.has_row(found.organization)
        for found in best.values()
    )
    if thorough or not is_settled:
        others = [*_similar_names(query, index, _NAMES_SEARCHED, _HITS_PER_NAME), *_same_acronyms(query, index)]
    else:
        # Enough to name a runner-up.
        others = list(_similar_names(query, index, 1, _HITS_BEHIND_A_SURE_MATCH, skip=best))
    return _settled(_best_of_each(others, query, best).values(), query, index)


def find_same(query: Query, index: Index, sources: Sequence[str] = tuple(_SOURCE_RANK)) -> list[Candidate]:
    """As `find`, among the bearers of the very names."""
    return _settled(_best_of_each(_same_names(query, index, sources), query).values(), query, index)


def sure_one(ranked: Sequence[Candidate]) -> Candidate | None:
    return ranked[0] if ranked and ranked[0].is_sure else None


def compare_with(query: Query, organization: Organization, index: Index) -> Comparison:
    """The best fit between any of our names and any of the organization's."""
    comparisons = (
        Comparison(SAME_WORDS)
        if "".join(ours) == "".join(theirs)
        else evidence.compare(ours, theirs, organization, query.acronyms, index)
        for theirs in map(index.normalizer.words, organization.names)
        for ours in query.names
    )
    return max(comparisons, key=lambda comparison: comparison.score, default=Comparison(0))


def _same_names(query: Query, index: Index, sources: Container[str] = _SOURCE_RANK) -> Iterator[Candidate]:
    for words, text in query.names.items():
        in_order = index.same_letters(words)
        scored = [(name, SAME_NAME if _is_written_alike(name.text, text) else SAME_WORDS) for name in in_order]
        scored += [(name, REORDERED) for name in index.same_words(words) if name not in in_order]
        for name, score in scored:
            if (organization := index.organizations[name.organization_id]).source in sources:
                yield _candidate(query, words, name, organization, Comparison(score), index)


def _is_written_alike(ours: str, theirs: str) -> bool:
    return ours == theirs or plain(ours) == plain(theirs)


def _similar_names(query: Query, index: Index, names: int, hits: int, skip: Iterable[str] = ()) -> Iterator[Candidate]:
    for words in islice(query.names, names):
        for name in index.similar(words, query.country, hits):
            if name.organization_id not in skip:
                organization = index.organizations[name.organization_id]
                comparison = evidence.compare(words, name.words, organization, query.acronyms, index)
                yield _candidate(query, words, name, organization, comparison, index)


def _same_acronyms(query: Query, index: Index) -> Iterator[Candidate]:
    """Bodies at home that bear the acronym: a lead for a reviewer, and never more."""
    for acronym in sorted(query.acronyms):
        bearers = [body for body in index.with_acronym(acronym) if query.country in ("", body.country)]
        if is_acronym(query.name) or (len(bearers) == 1 and len(acronym) > 3 and query.country):
            for organization in bearers:
                score = SUGGESTION + ("funder" in organization.types)
                yield Candidate(organization, query.name, organization.name, score, "only the acronym agrees")


def _candidate(
    query: Query, words: Words, name: Name, organization: Organization, comparison: Comparison, index: Index
) -> Candidate:
    candidate = Candidate(organization, query.names[words], name.text, comparison.score, is_alias=name.is_alias)
    if evidence.countries_conflict(query.country, organization.country):
        candidate.objection = f"it is in another country ({organization.country}, not {query.country})"
    elif comparison.score < CONFIDENT:
        candidate.objection = differences(comparison, candidate.our_name, name.text, index)
        if name.text != organization.name:
            candidate.objection = candidate.objection.replace("its name", f"its other name “{name.text}”")
    else:
        candidate.objection = _vagueness(query, words, name, candidate, index)
    return candidate


def differences(comparison: Comparison, our_name: str, their_name: str, index: Index) -> str:
    ours, theirs = (
        _as_written(comparison.only_ours, our_name, index),
        _as_written(comparison.only_theirs, their_name, index),
    )
    if ours and theirs:
        return f"its name has “{theirs}” in place of “{ours}”"
    return f"its name lacks “{ours}”" if ours else f"its name adds “{theirs}”" if theirs else "the names differ"


def _as_written(words: Words, name: str, index: Index) -> str:
    """A reviewer looks for "centro" in the name, not for the "center" that it is read as."""
    if not all(map(name.lower().__contains__, words)):
        written = {reading: word for word, reading in index.normalizer.readings(name)}
        words = tuple(written.get(word, word) for word in words)
    return " ".join(words)


def _vagueness(query: Query, words: Words, name: Name, candidate: Candidate, index: Index) -> str:
    """An acronym or a generic name says too little alone, however well it agrees."""
    organization, normalizer = candidate.organization, index.normalizer
    country = query.country or next((code for _, _, code in normalizer.countries_in(words)), "")
    same_country = bool(country and organization.country) and not evidence.countries_conflict(
        country, organization.country
    )
    is_own_name = same_country and candidate.our_name == query.name and candidate.score > REORDERED
    if is_acronym(candidate.our_name) and not (is_own_name and name.text == organization.name):
        return "only the acronym agrees"
    if normalizer.is_generic(words) or normalizer.is_generic(name.words):
        if not same_country:
            is_sole = not country and _has_one_bearer(words, name, candidate, index)
            return "" if is_sole else "the name is generic, and no country confirms it"
        is_national = not normalizer.vocabulary.national.isdisjoint(words)
        if not (is_national or is_own_name or evidence.shares_acronym(query.acronyms, organization)):
            return "the name is generic"
    if name.text != organization.name and evidence.leaves_out_campus(words, organization, index):
        return CAMPUS
    if candidate.score < SAME_NAME and evidence.is_part_of_other_names(words, organization, index):
        return "the name, as it is written, is part of another university's"
    if (
        not query.country
        and candidate.score == CONFIDENT
        and evidence.countries_conflict(country, organization.country)
    ):
        return f"it is in another country ({organization.country}, not {country})"
    return ""


def _has_one_bearer(words: Words, name: Name, candidate: Candidate, index: Index) -> bool:
    """Common words name one body if nobody else has them, and they are many or in a language that few countries use."""
    is_telling = len(words) > 3 or (len(words) == 3 and set(words).isdisjoint(written_words(name.text)))
    is_shared = any(other.organization_id != name.organization_id for other in index.same_letters(words))
    return is_telling and candidate.score == SAME_NAME and not name.is_alias and not is_shared


def _best_of_each(
    candidates: Iterable[Candidate], query: Query, so_far: Mapping[str, Candidate] | None = None
) -> dict[str, Candidate]:
    best = dict(so_far or {})
    for new in candidates:
        old = best.setdefault(new.organization.id, new)
        if old is not new:
            agreeing = old.agreeing_names + (new.our_name != old.our_name and new.score > CONFIDENT)
            best[new.organization.id] = kept = new if _rank(new, query) > _rank(old, query) else old
            kept.agreeing_names = agreeing
    return best


def _rank(candidate: Candidate, query: Query) -> tuple[int, ...]:
    """What puts one candidate before another, weightiest first."""
    organization, is_sure = candidate.organization, candidate.is_sure
    return (
        is_sure,
        is_sure and _SOURCE_RANK[organization.source],
        is_sure and organization.status != "withdrawn",
        is_sure and candidate.our_name == query.name and candidate.score > CONFIDENT,
        candidate.score,
        not candidate.is_alias,
        _support(candidate, query),
        organization.status == "active",
    )


def _support(candidate: Candidate, query: Query) -> int:
    """How many of our names, the acronym among them, the candidate bears."""
    return candidate.agreeing_names + evidence.shares_acronym(query.acronyms, candidate.organization)


def _settled(candidates: Iterable[Candidate], query: Query, index: Index) -> list[Candidate]:
    ranked = list(candidates)
    # Among equals, a known funder is the better guess; the id only keeps the order stable.
    if len(ranked) > 1:
        ranked.sort(
            key=lambda found: (_rank(found, query), "funder" in found.organization.types, found.organization.id),
            reverse=True,
        )
    if len(ranked) > 1 and ranked[1].is_sure:
        first, *others = (candidate for candidate in ranked if candidate.is_sure)
        for other in others:
            other.objection, other.rival = RIVAL if _is_rival(first, other, query) else OUTRANKED, first.organization
        if rival := next((other for other in others if other.objection == RIVAL), None):
            first.objection, first.rival = RIVAL, rival.organization
    # Only now, since such a bearer is still a rival to the others.
    if (best := sure_one(ranked)) and best.is_alias and _leaves_out_owner(best, query, index):
        best.objection = "the name is generic, and does not say whose it is"
    return ranked


def _leaves_out_owner(candidate: Candidate, query: Query, index: Index) -> bool:
    words, organization = index.normalizer.words(candidate.our_name), candidate.organization
    is_vague = index.normalizer.is_generic(words) and _support(candidate, query) < 2
    return is_vague and evidence.leaves_out_owner(words, organization, index)


def _is_rival(first: Candidate, other: Candidate, query: Query) -> bool:
    ours, theirs = first.organization, other.organization
    if _SOURCE_RANK[theirs.source] < _SOURCE_RANK[ours.source] or theirs.status == "withdrawn":
        return False
    if ours.id in theirs.successors:
        return False
    if not query.country and ours.country != theirs.country and other.score >= SAME_WORDS:
        return True
    if _rank(first, query) == _rank(other, query):
        return True
    # Another living body at home goes by our very name, and nothing but the form of that name favours the first.
    is_namesake = other.our_name == query.name and other.score >= SAME_WORDS and theirs.status == "active"
    is_related = theirs.id in ours.parents + ours.successors or ours.id in theirs.parents + theirs.predecessors
    return is_namesake and not is_related and _support(other, query) >= _support(first, query)
