"""`status`: where the job stands, for a person or for a scheduled task."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from funder41_pipeline.cli.options import HomeOption, open_home

if TYPE_CHECKING:
    from funder41_pipeline.commands.status import Status

SOMETHING_WAITS = 3


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print one object of counts.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 3 while something waits for a person.")
    ] = False,
    home: HomeOption = None,
) -> None:
    """Say where the job stands and what waits, with no network."""
    from funder41_pipeline.commands.status import status_of

    now = status_of(open_home(home))
    if as_json:
        run = {"last_run": now.last_run, "last_run_finished": not (now.break_off or now.is_running), "new": now.news}
        print(json.dumps(now.standing.counts | run))
    else:
        print("\n".join(_lines(now)))
    if check and now.waits:
        raise typer.Exit(SOMETHING_WAITS)


def _lines(now: "Status") -> Iterator[str]:
    articles, waiting = now.standing.articles, {name: count for name, count in now.standing.waiting.items() if count}
    yield articles.headline if articles.funded else "Esploro has not been read, so its articles are not counted."
    ending = (
        "is still going." if now.is_running else f"did not finish. {now.break_off}" if now.break_off else "finished."
    )
    yield f"The last run, on {now.last_run[:16].replace('T', ' at ')}, {ending}"
    yield "Waiting for a person:" if waiting else "Nothing waits for a person."
    yield from (f"  {name.replace('_', ' '):<22}{count:>8,}" for name, count in waiting.items())
    if now.news is not None:
        yield "New since the run before:" if now.news else "Nothing is new since the run before."
        yield from (f"  {name.replace('_', ' '):<22}{change:>+8,}" for name, change in now.news.items())
