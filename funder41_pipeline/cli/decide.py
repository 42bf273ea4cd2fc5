"""`decide`: record, import or take back decisions, and rewrite the outputs."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Decision, Match

if TYPE_CHECKING:
    from funder41_pipeline.commands.deciding import Desk

log = logging.getLogger(__name__)

USAGE = "Give a funder's id with a code or none, or its id with --undo, or --file alone."
# An id, a code, --undo, --file.
_VALID_USES = {(True, True, False, False), (True, False, True, False), (False, False, False, True)}


def decide(
    funder_id: Annotated[str, typer.Argument(help="An OpenAlex id, such as F4320306076.", show_default=False)] = "",
    code: Annotated[str, typer.Argument(help="A code in the registry, or none.", show_default=False)] = "",
    note: Annotated[str, typer.Option(help="Why, for whoever reads it later.", show_default=False)] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take the decision on this funder back.")] = False,
    file: Annotated[
        Path | None,
        typer.Option(help="Import decisions, a filled-in results.xlsx, or a corrected final_match_output.csv."),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Record which row a funder has, or that it has none. Decisions outlive every rerun."""
    from funder41_pipeline.commands.deciding import Desk

    if (bool(funder_id), bool(code), undo, bool(file)) not in _VALID_USES:
        raise InputError(USAGE)
    place = open_home(home)
    desk = Desk(place)
    if file:
        if not _import(desk, file):
            return
    elif undo:
        decision = desk.take_back(funder_id)
        print(f"Taken back: {decision.code} for {decision.funder_name or decision.openalex_id}")
    else:
        decision = desk.record(funder_id, code, note)
        verdict = f"is {decision.registry_name}" if decision.registry_name else "has no row"
        print(f"Recorded: {decision.funder_name} {verdict}")
    apply_decisions(place.path)
    print(f"Files: {place.output}")


def apply_decisions(home: HomeOption = None) -> None:
    from funder41_pipeline.orchestration import launch

    launch.apply_decisions(open_home(home))


def _import(desk: "Desk", path: Path) -> int:
    """Returns how many decisions were recorded."""
    imported = desk.read(path)
    for problem in imported.problems:
        log.warning("Not placed: %s", problem)
    if not imported.decisions:
        raise InputError(f"{path} has no row that could be placed, so nothing is recorded.")
    if imported.needs_confirming:
        recorded = _confirm_each(desk, imported.decisions)
    else:
        recorded = len(imported.decisions)
        for before, now in desk.take(imported.decisions):
            note = f" Its note was: {before.note}" if before.note else ""
            print(f"Replaced: {now.funder_name} was {before.code} and is now {now.code}.{note}")
    print(f"Decisions recorded: {recorded:,}. Rows not placed: {len(imported.problems):,}.")
    return recorded


def _confirm_each(desk: "Desk", decisions: list[Decision]) -> int:
    disputes, recorded, answer = desk.disputes(decisions), 0, ""
    print(f"Of {len(decisions):,} funders in the file, it disagrees on {len(disputes):,}.")
    for decision, match in disputes:
        _show_dispute(decision, match)
        answer = "q" if answer == "q" else _ask()
        if answer == "y":
            # One at a time, so that stopping halfway loses nothing.
            desk.take([decision])
            recorded += 1
    if disputes and not recorded:
        print("\nNothing was confirmed: a disagreement is recorded only when you answer y.")
    return recorded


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
