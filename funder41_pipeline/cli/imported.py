"""`imported`: record that a file of grants went into Esploro, or take that back."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from funder41_pipeline.cli.decide import apply_decisions
from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.errors import InputError
from funder41_pipeline.records import counted, some_of

log = logging.getLogger(__name__)

GRANTS_NAMED = 30


def imported(
    file: Annotated[
        Path | None, typer.Argument(help="Default: the home's esploro_grants.xml.", show_default=False)
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take this file's import back, by default the last.")] = False,
    number: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Which import to take back, as --list gives them.")
    ] = None,
    only_list: Annotated[bool, typer.Option("--list", help="List the recorded imports, and change nothing.")] = False,
    home: HomeOption = None,
) -> None:
    """Record that a file of grants is now in Esploro, so that they leave the XML and can be linked."""
    from funder41_pipeline.commands import importing, summary

    if number and (file or not undo):
        raise InputError("--number says which import to take back: give it with --undo, and with no file.")
    place, file = open_home(home), file and file.expanduser()
    if only_list:
        listed = (f"Import {each.number}: {each.description}" for each in importing.recorded_imports(place))
        print("\n".join(listed) or "No import has been recorded in this home.")
        return
    if undo:
        taken = importing.take_import_back(place, importing.import_meant(place, file, number).file)
        print(f"Taken back: the import of {taken.description}")
    else:
        recorded = importing.record_import(place, file)
        if recorded.new:
            print(
                f"Recorded: {counted(recorded.new, 'new grant')} in Esploro, "
                f"of {recorded.grants:,} in {recorded.path.name}"
            )
        else:
            print(f"Nothing new: the file {'has been recorded already' if recorded.grants else 'has no grants'}.")
        if recorded.joined and not file:
            log.warning(
                "Since the last run, the file has been joined by %s: %s. If the copy that you imported is older, take "
                "this back with --undo, and give that copy.",
                counted(len(recorded.joined), "grant"),
                some_of(recorded.joined, GRANTS_NAMED),
            )
    apply_decisions(place.path)
    for warning in place.database.table("held_grants").provenance.warnings:
        log.warning("%s", warning)
    print("\n".join([*summary.grant_and_link_lines(place), f"Files: {place.output}"]))
