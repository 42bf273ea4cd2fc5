"""Which organization a funder is: by its identifiers where they hold up, else by its names."""

from dataclasses import dataclass, field

from funder41_pipeline.funders import candidates, evidence
from funder41_pipeline.funders.candidates import Candidate, Query
from funder41_pipeline.funders.evidence import CONFIDENT, SAME_NAME, SAME_WORDS, SUGGESTION, Comparison
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.records import Funder, Link, Organization

_COUNTERPART = 40


@dataclass(slots=True)
class Identification:
    """An organization that stands for the funder, with how we know as a clause for the reason."""

    organization: Organization
    method: str
    because: str
    score: int = SAME_NAME
    is_exact: bool = True


@dataclass(slots=True)
class Identity:
    # The same body can have a ROR record and a Crossref entry.
    selves: list[Identification] = field(default_factory=list)
    # Records that list the funder's Crossref id among their own, as a unit's parent does.
    holders: list[Identification] = field(default_factory=list)
    doubted: list[Candidate] = field(default_factory=list)
    # ROR's curators say one thing and the name and country another, so a person must choose.
    is_contested: bool = False


def identify(funder: Funder, query: Query, ranked: list[Candidate], index: Index) -> Identity:
    identity = Identity()
    records: dict[str, Link] = {}
    for link in funder.links:
        if link.organization.ror_id:
            records.setdefault(link.organization.id, link)
    for link in records.values():
        _weigh(link, funder, query, ranked, identity, index)
    identity.selves.sort(key=lambda identified: (-identified.score, identified.organization.status))
    named = candidates.sure_one(ranked)
    if identity.selves and (other := _claimant(identity.selves[0].organization, query, ranked, index)):
        linked = identity.selves[0].organization
        other.objection, other.rival = "the funder's id belongs to another organization", linked
        objection = f"the funder's id points here, but its name is that of {other.organization.name}"
        doubt = Candidate(linked, query.name, linked.name, CONFIDENT - 1, objection)
        return Identity(doubted=[doubt], is_contested=True)
    if not identity.selves and named:
        if owners := [doubt.organization for doubt in identity.doubted if _is_own_record(doubt.organization, funder)]:
            named.objection, named.rival = "ROR gives the funder's Crossref id to another organization", owners[0]
            identity.is_contested = True
            return identity
        if named.organization.id != funder.crossref_id:
            identity.selves.append(by_name(named, query))
    for link in funder.links:
        if link.organization.source == "crossref":
            because = f"Crossref lists it as “{link.organization.name}”"
            identity.selves.append(Identification(link.organization, link.identifier, because))
    return identity


def _claimant(linked: Organization, query: Query, ranked: list[Candidate], index: Index) -> Candidate | None:
    """Another body whose name the funder plainly goes by, as when a list's columns were sorted apart."""
    bearers = [found for found in ranked if found.our_name == query.name and found.score >= SAME_WORDS]
    bearers = [found for found in bearers if found.organization.source != "crossref"]
    related = (linked.id, *linked.parents, *linked.related, *linked.successors, *linked.predecessors)
    bodies = [found.organization for found in bearers]
    if not bodies or any(body.id in related or linked.id in body.parents for body in bodies):
        return None
    fit = candidates.compare_with(Query([query.name], query.country, index), linked, index)
    return bearers[0] if fit.score < _COUNTERPART and not is_acronym(query.name) else None


def by_name(candidate: Candidate, query: Query) -> Identification:
    organization = candidate.organization
    has_country = bool(query.country and organization.country)
    other_name = "" if candidate.their_name == organization.name else f"“{candidate.their_name}”, another name of "
    place = f"in the same country ({organization.country})" if has_country else "and no other organization fits as well"
    ours = "its name" if candidate.our_name == query.name else f"its other name “{candidate.our_name}”"
    because = f"{ours} matches {other_name}{organization.name}, {place}"
    return Identification(organization, "name", because, candidate.score, is_exact=has_country)


def _weigh(link: Link, funder: Funder, query: Query, ranked: list[Candidate], identity: Identity, index: Index) -> None:
    """Believe a link, take it for a parent's, or doubt it: some are coarse or wrong."""
    record = link.organization
    score = max((found.score for found in ranked if found.organization.id == record.id), default=0)
    fit = Comparison(score) if score >= CONFIDENT else candidates.compare_with(query, record, index)
    pointing = f"its {link.identifier} points at {record.name}"
    objection = _objection(record, fit, funder, query, candidates.sure_one(ranked), index)
    if not objection and (fit.score >= CONFIDENT or _is_own_record(record, funder) or _is_renamed(fit, index)):
        identity.selves.append(Identification(record, link.identifier, pointing, max(fit.score, CONFIDENT)))
    elif not objection and funder.crossref_id in record.crossref_ids and _is_former_name(funder, record, index):
        identity.selves.append(Identification(record, "former name", f"{pointing}, which it has become", CONFIDENT))
    elif not objection and funder.crossref_id in record.crossref_ids and not _is_national_counterpart(fit):
        identity.holders.append(Identification(record, "ancestor", f"ROR files its Crossref id under {record.name}"))
    else:
        objection = objection or candidates.differences(fit, query.name, record.name, index)
        objection = f"the funder's {link.identifier} points here, but {objection}"
        score = min(max(fit.score, SUGGESTION + 10), CONFIDENT - 1)
        identity.doubted.append(Candidate(record, query.name, record.name, score, objection))


def _objection(
    record: Organization, fit: Comparison, funder: Funder, query: Query, named: Candidate | None, index: Index
) -> str:
    is_abroad = evidence.countries_conflict(query.country, record.country)
    has_better = named is not None and named.organization.id != record.id and named.organization.source != "crossref"
    if _is_own_record(record, funder) and fit.score >= SUGGESTION and not (is_abroad and has_better):
        return ""
    if named and has_better and (fit.score < CONFIDENT or is_abroad):
        return f"its name and country are those of {named.organization.name}"
    if is_abroad and (fit.score < CONFIDENT or all(map(index.normalizer.is_generic, query.names))):
        return f"it is in another country ({record.country}, not {query.country})"
    return ""


def _is_own_record(record: Organization, funder: Funder) -> bool:
    """ROR's curators chose this Crossref id as the record's own."""
    return record.preferred_crossref_id == funder.crossref_id != ""


def _is_former_name(funder: Funder, record: Organization, index: Index) -> bool:
    """One university is no unit of another, so if ROR files it under one of another name, it has been renamed."""
    normalizer, entry = index.normalizer, index.crossref_funders.get(funder.crossref_id)
    ours, theirs = normalizer.words(funder.name), normalizer.words(record.name)
    is_whole = "university" in ours[:1] + ours[-1:] and "," not in funder.name and not (entry and entry.parents)
    is_whole = is_whole and normalizer.vocabulary.units.isdisjoint(ours) and "university" in theirs
    own_word = next((word for word in theirs if word not in normalizer.common), theirs[0] if theirs else "")
    return is_whole and "system" not in theirs and own_word not in ours


def _is_national_counterpart(fit: Comparison) -> bool:
    """A province's science foundation is filed under the national one, which does not run it."""
    return "national" in fit.only_theirs and bool(fit.only_ours) and fit.score >= _COUNTERPART


def _is_renamed(fit: Comparison, index: Index) -> bool:
    """The names differ only in the kind of body, as when a division becomes an office."""
    kinds = index.normalizer.vocabulary.kinds
    return fit.score >= SUGGESTION and kinds.issuperset(fit.only_ours) and kinds.issuperset(fit.only_theirs)
