"""What each use of `decide` does and prints."""

import logging
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from funder41_pipeline.commands import applying, consequences, deciding_links, dismissing
from funder41_pipeline.commands.deciding import Desk, Recorded
from funder41_pipeline.commands.deciding_grants import GrantDesk
from funder41_pipeline.commands.decision_files import DecisionFile
from funder41_pipeline.commands.summary import changed_id_lines
from funder41_pipeline.commands.upgrading import restore_tables
from funder41_pipeline.decisions.edits import alone
from funder41_pipeline.decisions.on_funders import read_decisions
from funder41_pipeline.decisions.wording import described, verdict
from funder41_pipeline.errors import InputError
from funder41_pipeline.pipeline.grants import exported_ids
from funder41_pipeline.records import NOT_FOUND, Decision, Match, counted
from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)


def on_funder(home: Home, funder_id: str, code: str, note: str | None, is_dry_run: bool) -> None:
    """With no code, only the note changes."""
    restore_tables(home)
    desk = Desk(home)
    funder = desk.find(funder_id)
    if not code:
        _finish(home, f"Recorded: the note on {funder.name}", desk.change_note(funder, note or ""))
        return
    decision, match = desk.prepare(funder, code, note), desk.match_of(funder)
    watched = consequences.Watched(home.read_copy, match)
    if is_dry_run:
        lines = list(consequences.lines_of(consequences.foresee(home, watched, decision)))
        print("\n".join([*(lines or ["It would change no grant."]), "Nothing is recorded."]))
        return

    def fates() -> Iterable[str]:
        is_correction = consequences.is_correction(match, decision)
        return consequences.lines_of(watched.fates(home.database, decision.code)) if is_correction else ()

    _finish(home, f"Recorded: {verdict(decision)}", desk.record(funder, decision), fates)


def take_back_on_funder(home: Home, funder_id: str) -> None:
    decision, recorded = Desk(home).take_back(funder_id)
    note = f". Its note was: {decision.note}" if decision.note else ""
    _finish(home, f"Taken back: {decision.code} for {decision.funder_name or decision.openalex_id}{note}", recorded)


def on_grant(
    home: Home, grant_id: str, funder: str, fields: dict[str, str], drop: bool | None, note: str | None
) -> None:
    desk = GrantDesk(home)
    with alone(home):
        grant = desk.find(grant_id, funder)
        change = (
            desk.prepare(grant, fields, drop, note) if fields or drop is not None else desk.noted(grant, note or "")
        )
        recorded = desk.record([change])
    for remark in change.remarks:
        log.warning("%s", remark)
    _finish(home, f"Recorded: {change.summary}", recorded)


def take_back_on_grant(home: Home, grant_id: str, funder: str) -> None:
    desk = GrantDesk(home)
    decision = desk.decision_meant(grant_id, funder)
    _finish(
        home,
        f"Taken back: the decision on {decision.grant_id}\nIt was: {described(decision)}",
        desk.take_back(decision),
    )


def on_link(home: Home, doi: str, grant_id: str, funder: str, note: str | None, is_adding: bool) -> None:
    pair = deciding_links.pair_meant(GrantDesk(home), doi, grant_id, funder, is_adding)
    if remark := deciding_links.remark_on(home, pair):
        log.warning("%s", remark)
    said = f"Recorded: {pair.grant_id} is not to be linked to {pair.doi}. A link that Esploro has already stays there."
    if is_adding:
        said = f"Recorded: {pair.grant_id} of {pair.funder_name} is to be linked to {pair.doi}"
    _finish(home, said, deciding_links.decide_on_pairs(home, [pair], is_adding, note))


def take_back_on_link(home: Home, doi: str, grant_id: str) -> None:
    _finish(home, f"Taken back: the decision on {grant_id} and {doi}", deciding_links.allow_link(home, doi, grant_id))


def on_finding(home: Home, finding: str, note: str | None, undo: bool) -> None:
    restore_tables(home)
    recorded = dismissing.recall(home, [finding]) if undo else dismissing.dismiss(home, [finding], note)
    if not recorded.count:
        state = "dismissed" if undo else "open"
        raise InputError(
            f"No {state} finding has the id “{finding}”: take it from {'dismissed' if undo else 'audit'}.csv."
        )
    _finish(home, f"{'Taken back' if undo else 'Dismissed'}: the finding {finding}", recorded)


def deal_with_changes(home: Home) -> None:
    restore_tables(home)
    if not (changes := home.read_copy.read("changed_ids")):
        print("No code or id has changed since it was handed out.")
        return
    _finish(home, f"Dealt with: {counted(len(changes), 'change')}", Recorded([exported_ids.deal_with(home, changes)]))


def from_file(home: Home, path: Path) -> None:
    desks = Desk(home), GrantDesk(home)
    with alone(home):
        file = DecisionFile.read(path, *desks)
        recorded = Recorded() if file.needs_confirming else file.record()
    for problem in file.problems:
        log.warning("Not placed: %s", problem)
    if not (file.on_funders or file.on_grants):
        raise InputError(f"{path} has no row that could be placed, so nothing is recorded.")
    count = len(file.on_funders) + len(file.on_grants)
    if file.needs_confirming:
        count = _confirm_each(home, file.desk, file.on_funders)
    said = f"Decisions recorded: {count:,}. Rows not placed: {len(file.problems):,}."
    if count:
        _finish(home, said, recorded)
    else:
        print(said)


def _finish(home: Home, said: str, recorded: Recorded, more: Callable[[], Iterable[str]] = tuple) -> None:
    """`more` is asked once the results have followed."""
    print("\n".join([*recorded.replaced, said]), flush=True)
    applying.apply(home)
    print("\n".join([*more(), *changed_id_lines(home.database), f"Files: {home.output}"]))


def _confirm_each(home: Home, desk: Desk, decisions: list[Decision]) -> int:
    ours = desk.funder_book.matches(read_decisions(home))
    disputes = [decision for decision in decisions if _disagrees(decision, ours[decision.openalex_id])]
    print(f"Of {len(decisions):,} funders in the file, it disagrees on {len(disputes):,}.")
    recorded, answer = 0, ""
    for decision in disputes:
        _show_dispute(decision, ours[decision.openalex_id])
        answer = "q" if answer == "q" else _ask()
        if answer == "y":
            # One at a time, so that stopping halfway loses nothing.
            for line in desk.take([decision]).replaced:
                print(line)
            recorded += 1
    if disputes and not recorded:
        print("\nNothing was confirmed: a disagreement is recorded only when you answer y.")
    return recorded


def _disagrees(decision: Decision, match: Match) -> bool:
    return match.matched_funder_code != (NOT_FOUND if decision.is_none else decision.code)


def _show_dispute(decision: Decision, match: Match) -> None:
    print(f"\n{match.unique_funder} ({match.openalex_id}, works: {match.works:,})")
    print(f"  The file: {decision.registry_name or 'no row'}  [{decision.code}]")
    print(f"  We:       {match.matched_funder}  [{match.matched_funder_code}]")
    print(f"            {match.matched_object}: {match.reason}", flush=True)


def _ask() -> str:
    """y, n, or q to stop asking. With nobody there to answer, the rest is shown and nothing is recorded."""
    print("  Record the file's answer? [y]es, [N]o, [q]uit asking: ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        print(file=sys.stderr)
    return {"yes": "y", "quit": "q"}.get(line.strip().lower(), line.strip().lower()) if line else "q"
