"""From the numbers as written to the grants."""

from functools import partial

from funder41_pipeline.awards.records import ExportedId, GrantDecision, HeldGrant
from funder41_pipeline.decisions.files import (
    GRANT_DECISIONS,
)
from funder41_pipeline.funders.index import Index
from funder41_pipeline.pipeline.assets.declared import Large, graph
from funder41_pipeline.pipeline.funders.rules import Rules
from funder41_pipeline.pipeline.grants import exported_ids as exported
from funder41_pipeline.pipeline.grants.attributions import attribute, key_precedents
from funder41_pipeline.pipeline.grants.grants import find_awaited, gather
from funder41_pipeline.pipeline.grants.occurrences import find_occurrences, group_works, learn_formats, new_judge
from funder41_pipeline.pipeline.parts import Parts
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.records import (
    Match,
)
from funder41_pipeline.storage.database import Stored
from funder41_pipeline.storage.tables import Provenance, Table, Update


@graph.asset("review", reads=lambda place: GRANT_DECISIONS.fingerprint(place.home))
def grant_decisions(place: HomeResource) -> Table[GrantDecision]:
    """One row per grant that a person has decided on, in grant_decisions.csv."""
    return Table(GRANT_DECISIONS.read(place.home))


@graph.asset("review", reads=lambda place: place.settings.load_grants)
def load_choice(place: HomeResource) -> Update:
    """Which grants go into the file for Esploro: the setting of --load-grants."""
    return Update(Provenance(place.settings.load_grants))


@graph.asset("awards")
def work_listings(funding_mentions: Large) -> Update:
    """One row per work that has a number, with its listing: a key that the works with the same mentions share."""
    return group_works()


@graph.asset("awards")
def occurrences(
    funding_mentions: Large,
    work_listings: Large,
    grant_descriptions: Large,
    text_pairs: Large,
    matches: Stored[Match],
    index: Index,
    rules: Rules,
) -> Parts:
    """One row per number of a listing or of a description, as that alone shows it."""
    return find_occurrences(funding_mentions, work_listings, partial(new_judge, index, rules, matches))


@graph.asset("awards")
def learned_formats(occurrences: Large) -> Update:
    """One row per funder and shape that its own numbers have in this home."""
    return learn_formats()


@graph.asset("awards")
def precedents(
    held_grants: Stored[HeldGrant],
    exported_ids: Stored[ExportedId],
    grant_decisions: Stored[GrantDecision],
    matches: Stored[Match],
    index: Index,
    rules: Rules,
) -> Parts:
    """One row per held grant, exported id or decision, and key that its number may go by."""
    return key_precedents(held_grants, exported_ids, grant_decisions, partial(new_judge, index, rules, matches))


@graph.asset("awards")
def attributions(
    occurrences: Large, learned_formats: Large, precedents: Large, matches: Stored[Match], index: Index, rules: Rules
) -> Parts:
    """One row per occurrence, with the grant that the whole home makes of it."""
    return attribute(occurrences, partial(new_judge, index, rules, matches))


@graph.asset("awards")
def awaited_grants(
    attributions: Large, work_listings: Large, esploro_assets: Large, link_decisions: Large, load_choice: Large
) -> Update:
    """One row per coded grant that an asset waits for, if --load-grants is linkable."""
    return find_awaited(load_choice.provenance.label)


@graph.asset("results")
def grants(
    attributions: Large,
    grant_descriptions: Large,
    grant_decisions: Stored[GrantDecision],
    awaited_grants: Large,
    load_choice: Large,
) -> Parts:
    """One row per grant, however it was spelled and whoever listed it, with its code, its state and its reason."""
    return gather(attributions, grant_decisions, load_choice.provenance.label)


@graph.asset("results")
def changed_ids(exported_ids: Large, grants: Large, attributions: Large) -> Table[ExportedId]:
    """One row per exported code and id that its grant no longer has, until a person has dealt with that."""
    return Table(exported.changed(grants.database))
