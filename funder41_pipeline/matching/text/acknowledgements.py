"""Several funders in one text: lists of them, and units named with their parents."""

from dataclasses import replace

from funder41_pipeline.matching import candidates, lineage
from funder41_pipeline.matching.candidates import Candidate, Query
from funder41_pipeline.matching.evidence import CONFIDENT
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import acronym_key
from funder41_pipeline.matching.text.clues import GENERIC, Scene
from funder41_pipeline.matching.text.mentions import ACRONYM, EXACT, SIMILAR, Mention
from funder41_pipeline.matching.text.passage import AWARDS, Passage
from funder41_pipeline.matching.text.weighing import Kind, Weighed, Weigher

# The likelihood given to a unit that is named in full beside its parent.
_VOUCHED = 0.9


def choose_funders(scene: Scene, mentions: list[Mention], weigher: Weigher) -> list[Weighed]:
    """The funders among the mentions, in the order of the text."""
    apart = [one for one in mentions if _stands_apart(one, scene.passage)]
    mentions = [one for one in mentions if not _swallows_a_list(one, apart)]
    chosen = weigher.choose(mentions, Kind.FUNDER)
    chosen += _listed(scene, apart, chosen, weigher)
    chosen += _units(scene.passage, mentions, chosen, weigher.index)
    kept = [pair for pair in chosen if not _is_spoken_for(pair[0], mentions, chosen, scene, weigher.index)]
    return sorted(kept or chosen, key=lambda pair: pair[0].start)


def sure_bearer(name: str, index: Index) -> Candidate | None:
    """The ROR record that the pipeline itself would be sure of. One word is too little without a country."""
    if len(name.split()) < 2:
        return None
    return candidates.sure_one(candidates.find_same(Query([name], "", index), index, ["ror"]))


def _swallows_a_list(mention: Mention, apart: list[Mention]) -> bool:
    """ "BBSRC and the Leverhulme Trust" is two names, not one that is much like the Trust's."""
    if mention.how != SIMILAR or mention.comparison.score >= CONFIDENT:
        return False
    names = [one for one in apart if one.is_literal]
    own = [one for one in names if one.organization.id == mention.organization.id]
    return bool(own) and any(mention.holds(one) and not any(map(one.overlaps, own)) for one in names)


def _listed(scene: Scene, apart: list[Mention], chosen: list[Weighed], weigher: Weigher) -> list[Weighed]:
    """A name that stands apart means what it means alone: "NIH and NSF", or PubMed's "NCI NIH HHS"."""
    passage, taken = scene.passage, [mention for mention, _ in chosen]
    named = {mention.organization.id for mention in taken}
    spoken_for = _acronyms(chosen)
    found = []
    for start, end in sorted({(one.start, one.end) for one in apart}):
        words = passage.words[start:end]
        if words == passage.words or words[0] in spoken_for or any(m.start < end and start < m.end for m in taken):
            continue
        is_vague = len(words) == 1 or passage.normalizer.is_generic(words)
        for mention, likelihood in _alone(
            words[0].upper() if len(words) == 1 else passage.text_of(start, end), weigher
        ):
            organization, countries = mention.organization, scene.places.countries
            if organization.id not in named and not (is_vague and countries and organization.country not in countries):
                named.add(organization.id)
                spoken_for.update(map(acronym_key, organization.acronyms))
                found.append((replace(mention, start=start, end=end), likelihood))
    return found


def _acronyms(chosen: list[Weighed]) -> set[str]:
    return {acronym_key(acronym) for mention, _ in chosen for acronym in mention.organization.acronyms}


def _stands_apart(mention: Mention, passage: Passage) -> bool:
    edges, start, end = passage.breaks | passage.after_conjunction, mention.start, mention.end
    ends_apart = end in edges or _scheme_follows(end, passage)
    if mention.how == ACRONYM and end - start == 1:
        starts_apart = start in edges or start - 1 in passage.in_capitals
        return starts_apart and (ends_apart or end in passage.after_preposition | passage.in_capitals)
    is_a_name = mention.how == EXACT and end - start > 1 and "starts like a department" not in mention.clues
    return is_a_name and start in edges and ends_apart


def _scheme_follows(position: int, passage: Passage) -> bool:
    """ "Graduate Research Fellowship" names no other body."""
    stop = min(at for at in passage.breaks if at >= position)
    rest, schemes = passage.words[position:stop], passage.normalizer.vocabulary.schemes
    is_scheme = "program" in rest or not AWARDS.isdisjoint(passage.words[stop : stop + 1])
    return is_scheme and schemes.issuperset(rest) and position not in passage.after_preposition


def _alone(name: str, weigher: Weigher) -> list[Weighed]:
    mentions = weigher.mentions(weigher.scene(name), Kind.FUNDER)
    if named := sure_bearer(name, weigher.index):
        return [(one, named.score / 100) for one in mentions if one.organization is named.organization][:1]
    return weigher.choose(mentions, Kind.FUNDER)


def _units(passage: Passage, mentions: list[Mention], chosen: list[Weighed], index: Index) -> list[Weighed]:
    """A body and its unit vouch for each other, though each name is too vague alone: "USDA-ARS"."""
    edges = passage.breaks | passage.after_conjunction | passage.after_preposition
    whole = [one for one in mentions if one.how == EXACT and one.is_literal and {one.start, one.end} <= edges]
    spoken_for = _acronyms(chosen)
    found: list[Weighed] = []
    for unit in sorted(mentions, key=lambda one: one.start - one.end):
        extends_a_name = unit.comparison.score >= CONFIDENT and any(unit.holds(one) for one, _ in chosen)
        if not (unit.is_literal or extends_a_name):
            continue
        if unit.end - unit.start == 1 and passage.words[unit.start] in spoken_for:
            continue
        above = lineage.ancestor_ids(unit.organization, index)
        owners = [likelihood for one, likelihood in chosen if one.organization.id in above]
        if unit in whole:
            owners += [_VOUCHED for one in whole if one.organization.id in above and not one.overlaps(unit)]
        is_taken = any(
            unit.organization.id == one.organization.id
            or (unit.overlaps(one) and not (one.organization.id in above and unit.holds(one)))
            for one, _ in chosen + found
        )
        if owners and not is_taken:
            found.append((unit, max(owners)))
    return found


def _is_spoken_for(
    mention: Mention, mentions: list[Mention], chosen: list[Weighed], scene: Scene, index: Index
) -> bool:
    """A body that is named claims its acronym, its country's generic names, and its government as an address."""
    others = [pair for pair in chosen if pair[0] is not mention]
    countries = {one.organization.country for one, _ in others}
    own, words = mention.organization.country, scene.passage.words[mention.start : mention.end]
    if len(words) == 1:
        return words[0] in _acronyms([pair for pair in others if pair[0].end - pair[0].start > 1])
    if own in countries:
        return index.normalizer.without_country(words, own) == ("government",)
    namesakes = (one for one in mentions if (one.start, one.end) == (mention.start, mention.end) and one.is_literal)
    return GENERIC in mention.clues and any(one.organization.country in countries for one in namesakes)
