"""`decide`: record, import or take back decisions, and rewrite the outputs."""

from pathlib import Path
from typing import Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.errors import InputError

USAGE = "Give a funder's id with a code or none, or its id with --undo or --note, or --grant, or --file alone."
GRANT_USAGE = "Give --grant with --drop, --restore, --set FIELD=VALUE or --note, or with --undo, and no funder's id."
# An id, a code, --undo, --file.
_VALID_USES = {(True, True, False, False), (True, False, True, False), (False, False, False, True)}


def decide(
    funder_id: Annotated[str, typer.Argument(help="An OpenAlex id, such as F4320306076.", show_default=False)] = "",
    code: Annotated[str, typer.Argument(help="A code in the registry, or none.", show_default=False)] = "",
    note: Annotated[str | None, typer.Option(help="Why, for whoever reads it later. An empty one clears it.")] = None,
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
        str,
        typer.Option(
            metavar="CODE", help="Which grant, where several have that id; or whose, for a new one.", show_default=False
        ),
    ] = "",
    drop: Annotated[bool, typer.Option("--drop", help="The grant is neither loaded nor linked.")] = False,
    add: Annotated[bool, typer.Option("--add", help="The work has this grant, whatever the sources say.")] = False,
    restore: Annotated[bool, typer.Option("--restore", help="The grant is no longer dropped.")] = False,
    fields: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FIELD=VALUE",
            help="funder_code, grant_id, title, amount, currency, start_date, end_date, url or awarded_to_us.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what a funder's code would do to the grants, and record nothing.")
    ] = False,
    dealt_with: Annotated[
        bool, typer.Option("--dealt-with", help="The codes and ids that changed after handing out have been seen to.")
    ] = False,
    dismiss: Annotated[
        str, typer.Option(metavar="FINDING", help="This finding of audit.csv needs no mending.", show_default=False)
    ] = "",
    by: Annotated[
        str, typer.Option(metavar="NAME", help="Who decides. It is remembered. Default: the system's user name.")
    ] = "",
    home: HomeOption = None,
) -> None:
    """Record which row a funder has, or correct or drop a grant. Decisions outlive every rerun."""
    is_on_grant, only_notes = bool(grant or funder or drop or restore or fields or work), note is not None and not undo
    if dry_run and not code:
        raise InputError("Give --dry-run with a funder's id and a code.")
    if (work or add) and (fields or restore or not work or [add, drop, undo].count(True) != 1):
        raise InputError("Give --work with --grant and one of --add, --drop and --undo.")
    if (dealt_with or dismiss) and (is_on_grant or funder_id or file or (dealt_with and dismiss)):
        raise InputError("--dealt-with and --dismiss go with no funder, grant or file.")
    if is_on_grant:
        changes = add or drop or restore or bool(fields) or only_notes
        if not grant or funder_id or file or (drop and restore) or changes == undo:
            raise InputError(GRANT_USAGE)
    elif (
        not (dealt_with or dismiss)
        and (bool(funder_id), bool(code or (only_notes and not file)), undo, bool(file)) not in _VALID_USES
    ):
        raise InputError(USAGE)

    from funder41_pipeline.cli import deciding
    from funder41_pipeline.decisions.notes import readable, remember_name

    place = open_home(home)
    place.project_settings()
    if by.strip():
        remember_name(place, by)
    grant, funder, work = readable(grant), readable(funder), readable(work)
    if dealt_with:
        deciding.deal_with_changes(place)
    elif dismiss:
        deciding.on_finding(place, readable(dismiss), note, undo)
    elif work and undo:
        deciding.take_back_on_link(place, work, grant)
    elif work:
        deciding.on_link(place, work, grant, funder, note, add)
    elif grant and undo:
        deciding.take_back_on_grant(place, grant, funder)
    elif grant:
        deciding.on_grant(place, grant, funder, _as_fields(fields or []), drop if drop or restore else None, note)
    elif file:
        deciding.from_file(place, file.expanduser())
    elif undo:
        deciding.take_back_on_funder(place, readable(funder_id))
    else:
        deciding.on_funder(place, readable(funder_id), readable(code), note, dry_run)


def apply_decisions(home: HomeOption = None) -> None:
    from funder41_pipeline.commands import applying

    applying.apply(open_home(home))


def _as_fields(settings: list[str]) -> dict[str, str]:
    if wrong := [setting for setting in settings if "=" not in setting]:
        raise InputError(f"--set takes FIELD=VALUE, such as title=Sleep, and not “{wrong[0]}”.")
    pairs = (setting.partition("=") for setting in settings)
    return {field.strip().lower(): value for field, _, value in pairs}
