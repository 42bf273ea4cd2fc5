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
    from funder41_pipeline.storage.home import Home

log = logging.getLogger(__name__)

USAGE = "Give a funder's id with a code or none, or its id with --undo, or --grant, or --file alone."
GRANT_USAGE = "Give --grant with one of --drop, --set FIELD=VALUE and --undo, and with no funder's id."
# An id, a code, --undo, --file.
_VALID_USES = {(True, True, False, False), (True, False, True, False), (False, False, False, True)}


def decide(
    funder_id: Annotated[str, typer.Argument(help="An OpenAlex id, such as F4320306076.", show_default=False)] = "",
    code: Annotated[str, typer.Argument(help="A code in the registry, or none.", show_default=False)] = "",
    note: Annotated[str, typer.Option(help="Why, for whoever reads it later.", show_default=False)] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take the decision on this funder or grant back.")] = False,
    file: Annotated[
        Path | None,
        typer.Option(help="Import decisions, a filled-in results.xlsx, or a corrected final_match_output.csv."),
    ] = None,
    grant: Annotated[str, typer.Option(metavar="ID", help="Decide on this grant.", show_default=False)] = "",
    work: Annotated[
        str, typer.Option(metavar="DOI", help="Decide on that grant's link to this work alone.", show_default=False)
    ] = "",
    funder: Annotated[
        str, typer.Option(metavar="CODE", help="Which grant, where several have that id.", show_default=False)
    ] = "",
    drop: Annotated[bool, typer.Option("--drop", help="The grant is neither loaded nor linked.")] = False,
    fields: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FIELD=VALUE",
            help="funder_code, grant_id, title, amount, currency, start_date, end_date, url or awarded_to_us.",
        ),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Record which row a funder has, or correct or drop a grant. Decisions outlive every rerun."""
    if work and fields:
        raise InputError("Give --work with --grant and one of --drop and --undo.")
    if grant or funder or drop or fields or work:
        if not grant or funder_id or file or [drop, bool(fields), undo].count(True) != 1:
            raise InputError(GRANT_USAGE)
    elif (bool(funder_id), bool(code), undo, bool(file)) not in _VALID_USES:
        raise InputError(USAGE)
    place = open_home(home)
    if work:
        _decide_on_link(place, work, grant, funder, note, undo)
    elif grant:
        _decide_on_grant(place, grant, funder, None if undo else _as_fields(fields or []), note)
    elif not file:
        _decide_on_funder(place, funder_id, code, note)
    elif not _import(place, file.expanduser()):
        return
    apply_decisions(place.path)
    print_changes(place)


def apply_decisions(home: HomeOption = None) -> None:
    from funder41_pipeline.commands import applying

    applying.apply(open_home(home))


def print_changes(home: "Home") -> None:
    from funder41_pipeline.commands.summary import changed_id_lines

    print("\n".join([*changed_id_lines(home.database), f"Files: {home.output}"]))


def _decide_on_funder(home: "Home", funder_id: str, code: str, note: str) -> None:
    """With no code, take the decision back."""
    from funder41_pipeline.commands.deciding import Desk

    if code:
        decision = Desk(home).record(funder_id, code, note)
        verdict = f"is {decision.registry_name}" if decision.registry_name else "has no row"
        print(f"Recorded: {decision.funder_name} {verdict}")
    else:
        decision = Desk(home).take_back(funder_id)
        print(f"Taken back: {decision.code} for {decision.funder_name or decision.openalex_id}")


def _decide_on_grant(home: "Home", grant_id: str, funder: str, fields: dict[str, str] | None, note: str) -> None:
    """With no fields, drop the grant; with None, take the decision back."""
    from funder41_pipeline.commands.deciding_grants import GrantDesk

    desk = GrantDesk(home)
    if fields is None:
        print(f"Taken back: the decision on {desk.take_back(grant_id, funder).grant_id}")
        return
    grant = desk.find(grant_id, funder)
    desk.record([desk.prepare(grant, fields, drop=not fields, note=note)])
    print(f"Recorded: {grant.grant_id} {'has a new ' + ', '.join(fields) if fields else 'is dropped'}")
    for remark in desk.remarks_on(grant, fields):
        log.warning("%s", remark)


def _decide_on_link(home: "Home", doi: str, grant_id: str, funder: str, note: str, undo: bool) -> None:
    from funder41_pipeline.commands import deciding_links
    from funder41_pipeline.commands.deciding_grants import GrantDesk

    if undo:
        deciding_links.allow_link(home, doi, grant_id)
        print(f"Taken back: {grant_id} may be linked to {doi} again")
        return
    grant = GrantDesk(home).find(grant_id, funder)
    deciding_links.drop_link(home, doi, grant.grant_id, grant.funder_name, note)
    print(f"Recorded: {grant.grant_id} is not to be linked to {doi}. A link that Esploro has already stays there.")


def _as_fields(settings: list[str]) -> dict[str, str]:
    if wrong := [setting for setting in settings if "=" not in setting]:
        raise InputError(f"--set takes FIELD=VALUE, such as title=Sleep, and not “{wrong[0]}”.")
    pairs = (setting.partition("=") for setting in settings)
    return {field.strip().lower(): value for field, _, value in pairs}


def _import(home: "Home", path: Path) -> int:
    """Returns how many decisions were recorded."""
    from funder41_pipeline.commands.deciding import Desk
    from funder41_pipeline.commands.deciding_grants import GrantDesk

    desk, grant_desk = Desk(home), GrantDesk(home)
    on_grants, problems = grant_desk.read(path)
    imported = desk.read(path, may_be_blank=bool(on_grants or problems))
    problems = imported.problems + problems
    for problem in problems:
        log.warning("Not placed: %s", problem)
    if not (imported.decisions or on_grants):
        raise InputError(f"{path} has no row that could be placed, so nothing is recorded.")
    if imported.needs_confirming:
        recorded = _confirm_each(desk, imported.decisions)
    else:
        recorded = len(imported.decisions)
        for before, now in desk.take(imported.decisions) if recorded else ():
            note = f" Its note was: {before.note}" if before.note else ""
            print(f"Replaced: {now.funder_name} was {before.code} and is now {now.code}.{note}")
    if on_grants:
        grant_desk.record(on_grants)
    print(f"Decisions recorded: {recorded + len(on_grants):,}. Rows not placed: {len(problems):,}.")
    return recorded + len(on_grants)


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
