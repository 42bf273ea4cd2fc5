"""Decisions on one work and grant."""

from collections import defaultdict
from datetime import date

from funder41_pipeline.awards.records import Grant
from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.decisions.edits import ChangedError, alone, edit, version_of
from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.decisions.notes import checked_note, decider
from funder41_pipeline.decisions.wording import described, replacement
from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import LinkDecision, number_key
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import bare_doi
from funder41_pipeline.storage.home import Home


def drop_link(home: Home, doi: str, grant: Grant, note: str | None, by: str = "") -> Recorded:
    doi = _doi(doi)
    if not home.read_copy.query("FROM wanted_links WHERE doi = ? AND grant_id = ?", [doi, grant.grant_id]):
        raise InputError(f"The work {doi} has no link to {grant.grant_id} in links.csv: check both there.")
    decision = LinkDecision(doi, grant.grant_id, grant.funder_name, date=date.today().isoformat())
    with alone(home):
        earlier, _ = LINK_DECISIONS.lines(home).get(LINK_DECISIONS.key_of(decision), (decision, {}))
        decision.note, decision.decided_by = checked_note(note, earlier.note), by or decider(home)
        replaced = [replacement(earlier, decision)] * (earlier.note not in ("", decision.note))
        return Recorded([edit(home, LINK_DECISIONS, [decision])], replaced)


def allow_link(home: Home, doi: str, grant_id: str, version: str | None = None) -> Recorded:
    """Take back every decision on the two, in whatever spelling Esploro showed the grant."""
    book = GrantBook(home.read_copy, home.rules_file)
    meant = {number_key(number) for number in book.ids_meant_by(grant_id)}
    with alone(home):
        on_work = _decisions_by_work(home).get(_doi(doi), [])
        found = [each for each in on_work if not meant.isdisjoint(map(number_key, book.ids_meant_by(each.grant_id)))]
        if not found:
            path = LINK_DECISIONS.path(home)
            raise InputError(f"There is no decision on {grant_id} and that work to take back: see {path}.")
        if version not in (None, version_of(*on_work)):
            raise ChangedError("this article", f"Now: {' '.join(map(described, on_work))}")
        taken_back = edit(home, LINK_DECISIONS, remove=map(LINK_DECISIONS.key_of, found))
        return Recorded([taken_back], [replacement(each, each) for each in found if each.note])


def link_versions(home: Home) -> dict[str, str]:
    """By DOI, for the forms that take a work's decisions back."""
    return {doi: version_of(*decisions) for doi, decisions in _decisions_by_work(home).items()}


def _decisions_by_work(home: Home) -> dict[str, list[LinkDecision]]:
    """By DOI."""
    found = defaultdict(list)
    for decision in LINK_DECISIONS.read(home):
        found[decision.doi].append(decision)
    return found


def _doi(text: str) -> str:
    if not (doi := bare_doi(text)):
        raise InputError(f"“{text[:80]}” is not a DOI: take the work's from links.csv.")
    return doi
