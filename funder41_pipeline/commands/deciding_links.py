"""Decisions on one work and grant."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from funder41_pipeline.awards.records import DROPPED, GrantDecision
from funder41_pipeline.commands.deciding import Recorded
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.decisions.edits import ChangedError, alone, edit, version_of
from funder41_pipeline.decisions.files import LINK_DECISIONS
from funder41_pipeline.decisions.grant_values import checked
from funder41_pipeline.decisions.notes import checked_note, decider
from funder41_pipeline.decisions.wording import described, replacement
from funder41_pipeline.errors import InputError
from funder41_pipeline.links.records import ADD, DROP, LinkDecision, number_key
from funder41_pipeline.queries.grants import GrantBook
from funder41_pipeline.records import BARE_DOI_SQL, bare_doi
from funder41_pipeline.sources.files.record_file import Key
from funder41_pipeline.storage.home import Home


class Pair(NamedTuple):
    doi: str
    grant_id: str
    funder_code: str
    funder_name: str


def pair_meant(desk: GrantDesk, doi: str, grant_id: str, funder: str, is_adding: bool) -> Pair:
    """The grant as the work has it, or is suggested to; else as the home knows it. A new one needs its funder."""
    doi, rows = _doi(doi), desk.rows.meant(funder) if funder else []
    known = [pair for pair in desk.book.suggested_on(doi, grant_id) if not rows or pair[1] == rows[0].code]
    if len(known) == 1 and (known[0][1] or not is_adding):
        return Pair(doi, *known[0])
    is_new = is_adding and not any(
        grant.funder_code and (not rows or grant.funder_code == rows[0].code)
        for grant in desk.book.with_number(grant_id)
    )
    if not is_new:
        grant = desk.find(grant_id, funder)
        if is_adding and grant.state == DROPPED:
            raise InputError(f"{grant.grant_id} is dropped, and so is linked to no work: restore it first.")
        if not (is_adding or desk.book.is_wanted_on(doi, grant.grant_id)):
            raise InputError(f"The work {doi} has no link to {grant.grant_id} in links.csv: check both there.")
        return Pair(doi, grant.grant_id, grant.funder_code, grant.funder_name)
    if not any(map(str.isdigit, grant_id)):
        raise InputError(f"“{grant_id[:60]}” cannot be a grant's number, since it has no digit.")
    if not funder:
        if len(held := desk.book.held_as(grant_id)) == 1:
            return Pair(doi, *held[0])
        raise InputError(f"This home knows no one funder for “{grant_id}”: name its funder too.")
    try:
        row = desk.row_meant(funder)
        return Pair(
            doi, checked(GrantDecision("", new_grant_id=grant_id or "?")).new_grant_id, row.code, row.registry_name
        )
    except InputError as error:
        raise InputError(f"Nothing is recorded, because {error}.") from None


def remark_on(home: Home, pair: Pair) -> str:
    """A DOI that is new to the home may be right, since not every article is read."""
    sql = f"FROM (SELECT {BARE_DOI_SQL} AS doi FROM works UNION ALL SELECT doi FROM articles) WHERE doi = ? LIMIT 1"
    is_known = home.read_copy.query(sql, [pair.doi])
    return "" if is_known else f"No work or article here has the DOI {pair.doi}: if it is a slip, take this back."


def decide_on_pairs(
    home: Home, pairs: Iterable[Pair], is_adding: bool, note: str | None, by: str = "", version: str | None = None
) -> Recorded:
    """Each takes the place of any earlier decision on that work and number. A `version` is that of one work."""
    decisions, outdated, replaced = list[LinkDecision](), list[Key](), list[str]()
    with alone(home):
        by_work = _decisions_by_work(home)
        for doi, grant_id, code, funder_name in pairs:
            earlier = [each for each in by_work.get(doi, ()) if number_key(each.grant_id) == number_key(grant_id)]
            action, kept = ADD if is_adding else DROP, next((each.note for each in earlier), "")
            decision = LinkDecision(
                doi, grant_id, funder_name, action, checked_note(note, kept), date.today().isoformat()
            )
            decision.decided_by, decision.funder_code = by or decider(home), code
            if any(
                (each.action, each.note, each.funder_name) == (action, decision.note, funder_name) for each in earlier
            ):
                continue
            _check(by_work.get(doi, []), version)
            decisions.append(decision)
            outdated += map(LINK_DECISIONS.key_of, earlier)
            replaced += (replacement(each, decision) for each in earlier)
        return Recorded([edit(home, LINK_DECISIONS, decisions, outdated)] if decisions else [], replaced)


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
        _check(on_work, version)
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


def _check(on_work: list[LinkDecision], version: str | None) -> None:
    if version not in (None, version_of(*on_work) if on_work else ""):
        raise ChangedError("this article", f"Now: {' '.join(map(described, on_work))}" if on_work else "")


def _doi(text: str) -> str:
    if not (doi := bare_doi(text)):
        raise InputError(f"“{text[:80]}” is not a DOI: take the work's from links.csv.")
    return doi
