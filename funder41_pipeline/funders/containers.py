"""Organizations named inside a longer name: "Office of X, Yale University", "Y University Research Committee"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from funder41_pipeline.funders import evidence, lineage
from funder41_pipeline.funders.candidates import CAMPUS, RIVAL, Candidate, Query
from funder41_pipeline.funders.evidence import CONFIDENT, SUGGESTION, countries_conflict
from funder41_pipeline.funders.index import Index, Name
from funder41_pipeline.funders.names import Words, acronym_key
from funder41_pipeline.records import Organization

# Words that say whose a body is without naming anyone: "Department of Defence, Australian Government".
_OF_THE_STATE = frozenset(["government", "state"])
_OWN_CHARITY = frozenset(["foundation", "fund", "charity", "charitable", "trust", "endowment", "education"])
_UNMISTAKABLE = 4
# Every university has these, so the one that ROR lists is no likelier than the rest.
_FOUND_ANYWHERE = frozenset(["college", "department", "division", "faculty", "graduate", "office", "school"])
# More words than this are prose, and setting each part against every other would take minutes.
_LONGEST_NAME = 50
_DISTINCTIVE_FREQUENCY = 25
_COMMA = re.compile(",")
_PUNCTUATION = re.compile(r"[,;:()/–—]| - ")
_PREPOSITION = re.compile(r" (?:of|at|in|for|from|de|del|della|da|do|der|an) ", re.IGNORECASE)


@dataclass(slots=True)
class Parts:
    """What a name's parts show: the funder itself with its whereabouts added, the bodies it is in, mere leads."""

    itself: Candidate | None = None
    owners: list[Candidate] = field(default_factory=list)
    leads: list[Candidate] = field(default_factory=list)


class _Bearer(NamedTuple):
    name: Name
    organization: Organization


@dataclass(slots=True)
class _Span:
    """Some words of the name that are a body's whole name. Its likeliest bearer comes first."""

    start: int
    end: int
    bearers: list[_Bearer]

    @property
    def positions(self) -> set[int]:
        return set(range(self.start, self.end))


def named_within(query: Query, index: Index) -> Parts:
    parts = Parts()
    for words, text in query.names.items():
        spans = _spans(words, query.country, index) if len(words) <= _LONGEST_NAME else []
        for span in spans:
            parts.itself = parts.itself or _as_itself(words, text, span, spans, index)
            owner = _as_owner(words, span, query, index)
            if not owner.objection:
                parts.owners.append(owner)
            elif not index.normalizer.is_generic(words[span.start : span.end]) or span.end - span.start > 2:
                owner.score = _score_of_a_lead(span.bearers[0].name.words, words, index)
                parts.leads.append(owner)
        parts.leads += _acronym_leads(text, query.country, index)
    return parts


def _spans(words: Words, country: str, index: Index) -> list[_Span]:
    """The longest parts that are the name of a body at home."""
    spans = []
    for start, end, names in index.spans(words):
        is_initial = end - start == 1 and len(words[start]) < 3
        if end - start == len(words) or is_initial or index.normalizer.country_called(words[start:end]):
            continue
        if bearers := _bearers_at_home(names, country, index):
            spans.append(_Span(start, end, bearers))
    return [span for span in spans if not any(span.positions < other.positions for other in spans)]


def _bearers_at_home(names: Sequence[Name], country: str, index: Index) -> list[_Bearer]:
    """A local row counts only where nobody else bears the name."""
    bearers = []
    for name in sorted(names, key=lambda name: (name.is_alias, name.organization_id)):
        body = index.organizations[name.organization_id]
        if body.source != "crossref" and body.status != "withdrawn" and not countries_conflict(country, body.country):
            bearers.append(_Bearer(name, body))
    return [bearer for bearer in bearers if bearer.organization.source != "local"] or bearers


def _as_itself(words: Words, text: str, span: _Span, spans: list[_Span], index: Index) -> Candidate | None:
    """The one bearer of the part that the rest of the name only places."""
    placed = [bearer for bearer in span.bearers if _rest_places_it(words, span, bearer.organization, spans, index)]
    if len({bearer.organization.id for bearer in placed}) != 1:
        return None
    return Candidate(placed[0].organization, text, placed[0].name.text, CONFIDENT)


def _as_owner(words: Words, span: _Span, query: Query, index: Index) -> Candidate:
    """The part's likeliest bearer, with any objection to its owning what the whole name means."""
    first, *others = span.bearers
    objection = _objection(words, span, query, index)
    owner = Candidate(first.organization, query.names[words], first.name.text, CONFIDENT, objection)
    rivals = [other.organization for other in others if _is_rival(other, first)]
    if rivals and not objection:
        owner.objection, owner.rival = RIVAL, rivals[0]
    return owner


def _is_rival(other: _Bearer, first: _Bearer) -> bool:
    """An alias gives way to the own name of a body in the same country."""
    is_level = other.name.is_alias == first.name.is_alias or other.organization.country != first.organization.country
    return is_level and other.organization.id != first.organization.id


def _score_of_a_lead(part: Words, whole: Words, index: Index) -> int:
    """The more of the name that the part accounts for, the better a lead it is."""
    share = sum(index.weights[word] for word in part) / sum(index.weights[word] for word in whole)
    return SUGGESTION + round(25 * min(share, 1))


def _rest_places_it(words: Words, span: _Span, organization: Organization, spans: list[_Span], index: Index) -> bool:
    """All else in the name is the organization's ancestors, its country, its acronym, or the place where it is."""
    normalizer = index.normalizer
    rest = _Rest(words, span, organization, index)
    rest.strike_bodies_above(spans)
    rest.strike_country()
    rest.strike_acronyms()
    # A generic name needs some of those words to single its bearer out.
    if normalizer.is_generic(words[span.start : span.end]) and not rest.confirms:
        return False
    left = [at for at in sorted(rest.left) if not (rest.confirms and words[at] in _OF_THE_STATE)]
    # A place counts only behind the name: before it, it makes another name.
    places = (normalizer.words(organization.city), normalizer.words(organization.region))
    return not left or (left[0] >= span.end and tuple(words[at] for at in left) in places)


class _Rest:
    """The words of a name outside one part. Each step strikes out those that say where the part's bearer belongs."""

    def __init__(self, words: Words, span: _Span, organization: Organization, index: Index) -> None:
        self._words, self._span, self._organization, self._normalizer = words, span, organization, index.normalizer
        relatives = lineage.relatives_of(organization, index.organizations.get)
        self._above = {relative.organization.id: relative.organization for relative in relatives}
        self.left = set(range(len(words))) - span.positions
        self.confirms = False

    def strike_bodies_above(self, spans: list[_Span]) -> None:
        span = self._span
        for other in (other for other in spans if other is not span):
            is_ancestor = any(bearer.organization.id in self._above for bearer in other.bearers)
            # ROR lacks many ties, so a long name followed by another body's is taken for that body's unit.
            follows = span.start == 0 and span.end == other.start >= _UNMISTAKABLE and not self._above
            if is_ancestor or (follows and not self._normalizer.is_generic(self._words[other.start : other.end])):
                self.left -= other.positions
                self.confirms |= is_ancestor or self._words[0] not in _FOUND_ANYWHERE

    def strike_country(self) -> None:
        for start, end, country in self._normalizer.countries_in(self._words):
            if country == self._organization.country and start in self.left:
                self.left -= set(range(start, end))
                self.confirms |= not self._normalizer.vocabulary.national.isdisjoint(self._words)

    def strike_acronyms(self) -> None:
        bodies = (self._organization, *self._above.values())
        acronyms = {acronym_key(acronym) for body in bodies for acronym in body.acronyms}
        found = {at for at in self.left if self._words[at] in acronyms}
        self.left -= found
        self.confirms |= bool(found)


def _objection(words: Words, span: _Span, query: Query, index: Index) -> str:
    """Why the part's bearer may not own the rest."""
    normalizer, vocabulary = index.normalizer, index.normalizer.vocabulary
    part, before, after = words[span.start : span.end], words[: span.start], words[span.end :]
    name, organization = span.bearers[0]
    if normalizer.is_generic(part) and not (query.country and "ministry" in part and before and not after):
        return "its name is only a generic part of this one"
    is_a_name = not vocabulary.kinds.isdisjoint(part) or (len(part) > 1 and query.country)
    if _OWN_CHARITY.issuperset(before + after) and is_a_name and not name.is_alias:
        return ""
    if "company" in organization.types and query.country and not before and _is_line_of_business(part, after, index):
        return ""
    if vocabulary.kinds.isdisjoint(part):
        return "its name is only a part of this one"
    if evidence.leaves_out_campus(part, organization, index):
        return CAMPUS
    rest, text = before + after, query.names[words]
    is_unit_or_scheme = not (vocabulary.units.isdisjoint(rest) and vocabulary.schemes.isdisjoint(rest))
    # "Bread Loaf Writers' Conference, Middlebury College"
    follows_as_owner = not after and (
        span.start in _breaks(text, _COMMA, index) or not vocabulary.kinds.isdisjoint(before)
    )
    if not (is_unit_or_scheme or follows_as_owner):
        return "the rest of this name is not that of a unit or a scheme"
    if not _stands_apart(words, span, text, index):
        return "its name runs on into another"
    return ""


def _is_line_of_business(company: Words, rest: Words, index: Index) -> bool:
    """ "Sony Electronics" is Sony's. A foundation may only share a family's name with a company, as Ford's does."""
    normalizer = index.normalizer
    is_distinctive = min(map(index.frequency, company)) <= _DISTINCTIVE_FREQUENCY and not evidence.is_short(company)
    return is_distinctive and normalizer.common.issuperset(rest) and normalizer.vocabulary.kinds.isdisjoint(rest)


def _stands_apart(words: Words, span: _Span, text: str, index: Index) -> bool:
    """The part is not the start or end of another name, as "Zhejiang University" is of "… of Technology"."""
    stops, prepositions = {0, len(words)} | _breaks(text, _PUNCTUATION, index), _breaks(text, _PREPOSITION, index)
    return span.start in stops | prepositions and (span.end in stops or span.end not in prepositions)


def _breaks(text: str, separator: re.Pattern[str], index: Index) -> set[int]:
    """How many words come before each separator."""
    return {len(index.normalizer.all_words(text[: found.start()])) for found in separator.finditer(text)}


def _acronym_leads(text: str, country: str, index: Index) -> list[Candidate]:
    """ "AORN Foundation" may be the AORN's."""
    leads = []
    for word in text.replace(",", " ").split():
        if len(word) > 2 and word.isupper() and word != text and country:
            bearers = [body for body in index.with_acronym(word) if body.country == country and index.has_row(body)]
            if len(bearers) == 1:
                leads.append(Candidate(bearers[0], text, word, SUGGESTION + 5, "only its acronym is in this name"))
    return leads
