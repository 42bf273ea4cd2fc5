"""What the rest of a text says of a name: its address, its acronym spelled out, the numbers and the other funders."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from funder41_pipeline.matching import lineage
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import acronym_key, is_acronym
from funder41_pipeline.records import Organization
from funder41_pipeline.text.funder_names import EUROPE, WELL_KNOWN, Resolved
from funder41_pipeline.text.roles import Setting
from funder41_pipeline.text.statement import Sort

# What stands between a unit and its address: "NIGMS of the NIH", "NIH/NCI", "HHS | NIH".
_ADDRESS_JOINT = re.compile(r"[\s,:/()\[\]–—-]{0,8}(?:(?:of|at|within|in|under) )?(?:the )?| \| ")
_DEFINITION = re.compile(r"(?<=[^\W\d]{2}) ?[(\[]([A-Z][A-Za-z]{1,9})(?:[)\],;]|$)")


@dataclass(slots=True)
class Part:
    """A name, an id or a number of the text. `clues` are those that `is_funding` was weighed by."""

    setting: Setting
    bodies: list[Resolved] = field(default_factory=list)
    # Those that bear the name, though it alone is not enough to go by.
    bearers: Sequence[Resolved] = ()
    is_funding: bool = False
    clues: dict[str, float] = field(default_factory=dict)


def addresses(parts: Sequence[Part]) -> Iterator[list[Part]]:
    """Each run of parts that are joined as the lines of an address are. A number ends a run."""
    run: list[Part] = []
    for part in parts:
        if run and not _is_joined(run[-1].setting, part.setting):
            yield run
            run = []
        run.append(part)
    yield run


def settle(parts: Sequence[Part], index: Index) -> None:
    """Change each part's bodies by what the others say."""
    names = [part for part in parts if part.setting.piece.sort == Sort.NAME]
    _heed_definitions(names, index)
    for run in addresses(parts):
        for unit, address in pairwise(run):
            _heed_address(unit, address, index)
    sure = {one.organization.id: one.organization for part in parts for one in part.bodies}
    countries = {one.country for one in sure.values()} - {EUROPE}
    for part in names:
        is_bare = [one.token for one in part.bodies] == [part.setting.piece.text]
        part.bodies = [one for one in part.bodies if not (is_bare and _has_namesake_in(countries, one, sure, index))]
    numbers = (part.setting.piece.number for part in parts)
    issuers = {one.readings[0].format.issuer for one in numbers if one and one.is_distinctive}
    for at, part in enumerate(names):
        nearby = (one for other in names[max(0, at - 1) : at + 2] for one in other.bearers if one.is_literal)
        parents = sure.keys() | {one.organization.id for one in nearby if not is_acronym(one.token)}
        literal = [one for one in part.bearers if one.is_literal]
        whole = [one for one in literal if len(one.token.split()) > 1 or one.token == part.setting.piece.text]
        vouched = {
            "a number has its format": [one for one in part.bearers if one.organization.id in issuers],
            "its parent is named too": [
                one for one in literal if not parents.isdisjoint(lineage.ancestor_ids(one.organization, index))
            ],
            "the other funders are in its country": [
                one for one in whole if {one.organization.country} == countries and one.organization.crossref_ids
            ],
        }
        for evidence, favoured in vouched.items():
            if len({one.organization.id for one in favoured}) == 1:
                part.bodies.append(replace(favoured[0], evidence=[*favoured[0].evidence, evidence]))
                break


def _is_joined(before: Setting, after: Setting) -> bool:
    if before.sentence is not after.sentence or Sort.NUMBER in (before.piece.sort, after.piece.sort):
        return False
    between = after.sentence.text[before.piece.end : after.piece.start]
    return bool(_ADDRESS_JOINT.fullmatch(between)) or (between == "|" and is_acronym(before.piece.text))


def _heed_address(unit: Part, address: Part, index: Index) -> None:
    """Any university may have a "Department of Anthropology", so its address says whose this one is."""
    normalizer, named = index.normalizer, {one.organization.id for one in address.bodies}
    for body in unit.bodies[:] if named else ():
        words = normalizer.words(body.token)
        is_a_unit = bool(words) and words[0] in normalizer.vocabulary.units and WELL_KNOWN not in body.evidence
        is_vague = normalizer.is_generic(words) or not body.is_literal
        if (
            is_a_unit
            and is_vague
            and named.isdisjoint({body.organization.id, *lineage.ancestor_ids(body.organization, index)})
        ):
            unit.bodies.remove(body)


def _has_namesake_in(countries: set[str], body: Resolved, sure: Mapping[str, Organization], index: Index) -> bool:
    """A generic name is no foreigner's where the other funders' country has a body of that name."""
    own, words = body.organization, index.normalizer.words(body.token)
    if WELL_KNOWN in body.evidence or not index.normalizer.is_generic(words):
        return False
    if any(other.country == own.country and other.id != own.id for other in sure.values()):
        return False
    namesakes = (index.organizations[name.organization_id] for name in index.same_letters(words))
    return any(one.country in countries and one.country != own.country for one in namesakes)


def _heed_definitions(names: Sequence[Part], index: Index) -> None:
    """An acronym in brackets after a name means that name throughout, whoever else bears it."""
    defined = {key: meant for part in reversed(names) for key, meant in _definitions(part, index)}
    for part in names if defined else ():
        written = {acronym_key(text): text for text in (part.setting.piece.text, *(one.token for one in part.bodies))}
        part.bodies = [one for one in part.bodies if acronym_key(one.token) not in defined]
        part.bodies += (replace(one, token=text) for key, text in written.items() for one in defined.get(key, ()))
        part.bearers = [one for one in part.bearers if acronym_key(one.token) not in defined]


def _definitions(part: Part, index: Index) -> Iterator[tuple[str, list[Resolved]]]:
    for found in _DEFINITION.finditer(text := part.setting.piece.text):
        key, name = acronym_key(found[1]), text[: found.start()]
        in_full = [one for one in part.bodies if acronym_key(one.token) != key]
        by_acronym = [one for one in part.bodies if acronym_key(one.token) == key]
        is_spelled_out = "".join(word[0] for word in re.findall(r"[A-Z]\w*", name)).lower().endswith(key)
        is_upheld = any(one.is_token_unique or _is_like(name, one.organization, index) for one in by_acronym)
        if bearers := [one for one in in_full if key in map(acronym_key, one.organization.acronyms)]:
            yield key, bearers[:1]
        elif is_spelled_out and (in_full or not is_upheld):
            yield key, in_full[-1:]


def _is_like(name: str, body: Organization, index: Index) -> bool:
    words = set(index.normalizer.words(name))
    return any(len(words.intersection(own)) > 0.7 * len(own) for own in map(index.normalizer.words, body.names))
