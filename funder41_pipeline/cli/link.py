"""`link`: plan the links, make them, or undo a linking."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home
from funder41_pipeline.errors import InputError

if TYPE_CHECKING:
    from funder41_pipeline.commands.linking import Confirmed, Linker
    from funder41_pipeline.links.writes import Linking


def link(
    undo: Annotated[bool, typer.Option("--undo", help="Remove the links of a linking, by default the last.")] = False,
    apply: Annotated[bool, typer.Option("--apply", help="Write to Esploro; else only say what would be.")] = False,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N assets, for a trial.")] = None,
    number: Annotated[
        int | None, typer.Option("--round", min=1, metavar="N", help="Which linking to undo, as --undo lists them.")
    ] = None,
    same_esploro: Annotated[
        bool, typer.Option("--same-esploro", help="That linking's key was for the same Esploro as today's.")
    ] = False,
    works: Annotated[
        list[str] | None, typer.Option("--work", metavar="DOI", help="Link only this article. May repeat.")
    ] = None,
    # The pages give this, so that only the links that they showed are written.
    as_confirmed: Annotated[bool, typer.Option("--as-confirmed", hidden=True)] = False,
    home: HomeOption = None,
) -> None:
    """Link the articles to their grants in Esploro. The key is ESPLORO_API_KEY."""
    from funder41_pipeline.commands import link_lines as lines
    from funder41_pipeline.commands.linking import Linker, read_confirmation
    from funder41_pipeline.queries.link_summary import count_links

    if number and not undo:
        raise InputError("--round says which linking to undo: give it with --undo.")
    if works and undo:
        raise InputError("--undo takes back a whole linking: leave --work out.")
    place = open_home(home)
    linker = Linker(place)
    if works:
        linker.plan()
        chosen = linker.links_of(works)
        if apply:
            _write(linker, None, limit, chosen)
        else:
            _say(lines.plan_of_works(chosen, linker.access.place), [lines.UNCHANGED])
        return
    if not apply:
        counts = linker.plan()
        if undo:
            _show_undo(linker, number, limit)
        else:
            _say(lines.states(counts), lines.ambiguous(place.database), lines.uncertain(linker.ledger().uncertain()))
            _say(lines.plan(counts, linker.access.place, limit))
        print(lines.UNCHANGED)
        return
    if undo and linker.ledger().uncertain():
        # They may be all that the last linking made.
        linker.plan()
    linking = linker.linking_to_undo(number) if undo else None
    if undo and not linking:
        _say(lines.linkings(linker.ledger()), [lines.NOTHING_TO_UNDO])
        return
    if linking and linking.key != linker.access.account and not same_esploro:
        _ask_if_same_esploro(linking)
    _write(linker, linking, limit, read_confirmation(place) if as_confirmed else None)
    _say([""], lines.states(count_links(place.database)), [f"Files: {place.output}"])


def _show_undo(linker: "Linker", number: int | None, limit: int | None) -> None:
    from funder41_pipeline.commands import link_lines as lines

    _say(lines.linkings(linker.ledger()), lines.uncertain(linker.ledger().uncertain()))
    if linking := linker.linking_to_undo(number):
        _say(lines.undo_plan(linking, *linker.plan_undo(linking), linker.access.place, limit))
    else:
        print(lines.NOTHING_TO_UNDO)


def _write(linker: "Linker", to_undo: "Linking | None", limit: int | None, confirmed: "Confirmed") -> None:
    """What was done is said however it ends."""
    from funder41_pipeline.commands import link_lines as lines

    is_finished = False
    try:
        if to_undo:
            linker.undo(to_undo, limit, confirmed)
        else:
            linker.apply(limit, confirmed)
        is_finished = True
    finally:
        if is_finished or linker.outcome.seen:
            _say(
                lines.outcome(linker.outcome, linker.access.place, to_undo),
                lines.uncertain(linker.ledger().uncertain()),
            )


def _ask_if_same_esploro(linking: "Linking") -> None:
    said = f"The {linking.name} was made with another key, which may have been a sandbox's."
    print(f"{said} Was it for this same Esploro? [y]es, [N]o: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        print(file=sys.stderr)
        raise InputError("Nothing is undone: answer y, or add --same-esploro, if both keys are for the same Esploro.")


def _say(*parts: Iterable[str]) -> None:
    for part in parts:
        for line in part:
            print(line, flush=True)
