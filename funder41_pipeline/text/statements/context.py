"""What the rest of a text says of a name: its address, its acronym spelled out, the numbers and the other funders."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.records import Organization
from funder41_pipeline.text.funder_names import EUROPE, WELL_KNOWN, Resolved
from funder41_pipeline.text.statements import acronyms
from funder41_pipeline.text.statements.parts import Part, addresses
from funder41_pipeline.text.statements.statement import Sort


def settle(parts: Sequence[Part], index: Index) -> None:
    """Change each part's bodies by what the others say."""
    names = [part for part in parts if part.piece.sort == Sort.NAME]
    acronyms.drop_other_senses(names, index)
    acronyms.heed_definitions(names, index)
    for run in addresses(parts):
        for unit, address in pairwise(run):
            _heed_address(unit, address, index)
    # Those who are only thanked say nothing of where the funders are.
    funders = [body.organization for part in parts if part.setting.may_be_of_funding for body in part.bodies]
    countries = {funder.country for funder in funders} - {EUROPE}
    for part in names:
        is_bare = [body.token for body in part.bodies] == [part.piece.text]
        if is_bare and _has_namesake_in(countries, part.bodies[0], funders, index):
            part.bodies = []
    numbers = filter(None, (part.piece.number for part in parts))
    issuers = {number.readings[0].format.issuer for number in numbers if number.is_distinctive}
    for at, part in enumerate(names):
        nearby = (body for other in names[max(0, at - 1) : at + 2] for body in other.bearers if body.is_literal)
        named = {funder.id for funder in funders}
        named |= {body.organization.id for body in nearby if not is_acronym(body.token)}
        part.bodies += _vouched_for(part, issuers, named, countries, index)


def _vouched_for(part: Part, issuers: set[str], named: set[str], countries: set[str], index: Index) -> list[Resolved]:
    """The one bearer of a doubtful name that a number, a parent or the other funders' country points at."""
    literal = [body for body in part.bearers if body.is_literal]
    whole = [body for body in literal if len(body.token.split()) > 1 or body.token == part.piece.text]
    favoured_by = {
        "a number has its format": [body for body in part.bearers if body.organization.id in issuers],
        "its parent is named too": [
            body for body in literal if not named.isdisjoint(lineage.ancestor_ids(body.organization, index))
        ],
        "the other funders are in its country": [
            body for body in whole if {body.organization.country} == countries and body.organization.crossref_ids
        ],
    }
    for evidence, favoured in favoured_by.items():
        if len({body.organization.id for body in favoured}) == 1:
            return [replace(favoured[0], evidence=[*favoured[0].evidence, evidence])]
    return []


def _heed_address(unit: Part, address: Part, index: Index) -> None:
    """Any university may have a "Department of Anthropology", so its address says whose this one is."""
    normalizer, named = index.normalizer, {body.organization.id for body in address.bodies}
    for body in unit.bodies[:] if named else ():
        words = normalizer.words(body.token)
        is_a_unit = bool(words) and words[0] in normalizer.vocabulary.units and WELL_KNOWN not in body.evidence
        is_vague = normalizer.is_generic(words) or not body.is_literal
        line = {body.organization.id, *lineage.ancestor_ids(body.organization, index)}
        if is_a_unit and is_vague and named.isdisjoint(line):
            unit.bodies.remove(body)


def _has_namesake_in(countries: set[str], body: Resolved, funders: Collection[Organization], index: Index) -> bool:
    """A generic name is no foreigner's where the other funders' country has a body of that name."""
    own, words = body.organization, index.normalizer.words(body.token)
    if WELL_KNOWN in body.evidence or not index.normalizer.is_generic(words):
        return False
    if any(other.country == own.country and other.id != own.id for other in funders):
        return False
    namesakes = (index.organizations[name.organization_id] for name in index.same_letters(words))
    return any(namesake.country in countries - {own.country} for namesake in namesakes)
