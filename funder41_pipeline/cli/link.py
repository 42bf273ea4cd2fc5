"""`imported` and `link`: the last two steps of the job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.cli.decide import apply_decisions
from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.records import counted

if TYPE_CHECKING:
    from funder41_pipeline.commands.linking import Linker


def imported(
    file: Annotated[
        Path | None, typer.Argument(help="Default: the home's esploro_grants.xml.", show_default=False)
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take this file's import back, by default the last.")] = False,
    home: HomeOption = None,
) -> None:
    """Record that a file of grants is now in Esploro, so that they leave the XML and can be linked."""
    from funder41_pipeline.commands import importing, summary

    place, file = open_home(home), file and file.expanduser()
    if undo:
        grants = importing.take_import_back(place, file)
        print(f"Taken back: the import of {counted(len(grants), 'grant')} on {grants[0].date}")
    else:
        total, new = importing.record_import(place, file)
        if not new:
            print(f"Nothing new: the file {'has been recorded already' if total else 'has no grants'}.")
        else:
            print(f"Recorded: {counted(new, 'new grant')} in Esploro")
    apply_decisions(place.path)
    print("\n".join([*summary.grant_and_link_lines(place), f"Files: {place.output}"]))


def link(
    undo: Annotated[bool, typer.Option("--undo", help="Remove the links of the last --apply that made any.")] = False,
    apply: Annotated[bool, typer.Option("--apply", help="Write to Esploro; else only say what would be.")] = False,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N assets, for a trial.")] = None,
    home: HomeOption = None,
) -> None:
    """Link the articles to their grants in Esploro. The key is ESPLORO_API_KEY."""
    from funder41_pipeline.commands import link_lines
    from funder41_pipeline.commands.linking import Linker
    from funder41_pipeline.queries.link_summary import count_links

    place = open_home(home)
    linker = Linker(place)
    if apply:
        _write(linker, undo, limit)
        print("\n".join(["", *link_lines.states(count_links(place.database)), f"Files: {place.output}"]))
    elif undo:
        print("\n".join(link_lines.undo_plan(*linker.plan_undo(), linker.access.place, limit)))
    else:
        print("\n".join(link_lines.plan(linker.plan(), linker.access.place, limit)))


def _write(linker: "Linker", undo: bool, limit: int | None) -> None:
    from funder41_pipeline.commands import link_lines

    is_finished = False
    try:
        (linker.undo if undo else linker.apply)(limit)
        is_finished = True
    finally:
        if is_finished or linker.outcome.assets:
            print("\n".join(link_lines.outcome(linker.outcome, linker.access.place, undo)), flush=True)
