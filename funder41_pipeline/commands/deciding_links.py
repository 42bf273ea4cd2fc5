"""Decisions on one work and grant."""

from datetime import date

from funder41_pipeline.decisions.edits import Edit, edit
from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import LinkDecision, number_key
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import bare_doi
from funder41_pipeline.storage.home import Home


def drop_link(home: Home, doi: str, grant_id: str, funder_name: str, note: str) -> Edit[LinkDecision]:
    sql = "FROM wanted_links WHERE doi = ? AND grant_id = ?"
    if not home.read_copy.query(sql, [_doi(doi), grant_id]):
        raise InputError(f"The work {_doi(doi)} has no link to {grant_id} in links.csv: check both there.")
    decision = LinkDecision(doi, grant_id, funder_name, note=" ".join(note.split()), date=date.today().isoformat())
    return edit(home, LINK_DECISIONS, [decision])


def allow_link(home: Home, doi: str, grant_id: str) -> Edit[LinkDecision]:
    """Take back every decision on the two, in whatever spelling Esploro showed the grant."""
    book = GrantBook(home.read_copy, home.rules_file)
    meant = {number_key(number) for number in book.ids_meant_by(grant_id)}
    found = [
        LINK_DECISIONS.key_of(decision)
        for decision in LINK_DECISIONS.read(home)
        if decision.doi == _doi(doi) and not meant.isdisjoint(map(number_key, book.ids_meant_by(decision.grant_id)))
    ]
    if not found:
        raise InputError(
            f"There is no decision on {grant_id} and that work to take back: see {LINK_DECISIONS.path(home)}."
        )
    return edit(home, LINK_DECISIONS, remove=found)


def _doi(text: str) -> str:
    if not (doi := bare_doi(text)):
        raise InputError(f"“{text[:80]}” is not a DOI: take the work's from links.csv.")
    return doi
