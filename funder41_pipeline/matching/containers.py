"""Organizations named inside a longer name: "Office of X, Yale University", "Y University Research Committee"."""

import re
from dataclasses import dataclass, field

from funder41_pipeline.matching import evidence, lineage
from funder41_pipeline.matching.candidates import CAMPUS, RIVAL, Candidate, Query
from funder41_pipeline.matching.evidence import CONFIDENT, SUGGESTION, countries_conflict
from funder41_pipeline.matching.index import Index, Name
from funder41_pipeline.matching.names import Words, acronym_key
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


@dataclass(slots=True)
class _Span:
    start: int
    end: int
    bearers: list[tuple[Name, Organization]]


def named_within(query: Query, index: Index) -> Parts:
    parts = Parts()
    for words, text in query.names.items():
        spans = _spans(words, query.country, index) if len(words) <= _LONGEST_NAME else []
        for span in spans:
            placed = [(name, one) for name, one in span.bearers if _rest_places_it(words, span, one, spans, index)]
            if len({one.id for _, one in placed}) == 1 and not parts.itself:
                parts.itself = Candidate(placed[0][1], text, placed[0][0].text, CONFIDENT)
            (name, organization), *others = span.bearers
            found = Candidate(organization, text, name.text, CONFIDENT, _objection(words, span, query, index))
            rivals = [bearer[1] for bearer in others if _is_rival(bearer, span.bearers[0])]
            if rivals and not found.objection:
                found.objection, found.rival = RIVAL, rivals[0]
            if not found.objection:
                parts.owners.append(found)
            elif not index.normalizer.is_generic(words[span.start : span.end]) or span.end - span.start > 2:
                share = sum(index.weights[word] for word in name.words) / sum(index.weights[word] for word in words)
                found.score = SUGGESTION + round(25 * min(share, 1))
                parts.leads.append(found)
        parts.leads += _acronym_leads(text, query.country, index)
    return parts


def _is_rival(bearer: tuple[Name, Organization], first: tuple[Name, Organization]) -> bool:
    return bearer[1].id != first[1].id and (
        bearer[0].is_alias == first[0].is_alias or bearer[1].country != first[1].country
    )


def _spans(words: Words, country: str, index: Index) -> list[_Span]:
    """The longest parts that are the name of a body at home, each with its likeliest bearer first."""
    spans = []
    for start, end, names in index.spans(words):
        bearers = [(name, index.organizations[name.organization_id]) for name in names]
        bearers = [(name, one) for name, one in bearers if not countries_conflict(country, one.country)]
        bearers = [(name, one) for name, one in bearers if one.source != "crossref" and one.status != "withdrawn"]
        if any(one.source != "local" for _, one in bearers):
            bearers = [(name, one) for name, one in bearers if one.source != "local"]
        is_initial = end - start == 1 and len(words[start]) < 3
        if (
            bearers
            and end - start < len(words)
            and not is_initial
            and not index.normalizer.country_called(words[start:end])
        ):
            spans.append(_Span(start, end, sorted(bearers, key=lambda bearer: (bearer[0].is_alias, bearer[1].id))))
    return [
        span
        for span in spans
        if not any(other is not span and other.start <= span.start and span.end <= other.end for other in spans)
    ]


def _rest_places_it(words: Words, span: _Span, organization: Organization, spans: list[_Span], index: Index) -> bool:
    """All else in the name is the organization's ancestors, its country, or the place where it is."""
    normalizer = index.normalizer
    ancestors = [relative.organization for relative in lineage.relatives_of(organization, index.organizations.get)]
    ancestor_ids = {ancestor.id for ancestor in ancestors}
    left = set(range(len(words))) - set(range(span.start, span.end))
    is_confirmed = False
    for other in spans:
        is_ancestor = any(one.id in ancestor_ids for _, one in other.bearers)
        # ROR lacks many ties, so a long name followed by another body's is taken for that body's unit.
        follows = span.start == 0 and span.end == other.start >= _UNMISTAKABLE and not ancestors
        if other is not span and (
            is_ancestor or (follows and not normalizer.is_generic(words[other.start : other.end]))
        ):
            left -= set(range(other.start, other.end))
            is_confirmed |= is_ancestor or words[0] not in _FOUND_ANYWHERE
    for start, end, country in normalizer.countries_in(words):
        if country == organization.country and start in left:
            left -= set(range(start, end))
            is_confirmed |= "government" in words or not normalizer.vocabulary.national.isdisjoint(words)
    acronyms = {acronym_key(acronym) for one in (organization, *ancestors) for acronym in one.acronyms}
    is_confirmed |= any(words[at] in acronyms for at in left)
    left = {at for at in left if words[at] not in acronyms and not (is_confirmed and words[at] in _OF_THE_STATE)}
    is_generic = normalizer.is_generic(words[span.start : span.end])
    if not left:
        return is_confirmed or not is_generic
    # A place counts only behind the name: before it, it makes another name.
    rest = tuple(words[at] for at in sorted(left))
    places = (normalizer.words(organization.city), normalizer.words(organization.region))
    return min(left) >= span.end and rest in places and (is_confirmed or not is_generic)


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
            bearers = [one for one in index.with_acronym(word) if one.country == country and index.has_row(one)]
            if len(bearers) == 1:
                leads.append(Candidate(bearers[0], text, word, SUGGESTION + 5, "only its acronym is in this name"))
    return leads
