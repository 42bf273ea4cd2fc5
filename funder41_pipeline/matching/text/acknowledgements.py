"""Several funders in one text: lists of them, and units named with their parents."""

from dataclasses import replace

from funder41_pipeline.matching import candidates, lineage
from funder41_pipeline.matching.candidates import Candidate, Query
from funder41_pipeline.matching.evidence import CONFIDENT
from funder41_pipeline.matching.index import Index
from funder41_pipeline.matching.names import acronym_key
from funder41_pipeline.matching.text.clues import GENERIC, Scene
from funder41_pipeline.matching.text.mentions import ACRONYM, EXACT, Mention
from funder41_pipeline.matching.text.passage import Passage
from funder41_pipeline.matching.text.weighing import Kind, Weighed, Weigher


def choose_funders(scene: Scene, mentions: list[Mention], weigher: Weigher) -> list[Weighed]:
    """The funders among the mentions, in the order of the text."""
    chosen = weigher.choose(mentions, Kind.FUNDER)
    chosen += _listed(scene, mentions, chosen, weigher)
    chosen += _units(mentions, chosen, weigher.index)
    kept = [pair for pair in chosen if not _is_spoken_for(pair[0], mentions, chosen, scene, weigher.index)]
    return sorted(kept or chosen, key=lambda pair: pair[0].start)


def sure_bearer(name: str, index: Index) -> Candidate | None:
    """The ROR record that the pipeline itself would be sure of. One word is too little without a country."""
    if len(name.split()) < 2:
        return None
    return candidates.sure_one(candidates.find_same(Query([name], "", index), index, ["ror"]))


def _listed(scene: Scene, mentions: list[Mention], chosen: list[Weighed], weigher: Weigher) -> list[Weighed]:
    """A name that stands apart means what it means alone: "NIH and NSF", or PubMed's "NCI NIH HHS"."""
    passage, taken = scene.passage, [mention for mention, _ in chosen]
    named = {mention.organization.id: mention.organization for mention in taken}
    spoken_for = {acronym_key(acronym) for organization in named.values() for acronym in organization.acronyms}
    found = []
    for start, end in sorted({(one.start, one.end) for one in mentions if _stands_apart(one, passage)}):
        words = passage.words[start:end]
        if words == passage.words or words[0] in spoken_for or any(m.start < end and start < m.end for m in taken):
            continue
        for mention, likelihood in _alone(words[0].upper() if len(words) == 1 else " ".join(words), weigher):
            organization, countries = mention.organization, scene.places.countries
            if organization.id not in named and (not countries or organization.country in countries):
                named[organization.id] = organization
                found.append((replace(mention, start=start, end=end), likelihood))
    return found


def _stands_apart(mention: Mention, passage: Passage) -> bool:
    edges, start, end = passage.breaks | passage.after_conjunction, mention.start, mention.end
    if mention.how == ACRONYM and end - start == 1:
        starts_apart = start in edges or start - 1 in passage.in_capitals
        return starts_apart and end in edges | passage.after_preposition | passage.in_capitals
    return (
        mention.how == EXACT
        and end - start > (2 if GENERIC in mention.clues else 1)
        and {start, end} <= edges
        and "starts like a department" not in mention.clues
    )


def _alone(name: str, weigher: Weigher) -> list[Weighed]:
    mentions = weigher.mentions(weigher.scene(name), Kind.FUNDER)
    if named := sure_bearer(name, weigher.index):
        return [(one, named.score / 100) for one in mentions if one.organization is named.organization][:1]
    return weigher.choose(mentions, Kind.FUNDER)


def _units(mentions: list[Mention], chosen: list[Weighed], index: Index) -> list[Weighed]:
    """A body vouches for a unit of its own whose name is too vague alone: "USDA-ARS", "NIH Clinical Center"."""
    found: list[Weighed] = []
    for unit in sorted(mentions, key=lambda one: one.start - one.end) if chosen else ():
        extends_a_name = unit.comparison.score >= CONFIDENT and any(unit.holds(one) for one, _ in chosen)
        if not (unit.is_literal or extends_a_name):
            continue
        above = lineage.ancestor_ids(unit.organization, index)
        owners = [likelihood for one, likelihood in chosen if one.organization.id in above]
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
    """Beside a body of some country, a generic name may be that country's, and its government is an address."""
    countries = {one.organization.country for one, _ in chosen if one is not mention}
    own, words = mention.organization.country, scene.passage.words[mention.start : mention.end]
    if own in countries:
        return index.normalizer.without_country(words, own) == ("government",)
    namesakes = (one for one in mentions if (one.start, one.end) == (mention.start, mention.end) and one.is_literal)
    return GENERIC in mention.clues and any(one.organization.country in countries for one in namesakes)
